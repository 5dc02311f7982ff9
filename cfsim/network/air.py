"""The air, in both directions: it adds up what is sent, through the channels, and adds noise."""

from collections.abc import Iterable, Iterator, Sequence
from typing import NamedTuple

import numpy as np

from cfsim.detection.combining.local import Batch
from cfsim.detection.estimation import Estimator
from cfsim.fronthaul.tile import Tile
from cfsim.protocols.received import BatchSlice, ReceivedBlocks, side_by_side
from cfsim.radio.channel import Channel, Draw, despread
from cfsim.radio.impairments.impairment import Impairment, Propagation, ChannelTerm, carry
from cfsim.seeds import Seeds


class RandomDraws(NamedTuple):
    """All that is random in some blocks' channels: their `draw`, and each impairment's own."""

    blocks: range
    draw: Draw
    impairments: list[np.ndarray]


class AirBatch(NamedTuple):
    """A batch of n blocks whose pilots have been sent. No receiver sees `h` or the `symbols`."""

    blocks: range
    h: np.ndarray  # (n, L, N, K)
    drawn: list[np.ndarray]  # what is random in each impairment
    pilots: np.ndarray  # (n, L, N, tau_p), as the APs heard them
    estimates: Batch
    symbols: np.ndarray  # (n, K, tau_d), from the UEs. In a downlink they send none
    y: np.ndarray  # what the APs heard of those


class DownlinkChannels(NamedTuple):
    """The channels of a batch of pilots. They are kept until all that those precode is sent."""

    h: np.ndarray
    drawn: list[np.ndarray]


class Air:
    """Every network of a drop listens to the same air, so all see the same signals.

    It works on a batch of blocks at a time, since NumPy is fast only on large arrays: `open` a
    batch, let the UEs `transmit`, and `carry_up`. The APs can `hear` it until the air is told to
    `forget` it. In a `downlink` the UEs send only pilots, and each network has its own samples to
    `carry_down`. `uplink_age_s` is as in `Frame`.
    """

    def __init__(
        self,
        channel: Channel,
        estimator: Estimator,
        seeds: Seeds,
        downlink: bool = False,
        impairments: Sequence[Impairment] = (),
        uplink_age_s: float | np.ndarray = 0.0,
    ) -> None:
        self.channel, self.estimator, self.radio = channel, estimator, estimator.radio
        self.seeds, self.downlink, self.impairments = seeds, downlink, impairments
        self.noise, self.uplink_age_s = seeds.rng("data noise"), uplink_age_s
        self.batches: list[AirBatch] = []
        self._heard: dict[range, ReceivedBlocks] = {}

    def draws(
        self, stretches: Iterable[range], seeds: Seeds, first: int = 0
    ) -> Iterator[RandomDraws]:
        """Batches that cover these stretches of blocks, and end where each of them does.

        `first` is as in `Channel.draws`.
        """
        each = [impairment.draws(self.channel, seeds) for impairment in self.impairments]
        batches, draw, used = zip(self.channel.draws(seeds, first), *each), None, 0
        for stretch in stretches:
            while stretch:
                if draw is None or used == len(draw.h):
                    (draw, *drawn), used = next(batches), 0
                count = min(len(stretch), len(draw.h) - used)
                some, used = slice(used, used + count), used + count
                yield RandomDraws(stretch[:count], draw.of(some), [own[some] for own in drawn])
                stretch = stretch[count:]

    # Going up.

    def open(self, blocks: range) -> None:
        K, radio = self.radio.drop.ues, self.radio
        self._sent = {
            "pilots": np.zeros((len(blocks), K, radio.tau_p), np.complex64),
            "uplink": np.zeros((len(blocks), K, 0 if self.downlink else radio.tau_d), np.complex64),
        }

    def transmit(self, ue: int, tile: Tile, samples: np.ndarray) -> None:
        """A UE's samples for each block of the batch."""
        self._sent[tile.role][:, ue] = samples

    def carry_up(self, blocks: range, draw: Draw, drawn: list[np.ndarray]) -> AirBatch:
        pilots = carry_pilots(
            self._sent["pilots"], draw, self.impairments, self.seeds, blocks.start
        )
        symbols, y = self._sent["uplink"], pilots[..., :0]
        if not self.downlink:
            tau_d, seeds = self.radio.tau_d, self.seeds.under(f"data {blocks.start}")
            noise = np.concatenate([self.channel.noise(self.noise, 1, tau_d) for _ in blocks])
            propagation = Propagation(
                [ChannelTerm(draw.h)], symbols, seeds, age_s=self.uplink_age_s
            )
            y = carry(propagation, noise, self.impairments, drawn)
        estimates = Batch(self.estimator, despread(pilots), self.estimator.side_information(draw))
        self.batches.append(AirBatch(blocks, draw.h, drawn, pilots, estimates, symbols, y))
        return self.batches[-1]

    def hear(self, blocks: range) -> ReceivedBlocks:
        """What the APs have of some blocks."""
        heard = self._heard.get(blocks)
        if heard is None:
            pieces = [
                BatchSlice(one.estimates, one.pilots, one.y, own) for one, own in self._of(blocks)
            ]
            heard = self._heard[blocks] = ReceivedBlocks(pieces)
        return heard

    def symbols(self, tile: Tile) -> np.ndarray:
        """What each UE sent in a tile of data, (K, P uses), for the meter."""
        uses = slice(tile.uses.start - self.radio.tau_p, tile.uses.stop - self.radio.tau_p)
        parts = [one.symbols[own, :, uses] for one, own in self._of(tile.blocks)]
        return side_by_side(parts, 1).reshape(self.radio.drop.ues, -1)

    # Going down.

    def ways_down(self, blocks: range) -> list[DownlinkChannels]:
        return [
            DownlinkChannels(one.h[own], [drawn[own] for drawn in one.drawn])
            for one, own in self._of(blocks)
        ]

    def carry_down(
        self,
        way: DownlinkChannels,
        x: np.ndarray,
        noise: np.ndarray,
        age_s: float | np.ndarray,
        block: int,
    ) -> np.ndarray:
        """What the UEs hear, (P, K, uses), of x, (P, L, N, uses), from a block on."""
        propagation = Propagation(
            [ChannelTerm(way.h)], x, self.seeds.under(f"downlink {block}"), True, age_s
        )
        return carry(propagation, noise, self.impairments, way.drawn)

    def forget(self, before_block: int) -> None:
        self.batches = [one for one in self.batches if one.blocks.stop > before_block]
        self._heard = {key: own for key, own in self._heard.items() if key.start >= before_block}

    def _of(self, blocks: range) -> Iterator[tuple[AirBatch, slice]]:
        """The batches that hold some blocks, and which of their blocks those are."""
        for batch in self.batches:
            first, stop = batch.blocks.start, batch.blocks.stop
            if first < blocks.stop and blocks.start < stop:
                yield batch, slice(max(blocks.start - first, 0), blocks.stop - first)


def carry_pilots(
    sent: np.ndarray, draw: Draw, impairments: Sequence[Impairment], seeds: Seeds, block: int
) -> np.ndarray:
    """What the APs hear of the UEs' pilots, from a block on. Training needs no more of the air."""
    sent = np.broadcast_to(sent, (len(draw.h), *sent.shape[-2:]))
    propagation = Propagation([ChannelTerm(draw.h)], sent, seeds.under(f"pilots {block}"))
    return carry(propagation, draw.pilot_noise, impairments)
