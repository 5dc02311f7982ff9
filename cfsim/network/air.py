"""The air: it adds up what the UEs send, through the channels, and adds noise."""

import numpy as np

from cfsim.detection.estimation import Estimator
from cfsim.detection.local import Batch
from cfsim.fronthaul.tile import Tile
from cfsim.protocols.views import Heard
from cfsim.radio.channel import Channel, Draw, despread, superpose
from cfsim.seeds import Seeds
from cfsim.settings import read_only


class Air:
    """Every network of a drop listens to the same air, so all see the same signals.

    It works on a batch of blocks at a time, since NumPy is fast only on large arrays: `open`
    a batch, let the UEs `transmit`, and `carry` it to the APs, which find it in `heard`.
    """

    def __init__(self, channel: Channel, estimator: Estimator, seeds: Seeds) -> None:
        self.channel, self.estimator, self.uplink = channel, estimator, estimator.uplink
        self.noise = seeds.rng("data noise")
        self.heard: dict[int, Heard] = {}  # by block
        self.open(range(0))

    def open(self, blocks: range) -> None:
        self._blocks = blocks
        self._sent = np.zeros((len(blocks), self.uplink.drop.ues, self.uplink.tau_c), np.complex64)

    def transmit(self, ue: int, tile: Tile, samples: np.ndarray) -> None:
        self._sent[tile.block - self._blocks.start, ue, tile.uses] = samples

    def carry(self, draw: Draw) -> tuple[Batch, list[np.ndarray]]:
        """Returns the APs' channel estimates, and each block's symbols, for the meter alone."""
        tau_p, tau_d = self.uplink.tau_p, self.uplink.tau_d
        pilots = read_only(superpose(draw.h, self._sent[..., :tau_p].copy(), draw.pilot_noise))
        batch = Batch(self.estimator, despread(pilots), draw.phase)
        symbols = [read_only(sent[:, tau_p:].copy()) for sent in self._sent]
        self.heard = {}
        for place, block in enumerate(self._blocks):
            noise = self.channel.noise(self.noise, 1, tau_d)[0]
            y = read_only(superpose(draw.h[place], symbols[place], noise))
            self.heard[block] = Heard(block, pilots[place], y, batch, place)
        return batch, symbols
