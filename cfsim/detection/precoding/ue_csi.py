"""The gain and noise variance that a UE assumes when it decodes the downlink.

The UE's model is y = gain s + e, for its symbols s and a disturbance e. It estimates the gain and
the variance of e from downlink pilots or, if there are none, from its earlier blocks.
"""

from typing import NamedTuple

import numpy as np

from cfsim.detection.algebra import abs2

# The prediction from training counts as only this many blocks, as it ignores codecs and losses.
PRIOR_BLOCKS = 5
# A squared error of this many times the assumed variance shows that the prediction was wrong.
SURPRISE_FACTOR = 20

# The meter sorts blocks into these categories, and optimises the parameter t of its rate separately
# for each. That is fair because a codeword spans many blocks, so the UE can learn their categories
# before it decodes. At a high SINR, one bad block among the good ones would spoil the rate of all.
CONDITIONS = 4
WHOLE, DAMAGED, CLIPPED, SURPRISING = range(CONDITIONS)


def from_pilots(z: np.ndarray, pilot: int) -> tuple[np.ndarray, np.ndarray]:
    """Estimate a UE's downlink gain and interference-plus-noise variance in each of P blocks.

    `z`, (P, tau_p), holds its despread pilots, and `pilot` is the index of its own. The variance is
    the mean power on the other pilots, since the same interference disturbs its data.
    """
    gain = z[:, pilot] / np.sqrt(z.shape[1])
    variance = abs2(np.delete(z, pilot, axis=1)).mean(axis=1)
    return gain, variance


class BlockMoments(NamedTuple):
    """The second moments of a UE's sent symbols s and received samples y over one block."""

    sent_power: float  # the mean of |s|^2
    correlation: complex  # the mean of conj(s) y
    received_power: float  # the mean of |y|^2

    def error(self, gain: complex) -> float:
        """Return the mean of |y - gain s|^2: the squared error if this gain is assumed."""
        cross_term = 2 * (gain.conjugate() * self.correlation).real
        return self.received_power - cross_term + abs(gain) ** 2 * self.sent_power

    def with_symbols_times(self, factor: complex) -> "BlockMoments":
        """Return the moments with the sent symbols s replaced by `factor` times s."""
        return BlockMoments(
            abs(factor) ** 2 * self.sent_power,
            factor.conjugate() * self.correlation,
            self.received_power,
        )


class GainTracker:
    """A UE's running estimate of its downlink gain and noise variance, made without pilots.

    It starts from the `gain` and `variance` that training predicts, and is updated after each
    decoded block. A block's `turn_down` is the factor by which the APs' power limit has scaled the
    gain. The UE is given that factor, and tracks the gain without it.
    """

    def __init__(self, gain: complex, variance: float) -> None:
        self.confirmed = False
        self._start_from(gain, variance, PRIOR_BLOCKS)

    def _start_from(self, gain: complex, variance: float, blocks: float) -> None:
        """Reset the running sums, as if this many blocks had shown this gain and variance."""
        self.blocks = float(blocks)
        self.sent_power = float(blocks)
        self.correlation = blocks * gain
        self.received_power = blocks * (abs(gain) ** 2 + variance)

    def now(self, turn_down: complex) -> tuple[complex, float]:
        """Return the gain and noise variance to assume for a block scaled by `turn_down`."""
        unexplained = self.received_power - abs(self.correlation) ** 2 / self.sent_power
        return turn_down * self.correlation / self.sent_power, unexplained / self.blocks

    def learn(self, block: BlockMoments, turn_down: complex) -> bool:
        """Update the gain and variance with a decoded block, and return whether it was an outlier.

        An outlier has a far larger error than was assumed. Once any block has agreed with the
        assumed values, no later block counts as an outlier.
        """
        gain, variance = self.now(turn_down)
        surprised = not self.confirmed and block.error(gain) > SURPRISE_FACTOR * variance
        self.confirmed = not surprised
        block = block.with_symbols_times(turn_down)
        if surprised and block.sent_power > 0:
            # Start again from this block, since a wrong gain would leave the sums far too slowly.
            measured_gain = block.correlation / block.sent_power
            self._start_from(measured_gain, max(block.error(measured_gain), variance), blocks=1)
        self.blocks += 1
        self.sent_power += block.sent_power
        self.correlation += block.correlation
        self.received_power += block.received_power
        return surprised
