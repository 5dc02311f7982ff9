"""The APs' amplifiers, which keep each AP's mean power over a run within its limit."""

import numpy as np

from cfsim.radio.uplink import ratio

AP_POWER_MW = 200.0  # the default, as in Demir et al.
PRIOR_BLOCKS = 20  # until it has seen more, an amplifier expects to be asked for its limit
HEADROOM = 1 - 1e-5  # for the rounding of single precision


class Amplifiers:
    """Training only estimates what a precoder will ask for, and it may ask a little more.

    Cutting the peaks would spoil the precoder. So each AP spreads the energy that it has left
    over the blocks that are left, and turns down gently if it is usually asked for more.
    """

    def __init__(self, aps: int, limit_mw: float, blocks: int) -> None:
        self.limit_mw, self.blocks, self.done = HEADROOM * limit_mw, blocks, 0
        self.asked, self.sent = np.zeros(aps), np.zeros(aps)  # sums of the blocks' powers

    def send(self, x: np.ndarray) -> None:
        """Scale one block's samples, (L, N, uses), in place."""
        asked = _power(x)
        left = (self.limit_mw * self.blocks - self.sent).clip(0)
        usual = (PRIOR_BLOCKS * self.limit_mw + self.asked) / (PRIOR_BLOCKS + self.done)
        share = np.minimum(left / (self.blocks - self.done) / usual, ratio(left, asked)).clip(max=1)
        x *= np.sqrt(share, dtype=np.float32)[:, None, None]
        self.asked += asked
        self.sent += _power(x)
        self.done += 1

    @property
    def mean_mw(self) -> np.ndarray:
        return self.sent / self.blocks


def _power(x: np.ndarray) -> np.ndarray:
    parts = x.reshape(len(x), -1).view(np.float32)
    return np.einsum("lt,lt->l", parts, parts).astype(float) / x.shape[2]
