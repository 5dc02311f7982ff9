"""Fronthauls, receivers and runs side by side."""

from collections.abc import Mapping
from dataclasses import dataclass
from pathlib import Path
from typing import TYPE_CHECKING

import pandas as pd

from cfsim.answers.printed import Printed
from cfsim.answers.results import Results
from cfsim.answers.sweep import Sweep, named_points, run_or_sweep
from cfsim.errors import InputError
from cfsim.files.text import FilePath
from cfsim.report.text import comparison_text, printing
from cfsim.results import comparison, writing
from cfsim.results.pattern import any_tdd
from cfsim.results.stored import StoredRun

if TYPE_CHECKING:  # matplotlib is slow to import, so that waits until something is drawn
    from cfsim.report.plots.drawing import Plot


@dataclass(frozen=True, repr=False)
class Comparison(Printed):
    """`table` has a row for each run, fronthaul and receiver."""

    table: pd.DataFrame
    notes: list[str]
    _runs: Mapping[str, StoredRun]
    _by_throughput: bool = False
    _tdd: bool = False

    def plot(
        self, kind: str | None = None, *, fronthaul: str | None = None, receiver: str | None = None
    ) -> "Plot":
        """Each network's SE, rate needed, latency and cable.

        The kind "se" is instead the CDFs of all runs in one panel: of every
        network, or only of this `fronthaul` or `receiver`.
        """
        from cfsim.report.plots import cdf_plot, comparison_plot

        if (kind, fronthaul, receiver) != (None, None, None):
            return cdf_plot.of_runs(self._runs, kind, fronthaul, receiver)
        return comparison_plot.plot(self.table, self._by_throughput, self._tdd)

    def _shown(self) -> printing.Shown:
        return comparison_text.shown(self.table, self._by_throughput, self._tdd)


def compare(
    *runs: Results | Sweep | FilePath,
    baseline: str | None = None,
    out: FilePath | None = None,
    plots: bool = True,
) -> Comparison:
    """Set networks side by side: differences in SE, and the Pareto fronts.

    The answer has a `table`, `notes` and `plot()`.

    Args:
        *runs: runs or sweeps, or their folders.
        baseline: the row that differences are taken from, written
            "[run/]fronthaul/receiver". None is the first row. The other
            direction, if any, has its first row on the same fronthaul.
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
    named = comparison.by_name([one for i, run in enumerate(runs) for one in _named(run, i)])
    compared = comparison.compare_runs(named, baseline)
    notes = comparison_text.notes(named, compared)
    tdd = any_tdd(named.values())
    answer = Comparison(compared.table, notes, named, compared.by_throughput or tdd, tdd)
    if out is not None:
        writing.save_table(Path(out) / "compare.csv", answer.table)
        if plots:
            _write_page(answer, Path(out))
    return answer


def _write_page(answer: Comparison, folder: Path) -> None:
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


def _named(source: Results | Sweep | FilePath, place: int) -> list[tuple[str, Results]]:
    found = run_or_sweep(source)
    if isinstance(found, Sweep):
        return named_points(found)
    return [(found.folder.resolve().name if found.folder else f"run {place}", found)]
