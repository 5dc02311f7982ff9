"""The air of the downlink. The UEs send only pilots, and the rest of a block is the APs'."""

from collections.abc import Iterator
from typing import NamedTuple

import numpy as np

from cfsim.detection.estimation import Estimator
from cfsim.network.air import Air
from cfsim.radio import modulation
from cfsim.radio.channel import Channel, complex_normal
from cfsim.radio.uplink import Uplink
from cfsim.seeds import Seeds
from cfsim.settings import read_only


class WayDown(NamedTuple):
    """One block's true channel, (L, N, K), and the UEs' noise. `fresh` is what ageing mixes in."""

    h: np.ndarray
    fresh: np.ndarray | None
    noise: np.ndarray


def symbols_down(uplink: Uplink, seeds: Seeds) -> Iterator[np.ndarray]:
    """What the UEs are to be sent in each block: (K, tau_d), with a power of 1."""
    K, rng = uplink.drop.ues, seeds.under("downlink").rng("symbols")
    for symbols in modulation.symbols(rng, uplink.qam_bits, 1.0, K * uplink.tau_d):
        yield read_only(symbols.reshape(K, -1))


class PilotAir(Air):
    """It draws all that is random, so that every network of a drop sees the same."""

    def __init__(self, estimator: Estimator, seeds: Seeds, moving: bool) -> None:
        self.source = symbols_down(estimator.uplink, seeds)
        seeds = seeds.under("downlink")
        super().__init__(Channel(estimator.uplink), estimator, seeds)
        draws = self.channel.fading(seeds) if moving else ()
        self.fresh = (h for batch, _ in draws for h in batch)
        self.ways_down: dict[int, WayDown] = {}

    def _carry_data(self, block: int, h: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        noise = complex_normal(self.noise, self.uplink.drop.ues, self.uplink.tau_d)
        self.ways_down[block] = WayDown(h, next(self.fresh, None), noise)
        return next(self.source), h[..., :0]

    def forget(self, before_block: int) -> None:
        super().forget(before_block)
        self.ways_down = {block: self.ways_down[block] for block in self.heard}
