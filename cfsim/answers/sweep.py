"""The results of a sweep, and opening a stored one."""

import json
from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from pathlib import Path
from typing import TYPE_CHECKING

import pandas as pd

from cfsim.answers.printed import Printed
from cfsim.answers.results import Results, as_results, load_results
from cfsim.errors import InputError
from cfsim.files.text import FilePath
from cfsim.report.text import printing, sweep_text
from cfsim.report.text.plugin_labels import stored_labels
from cfsim.results.comparison import by_name
from cfsim.results.pattern import any_tdd

if TYPE_CHECKING:  # matplotlib is slow to import, so that waits until something is drawn
    from cfsim.report.plots.drawing import Plot

RECORD = "sweep.json"
Point = Mapping[str, float | str]  # the value of each key


@dataclass(frozen=True, repr=False)
class Sweep(Printed):
    """`table` has a row for each point, fronthaul and receiver. `runs` has each point's results."""

    table: pd.DataFrame
    runs: list[Results]
    notes: list[str]

    @property
    def folder(self) -> Path | None:
        """Where the sweep is stored, or None."""
        return self.runs[0].folder and self.runs[0].folder.parent

    def plot(
        self, kind: str | None = None, *, fronthaul: str | None = None, receiver: str | None = None
    ) -> "Plot":
        """SE, the rate needed and latency, against the first key.

        The kind "se" is instead the CDFs of all points in one panel: of every
        network, or only of this `fronthaul` or `receiver`.
        """
        from cfsim.report.plots import cdf_plot, sweep_plot

        if (kind, fronthaul, receiver) != (None, None, None):
            return cdf_plot.of_runs(by_name(named_points(self)), kind, fronthaul, receiver)
        return sweep_plot.plot(self.table, any_tdd(self.runs))

    def _shown(self) -> printing.Shown:
        return sweep_text.shown(self.table, any_tdd(self.runs))


def gather(points: Sequence[Point], runs: list[Results]) -> Sweep:
    tables = [run.summary.assign(point=i, **points[i]) for i, run in enumerate(runs)]
    table = pd.concat(tables, ignore_index=True)[["point", *points[0], *runs[0].summary.columns]]
    return Sweep(table, runs, sweep_text.notes(table, runs))


def write_page(sweep: Sweep, folder: Path, suffix: str = "png", plots: bool = True) -> list[Path]:
    """The sweep's own plot, and sweep.html."""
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
    )
    return [*files, page]


def point_folder(folder: Path, index: int) -> Path:
    return folder / f"point-{index:03d}"


def named_points(sweep: Sweep) -> list[tuple[str, Results]]:
    """Each point's results, under a name such as "aps=8"."""
    keys, firsts = sweep_text.keys_of(sweep.table), sweep.table.drop_duplicates("point")
    names = [
        ", ".join(f"{key}={sweep_text.value_text(key, point[key])}" for key in keys)
        for point in firsts[keys].to_dict("records")
    ]
    return list(zip(names, sweep.runs))


def run_or_sweep(source: Results | Sweep | FilePath) -> Results | Sweep:
    if isinstance(source, Results | Sweep):
        return source
    folder = Path(source).expanduser()
    return _open_sweep(folder) if (folder / RECORD).is_file() else as_results(folder)


def _open_sweep(folder: Path) -> Sweep:
    try:
        stored = json.loads((folder / RECORD).read_bytes())["points"]
        points = stored_labels([dict(one) for one in stored])
    except (OSError, ValueError, LookupError, TypeError) as error:
        raise InputError(f"{folder / RECORD} is damaged: {error!r}") from None
    runs = []
    for index in range(len(points)):
        own = point_folder(folder, index)
        results = load_results(own) if (own / "run.json").exists() else None
        if results is None or results.partial:
            raise InputError(
                f"the sweep in {folder} is not finished: {own.name} lacks drops. "
                "Carry on with --resume, or name the folders of the finished points"
            )
        runs.append(results)
    return gather(points, runs)
