"""The results of a sweep."""

from dataclasses import dataclass

import pandas as pd

from cfsim.answers.printed import Printed
from cfsim.answers.results import Results
from cfsim.report import printing, sweep_text


@dataclass(frozen=True, repr=False)
class Sweep(Printed):
    """`table` has a row for each point, fronthaul and receiver. `runs` has each point's results."""

    table: pd.DataFrame
    runs: list[Results]
    notes: list[str]

    def _shown(self) -> printing.Shown:
        return sweep_text.shown(self.table)
