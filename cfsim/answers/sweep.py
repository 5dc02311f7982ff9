"""The results of a sweep, and opening a stored one."""

import json
from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from pathlib import Path
from typing import TYPE_CHECKING, Any

import pandas as pd

from cfsim.answers.printed import Printed
from cfsim.answers.results import Results, as_results, load_results
from cfsim.errors import InputError
from cfsim.files.text import FilePath
from cfsim.report.text import printing, sweep_text
from cfsim.report.text.plugin_labels import stored_labels
from cfsim.results.coding import GOODPUT
from cfsim.results.comparison import by_name
from cfsim.results.pattern import any_tdd
from cfsim.results.stored import with_later_columns

if TYPE_CHECKING:  # matplotlib is slow to import, so that waits until something is drawn
    from cfsim.report.plots.drawing import Plot

RECORD = "sweep.json"
Point = Mapping[str, float | str]  # the value of each varied setting


@dataclass(frozen=True, repr=False)
class Sweep(Printed):
    """The result of `sweep`. It prints as a table with notes.

    Attributes:
        table: a row for each point of the grid, fronthaul and receiver.
        runs: the results of each point.
        notes: sentences that explain the table, and warnings.
    """

    table: pd.DataFrame
    runs: list[Results]
    notes: list[str]

    def __setstate__(self, state: dict[str, Any]) -> None:
        vars(self).update(state, table=with_later_columns(state["table"], state["runs"]))

    @property
    def folder(self) -> Path | None:
        """The folder where the sweep is stored, or None."""
        first_point = self.runs[0].folder
        return None if first_point is None else first_point.parent

    def plot(
        self, kind: str | None = None, *, fronthaul: str | None = None, receiver: str | None = None
    ) -> "Plot":
        """Plot SE, needed link rate and latency against the first varied setting.

        With coding, the SE is goodput, and the BLER is plotted too.
        With `kind="se"`, plot the SE's CDFs of all points in one panel instead.
        `fronthaul` and `receiver` then select the networks to show.
        """
        from cfsim.report.plots import cdf_plot, sweep_plot

        if (kind, fronthaul, receiver) != (None, None, None):
            return cdf_plot.of_runs(by_name(named_points(self)), kind, fronthaul, receiver)
        return sweep_plot.plot(self.table, any_tdd(self.runs))

    def _shown(self) -> printing.DisplayTable:
        return sweep_text.display_table(self.table, any_tdd(self.runs))


def gather(points: Sequence[Point], runs: list[Results]) -> Sweep:
    """Combine the runs of a sweep's points into a `Sweep`, with one table for all of them."""
    tables = [run.summary.assign(point=index, **points[index]) for index, run in enumerate(runs)]
    table = pd.concat(tables, ignore_index=True)[["point", *points[0], *runs[0].summary.columns]]
    return Sweep(table, runs, sweep_text.notes(table, runs))


def write_page(sweep: Sweep, folder: Path, suffix: str = "png", plots: bool = True) -> list[Path]:
    """Write sweep.html and the sweep's plot, and return the files."""
    from cfsim.report.base_page import save_and_inline, save_page, settings_of

    varied = sweep_text.varied(sweep.table)
    caption = f"What each network gives and needs, against {next(iter(varied))}."
    files = [folder / f"sweep.{suffix}"] if plots else []
    page = save_page(
        folder / "sweep.html",
        [(caption, save_and_inline(sweep.plot(), file)) for file in files],
        settings_of(sweep.runs[0].run),
        varied=varied,
        shown=sweep._shown(),
        notes=sweep.notes,
        tdd=any_tdd(sweep.runs),
        downlink=(sweep.table.direction == "downlink").any(),
        goodput=(sweep.table.rate_kind == GOODPUT).any(),
        ideal=(sweep.table.rate_kind != GOODPUT).any(),
    )
    return [*files, page]


def point_folder(folder: Path, index: int) -> Path:
    return folder / f"point-{index:03d}"


def named_points(sweep: Sweep) -> list[tuple[str, Results]]:
    """Return each point's results with a name made from its settings, such as "aps=8"."""
    keys = sweep_text.varied_options(sweep.table)
    row_per_point = sweep.table.drop_duplicates("point")
    names = [
        ", ".join(f"{key}={sweep_text.value_text(key, point[key])}" for key in keys)
        for point in row_per_point[keys].to_dict("records")
    ]
    return list(zip(names, sweep.runs))


def run_or_sweep(source: Results | Sweep | FilePath) -> Results | Sweep:
    """Open a folder as a run or as a sweep. An object that is already open is returned as it is."""
    if isinstance(source, Results | Sweep):
        return source
    folder = Path(source).expanduser()
    return _open_sweep(folder) if (folder / RECORD).is_file() else as_results(folder)


def _open_sweep(folder: Path) -> Sweep:
    try:
        stored = json.loads((folder / RECORD).read_bytes())["points"]
        points = stored_labels([dict(point) for point in stored])
    except (OSError, ValueError, LookupError, TypeError) as error:
        raise InputError(f"{folder / RECORD} is damaged: {error!r}") from None
    runs = []
    for index in range(len(points)):
        subfolder = point_folder(folder, index)
        results = load_results(subfolder) if (subfolder / "run.json").exists() else None
        if results is None or results.partial:
            raise InputError(
                f"the sweep in {folder} is not finished: {subfolder.name} lacks drops. "
                "Carry on with --resume, or name the folders of the finished points"
            )
        runs.append(results)
    return gather(points, runs)
