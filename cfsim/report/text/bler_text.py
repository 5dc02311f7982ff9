"""The block error rate (BLER) and the MCS in a table, and a plot's footnote on a BLER of 0."""

import pandas as pd

from cfsim.report.text.phrases import range_text
from cfsim.report.text.printing import Column

COLUMNS = {"mcs_range": Column("MCS", "", "{}"), "bler": Column("BLER", "", "{:.2g}")}


def for_display(summary: pd.DataFrame) -> pd.DataFrame:
    """Add the column `mcs_range`, such as "18-25", and write a BLER of 0 as its limit: "<0.07"."""
    ranges = [
        range_text(ends, "{:g}".format).replace(" to ", "-")
        for ends in zip(summary.mcs_min, summary.mcs_max)
    ]
    return summary.assign(
        mcs_range=pd.Series(ranges, summary.index, object).where(summary.mcs_min.notna()),
        bler=summary.bler.astype(object).mask(
            summary.bler == 0, summary.bler_limit.map("<{:.2g}".format)
        ),
    )


def plot_footnotes(summary: pd.DataFrame) -> list[str]:
    """Return a footnote if a plot leaves out a BLER of 0, with the upper limit that holds there."""
    if not summary.bler_limit.count():
        return []
    limits = range_text(summary.bler_limit.dropna(), "{:.2g}".format)
    return [f"Where no transport block failed, BLER has no point. Its 95% upper limit is {limits}."]
