"""The UEs and the air together. They run once for all the networks, a batch of blocks ahead."""

from collections.abc import Iterator
from typing import NamedTuple

import numpy as np

from cfsim.detection.estimation import Estimator
from cfsim.detection.local import Batch
from cfsim.network.air import Air
from cfsim.network.clock import Clock
from cfsim.network.ue import Ue
from cfsim.radio import modulation
from cfsim.radio.channel import Channel
from cfsim.seeds import Seeds


class Aired(NamedTuple):
    """Some blocks that the APs can now hear. No receiver is shown `h` or the `symbols`."""

    blocks: range
    h: np.ndarray
    estimates: Batch
    symbols: list[np.ndarray]


class Broadcast:
    """The UEs have a `clock` of their own, on which only the order matters."""

    def __init__(self, air: Air, clock: Clock, seeds: Seeds) -> None:
        self.air, self.channel, self.clock, self.seeds = air, air.channel, clock, seeds
        uplink = air.uplink
        for index, (pilot, power_mw) in enumerate(zip(self.channel.pilots, uplink.power_mw)):
            rng = seeds.rng(f"symbols {index}")
            data = modulation.symbols(rng, uplink.qam_bits, power_mw, uplink.tau_d)
            self.clock.env.process(Ue(index, self.clock, self.air, pilot, data).run())

    def batches(self, count: int) -> Iterator[Aired]:
        blocks = range(0)
        for draw in self.channel.draws(self.seeds, count):
            blocks = range(blocks.stop, blocks.stop + len(draw.h))
            self.air.open(blocks)
            for block in blocks:
                self.clock.play(block, self.clock.tiles(block))
            yield Aired(blocks, draw.h, *self.air.carry(draw))


def pilots_and_data(estimator: Estimator, seeds: Seeds) -> Broadcast:
    """That of the uplink."""
    air = Air(Channel(estimator.uplink), estimator, seeds)
    return Broadcast(air, Clock(estimator.uplink, 1.0, ("pilots", "data")), seeds)
