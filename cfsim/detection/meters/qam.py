"""The meter for QAM: it demaps each estimate with the receiver's beliefs, and counts bit errors.

With lambda a bit's log-likelihood ratio, signed so that it is positive when right, the
bit-interleaved rate of m bits is the maximum over t of

    m - sum over the bits of E{ log2(1 + exp(-t lambda)) }

A bit that never arrived has lambda = 0, and adds nothing. The ratios are kept as a histogram, so
memory does not grow with the number of blocks.
"""

import numpy as np

from cfsim.detection.meters import demapping
from cfsim.detection.meters.gaussian import Reading, columns_of, parts_of
from cfsim.radio.config import ratio
from cfsim.radio.modulation import half_step

KEPT_POINTS = 2048  # of each UE's estimates, for a picture


class QamMeter:
    """A symbol has so many `bits`. The other arguments and the columns are as in `Meter`."""

    def __init__(
        self,
        bits: int,
        power_mw: np.ndarray,
        prelog: float,
        blocks: int,
        tau_d: int,
        together: int = 1,
        kinds: int = 1,
    ) -> None:
        self.power, self.prelog, self.bits = power_mw, prelog, bits
        self.blocks, self.tau_d, self.parts = blocks, tau_d, parts_of(blocks, together)
        K = len(self.power)
        self.half_steps = np.sqrt(self.power) * half_step(self.bits)
        self.labels, self.flips = demapping.gray_tables(self.bits // 2)
        # For each bin: how many ratios fell in it, and their sum.
        self.histogram = np.zeros((self.parts, kinds * K, demapping.BINS, 2))
        self.tally = np.zeros((K, 4))  # symbols that arrived, wrong bits, |error|^2 and |symbol|^2
        self.points = np.zeros((K, KEPT_POINTS), np.complex64)
        self.kept = np.zeros(K, int)

    def terms(
        self, x: np.ndarray, gain: np.ndarray, variance: np.ndarray, sent: np.ndarray
    ) -> tuple[np.ndarray, ...]:
        """As Meter.terms. Demapping writes straight into the histogram, so it is left to `add`."""
        return x, gain, variance, sent

    def add(
        self, block: int, piece: tuple[np.ndarray, ...], kinds: np.ndarray | None = None
    ) -> None:
        x, gain, variance, sent = piece
        K, P = gain.shape
        x, sent = (np.array(a, np.complex64).reshape(K, P, -1) for a in (x, sent))
        part = np.arange(block, block + P) * self.parts // self.blocks
        scale = gain * self.half_steps[:, None]
        tables, places = (self.half_steps, self.labels, self.flips), (part, columns_of(kinds, K))
        demapping.demap(x, scale, variance, sent, *tables, *places, self.histogram, self.tally)
        # Spread over the run, so that the picture does not show a few blocks' fading.
        each = -(-KEPT_POINTS * x.shape[2] // (self.blocks * self.tau_d))
        for ue in np.flatnonzero(self.kept < KEPT_POINTS):
            arrived = (scale[ue] != 0) & (variance[ue] > 0)
            new = x[ue, arrived, :each] * half_step(self.bits) / scale[ue, arrived, None]
            new = new.ravel()[: KEPT_POINTS - self.kept[ue]]
            self.points[ue, self.kept[ue] :][: len(new)] = new
            self.kept[ue] += len(new)

    def result(self, bursts: bool = False) -> Reading:
        """The standard error always comes from the spread between the parts."""
        blocks = np.bincount(np.arange(self.blocks) * self.parts // self.blocks)
        bits = np.array([_carried(own) for own in self.histogram.swapaxes(0, 1)])
        bits = bits.reshape(-1, len(self.power), self.parts).sum(axis=0)  # (K, parts)
        by_part = self.prelog * bits / (blocks * self.tau_d)
        spread = by_part.std(axis=1, ddof=1) if self.parts > 1 else np.full(len(bits), np.nan)
        return Reading(
            by_part @ blocks / self.blocks, spread / self.parts**0.5, by_part.mean(axis=0)
        )

    def errors(self) -> tuple[np.ndarray, np.ndarray]:
        """Each UE's uncoded BER, where half of a lost block is wrong, and the EVM of what came."""
        arrived, wrong, error, power = self.tally.T
        sent = self.blocks * self.tau_d
        ber = (wrong / self.bits + (sent - arrived) / 2) / sent
        return ber, np.where(arrived > 0, np.sqrt(ratio(error, power)), np.nan)


def _carried(histogram: np.ndarray) -> np.ndarray:
    """The bits of information in each part of a column's histogram, at the best t for them all."""
    from scipy.optimize import minimize_scalar  # slow to import, and only QAM needs it

    counts, sums = histogram[..., 0], histogram[..., 1]
    if not counts.any():
        return np.zeros(len(counts))
    ratios = ratio(sums, counts)  # a bin stands for its mean

    def bits(log_t: float) -> np.ndarray:
        return (counts * (1 - np.logaddexp(0, -np.exp(log_t) * ratios) / np.log(2))).sum(axis=1)

    grid = np.arange(-24.0, 15, 3)  # it is concave in t, but flat at both ends of this
    near = grid[np.argmax([bits(log_t).sum() for log_t in grid])]
    best = minimize_scalar(
        lambda x: -bits(x).sum(), bounds=(near - 3, near + 3), options={"xatol": 0.01}
    )
    found = bits(best.x)
    return found if found.sum() > 0 else np.zeros(len(found))
