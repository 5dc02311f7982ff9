"""The UE: it sends its pilot and its data, and decodes what the APs send it."""

from collections.abc import Generator, Iterator
from itertools import islice

import numpy as np
import simpy

from cfsim.detection.precoding.beliefs import SURPRISING, Beliefs, from_pilots
from cfsim.network.air import Air
from cfsim.network.clock import Clock, TileProcess
from cfsim.network.transmission.block import Reception
from cfsim.network.transmission.slot import PilotReception
from cfsim.network.transmission.transmission import Transmission


class Ue:
    """What it sends is the same for all the networks, so `send` runs once, on a clock of its own.

    What it hears depends on the fronthaul, so it listens in each downlink network.
    """

    def __init__(self, index: int) -> None:
        self.index = index

    def send(
        self, clock: Clock, air: Air, pilot: np.ndarray, data: Iterator[np.ndarray]
    ) -> TileProcess:
        """For each tile: put my pilot on the air, or else my next symbols."""
        while True:
            tile = yield clock.next_tile
            samples = (
                pilot if tile.role == "pilots" else np.array([*islice(data, len(tile.blocks))])
            )
            air.transmit(self.index, tile, samples)

    def listen_to_pilots(
        self, transmission: Transmission
    ) -> Generator[simpy.Event, PilotReception, None]:
        """For each slot of TDD: decode each PRB as its own pilots say. I remember nothing."""
        me, pilot = self.index, transmission.air.radio.pilot[self.index]
        while True:
            heard = yield transmission.next_reception
            heard.gain[me], heard.variance[me] = from_pilots(heard.z[:, me], pilot)

    def listen(self, transmission: Transmission) -> Generator[simpy.Event, Reception, None]:
        """For each of the paper's blocks: decode it as I believe, and then learn from it.

        I have no downlink pilots to go by. But my code works at the rate that the meter finds, so
        once I have handed in my beliefs, I know the block's true symbols.
        """
        known: dict[object, Beliefs] = {}
        while True:
            heard = yield transmission.next_reception
            # New routes bring new powers, and a damaged block says nothing of the whole ones.
            key = heard.period, heard.kind
            if key not in known:
                known[key] = Beliefs(*heard.expected(self.index))
            beliefs, turn_down = known[key], heard.turn_down[self.index]
            block = heard.decode(self.index, *beliefs.now(turn_down))
            if beliefs.learn(block, turn_down):
                heard.kinds[self.index] = SURPRISING
