"""The samples that the APs received in some coherence blocks, and the CSI computed from them.

Nothing here holds a true channel.
"""

from collections.abc import Callable
from functools import cached_property
from typing import NamedTuple

import numpy as np

from cfsim.detection.combining.local import Batch, LocalCombiner
from cfsim.settings import read_only

GainAndVariance = tuple[np.ndarray, np.ndarray]  # The gain and noise variance of symbol estimates.


class BatchSlice(NamedTuple):
    """A range of the coherence blocks in one batch, with the samples that the APs received.

    `pilots` and the data `y` cover the whole batch, as (blocks, L, N, uses). `blocks` selects the
    range from them.
    """

    batch: Batch
    pilots: np.ndarray
    y: np.ndarray
    blocks: slice


class ReceivedBlocks:
    """All the APs' samples, channel estimates and combiners in the P coherence blocks of a slot.

    Each array is computed when it is first needed, and is then cached. Its first axis is the AP,
    so that each AP can take its own slice.
    """

    def __init__(self, pieces: list[BatchSlice]) -> None:
        self.pieces = pieces
        self._samples: dict[range, np.ndarray] = {}
        self._rows: dict[LocalCombiner, np.ndarray] = {}
        self._computed: dict[object, np.ndarray] = {}
        self._gains_and_variances: dict[LocalCombiner, GainAndVariance] = {}

    def samples(self, uses: range) -> np.ndarray:
        """Return the received samples in a range of each block's channel uses, as (L, N, P uses).

        Each antenna's row runs through the P blocks in turn. The range must lie within the pilots
        or within the data.
        """
        samples = self._samples.get(uses)
        if samples is None:
            tau_p = self.pieces[0].pilots.shape[3]
            if uses.start < tau_p:
                columns = slice(uses.start, uses.stop)
                parts = [piece.pilots[piece.blocks, ..., columns] for piece in self.pieces]
            else:
                columns = slice(uses.start - tau_p, uses.stop - tau_p)
                parts = [piece.y[piece.blocks, ..., columns] for piece in self.pieces]
            joined = side_by_side(parts, 2)
            samples = self._samples[uses] = joined.reshape(*joined.shape[:2], -1)
        return samples

    @cached_property
    def h_hat(self) -> np.ndarray:
        """The APs' channel estimates, (L, P, N, K)."""
        return self._join(lambda batch: batch.chosen.h_hat)

    @cached_property
    def side_information(self) -> np.ndarray | None:
        """What the channel estimator is given besides the pilots, with the blocks as first axis.

        It is None for an estimator that needs nothing more. See `Estimator.side_information`.
        """
        parts = [
            piece.batch.side_information[piece.blocks]
            for piece in self.pieces
            if piece.batch.side_information is not None
        ]
        return side_by_side(parts, 0) if parts else None

    def of_each_ap(self, compute: Callable[[Batch], np.ndarray]) -> np.ndarray:
        """Apply a function to the batches, and return its result for these blocks as (L, P, ...).

        `compute` must return (blocks, L, ...). Its result is cached.
        """
        if compute not in self._computed:
            self._computed[compute] = self._join(compute)
        return self._computed[compute]

    def rows(self, combiner: LocalCombiner) -> np.ndarray:
        """Return each AP's local combiner V^H, as (L, P, S, N) for up to S UEs at an AP."""
        if combiner not in self._rows:
            self._rows[combiner] = self._join(lambda batch: batch.combining(combiner).rows)
        return self._rows[combiner]

    def gain_and_variance(self, combiner: LocalCombiner, ap: int) -> GainAndVariance:
        """Return the gain and noise variance of one AP's local symbol estimates, each (S, P)."""
        if combiner not in self._gains_and_variances:
            # Few APs ask for these, so it does not pay to move the AP's axis to the front.
            results = [(piece.batch.combining(combiner), piece.blocks) for piece in self.pieces]
            self._gains_and_variances[combiner] = (
                side_by_side([combining.gain[blocks] for combining, blocks in results], 0),
                side_by_side([combining.variance[blocks] for combining, blocks in results], 0),
            )
        gain, variance = self._gains_and_variances[combiner]
        return gain[:, ap].T, variance[:, ap].T

    def _join(self, compute: Callable[[Batch], np.ndarray]) -> np.ndarray:
        return side_by_side([compute(piece.batch)[piece.blocks] for piece in self.pieces], 1)


def side_by_side(parts: list[np.ndarray], axis: int) -> np.ndarray:
    """Concatenate arrays along their first axis, which is the block, and move that axis to `axis`.

    The result is contiguous and read-only.
    """
    order = (*range(1, axis + 1), 0, *range(axis + 1, parts[0].ndim))
    if len(parts) == 1:
        # With a single block, this copies nothing.
        return read_only(np.ascontiguousarray(parts[0].transpose(order)))
    shape = [sum(map(len, parts)), *parts[0].shape[1:]]
    joined = np.empty([shape[old_axis] for old_axis in order], parts[0].dtype)
    # Each row along the last axis is copied as one item, which is much faster for short rows.
    whole_row = np.dtype((np.void, parts[0].itemsize * shape[-1]))
    rows = [_with_contiguous_rows(part).view(whole_row).transpose(order) for part in parts]
    np.concatenate(rows, axis, out=joined.view(whole_row))
    return read_only(joined)


def _with_contiguous_rows(array: np.ndarray) -> np.ndarray:
    return array if array.strides[-1] == array.itemsize else np.ascontiguousarray(array)
