"""The meter for QAM: it demaps each estimate to LLRs, and measures their information and errors.

The log-likelihood ratios (LLRs) use the gain and the noise variance that the receiver assumes. With
lambda an LLR, signed so that it is positive when it is right, the rate of bit-interleaved coding
with m bits in a symbol is the maximum over t of

    m - sum over the bits of E{ log2(1 + exp(-t lambda)) }

A bit that never arrived has lambda = 0, and adds nothing. The LLRs are stored as a histogram, so
that memory does not grow with the number of blocks.
"""

import numpy as np

from cfsim.detection.meters import demapping
from cfsim.detection.meters.meter import Meter, MeterLayout, Reading, TilePlace
from cfsim.radio.config import ratio
from cfsim.radio.modulation import half_step

PLOTTED_POINTS = 2048  # of each UE's estimates, for a plot of its constellation


class QamMeter(Meter):
    """Measures the SE, the uncoded BER and the EVM of a QAM with this many `bits` in a symbol."""

    def __init__(self, layout: MeterLayout, bits: int) -> None:
        super().__init__(layout)
        K = len(layout.power_mw)
        self.bits = bits
        self._half_steps = np.sqrt(layout.power_mw) * half_step(bits)
        self._labels, self._flips = demapping.gray_tables(bits // 2)
        # Each bin has the number of LLRs that fell in it, and their sum.
        self._histogram = np.zeros((layout.parts, layout.conditions * K, demapping.BINS, 2))
        # Each UE has its symbols that arrived, their wrong bits, and their sums of |e|^2 and |s|^2.
        self._tally = np.zeros((K, 4))
        self._points = np.zeros((K, PLOTTED_POINTS), np.complex64)
        self._point_counts = np.zeros(K, int)

    def add(
        self, place: TilePlace, terms: tuple[np.ndarray, ...], conditions: np.ndarray | None = None
    ) -> None:
        x, gain, variance, sent = terms
        K, P = gain.shape
        x, sent = (np.array(symbols, np.complex64).reshape(K, P, -1) for symbols in (x, sent))
        scale = gain * self._half_steps[:, None]
        demapping.demap(
            x,
            scale,
            variance,
            sent,
            self._half_steps,
            self._labels,
            self._flips,
            self.layout.part_of(place.block + np.arange(P)),
            self.layout.columns(conditions),
            self._histogram,
            self._tally,
        )
        self._keep_points(x, scale, variance)

    def _keep_points(self, x: np.ndarray, scale: np.ndarray, variance: np.ndarray) -> None:
        """Keep a few equalised symbols of every block, so a plot shows the whole run's fading."""
        per_block = -(-PLOTTED_POINTS * x.shape[2] // (self.layout.blocks * self.layout.uses))
        for ue in np.flatnonzero(self._point_counts < PLOTTED_POINTS):
            arrived = (scale[ue] != 0) & (variance[ue] > 0)
            points = x[ue, arrived, :per_block] * half_step(self.bits) / scale[ue, arrived, None]
            count = self._point_counts[ue]
            points = points.ravel()[: PLOTTED_POINTS - count]
            self._points[ue, count : count + len(points)] = points
            self._point_counts[ue] += len(points)

    def constellation(self, ue: int) -> np.ndarray:
        return self._points[ue, : self._point_counts[ue]]

    def result(self, bursts: bool = False) -> Reading:
        """Return the reading. Its standard error comes from the spread between the run's parts."""
        layout, K = self.layout, len(self.layout.power_mw)
        part_blocks = np.bincount(layout.part_of(np.arange(layout.blocks)))
        by_column = np.array([_information(bins) for bins in self._histogram.swapaxes(0, 1)])
        bits = by_column.reshape(-1, K, layout.parts).sum(axis=0)
        by_part = layout.prelog * bits / (part_blocks * layout.uses)
        spread = by_part.std(axis=1, ddof=1) if layout.parts > 1 else np.full(K, np.nan)
        arrived, wrong_bits, error_energy, symbol_energy = self._tally.T
        sent = layout.blocks * layout.uses
        columns = {
            "se": by_part @ part_blocks / layout.blocks,
            "se_stderr": spread / layout.parts**0.5,
            "ber": (wrong_bits / self.bits + (sent - arrived) / 2) / sent,  # half of a lost block
            "evm": np.where(arrived > 0, np.sqrt(ratio(error_energy, symbol_energy)), np.nan),
        }
        return Reading(columns, by_part.mean(axis=0))


def _information(histogram: np.ndarray) -> np.ndarray:
    """Return the bits of information in each part of a run, from one UE's histogram of LLRs.

    All the parts use the one scale t on the LLRs that is best for the whole run.
    """
    from scipy.optimize import minimize_scalar  # slow to import, and only QAM needs it

    counts, sums = histogram[..., 0], histogram[..., 1]
    if not counts.any():
        return np.zeros(len(counts))
    llrs = ratio(sums, counts)  # a bin stands for its mean

    def bits(log_t: float) -> np.ndarray:
        return (counts * (1 - np.logaddexp(0, -np.exp(log_t) * llrs) / np.log(2))).sum(axis=1)

    grid = np.arange(-24.0, 15, 3)  # the rate is concave in t, but flat at both ends of this grid
    near = grid[np.argmax([bits(log_t).sum() for log_t in grid])]
    best = minimize_scalar(
        lambda log_t: -bits(log_t).sum(), bounds=(near - 3, near + 3), options={"xatol": 0.01}
    )
    best_bits = bits(best.x)
    return best_bits if best_bits.sum() > 0 else np.zeros(len(best_bits))
