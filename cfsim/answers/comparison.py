"""Comparing fronthauls, receivers and runs side by side."""

from collections.abc import Mapping
from dataclasses import dataclass
from pathlib import Path
from typing import TYPE_CHECKING, Any

import pandas as pd

from cfsim.answers.printed import Printed
from cfsim.answers.results import Results
from cfsim.answers.sweep import Sweep, named_points, run_or_sweep
from cfsim.errors import InputError
from cfsim.files.text import FilePath
from cfsim.report.text import comparison_text, printing
from cfsim.results import comparison, writing
from cfsim.results.pattern import any_tdd
from cfsim.results.stored import StoredRun, with_later_columns

if TYPE_CHECKING:  # matplotlib is slow to import, so that waits until something is drawn
    from cfsim.report.plots.drawing import Plot


@dataclass(frozen=True, repr=False)
class Comparison(Printed):
    """The result of `compare`. It prints as a table with notes.

    Attributes:
        table: a row for each run, fronthaul and receiver, with its
            difference from the baseline and a 95% confidence interval.
        notes: sentences that explain the table, and warnings.
    """

    table: pd.DataFrame
    notes: list[str]
    _runs: Mapping[str, StoredRun]
    _by_throughput: bool = False
    _tdd: bool = False

    def __setstate__(self, state: dict[str, Any]) -> None:
        vars(self).update(state)
        if "_runs" in state:  # The earliest releases did not keep the runs.
            vars(self)["table"] = with_later_columns(self.table, self._runs.values())

    def plot(
        self, kind: str | None = None, *, fronthaul: str | None = None, receiver: str | None = None
    ) -> "Plot":
        """Plot each network's SE, needed link rate, latency and cable length.

        With `kind="se"`, plot the SE's CDFs of all runs in one panel instead.
        `fronthaul` and `receiver` then select the networks to show.
        """
        from cfsim.report.plots import cdf_plot, comparison_plot

        if (kind, fronthaul, receiver) != (None, None, None):
            return cdf_plot.of_runs(self._runs, kind, fronthaul, receiver)
        return comparison_plot.plot(self.table, self._by_throughput, self._tdd)

    def _shown(self) -> printing.DisplayTable:
        return comparison_text.display_table(self.table, self._by_throughput, self._tdd)


def compare(
    *runs: Results | Sweep | FilePath,
    baseline: str | None = None,
    out: FilePath | None = None,
    plots: bool = True,
) -> Comparison:
    """Compare networks by their differences in SE, and find the Pareto fronts.

    A network is one fronthaul with one receiver. The result has a `table`,
    `notes` and `plot()`.

    Args:
        *runs: runs or sweeps, or their folders.
        baseline: the row that differences are taken from, written
            "[run/]fronthaul/receiver". None is the first row. The other
            direction, if any, uses its first row on the same fronthaul.
        out: a folder for compare.csv, compare.png and compare.html. None
            writes nothing.
        plots: False leaves out compare.png and compare.html.

    Example:
        >>> from cfsim import Area, Scenario, compare, run
        >>> area = Area(aps=4, ues=2, side_m=100)
        >>> results = run(Scenario(deployment=area, blocks=20))
        >>> table = compare(results, baseline="star/L4-mmse").table
        >>> bool((table.difference <= 0).all())
        True
    """
    if not runs:
        raise InputError("compare needs one or more result folders")
    named_runs = []
    for index, run in enumerate(runs):
        named_runs += _named_runs(run, index)
    named = comparison.by_name(named_runs)
    compared = comparison.compare_runs(named, baseline)
    notes = comparison_text.notes(named, compared)
    tdd = any_tdd(named.values())
    answer = Comparison(
        table=compared.table,
        notes=notes,
        _runs=named,
        _by_throughput=compared.by_throughput or tdd,
        _tdd=tdd,
    )
    if out is not None:
        writing.save_table(Path(out) / "compare.csv", answer.table)
        if plots:
            _write_page(answer, Path(out))
    return answer


def _write_page(answer: Comparison, folder: Path) -> None:
    """Write compare.png and compare.html."""
    from cfsim.report.base_page import save_and_inline, save_page, settings_of

    runs = {name: results.run for name, results in answer._runs.items()}
    image = save_and_inline(answer.plot(), folder / "compare.png")
    save_page(
        folder / "compare.html",
        [("What each network gives, and what it costs.", image)],
        settings_of(next(iter(runs.values()))),
        runs=runs,
        shown=answer._shown(),
        notes=answer.notes,
    )


def _named_runs(source: Results | Sweep | FilePath, index: int) -> list[tuple[str, Results]]:
    """Open one argument of `compare`, and return each of its runs with a name for the table.

    A stored run is named after its folder, and any other after `index`, its place in the call.
    """
    opened = run_or_sweep(source)
    if isinstance(opened, Sweep):
        return named_points(opened)
    name = opened.folder.resolve().name if opened.folder else f"run {index}"
    return [(name, opened)]
