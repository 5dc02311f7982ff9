"""The APs' amplifiers, which keep each AP's mean power over a run within its limit."""

from collections.abc import Iterable

import numpy as np

AP_POWER_MW = 200.0  # the default, as in Demir et al.
PRIOR_BLOCKS = 20  # until it has seen more, an amplifier trusts the forecast
HEADROOM = 1 - 1e-5  # for the rounding of single precision
SPANS = 1000  # a forecast of more blocks has one sum for several, so that memory stays flat


class Forecast:
    """What each AP will be asked to send in a run: sums of mW over spans of `step` blocks."""

    def __init__(self, aps: int, blocks: int, each_block_mw: Iterable[np.ndarray]) -> None:
        self.step = -(-blocks // SPANS)
        self.sums = np.zeros((-(-blocks // self.step), aps))
        for block, power_mw in enumerate(each_block_mw):
            self.sums[block // self.step] += power_mw
        self.later = self.sums[::-1].cumsum(axis=0)[::-1] - self.sums


class Amplifiers:
    """Training only estimates what a precoder will ask for, and it may ask a little more.

    A gain that changes from block to block is noise to the UEs. So an AP that is going to be
    asked too much turns down from the start, by as little as it can. APs that precode `jointly`
    turn down alike, which keeps their nulls.
    """

    def __init__(self, aps: int, limit_mw: float, blocks: float, jointly: bool) -> None:
        self.blocks, self.jointly, self.done = blocks, jointly, 0
        self.budget = HEADROOM * limit_mw * blocks
        # These are all sums of the blocks' powers. The first two are of the spans that are over.
        self.asked = np.full(aps, PRIOR_BLOCKS * limit_mw, float)
        self.foreseen = self.asked.copy()
        self.asked_in_span, self.sent = np.zeros(aps), np.zeros(aps)

    def send(self, x: np.ndarray, forecast: Forecast, length: float = 1.0) -> np.ndarray:
        """Scale the next block's samples, (L, N, uses), in place. Returns each AP's gain.

        Under TDD a whole slot stands for a block, and one that is cut short for a `length` of one.
        """
        asked, span = length * _power(x), self.done // forecast.step
        excess = self.asked / self.foreseen  # 1, but for what codecs and losses have done
        wanted = np.maximum(asked, forecast.sums[span] - self.asked_in_span)
        wanted += excess * forecast.later[span]
        left = (self.budget - self.sent).clip(0)
        share = np.divide(left, wanted, out=np.ones(len(x)), where=wanted > left)
        if self.jointly:
            share[:] = share.min()
        gain = np.sqrt(share, dtype=np.float32)
        if share.min() < 1:
            x.view(np.float32)[:] *= gain[:, None, None]
        self.sent += asked * gain.astype(float) ** 2
        self.asked_in_span += asked
        self.done += 1
        if self.done % forecast.step == 0:
            self.asked += self.asked_in_span
            self.foreseen += forecast.sums[span]
            self.asked_in_span[:] = 0
        return gain

    @property
    def mean_mw(self) -> np.ndarray:
        return self.sent / self.blocks


def _power(x: np.ndarray) -> np.ndarray:
    parts = x.reshape(len(x), -1).view(np.float32)
    return np.einsum("lt,lt->l", parts, parts).astype(float) / x.shape[2]
