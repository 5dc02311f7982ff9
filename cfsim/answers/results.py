"""The results of one run."""

from functools import cached_property
from pathlib import Path
from typing import TYPE_CHECKING

from cfsim.answers.printed import Printed
from cfsim.errors import InputError, unknown
from cfsim.files.text import FilePath
from cfsim.report.text import printing, run_notes, run_table
from cfsim.results.pattern import any_tdd
from cfsim.results.stored import StoredRun

if TYPE_CHECKING:  # matplotlib is slow to import, so that waits until something is drawn
    from matplotlib.figure import Figure


class Results(StoredRun, Printed):
    """The result of `run` or `load_results`. It prints as a table.

    Attributes:
        summary: a row for each fronthaul and receiver.
        se: a row for each UE of each drop and network, in bit/s/Hz.
        links: the traffic that was counted on each link.
        latency: each network's latency in s, and its cable in m.
        tables: all the tables by name. A downlink adds "power", by AP.
        notes: sentences that explain the numbers, and warnings.
        run: the contents of run.json.
        layout: the contents of layout.json.
        partial: whether some drops are not finished.
        folder: where the results are stored, or None.

    Example:
        >>> from cfsim import Area, Scenario, run
        >>> area = Area(aps=4, ues=2, side_m=100)
        >>> results = run(Scenario(deployment=area, blocks=20))
        >>> list(results.summary.receiver)
        ['L1-mmse', 'L2-mmse', 'L3-mmse', 'L4-mmse']
        >>> results.plot("se").savefig("se.pdf")
    """

    @cached_property
    def notes(self) -> list[str]:  # type: ignore[override]
        """Sentences that explain the numbers, and warnings about them."""
        return run_notes.notes(self)

    def plot(self, kind: str = "se", *, fronthaul: str | None = None) -> "Figure":
        """Draw one of the run's plots, and return it as a matplotlib figure.

        `kind` is "se", "load", "latency", "map", "coverage", "clusters" or
        "constellation". "coverage" maps the UEs of all drops by their
        throughput. Naming a `fronthaul` draws only that fronthaul's panel,
        which suits one column of a paper.
        """
        from cfsim.report.plots.run_plots import PLOTS

        if kind not in PLOTS:
            raise unknown("kind of plot", kind, PLOTS)
        if fronthaul not in (None, *self.summary.fronthaul):
            raise unknown("fronthaul", fronthaul, self.summary.fronthaul)
        figure = PLOTS[kind].draw(self if fronthaul is None else self._only(fronthaul))
        if figure is None and kind == "constellation" and self.run["scenario"].get("coding"):
            raise InputError(
                "a run with coding stores no constellation. To plot one, leave coding out and "
                'set a modulation, such as "16qam"'
            )
        if figure is None:
            raise InputError(f"the plot {kind!r} needs {PLOTS[kind].needs}, which this run lacks")
        return figure

    def _shown(self) -> printing.DisplayTable:
        return run_table.display_table(self.summary, tdd=any_tdd([self]))


def load_results(folder: FilePath) -> Results:
    """Open a run's stored results. An unfinished run gives its finished drops.

    Args:
        folder: the `out` of an earlier run, by this or an older cfsim.

    Example:
        >>> from cfsim import Area, Scenario, load_results, run
        >>> area = Area(aps=4, ues=2, side_m=100)
        >>> scenario = Scenario(deployment=area, blocks=20)
        >>> _ = run(scenario, "stored", plots=False)
        >>> load_results("stored").partial
        False
    """
    return Results.open(Path(folder).expanduser())


def as_results(source: Results | FilePath) -> Results:
    """Open a result folder. Results that are already open are returned as they are."""
    return source if isinstance(source, Results) else load_results(source)
