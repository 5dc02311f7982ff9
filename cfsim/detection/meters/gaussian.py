"""SE from delivered symbol estimates: the generalised mutual information (GMI).

A receiver hands over estimates x and its beliefs: the gain g in x = g s + e, and the variance q
of e. With <.> the mean over a block's symbols and p their power, the SE is the maximum over t of

    mean over blocks of [ ln(1 + t p|g|^2 / q) + t <|x|^2> / (q + t p|g|^2) - t <|x - g s|^2> / q ]

That rate is achievable whatever happened to x, and wrong beliefs can only lower it.
"""

from functools import cache
from typing import NamedTuple

import numpy as np

from cfsim.compiled import compiled
from cfsim.radio.config import ratio

# The bracket is summed on this grid of ln t, so memory does not grow with the number of blocks.
# It is smooth in ln t, and a spline finds its maximum to about 1e-5 bit.
LOG_T = np.concatenate([np.arange(-20, -4, 0.5), np.arange(-4, 3, 0.2), np.arange(3, 9, 0.5)])
HELD_BLOCKS = 32
# The run is also metered in this many consecutive parts, for paired confidence intervals.
PARTS = 20


class Reading(NamedTuple):
    """Each UE's SE in bit/s/Hz and its standard error, and the mean over UEs in each part."""

    se: np.ndarray
    stderr: np.ndarray
    parts: np.ndarray


class Terms(NamedTuple):
    """The three terms of the bracket, (P, 3, K), as means over so many uses of each block."""

    values: np.ndarray
    uses: int


