"""Fronthauls, receivers and runs side by side."""

from dataclasses import dataclass
from pathlib import Path

import pandas as pd

from cfsim.answers.printed import Printed
from cfsim.answers.results import Results, as_results
from cfsim.errors import InputError
from cfsim.files.text import FilePath
from cfsim.report import comparison_plot, comparison_text, printing
from cfsim.report.drawing import save_figure
from cfsim.results import comparison, writing


@dataclass(frozen=True, repr=False)
class Comparison(Printed):
    """`table` has a row for each run, fronthaul and receiver."""

    table: pd.DataFrame
    notes: list[str]
    _by_throughput: bool = False

    def _shown(self) -> printing.Shown:
        return comparison_text.shown(self.table, self._by_throughput)


def compare(
    *runs: Results | FilePath, baseline: str | None = None, out: FilePath | None = None
) -> Comparison:
    """Each row's mean SE against the baseline's: "[run/]fronthaul/receiver", by default the first.

    With `out`, compare.csv and compare.png are written to that folder.
    """
    if not runs:
        raise InputError("compare needs one or more result folders")
    named = comparison.by_name([as_results(run) for run in runs])
    compared = comparison.compare_runs(named, baseline)
    table = compared.table
    if out is not None:
        writing.save_table(Path(out) / "compare.csv", table)
        save_figure(comparison_plot.plot(table, compared.by_throughput), Path(out) / "compare.png")
    return Comparison(table, comparison_text.notes(named, compared), compared.by_throughput)
