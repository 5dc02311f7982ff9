"""The meter for Gaussian symbols, which measures the generalised mutual information (GMI).

A receiver hands over estimates x = g s + e, with the gain g and the variance q of e that it
assumes. With <.> the mean over a block's symbols and p their power, the SE is the maximum over t of

    mean over blocks of [ ln(1 + t p|g|^2 / q) + t <|x|^2> / (q + t p|g|^2) - t <|x - g s|^2> / q ]

That rate is achievable whatever happened to x, and a wrong g or q can only lower it.
"""

from functools import cache
from typing import NamedTuple

import numpy as np

from cfsim.compiled import compiled
from cfsim.detection.meters.meter import Meter, MeterLayout, Reading, TilePlace
from cfsim.radio.config import ratio

# The bracket is summed on this grid of ln t, so that memory does not grow with the number of
# blocks. It is smooth in ln t, and a spline finds its maximum to about 1e-5 bit.
LOG_T = np.concatenate([np.arange(-20, -4, 0.5), np.arange(-4, 3, 0.2), np.arange(3, 9, 0.5)])
BUFFERED_BLOCKS = 32  # the bracket is worked out for this many blocks at once


class GmiTerms(NamedTuple):
    """The GMI's three terms for P blocks: p|g|^2, <|x|^2> and <|x - g s|^2>, over q."""

    values: np.ndarray  # (P, 3, K)
    uses: int  # the number of each block's symbols that they are means over


class GaussianMeter(Meter):
    """Sums each UE's GMI over a run, for every t on a grid, and finally picks the best t.

    Each condition of a block has its own t. So the sums have a column for each condition and UE, to
    which blocks in other conditions add 0.
    """

    def __init__(self, layout: MeterLayout) -> None:
        super().__init__(layout)
        columns = layout.conditions * len(layout.power_mw)
        # A block may come in several tiles. Until it is whole, this has the sum of their terms and
        # the number of their symbols, for each set of assumed gains and variances.
        self._unfinished: dict[int, dict[bytes, tuple[np.ndarray, int]]] = {}
        self._count = 0
        self._buffer = np.zeros((BUFFERED_BLOCKS, 3, columns))
        self._buffer_weights = np.zeros((layout.parts, BUFFERED_BLOCKS))  # each entry's part
        self._t_unit = np.zeros(columns)  # the t at the centre of each column's grid
        self._part_blocks = np.zeros(layout.parts)
        self._totals = np.zeros((layout.parts, columns, len(LOG_T)))
        self._squares = np.zeros((columns, len(LOG_T)))

    def terms(
        self, x: np.ndarray, gain: np.ndarray, variance: np.ndarray, sent: np.ndarray
    ) -> GmiTerms:
        K, P = gain.shape
        uses, terms = x.shape[1] // P, np.zeros((3, K * P))
        x, sent = x.reshape(-1, uses), sent.reshape(-1, uses)
        _terms(x, gain.ravel(), variance.ravel(), sent, self.layout.power_mw.repeat(P), terms)
        return GmiTerms(terms.reshape(3, K, P).transpose(2, 0, 1), uses)

    def add(self, place: TilePlace, terms: GmiTerms, conditions: np.ndarray | None = None) -> None:
        values, uses = terms
        block, block_uses = place.block, self.layout.uses
        if self.layout.conditions > 1:
            values = np.zeros((len(values), 3, len(self._t_unit)))
            values[..., self.layout.columns(conditions)] = terms.values
        if uses == block_uses:
            self._buffer_blocks(block, values, weight=1.0)
            return
        # The bracket is linear in its last two terms, so tiles with the same first term add up.
        pieces, first_term = self._unfinished.setdefault(block, {}), values[:, 0].tobytes()
        total, count = pieces.get(first_term, (0.0, 0))
        pieces[first_term] = total + uses * values, count + uses
        if sum(count for _, count in pieces.values()) == block_uses:
            for total, count in self._unfinished.pop(block).values():
                self._buffer_blocks(block, total / count, weight=count / block_uses)

    def _buffer_blocks(self, first: int, values: np.ndarray, weight: float) -> None:
        """Buffer the terms of consecutive blocks.

        `weight` is the fraction of each that they cover.
        """
        for block, block_values in enumerate(values, first):
            place = self._count % BUFFERED_BLOCKS
            self._buffer[place] = block_values
            self._buffer_weights[self.layout.part_of(block), place] = weight
            self._count += 1
            if place == BUFFERED_BLOCKS - 1:
                self._sum_buffer()

    def _sum_buffer(self) -> None:
        signal, output, error = self._buffer.swapaxes(0, 1)[..., None]
        # Each UE's grid is centred where its first blocks suggest, however q happens to be scaled.
        typical = ratio((signal > 0).sum(axis=0), error.sum(axis=0))[:, 0]
        self._t_unit = np.where(self._t_unit > 0, self._t_unit, typical)
        used = np.flatnonzero(self._t_unit)  # most conditions never occur
        signal, output, error = signal[:, used], output[:, used], error[:, used]
        t = self._t_unit[used, None] * np.exp(LOG_T)
        scaled = t * signal
        bracket = np.log1p(scaled) + t * (output / (1 + scaled) - error)
        self._totals[:, used] += np.tensordot(self._buffer_weights, bracket, 1)
        self._part_blocks += self._buffer_weights.sum(axis=1)
        self._squares[used] += np.tensordot(self._buffer_weights.sum(axis=0), bracket**2, 1)
        self._buffer[:] = self._buffer_weights[:] = 0

    def result(self, bursts: bool = False) -> Reading:
        self._sum_buffer()
        layout = self.layout
        n, K = layout.blocks, len(layout.power_mw)
        mean = self._totals.sum(axis=0) / n
        spread = np.sqrt((self._squares / n - mean**2).clip(0))
        nats, mean_square, by_part = np.zeros(K), np.zeros(K), np.zeros((K, layout.parts))
        for column in np.flatnonzero(mean.max(axis=1) > 0):
            near, fine, weights = _spline_around(int(mean[column].argmax()))
            curves = weights @ self._totals[:, column, near].T
            best, ue = curves.sum(axis=1).argmax(), column % K
            column_nats = curves[best].sum() / n
            nats[ue] += column_nats
            # No block is in two conditions, so their mean squares add up.
            mean_square[ue] += column_nats**2 + np.interp(fine[best], LOG_T, spread[column]) ** 2
            by_part[ue] += curves[best] / self._part_blocks
        deviation = np.sqrt((mean_square - nats**2).clip(0))
        group = max(layout.blocks_lost_together, layout.blocks_fading_together)
        if (bursts or group > 1) and layout.parts > 1:
            # The blocks are not independent, so the spread between the parts counts too.
            between_parts = by_part.std(axis=1, ddof=1) * np.sqrt((n - 1) / layout.parts)
            deviation = np.maximum(deviation, between_parts)
        scale = layout.prelog / np.log(2)
        # One draw of the fading cannot tell its own spread.
        has_spread = n > layout.blocks_fading_together
        stderr = scale * deviation / (np.sqrt(n - 1) if has_spread else np.nan)
        return Reading({"se": scale * nats, "se_stderr": stderr}, scale * by_part.mean(axis=0))


