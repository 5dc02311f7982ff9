"""The bit rate that each link carries over time, as a histogram."""

import numpy as np
import pandas as pd


class Bins:
    """A histogram over time of the bits that each link sends.

    Every link has `count` bins. The arrays give each link's rate, which is NaN if unlimited, the
    start of its first bin, and the width of its bins. Bits after the last bin are left out.
    """

    def __init__(
        self, rate_bps: np.ndarray, start_s: np.ndarray, width_s: np.ndarray, count: int
    ) -> None:
        self.rate_bps = rate_bps
        self.start_s = start_s
        self.width_s = width_s
        self.count = count
        # Two spare bins take whatever falls after the end.
        self.bits = np.zeros((len(rate_bps), count + 2))
        # An entry here adds bits to its own bin and to all later bins.
        self.steps = np.zeros_like(self.bits)

    def add(self, link: np.ndarray, sent_s: np.ndarray, bits: np.ndarray) -> None:
        """Count some messages, given each one's link index, time of sending and size.

        A message is spread over the bins that it spans, so that no bin exceeds the link's rate.
        """
        rate = self.rate_bps[link]
        width = self.width_s[link]
        start_s = sent_s - self.start_s[link]

        instant = np.isnan(rate)
        index = np.minimum(start_s / width + 1e-9, self.count).astype(int)
        np.add.at(self.bits, (link[instant], index[instant]), bits[instant])

        # Any other message switches the link's rate on at its start, and off at its end.
        link, rate, width, start_s, bits = (
            values[~instant] for values in (link, rate, width, start_s, bits)
        )
        for sign, time_s in ((1, start_s), (-1, start_s + bits / rate)):
            index = np.minimum(time_s / width, self.count).astype(int)
            np.add.at(self.bits, (link, index), sign * rate * ((index + 1) * width - time_s))
            np.add.at(self.steps, (link, index + 1), sign * rate * width)

    def rates_bps(self) -> np.ndarray:
        """Return the mean bit rate in each bin, with the shape (links, bins)."""
        bits = (self.bits + self.steps.cumsum(axis=1))[:, : self.count]
        return bits.round().clip(0) / self.width_s[:, None]

    def table(self, names: pd.DataFrame) -> pd.DataFrame:
        """Return a row for each link and bin, with its start `t_s` and its `carried_bps`.

        `names` has a row for each link, with the columns that identify it.
        """
        t_s = self.start_s[:, None] + self.width_s[:, None] * np.arange(self.count)
        rows = names.loc[names.index.repeat(self.count)].reset_index(drop=True)
        return rows.assign(t_s=t_s.ravel(), carried_bps=self.rates_bps().ravel())
