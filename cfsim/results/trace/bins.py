"""What links carry over time, in bins."""

import numpy as np
import pandas as pd


class Bins:
    """Each link has `count` bins of its own width, from its own start. Later bits are left out."""

    def __init__(
        self, rate_bps: np.ndarray, start_s: np.ndarray, width_s: np.ndarray, count: int
    ) -> None:
        self.rate_bps, self.start_s, self.width_s, self.count = rate_bps, start_s, width_s, count
        self.bits, self.slopes = np.zeros((2, len(rate_bps), count + 2))

    def add(self, link: np.ndarray, sent_s: np.ndarray, bits: np.ndarray) -> None:
        """Share each message among the bins that it spans, so that none exceeds the link's rate."""
        rate, width = self.rate_bps[link], self.width_s[link]
        start_s, instant = sent_s - self.start_s[link], np.isnan(rate)
        place = np.minimum(start_s / width + 1e-9, self.count).astype(int)
        np.add.at(self.bits, (link[instant], place[instant]), bits[instant])
        link, rate, width, start_s, bits = (a[~instant] for a in (link, rate, width, start_s, bits))
        for sign, time_s in ((1, start_s), (-1, start_s + bits / rate)):
            place = np.minimum(time_s / width, self.count).astype(int)
            np.add.at(self.bits, (link, place), sign * rate * ((place + 1) * width - time_s))
            np.add.at(self.slopes, (link, place + 1), sign * rate * width)

    def rates_bps(self) -> np.ndarray:
        """By link and bin."""
        bits = (self.bits + self.slopes.cumsum(axis=1))[:, : self.count]
        return bits.round().clip(0) / self.width_s[:, None]

    def table(self, names: pd.DataFrame) -> pd.DataFrame:
        """A row for each link and bin. `names` has one for each link."""
        t_s = self.start_s[:, None] + self.width_s[:, None] * np.arange(self.count)
        rows = names.loc[names.index.repeat(self.count)].reset_index(drop=True)
        return rows.assign(t_s=t_s.ravel(), carried_bps=self.rates_bps().ravel())
