"""The air, in both directions: it takes what is sent through the channels, and adds noise."""

from collections.abc import Iterable, Iterator, Sequence
from typing import NamedTuple

import numpy as np

from cfsim.detection.combining.local import Batch
from cfsim.detection.estimation import Estimator
from cfsim.fronthaul.tile import Tile
from cfsim.protocols.received import BatchSlice, ReceivedBlocks, side_by_side
from cfsim.radio.channel import Channel, Draw, despread
from cfsim.radio.impairments.impairment import ChannelTerm, Impairment, Propagation, propagate
from cfsim.seeds import Seeds


class RandomDraws(NamedTuple):
    """Everything that is random in the channels of some consecutive blocks."""

    blocks: range
    channels: Draw
    impairments: list[np.ndarray]  # each impairment's random values


class AirBatch(NamedTuple):
    """A batch of n blocks in which the UEs have transmitted. No receiver sees `h` or `symbols`."""

    blocks: range
    h: np.ndarray  # the true channels, (n, L, N, K)
    drawn: list[np.ndarray]  # each impairment's random values
    pilots: np.ndarray  # as the APs received them, (n, L, N, tau_p)
    estimates: Batch
    symbols: np.ndarray  # the UEs' data, (n, K, tau_d). In a downlink they send none
    y: np.ndarray  # that data as the APs received it, (n, L, N, tau_d)


class DownlinkChannels(NamedTuple):
    """The true channels of some blocks of pilots, through which their precoded signals will go."""

    h: np.ndarray
    drawn: list[np.ndarray]  # each impairment's random values


