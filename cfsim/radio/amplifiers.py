"""The APs' amplifiers, which keep each AP's mean power over a run within its limit."""

import math
from collections.abc import Iterable

import numpy as np

AP_POWER_MW = 200.0  # the default, as in Demir et al.
# An amplifier starts as if the forecast had already been exact for this many blocks.
PRIOR_BLOCKS = 20
HEADROOM = 1 - 1e-5  # This keeps the rounding of single precision from passing the limit.
MAX_SPANS = 1000  # A longer forecast sums several blocks in each span, so that memory is bounded.


class Forecast:
    """The transmit power that the precoder is expected to ask of each AP during a run.

    The run is divided into spans of `step` blocks. `sums`, (spans, L), adds up the blocks' powers
    in mW over each span, and `later` adds them up over all the spans after it.
    """

    def __init__(self, aps: int, blocks: int, each_block_mw: Iterable[np.ndarray]) -> None:
        self.step = math.ceil(blocks / MAX_SPANS)
        self.sums = np.zeros((math.ceil(blocks / self.step), aps))
        for block, power_mw in enumerate(each_block_mw):
            self.sums[block // self.step] += power_mw
        self.later = self.sums[::-1].cumsum(axis=0)[::-1] - self.sums


class Amplifiers:
    """Scales the APs' downlink samples so that no AP's mean power over the run exceeds its limit.

    Training only estimates a precoder's power, so the precoder may ask for a little too much. A
    gain that changes from block to block acts as noise at the UEs. So an AP that is forecast to
    exceed its limit backs off from the start, by as little as it can. APs that precode `jointly`
    all back off by the same factor, which preserves their nulls.
    """

    def __init__(self, aps: int, limit_mw: float, blocks: float, jointly: bool) -> None:
        self.blocks, self.jointly = blocks, jointly
        self.blocks_sent = 0
        # All that follows is a sum of blocks' powers, in mW.
        self.budget = HEADROOM * limit_mw * blocks
        self.requested_in_past_spans = np.full(aps, PRIOR_BLOCKS * limit_mw, float)
        self.forecast_for_past_spans = self.requested_in_past_spans.copy()
        self.requested_in_span = np.zeros(aps)
        self.sent = np.zeros(aps)

    def send(self, x: np.ndarray, forecast: Forecast, length: float = 1.0) -> np.ndarray:
        """Scale the next block's samples `x` in place, and return each AP's amplitude gain.

        `x` is (L, N, channel uses). Under TDD a whole slot counts as one block, and a shortened
        slot counts as the fraction `length` of a block.
        """
        requested = length * _mean_power(x)
        span = self.blocks_sent // forecast.step
        # This ratio is 1, unless codecs or losses have made the powers differ from the forecast.
        excess = self.requested_in_past_spans / self.forecast_for_past_spans
        wanted = np.maximum(requested, forecast.sums[span] - self.requested_in_span)
        wanted += excess * forecast.later[span]
        remaining = (self.budget - self.sent).clip(0)
        fraction = np.divide(remaining, wanted, out=np.ones(len(x)), where=wanted > remaining)
        if self.jointly:
            fraction[:] = fraction.min()
        gain = np.sqrt(fraction, dtype=np.float32)
        if fraction.min() < 1:
            x.view(np.float32)[:] *= gain[:, None, None]
        self.sent += requested * gain.astype(float) ** 2
        self.requested_in_span += requested
        self.blocks_sent += 1
        if self.blocks_sent % forecast.step == 0:
            self.requested_in_past_spans += self.requested_in_span
            self.forecast_for_past_spans += forecast.sums[span]
            self.requested_in_span[:] = 0
        return gain

    @property
    def mean_mw(self) -> np.ndarray:
        """Each AP's mean transmit power over the whole run, once all blocks are sent."""
        return self.sent / self.blocks


def _mean_power(x: np.ndarray) -> np.ndarray:
    """Return each AP's power, summed over its antennas and averaged over the channel uses."""
    parts = x.reshape(len(x), -1).view(np.float32)
    return np.einsum("lt,lt->l", parts, parts).astype(float) / x.shape[2]
