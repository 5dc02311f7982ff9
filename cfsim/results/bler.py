"""What a count of decoded transport blocks can tell about a block error rate (BLER)."""

import pandas as pd


def upper_limit(transport_blocks: pd.Series) -> pd.Series:
    """Return the 95% upper limit of the BLER, if none of so many independent blocks failed."""
    return 1 - 0.05 ** (1 / transport_blocks)


def bler_or_limit(summary: pd.DataFrame) -> pd.Series:
    """Return the BLER of each row of a summary, or its upper limit where no block failed."""
    return summary.bler.mask(summary.bler == 0, upper_limit(summary.transport_blocks))