@cache
def _spline_around(peak: int) -> tuple[slice, np.ndarray, np.ndarray]:
    """Return the part of the grid near a peak, a finer grid, and the matrix that interpolates.

    A spline is linear in its values, so one matrix serves every UE whose GMI peaks there.
    """
    near = slice(max(peak - 4, 0), peak + 5)
    fine = np.linspace(LOG_T[max(peak - 1, 0)], LOG_T[min(peak + 1, len(LOG_T) - 1)], 401)
    return near, fine, _cubics(fine, LOG_T[near]) @ np.linalg.inv(_cubics(LOG_T[near], LOG_T[near]))


def _cubics(x: np.ndarray, knots: np.ndarray) -> np.ndarray:
    """Evaluate a basis of the not-a-knot cubic splines at x. SciPy's own is slow to import."""
    kinks = (x[:, None] - knots[2:-2]).clip(0) ** 3
    return np.hstack([np.vander(x - knots.mean(), 4), kinks])


@compiled
def _terms(
    x: np.ndarray,
    gain: np.ndarray,
    variance: np.ndarray,
    sent: np.ndarray,
    power: np.ndarray,
    out: np.ndarray,
) -> None:
    """Write p|g|^2 / q, <|x|^2> / q and <|x - g s|^2> / q into `out`, for each row of estimates.

    A row with no signal is skipped, so its terms stay 0.
    """
    K, symbols = x.shape
    for k in range(K):
        signal, output, error = power[k] * abs(gain[k]) ** 2, 0.0, 0.0
        if not (signal > 0 and variance[k] > 1e-300):
            continue
        for t in range(symbols):
            estimate = np.complex128(x[k, t])
            miss = estimate - gain[k] * sent[k, t]
            output += estimate.real**2 + estimate.imag**2
            error += miss.real**2 + miss.imag**2
        out[0, k] = signal / variance[k]
        out[1, k] = output / symbols / variance[k]
        out[2, k] = error / symbols / variance[k]
