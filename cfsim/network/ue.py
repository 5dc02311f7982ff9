"""The UE: it sends its pilot and its data, and estimates the gain of what the APs send it."""

from collections.abc import Callable, Generator, Hashable, Iterator
from dataclasses import dataclass
from itertools import islice

import numpy as np
import simpy

from cfsim.detection.precoding.ue_csi import SURPRISING, BlockMoments, GainTracker, from_pilots
from cfsim.network.air import Air
from cfsim.network.clock import Clock, TileProcess

NextReception = Callable[[], simpy.Event]  # returns the event of the next downlink reception


class PilotReception:
    """The downlink pilots that the UEs received in one slot, and what they estimate from them.

    `z` is (P, K, tau_p), and has each UE's despread pilots. Each UE fills in its own row of `gain`
    and `variance`, which are (K, P).
    """

    def __init__(self, z: np.ndarray) -> None:
        P, K, _ = z.shape
        self.z = z
        self.gain = np.zeros((K, P), complex)
        self.variance = np.zeros((K, P))


@dataclass
class BlockReception:
    """What the UEs know of one downlink block that has no pilots. Lists have an entry for each UE.

    Each UE fills in its own row of `gain` and `variance`, and may change its entry in `conditions`.
    """

    routing_period: Hashable
    condition: int  # whole, damaged or clipped
    expected: Callable[[int], tuple[complex, float]]  # a UE's gain and variance, from training
    turn_down: list[complex]  # the factor that the APs' amplifiers put on its gain
    block_means: list[
        BlockMoments
    ]  # to be read only after the UE has filled in its gain and variance

    def __post_init__(self) -> None:
        K = len(self.turn_down)
        self.gain = np.zeros((K, 1), complex)
        self.variance = np.zeros((K, 1))
        self.conditions = np.full(K, self.condition)


class Ue:
    """One UE's processes.

    What a UE sends is the same for every network of a drop, so `send` runs once, on a clock of its
    own. What it receives depends on the fronthaul, so it listens in each downlink network.
    """

    def __init__(self, index: int) -> None:
        self.index = index

    def send(
        self, clock: Clock, air: Air, pilot: np.ndarray, data: Iterator[np.ndarray]
    ) -> TileProcess:
        """Put the UE's pilot or its next data symbols on the air, as each tile requires."""
        while True:
            tile = yield clock.next_tile
            if tile.role == "pilots":
                air.transmit(self.index, tile, pilot)
            else:
                air.transmit(self.index, tile, np.array(list(islice(data, len(tile.blocks)))))

    def listen_to_pilots(
        self, next_reception: NextReception, pilot: int
    ) -> Generator[simpy.Event, PilotReception, None]:
        """Estimate each PRB's gain and noise variance from its own pilots, in each TDD slot."""
        ue = self.index
        while True:
            reception = yield next_reception()
            reception.gain[ue], reception.variance[ue] = from_pilots(reception.z[:, ue], pilot)

    def listen_without_pilots(
        self, next_reception: NextReception
    ) -> Generator[simpy.Event, BlockReception, None]:
        """Decode each block with the gain and noise variance learnt so far, and then learn from it.

        The UE's code works at the rate that the meter finds. So once the UE has committed to its
        gain and variance, it knows the block's true symbols.
        """
        ue = self.index
        learnt: dict[Hashable, GainTracker] = {}
        while True:
            reception = yield next_reception()
            # New routes bring new powers, and a damaged block says nothing about the whole ones.
            key = reception.routing_period, reception.condition
            if key not in learnt:
                learnt[key] = GainTracker(*reception.expected(ue))
            estimate, turn_down = learnt[key], reception.turn_down[ue]
            reception.gain[ue, 0], reception.variance[ue, 0] = estimate.now(turn_down)
            was_surprised = estimate.learn(reception.block_means[ue], turn_down)
            if was_surprised:
                reception.conditions[ue] = SURPRISING