class Air:
    """The radio channel that all the networks of a drop share, so that all see the same signals.

    It works on a batch of blocks at a time, since NumPy is fast only on large arrays: `open` a
    batch, let the UEs `transmit`, and then `carry_up`. The APs can ask what they `received` until
    the air is told to `forget` those blocks. In a `downlink` the UEs send only pilots, and each
    network has its own samples to `carry_down`. `uplink_age_s` is the frame's.
    """

    def __init__(
        self,
        channel: Channel,
        estimator: Estimator,
        seeds: Seeds,
        *,
        downlink: bool,
        impairments: Sequence[Impairment],
        uplink_age_s: np.ndarray,
    ) -> None:
        self.channel = channel
        self.estimator = estimator
        self.radio = estimator.radio
        self.seeds = seeds
        self.downlink = downlink
        self.impairments = impairments
        self.uplink_age_s = uplink_age_s
        self._noise_rng = seeds.rng("data noise")
        self._batches: list[AirBatch] = []
        self._received: dict[range, ReceivedBlocks] = {}

    def draws(
        self, stretches: Iterable[range], seeds: Seeds, first: int = 0
    ) -> Iterator[RandomDraws]:
        """Yield the random draws for these stretches of blocks. No batch spans two stretches.

        Channels that a user gave start at their block `first`.
        """
        impairment_draws = [
            impairment.draws(self.channel, seeds) for impairment in self.impairments
        ]
        batches = zip(self.channel.draws(seeds, first), *impairment_draws)
        draw, used = None, 0
        for stretch in stretches:
            while stretch:
                if draw is None or used == len(draw.h):
                    draw, *drawn = next(batches)
                    used = 0
                count = min(len(stretch), len(draw.h) - used)
                rows = slice(used, used + count)
                yield RandomDraws(
                    stretch[:count], draw.of(rows), [values[rows] for values in drawn]
                )
                stretch, used = stretch[count:], used + count

    # The uplink.

    def open(self, blocks: range) -> None:
        """Start a batch of blocks, in which no UE has transmitted yet."""
        radio = self.radio
        shape = len(blocks), radio.drop.ues
        self._sent = {
            "pilots": np.zeros((*shape, radio.tau_p), np.complex64),
            "uplink": np.zeros((*shape, 0 if self.downlink else radio.tau_d), np.complex64),
        }

    def transmit(self, ue: int, tile: Tile, samples: np.ndarray) -> None:
        """Take one UE's pilots or data for every block of the open batch."""
        self._sent[tile.role][:, ue] = samples

    def carry_up(self, draws: RandomDraws) -> AirBatch:
        """Carry what the UEs sent in the open batch to the APs, and estimate the channels."""
        blocks, draw, drawn = draws
        pilots = carry_pilots(
            self._sent["pilots"], draw, self.impairments, self.seeds, blocks.start
        )
        symbols, y = self._sent["uplink"], pilots[..., :0]
        if not self.downlink:
            noise = [self.channel.noise(self._noise_rng, 1, self.radio.tau_d) for _ in blocks]
            seeds = self.seeds.under(f"data {blocks.start}")
            propagation = Propagation(
                [ChannelTerm(draw.h)], symbols, seeds, age_s=self.uplink_age_s
            )
            y = propagate(propagation, np.concatenate(noise), self.impairments, drawn)
        estimates = Batch(self.estimator, despread(pilots), self.estimator.side_information(draw))
        self._batches.append(AirBatch(blocks, draw.h, drawn, pilots, estimates, symbols, y))
        return self._batches[-1]

    def received(self, blocks: range) -> ReceivedBlocks:
        """Return the samples that the APs received in some blocks, with their channel estimates."""
        received = self._received.get(blocks)
        if received is None:
            slices = [
                BatchSlice(batch.estimates, batch.pilots, batch.y, rows)
                for batch, rows in self._batches_with(blocks)
            ]
            received = self._received[blocks] = ReceivedBlocks(slices)
        return received

    def symbols(self, tile: Tile) -> np.ndarray:
        """Return the symbols that the UEs sent in a tile of data, (K, P uses), for the meter."""
        uses = slice(tile.uses.start - self.radio.tau_p, tile.uses.stop - self.radio.tau_p)
        parts = [batch.symbols[rows, :, uses] for batch, rows in self._batches_with(tile.blocks)]
        return side_by_side(parts, 1).reshape(self.radio.drop.ues, -1)

    # The downlink.

    def downlink_channels(self, blocks: range) -> list[DownlinkChannels]:
        """Return the true channels of some blocks, in batches, for a later `carry_down`."""
        return [
            DownlinkChannels(batch.h[rows], [values[rows] for values in batch.drawn])
            for batch, rows in self._batches_with(blocks)
        ]

    def carry_down(
        self,
        channels: DownlinkChannels,
        x: np.ndarray,
        noise: np.ndarray,
        age_s: float | np.ndarray,
        block: int,
    ) -> np.ndarray:
        """Return what the UEs receive, (P, K, uses), if the APs send x, (P, L, N, uses).

        `age_s` is the time since these channels' pilots, and `block` is the number of the first.
        """
        seeds = self.seeds.under(f"downlink {block}")
        propagation = Propagation([ChannelTerm(channels.h)], x, seeds, downlink=True, age_s=age_s)
        return propagate(propagation, noise, self.impairments, channels.drawn)

    def forget(self, before_block: int) -> None:
        """Free the samples of the blocks that no network needs any more."""
        self._batches = [batch for batch in self._batches if batch.blocks.stop > before_block]
        self._received = {
            blocks: received
            for blocks, received in self._received.items()
            if blocks.start >= before_block
        }

    def _batches_with(self, blocks: range) -> Iterator[tuple[AirBatch, slice]]:
        """Yield each batch that holds some of these blocks, with the rows that they have in it."""
        for batch in self._batches:
            first, stop = batch.blocks.start, batch.blocks.stop
            if first < blocks.stop and blocks.start < stop:
                yield batch, slice(max(blocks.start - first, 0), blocks.stop - first)


def carry_pilots(
    sent: np.ndarray, draw: Draw, impairments: Sequence[Impairment], seeds: Seeds, block: int
) -> np.ndarray:
    """Return the pilots that the APs receive, (n, L, N, tau_p), in a batch that starts at `block`.

    Training and the bounds call this directly, since they need no data and no events.
    """
    sent = np.broadcast_to(sent, (len(draw.h), *sent.shape[-2:]))
    propagation = Propagation([ChannelTerm(draw.h)], sent, seeds.under(f"pilots {block}"))
    return propagate(propagation, draw.pilot_noise, impairments)
