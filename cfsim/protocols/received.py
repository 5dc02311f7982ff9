"""What the APs heard of some blocks, and what they make of the pilots. It has no true channel."""

from collections.abc import Callable
from functools import cached_property
from typing import NamedTuple

import numpy as np

from cfsim.detection.combining.local import Batch, LocalCombiner
from cfsim.settings import read_only

GainAndVariance = tuple[np.ndarray, np.ndarray]  # gains and error variances


class BatchSlice(NamedTuple):
    """Some `blocks` of a batch, whose `pilots` and data `y` are (n, L, N, uses)."""

    batch: Batch
    pilots: np.ndarray
    y: np.ndarray
    blocks: slice


class ReceivedBlocks:
    """P blocks side by side. Each array has the AP first, so that an AP can take its own slice."""

    def __init__(self, pieces: list[BatchSlice]) -> None:
        self.pieces = pieces
        self._samples: dict[range, np.ndarray] = {}
        self._rows: dict[LocalCombiner, np.ndarray] = {}
        self._worked: dict[object, np.ndarray] = {}
        self._beliefs: dict[LocalCombiner, GainAndVariance] = {}

    def samples(self, uses: range) -> np.ndarray:
        """(L, N, P uses): an antenna's stream runs across the blocks."""
        samples = self._samples.get(uses)
        if samples is None:
            tau_p = self.pieces[0].pilots.shape[3]
            if uses.start < tau_p:
                parts = [p.pilots[p.blocks, ..., uses.start : uses.stop] for p in self.pieces]
            else:
                parts = [
                    p.y[p.blocks, ..., uses.start - tau_p : uses.stop - tau_p] for p in self.pieces
                ]
            joined = side_by_side(parts, 2)
            samples = self._samples[uses] = joined.reshape(*joined.shape[:2], -1)
        return samples

    @cached_property
    def h_hat(self) -> np.ndarray:
        """(L, P, N, K)."""
        return self._across(lambda batch: batch.chosen.h_hat)

    @cached_property
    def side_information(self) -> np.ndarray | None:
        """As in `Estimator.side_information`, with the blocks first."""
        parts = [
            p.batch.side_information[p.blocks]
            for p in self.pieces
            if p.batch.side_information is not None
        ]
        return side_by_side(parts, 0) if parts else None

    def of_each_ap(self, work: Callable[[Batch], np.ndarray]) -> np.ndarray:
        """(L, P, ...), from what that makes of a batch."""
        if work not in self._worked:
            self._worked[work] = self._across(work)
        return self._worked[work]

    def rows(self, combiner: LocalCombiner) -> np.ndarray:
        """V^H, (L, P, S, N)."""
        if combiner not in self._rows:
            self._rows[combiner] = self._across(lambda batch: batch.combining(combiner).rows)
        return self._rows[combiner]

    def beliefs(self, combiner: LocalCombiner, ap: int) -> GainAndVariance:
        """Each is (S, P). Few APs need theirs, so they are kept with the blocks first."""
        if combiner not in self._beliefs:
            own = [(piece.batch.combining(combiner), piece.blocks) for piece in self.pieces]
            self._beliefs[combiner] = (
                side_by_side([one.gain[blocks] for one, blocks in own], 0),
                side_by_side([one.variance[blocks] for one, blocks in own], 0),
            )
        gain, variance = self._beliefs[combiner]
        return gain[:, ap].T, variance[:, ap].T

    def _across(self, of: Callable[[Batch], np.ndarray]) -> np.ndarray:
        return side_by_side([of(piece.batch)[piece.blocks] for piece in self.pieces], 1)


def side_by_side(parts: list[np.ndarray], axis: int) -> np.ndarray:
    """Join arrays along their first axis, the blocks', and move that to `axis`."""
    order = (*range(1, axis + 1), 0, *range(axis + 1, parts[0].ndim))
    if len(parts) == 1:
        return read_only(np.ascontiguousarray(parts[0].transpose(order)))  # no copy, for one block
    shape = [sum(map(len, parts)), *parts[0].shape[1:]]
    joined = np.empty([shape[old] for old in order], parts[0].dtype)
    # Each row along the last axis is copied as one item, which is much faster for short rows.
    row, parts = np.dtype((np.void, parts[0].itemsize * shape[-1])), [*map(_whole_rows, parts)]
    np.concatenate([part.view(row).transpose(order) for part in parts], axis, out=joined.view(row))
    return read_only(joined)


def _whole_rows(array: np.ndarray) -> np.ndarray:
    return array if array.strides[-1] == array.itemsize else np.ascontiguousarray(array)
