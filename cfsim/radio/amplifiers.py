"""The APs' amplifiers, which keep each AP's mean power over a run within its limit."""

from collections.abc import Iterable

import numpy as np

AP_POWER_MW = 200.0  # the default, as in Demir et al.
PRIOR_BLOCKS = 20  # until it has seen more, an amplifier trusts the forecast
HEADROOM = 1 - 1e-5  # for the rounding of single precision
SPANS = 1000  # a forecast of more blocks has one mean for several, so that memory stays flat


class Forecast:
    """What each AP will be asked to send in each block of a run, in mW."""

    def __init__(self, aps: int, blocks: int, each_block_mw: Iterable[np.ndarray]) -> None:
        self.blocks, self.step = blocks, -(-blocks // SPANS)
        self.sums = np.zeros((-(-blocks // self.step), aps))
        for block, power_mw in enumerate(each_block_mw):
            self.sums[block // self.step] += power_mw
        self.later = self.sums[::-1].cumsum(axis=0)[::-1] - self.sums

    def at(self, block: int) -> tuple[np.ndarray, np.ndarray]:
        """For this block, and the sum for all that follow it."""
        span = block // self.step
        end = min((span + 1) * self.step, self.blocks)
        now = self.sums[span] / (end - span * self.step)
        return now, self.later[span] + now * (end - block - 1)


class Amplifiers:
    """Training only estimates what a precoder will ask for, and it may ask a little more.

    A gain that changes from block to block is noise to the UEs. So an AP that is going to be
    asked too much turns down from the start, by as little as it can. APs that precode `jointly`
    turn down alike, which keeps their nulls.
    """

    def __init__(self, aps: int, limit_mw: float, blocks: int, jointly: bool) -> None:
        self.blocks, self.jointly, self.done = blocks, jointly, 0
        self.budget = HEADROOM * limit_mw * blocks
        # Sums of the blocks' powers. A codec or a loss can make `asked` outgrow `foreseen`.
        self.asked = np.full(aps, PRIOR_BLOCKS * limit_mw)
        self.foreseen, self.sent = self.asked.copy(), np.zeros(aps)

    def send(self, x: np.ndarray, forecast: Forecast) -> None:
        """Scale one block's samples, (L, N, uses), in place."""
        asked, (now, later) = _power(x), forecast.at(self.done)
        wanted = asked + later * self.asked / self.foreseen
        left = (self.budget - self.sent).clip(0)
        share = np.divide(left, wanted, out=np.ones(len(x)), where=wanted > left)
        if self.jointly:
            share[:] = share.min()
        x *= np.sqrt(share, dtype=np.float32)[:, None, None]
        self.asked += asked
        self.foreseen += now
        self.sent += _power(x)
        self.done += 1

    @property
    def mean_mw(self) -> np.ndarray:
        return self.sent / self.blocks


def _power(x: np.ndarray) -> np.ndarray:
    parts = x.reshape(len(x), -1).view(np.float32)
    return np.einsum("lt,lt->l", parts, parts).astype(float) / x.shape[2]
