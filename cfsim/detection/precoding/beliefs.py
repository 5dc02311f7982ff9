"""What a UE believes of y = gain s + e: from its pilots, or with none from its earlier blocks."""

from typing import NamedTuple

import numpy as np

from cfsim.detection.algebra import abs2

PRIOR_BLOCKS = 5  # what training's word is worth: it knows nothing of codecs or losses
SURPRISE = 20  # an error of so many times the believed variance shows that training was wrong

# A meter has its own t for each kind of block. A code spans many blocks, so the UE may be told
# afterwards which they were. At a high SINR, one block among the wrong kind would spoil them all.
KINDS = 4
WHOLE, DAMAGED, CLIPPED, SURPRISING = range(KINDS)


def from_pilots(z: np.ndarray, own: int) -> tuple[np.ndarray, np.ndarray]:
    """For despread pilots (P, tau_p). What is on the others' pilots is what disturbs its data."""
    return z[:, own] / np.sqrt(z.shape[1]), abs2(np.delete(z, own, axis=1)).mean(axis=1)


class Sums(NamedTuple):
    """The means of |s|^2, conj(s) y and |y|^2 over one block."""

    sent: float
    alike: complex
    heard: float

    def error(self, gain: complex) -> float:
        """The mean of |y - gain s|^2."""
        return self.heard - 2 * (gain.conjugate() * self.alike).real + abs(gain) ** 2 * self.sent

    def with_symbols_times(self, factor: complex) -> "Sums":
        return Sums(abs(factor) ** 2 * self.sent, factor.conjugate() * self.alike, self.heard)


class Beliefs:
    """They start from the gain and variance that training foretells, and learn from each block.

    A block's `turn_down` is what the amplifiers left of the gain. The UE is told it, and learns the
    gain without it.
    """

    def __init__(self, gain: complex, variance: float) -> None:
        self.confirmed = False
        self._start_from(gain, variance, PRIOR_BLOCKS)

    def _start_from(self, gain: complex, variance: float, blocks: float) -> None:
        self.blocks = self.sent = float(blocks)
        self.alike, self.heard = blocks * gain, blocks * (abs(gain) ** 2 + variance)

    def now(self, turn_down: complex) -> tuple[complex, float]:
        unexplained = self.heard - abs(self.alike) ** 2 / self.sent
        return turn_down * self.alike / self.sent, unexplained / self.blocks

    def learn(self, block: Sums, turn_down: complex) -> bool:
        """Returns whether it was a surprise. None is, once one block has confirmed the beliefs."""
        gain, variance = self.now(turn_down)
        surprised = not self.confirmed and block.error(gain) > SURPRISE * variance
        self.confirmed = not surprised
        block = block.with_symbols_times(turn_down)
        if surprised and block.sent > 0:  # a wrong gain would fade far too slowly from the means
            seen = block.alike / block.sent
            self._start_from(seen, max(block.error(seen), variance), blocks=1)
        self.blocks += 1
        self.sent += block.sent
        self.alike += block.alike
        self.heard += block.heard
        return surprised