def parts_of(blocks: int, together: int) -> int:
    """Parts must be independent, so blocks that share their losses stay in one."""
    return min(PARTS, blocks // together)


def columns_of(kinds: np.ndarray | None, ues: int) -> np.ndarray:
    return np.arange(ues) + (0 if kinds is None else ues * kinds)


@cache
def _spline_around(peak: int) -> tuple[slice, np.ndarray, np.ndarray]:
    """The grid near a peak, a finer one, and the matrix that takes values from one to the other.

    A spline is linear in its values, so one matrix serves every UE that peaks there.
    """
    near = slice(max(peak - 4, 0), peak + 5)
    fine = np.linspace(LOG_T[max(peak - 1, 0)], LOG_T[min(peak + 1, len(LOG_T) - 1)], 401)
    return near, fine, _cubics(fine, LOG_T[near]) @ np.linalg.inv(_cubics(LOG_T[near], LOG_T[near]))


def _cubics(x: np.ndarray, knots: np.ndarray) -> np.ndarray:
    """A basis of the not-a-knot cubic splines, at x. scipy.interpolate is slow to import."""
    kinks = (x[:, None] - knots[2:-2]).clip(0) ** 3
    return np.hstack([np.vander(x - knots.mean(), 4), kinks])


class Meter:
    """A block has `tau_d` symbols, which may come in pieces. `together` blocks share losses.

    Blocks may be of several `kinds`, each with its own t. There is a column of sums for each kind
    and UE, to which the blocks of other kinds add 0.
    """

    def __init__(
        self,
        power_mw: np.ndarray,
        prelog: float,
        blocks: int,
        tau_d: int,
        together: int = 1,
        kinds: int = 1,
    ) -> None:
        self.power, self.prelog, self.blocks, self.count = power_mw, prelog, blocks, 0
        self.tau_d, self.together, self.parts = tau_d, together, parts_of(blocks, together)
        # Of blocks that are not whole yet: for each set of beliefs, its terms and its symbols.
        self.pieces: dict[int, dict[bytes, tuple[np.ndarray, int]]] = {}
        columns = kinds * len(power_mw)
        self.held = np.zeros((HELD_BLOCKS, 3, columns))
        self.unit = np.zeros(columns)
        self.held_parts = np.zeros((self.parts, HELD_BLOCKS))
        self.part_blocks = np.zeros(self.parts)
        self.totals = np.zeros((self.parts, columns, len(LOG_T)))
        self.squares = np.zeros((columns, len(LOG_T)))

    def terms(
        self, x: np.ndarray, gain: np.ndarray, variance: np.ndarray, sent: np.ndarray
    ) -> Terms:
        """What `add` needs of P blocks. x and sent are (K, P uses), and the beliefs (K, P).

        A UE with no gain or no variance adds 0.
        """
        K, P = gain.shape
        uses, terms = x.shape[1] // P, np.zeros((3, K * P))
        flat = x.reshape(-1, uses), gain.ravel(), variance.ravel(), sent.reshape(-1, uses)
        _terms(*flat, self.power.repeat(P), terms)
        return Terms(terms.reshape(3, K, P).transpose(2, 0, 1), uses)

    def add(self, block: int, piece: Terms, kinds: np.ndarray | None = None) -> None:
        """From this block on. `kinds` has its kind for each UE, unless that is the first."""
        terms, uses = piece
        if len(self.unit) > len(self.power):
            terms = np.zeros((len(terms), 3, len(self.unit)))
            terms[..., columns_of(kinds, len(self.power))] = piece.values
        if uses == self.tau_d:
            self._hold(block, terms, 1.0)
            return
        # The bracket is linear in the last two terms, so pieces with the same beliefs add up.
        pieces, beliefs = self.pieces.setdefault(block, {}), terms[:, 0].tobytes()
        total, count = pieces.get(beliefs, (0.0, 0))
        pieces[beliefs] = total + uses * terms, count + uses
        if sum(count for _, count in pieces.values()) == self.tau_d:
            for total, count in self.pieces.pop(block).values():
                self._hold(block, total / count, count / self.tau_d)

    def _hold(self, first: int, terms: np.ndarray, share: float) -> None:
        for block, own in enumerate(terms, first):
            self.held[self.count % HELD_BLOCKS] = own
            self.held_parts[block * self.parts // self.blocks, self.count % HELD_BLOCKS] = share
            self.count += 1
            if self.count % HELD_BLOCKS == 0:
                self._sum_held()

    def _sum_held(self) -> None:
        signal, output, error = self.held.swapaxes(0, 1)[..., None]
        # Centre each UE's grid where its first blocks suggest, however q happens to be scaled.
        typical = ratio((signal > 0).sum(axis=0), error.sum(axis=0))[:, 0]
        self.unit = np.where(self.unit > 0, self.unit, typical)
        used = np.flatnonzero(self.unit)  # most kinds never occur
        signal, output, error = signal[:, used], output[:, used], error[:, used]
        t = self.unit[used, None] * np.exp(LOG_T)
        scaled = t * signal
        bracket = np.log1p(scaled) + t * (output / (1 + scaled) - error)
        self.totals[:, used] += np.tensordot(self.held_parts, bracket, 1)
        self.part_blocks += self.held_parts.sum(axis=1)
        self.squares[used] += np.tensordot(self.held_parts.sum(axis=0), bracket**2, 1)
        self.held[:] = self.held_parts[:] = 0

    def result(self, bursts: bool = False) -> Reading:
        """With `bursts`, blocks are not independent, so the spread between parts counts too."""
        self._sum_held()
        n, K = self.blocks, len(self.power)
        mean = self.totals.sum(axis=0) / n
        spread = np.sqrt((self.squares / n - mean**2).clip(0))
        nats, square, by_part = np.zeros(K), np.zeros(K), np.zeros((K, self.parts))
        for column in np.flatnonzero(mean.max(axis=1) > 0):
            near, fine, weights = _spline_around(int(mean[column].argmax()))
            curves = weights @ self.totals[:, column, near].T
            best, ue = curves.sum(axis=1).argmax(), column % K
            own = curves[best].sum() / n
            nats[ue] += own
            # No block is of two kinds, so their mean squares add up.
            square[ue] += own**2 + np.interp(fine[best], LOG_T, spread[column]) ** 2
            by_part[ue] += curves[best] / self.part_blocks
        deviation, parts = np.sqrt((square - nats**2).clip(0)), by_part.mean(axis=0)
        if (bursts or self.together > 1) and self.parts > 1:
            between = by_part.std(axis=1, ddof=1) * np.sqrt((n - 1) / self.parts)
            deviation = np.maximum(deviation, between)
        scale = self.prelog / np.log(2)
        # One block cannot tell its own spread.
        return Reading(
            scale * nats,
            scale * deviation / (np.sqrt(n - 1) if n > 1 else np.nan),
            scale * parts,
        )


@compiled
def _terms(
    x: np.ndarray,
    gain: np.ndarray,
    variance: np.ndarray,
    sent: np.ndarray,
    power: np.ndarray,
    out: np.ndarray,
) -> None:
    """For each UE: p|g|^2, <|x|^2> and <|x - g s|^2>, over q. Without a signal they stay 0."""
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
