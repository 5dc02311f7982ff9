"""The air: it adds up what the UEs send, through the channels, and adds noise."""

import numpy as np

from cfsim.detection.estimation import Estimator
from cfsim.detection.local import Batch
from cfsim.fronthaul.tile import Tile
from cfsim.protocols.heard import Heard, HeardBlock, HeardSlot, HeardSymbol
from cfsim.radio.channel import Channel, Draw, despread, superpose
from cfsim.radio.frame import SUBCARRIERS
from cfsim.seeds import Seeds
from cfsim.settings import read_only


class Air:
    """Every network of a drop listens to the same air, so all see the same signals.

    It works on a batch of blocks at a time, since NumPy is fast only on large arrays: `open`
    a batch, let the UEs `transmit`, and `carry` it to the APs. They can `hear` it until the
    air is told to `forget` it.
    """

    def __init__(self, channel: Channel, estimator: Estimator, seeds: Seeds) -> None:
        self.channel, self.estimator, self.uplink = channel, estimator, estimator.uplink
        self.noise = seeds.rng("data noise")
        self.heard: dict[int, HeardBlock] = {}  # by block
        self._symbols: dict[int, np.ndarray] = {}
        self._slots: dict[int, HeardSlot] = {}  # by their first blocks
        self.open(range(0))

    def open(self, blocks: range) -> None:
        self._blocks = blocks
        self._sent = np.zeros((len(blocks), self.uplink.drop.ues, self.uplink.tau_c), np.complex64)

    def transmit(self, ue: int, tile: Tile, samples: np.ndarray) -> None:
        self._sent[tile.block - self._blocks.start, ue, tile.uses] = samples

    def carry(self, draw: Draw) -> tuple[Batch, list[np.ndarray]]:
        """Returns the APs' channel estimates, and each block's symbols, for the meter alone."""
        sent = self._sent[..., : self.uplink.tau_p].copy()
        pilots = read_only(superpose(draw.h, sent, draw.pilot_noise))
        batch = Batch(self.estimator, despread(pilots), draw.phase)
        for place, block in enumerate(self._blocks):
            self._symbols[block], y = self._carry_data(block, draw.h[place])
            self.heard[block] = HeardBlock(pilots[place], y, batch, place)
        return batch, [self._symbols[block] for block in self._blocks]

    def _carry_data(self, block: int, h: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        """A block's symbols, and what the APs hear of them."""
        symbols = read_only(self._sent[block - self._blocks.start, :, self.uplink.tau_p :].copy())
        noise = self.channel.noise(self.noise, 1, self.uplink.tau_d)[0]
        return symbols, read_only(superpose(h, symbols, noise))

    def hear(self, tile: Tile) -> Heard:
        if not tile.prbs:
            return self.heard[tile.block]
        if tile.block not in self._slots:
            blocks = range(tile.block, tile.block + tile.prbs)
            self._slots[tile.block] = HeardSlot([self.heard[block] for block in blocks])
        return HeardSymbol(self._slots[tile.block], tile.uses.start // SUBCARRIERS)

    def sent(self, tile: Tile) -> np.ndarray:
        """Each UE's symbols in a tile of data, for the meter alone."""
        if not tile.prbs:
            return self._symbols[tile.block]
        uses = slice(tile.uses.start - self.uplink.tau_p, tile.uses.stop - self.uplink.tau_p)
        blocks = range(tile.block, tile.block + tile.prbs)
        return np.hstack([self._symbols[block][:, uses] for block in blocks])

    def forget(self, before_block: int) -> None:
        for kept in (self.heard, self._symbols, self._slots):
            for block in [block for block in kept if block < before_block]:
                del kept[block]
