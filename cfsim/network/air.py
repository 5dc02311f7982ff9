"""The air, in both directions: it adds up what is sent, through the channels, and adds noise."""

from collections.abc import Iterator, Sequence
from typing import NamedTuple

import numpy as np

from cfsim.detection.algebra import by_block, herm
from cfsim.detection.combining.local import Batch
from cfsim.detection.estimation import Estimator
from cfsim.fronthaul.tile import Tile
from cfsim.protocols.heard import Heard, Piece, side_by_side
from cfsim.radio import modulation
from cfsim.radio.channel import Channel, Draw, complex_normal, despread, superpose
from cfsim.radio.impairments.impairment import Impairment, Passage
from cfsim.radio.uplink import Uplink
from cfsim.seeds import Seeds
from cfsim.settings import read_only


class Aired(NamedTuple):
    """A batch of n blocks whose pilots have been sent. No receiver sees `h` or the `symbols`."""

    blocks: range
    h: np.ndarray  # (n, L, N, K)
    drawn: list[np.ndarray]  # what is random in each impairment
    pilots: np.ndarray  # (n, L, N, tau_p), as the APs heard them
    estimates: Batch
    symbols: np.ndarray  # (n, K, tau_d), from the UEs or for them
    y: np.ndarray  # going up, what the APs heard of those. Going down, the UEs' noise


class WayDown(NamedTuple):
    """What awaits a downlink tile in the air. It is kept until the APs transmit."""

    h: np.ndarray
    drawn: list[np.ndarray]
    noise: np.ndarray


class Air:
    """Every network of a drop listens to the same air, so all see the same signals.

    It works on a batch of blocks at a time, since NumPy is fast only on large arrays: `open` a
    batch, let the UEs `transmit`, and `carry_up`. The APs can `hear` it until the air is told to
    `forget` it. In a `downlink` the UEs send only pilots, and each network has its own samples to
    `carry_down`.
    """

    def __init__(
        self,
        channel: Channel,
        estimator: Estimator,
        seeds: Seeds,
        downlink: bool = False,
        impairments: Sequence[Impairment] = (),
    ) -> None:
        self.channel, self.estimator, self.uplink = channel, estimator, estimator.uplink
        self.downlink, self.impairments = downlink, impairments
        self.noise = (seeds.under("downlink") if downlink else seeds).rng("data noise")
        self.symbols_down = symbols_down(self.uplink, seeds)
        self.batches: list[Aired] = []
        self._heard: dict[range, Heard] = {}

    def open(self, blocks: range) -> None:
        K, uplink = self.uplink.drop.ues, self.uplink
        self._blocks = blocks
        self._sent = {
            "pilots": np.zeros((len(blocks), K, uplink.tau_p), np.complex64),
            "uplink": np.zeros((len(blocks), K, uplink.tau_d), np.complex64),
        }

    def transmit(self, ue: int, tile: Tile, samples: np.ndarray) -> None:
        """A UE's samples for each block of the batch."""
        self._sent[tile.role][:, ue] = samples

    def carry_up(self, draw: Draw) -> Aired:
        blocks, h, tau_d = self._blocks, draw.h, self.uplink.tau_d
        drawn = [impairment.draw(len(blocks)) for impairment in self.impairments]
        pilots = self._carry(Passage(h, self._sent["pilots"], draw.pilot_noise), drawn)
        if self.downlink:
            symbols = np.array([next(self.symbols_down) for _ in blocks])
            y = np.array([complex_normal(self.noise, h.shape[3], tau_d) for _ in blocks])
        else:
            symbols = self._sent["uplink"]
            noise = np.concatenate([self.channel.noise(self.noise, 1, tau_d) for _ in blocks])
            y = self._carry(Passage(h, symbols, noise), drawn)
        estimates = Batch(self.estimator, despread(pilots), draw.phase)
        self.batches.append(Aired(blocks, h, drawn, pilots, estimates, symbols, y))
        return self.batches[-1]

    def carry_down(self, way: WayDown, x: np.ndarray, age_s: float) -> np.ndarray:
        """What the UEs hear, (K, P uses), of the APs' samples, (L, N, P uses)."""
        P, L, N, _ = way.h.shape
        sent = by_block(x.reshape(L * N, -1), P).reshape(P, L, N, -1)
        y = self._carry(Passage(way.h, sent, way.noise, downlink=True, age_s=age_s), way.drawn)
        return y.swapaxes(0, 1).reshape(y.shape[1], -1)

    def _carry(self, passage: Passage, drawn: list[np.ndarray]) -> np.ndarray:
        for impairment, own in zip(self.impairments, drawn):
            passage = impairment(passage, own)
        h, sent, noise, downlink, _ = passage
        if not downlink:
            return superpose(h, sent, noise)
        P, L, N, K = h.shape
        return herm(h.reshape(P, L * N, K)) @ sent.reshape(P, L * N, -1) + noise

    def hear(self, tile: Tile) -> Heard:
        """What the APs have of a tile's blocks."""
        heard = self._heard.get(tile.blocks)
        if heard is None:
            pieces = [Piece(one.estimates, one.pilots, one.y, own) for one, own in self._of(tile)]
            heard = self._heard[tile.blocks] = Heard(pieces)
        return heard

    def symbols(self, tile: Tile) -> np.ndarray:
        """Each UE's in a tile of data, (K, P uses): for the meter, or for a CPU to send down."""
        parts = [one.symbols[own, :, self._data_uses(tile)] for one, own in self._of(tile)]
        return side_by_side(parts, 1).reshape(self.uplink.drop.ues, -1)

    def way_down(self, tile: Tile) -> WayDown:
        batches = list(self._of(tile))
        h = side_by_side([one.h[own] for one, own in batches], 0)
        drawn = [
            side_by_side([one.drawn[index][own] for one, own in batches], 0)
            for index in range(len(self.impairments))
        ]
        noise = side_by_side([one.y[own, :, self._data_uses(tile)] for one, own in batches], 0)
        return WayDown(h, drawn, noise)

    def forget(self, before_block: int) -> None:
        self.batches = [one for one in self.batches if one.blocks.stop > before_block]
        self._heard = {key: own for key, own in self._heard.items() if key.start >= before_block}

    def _of(self, tile: Tile) -> Iterator[tuple[Aired, slice]]:
        """The batches that hold a tile's blocks, and which of their blocks those are."""
        for batch in self.batches:
            first, stop = batch.blocks.start, batch.blocks.stop
            if first < tile.blocks.stop and tile.blocks.start < stop:
                yield batch, slice(max(tile.blocks.start - first, 0), tile.blocks.stop - first)

    def _data_uses(self, tile: Tile) -> slice:
        return slice(tile.uses.start - self.uplink.tau_p, tile.uses.stop - self.uplink.tau_p)


def symbols_down(uplink: Uplink, seeds: Seeds) -> Iterator[np.ndarray]:
    """What the UEs are to be sent in each block: (K, tau_d), with a power of 1."""
    K, rng = uplink.drop.ues, seeds.under("downlink").rng("symbols")
    for symbols in modulation.symbols(rng, uplink.qam_bits, 1.0, K * uplink.tau_d):
        yield read_only(symbols.reshape(K, -1))
