"""Channels that a user gives, from a ray tracer or a measurement.

They may be larger than the memory, so they are read a few blocks at a time.
"""

import copy
import math
import zlib
from collections.abc import Iterator, Sequence
from typing import Any, Protocol

import numpy as np

from cfsim.errors import InputError

AXES = ("block", "ap", "antenna", "ue")
PIECE_ENTRIES = 2_000_000


class Source(Protocol):
    """An array of channels, or a file that can be sliced like an array."""

    @property
    def shape(self) -> tuple[int, ...]: ...

    def __getitem__(self, index: Any, /) -> np.ndarray: ...


class GivenChannels:
    """A user's channels, read from an array or a file as (blocks, L, N, K).

    `axes` names each axis of the source. Several axes with the same name are flattened into one, in
    which the last of them varies fastest.
    """

    # A checksum for each block, from `survey`. The source is not copied, so it could change.
    surveyed: np.ndarray | None = None

    def __init__(self, source: Source, axes: Sequence[str] = AXES) -> None:
        self.source, self.axes, self.scale = source, list(axes), 1.0
        self.shape = tuple(
            math.prod(size for size, name in zip(source.shape, axes) if name == wanted)
            for wanted in AXES
        )
        self.piece = max(PIECE_ENTRIES // math.prod(self.shape[1:]), 1)

    def __len__(self) -> int:
        return self.shape[0]

    def survey(self) -> "GivenChannels":
        """Read all the channels once, to check them and to work out their checksums.

        It also finds `outer`, (L, K, N, N), the mean of h h^H, which takes the place of R.
        """
        blocks, L, N, K = self.shape
        self.outer, self.checksum, self.has_phases = np.zeros((L, K, N, N), complex), 0, False
        checksums = []
        for start in range(0, blocks, self.piece):
            with np.errstate(over="ignore", invalid="ignore"):
                h = self.read(start, min(start + self.piece, blocks))
            if not np.isfinite(h).all():
                block, ap, antenna, ue = np.argwhere(~np.isfinite(h))[0]
                raise InputError(
                    f"the channel of AP {ap}, antenna {antenna} and UE {ue} is NaN or infinite in "
                    f"block {start + block} (all counted from 0). For no signal, use 0"
                )
            self.checksum = zlib.crc32(h.data, self.checksum)
            checksums.append(_checksums(h))
            self.has_phases = self.has_phases or bool(h.imag.any())
            by_pair = h.transpose(1, 3, 2, 0).astype(complex, order="C")
            self.outer += by_pair @ by_pair.conj().swapaxes(2, 3) / blocks
        self.surveyed = np.concatenate(checksums)
        return self

    def check_source(self) -> None:
        """Raise an error if the first block has changed. `read` checks every block that is used."""
        self.read(0, 1)

    def scaled(self, factor: float) -> "GivenChannels":
        """Return the same channels times a factor, without reading them again."""
        other = copy.copy(self)
        other.scale, other.outer = self.scale * factor, self.outer * factor**2
        return other

    def of_ues(self, ues: np.ndarray) -> "GivenChannels":
        """Return the channels of only these UEs, without reading them again."""
        part = GivenChannels(_SomeUes(self, ues))
        part.outer, part.has_phases, part.piece = self.outer[:, ues], self.has_phases, self.piece
        part.checksum = zlib.crc32(ues.tobytes(), self.checksum)
        return part

    def read(self, start: int, stop: int) -> np.ndarray:
        """Return the channels of the blocks from `start` to before `stop`, as complex64."""
        shape = self.source.shape
        places = [i for i, name in enumerate(self.axes) if name == "block" and shape[i] > 1]
        h = np.empty((stop - start, *self.shape[1:]), np.complex64)
        block = start
        while block < stop:  # each step reads consecutive blocks along their last axis
            index = [slice(None)] * len(shape)
            count = 1
            for place, at in zip(places, np.unravel_index(block, [shape[i] for i in places])):
                count = min(shape[place] - int(at), stop - block) if place == places[-1] else 1
                index[place] = slice(int(at), int(at) + count)
            order = np.argsort([AXES.index(name) for name in self.axes], kind="stable")
            run = self.source[tuple(index)].transpose(order)
            h[block - start :][:count] = run.reshape(count, *self.shape[1:])
            block += count
        if self.surveyed is not None and (_checksums(h) != self.surveyed[start:stop]).any():
            source = "the array h" if isinstance(self.source, np.ndarray) else self.source
            raise InputError(
                f"{source} has changed since it was loaded. It must stay as it is while it is in "
                "use. To run on the new channels, load it again"
            )
        h *= np.float32(self.scale)
        return h

    def batches(self, first: int, size: int) -> Iterator[np.ndarray]:
        """Yield `size` blocks at a time from the block `first`, starting again after the last."""
        held, start = np.empty((0, *self.shape[1:]), np.complex64), first % len(self)
        whole = self.read(0, len(self)) if len(self) <= self.piece else None
        while True:
            while len(held) < size:
                stop = min(start + self.piece, len(self))
                more = self.read(start, stop) if whole is None else whole[start:]
                held, start = np.concatenate([held, more]), stop % len(self)
            yield held[:size]
            held = held[size:]


class _SomeUes:
    """A source that reads some UEs' channels from those of all. It is sliced only by block."""

    def __init__(self, channels: GivenChannels, ues: np.ndarray) -> None:
        self.channels, self.ues = channels, ues
        self.shape = (*channels.shape[:3], len(ues))

    def __getitem__(self, index: tuple[slice, ...]) -> np.ndarray:
        start, stop, _ = index[0].indices(self.shape[0])
        return self.channels.read(start, stop)[..., self.ues]


def _checksums(h: np.ndarray) -> np.ndarray:
    """Return a checksum for each block of channels."""
    # Adding 0 makes every zero positive, since scaling a channel may change a zero's sign.
    return np.fromiter(map(zlib.crc32, h + 0), np.uint32, len(h))
