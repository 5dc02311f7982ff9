"""A grid of scenarios on common random numbers."""

import itertools
import json
from collections.abc import Mapping, Sequence
from contextlib import nullcontext
from dataclasses import dataclass
from numbers import Real
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd
from matplotlib.figure import Figure
from matplotlib.lines import Line2D
from matplotlib.ticker import EngFormatter

from cfsim.errors import InputError, name_of
from cfsim.files.text import FilePath
from cfsim.settings import Settings, check_size
from cfsim.study import display, output, summary
from cfsim.study.display import Column
from cfsim.study.drawing import add_legend, label, pair_styles, save_figure
from cfsim.study.overrides import parse_value
from cfsim.study.results import Results
from cfsim.study.runner import Options, run_all
from cfsim.study.scenario import Scenario
from cfsim.study.tables import PAIR

MAX_POINTS, MOST_PANELS = 500, 9


@dataclass(frozen=True, repr=False)
class Sweep:
    """`table` has a row for each point, fronthaul and receiver. `runs` has each point's results."""

    table: pd.DataFrame
    runs: list[Results]
    notes: list[str]

    def _shown(self) -> display.Shown:
        names = list(self.table.columns)
        return summary.shown(self.table, names[1 : names.index("receiver") + 1])

    def __repr__(self) -> str:
        return display.as_text(self._shown(), self.notes)

    def _repr_html_(self) -> str:
        return display.as_html(self._shown(), self.notes)


def sweep(
    scenario: Scenario,
    vary: Mapping[str, Sequence[Any]],
    out: FilePath | None = None,
    *,
    jobs: int | None = None,
    trace: str = "none",
    bounds_only: bool = False,
    resume: bool = False,
    scheduler: str | None = None,
    progress: bool = False,
) -> Sweep:
    """Run every combination of the values in `vary`, whose keys are as in `with_settings`."""
    options = Options(jobs, trace, bounds_only, resume, scheduler, progress)
    if not vary or any(
        isinstance(v, str) or not hasattr(v, "__len__") or not len(v) for v in vary.values()
    ):
        raise InputError("a sweep needs settings to vary, each with a list of one or more values")
    check_size("the number of points in the sweep", MAX_POINTS, *map(len, vary.values()))
    grid = {
        key: [parse_value(v, key.rpartition(".")[2]) for v in values]
        for key, values in vary.items()
    }
    points = [dict(zip(grid, values)) for values in itertools.product(*grid.values())]
    scenarios = [scenario.with_settings(point) for point in points]
    shown = [{key: _plain(value) for key, value in point.items()} for point in points]
    folder = None if out is None else Path(out).expanduser()
    with nullcontext() if folder is None else output.locked(folder):
        if folder is not None:
            _claim(folder, shown, resume)
        folders = [folder and folder / f"point-{index:03d}" for index in range(len(points))]
        runs = run_all(scenarios, folders, options)
        tables = [run.summary.assign(point=i, **shown[i]) for i, run in enumerate(runs)]
        table = pd.concat(tables, ignore_index=True)[["point", *grid, *runs[0].summary.columns]]
        result = Sweep(table, runs, _notes(table, runs))
        if folder is not None:
            output.save_table(folder / "sweep.csv", table)
            save_figure(_plot(table, list(grid), bounds_only), folder / "sweep.png")
    return result


def _plain(value: Any) -> float | int | str:
    if isinstance(value, Real) and not isinstance(value, bool):
        return int(value) if isinstance(value, int) else float(value)
    if isinstance(value, Settings):
        given = ", ".join(f"{k}={_plain(v)}" for k, v in value if k in value.model_fields_set)
        return f"{type(value).__name__}({given})"
    if isinstance(value, list | tuple):
        return f"[{', '.join(str(_plain(item)) for item in value)}]"
    return name_of(value) if callable(value) else str(value)


def _claim(folder: Path, points: list[dict[str, Any]], resume: bool) -> None:
    record, text = folder / "sweep.json", json.dumps({"points": points}, indent=2) + "\n"
    taken = ["run.json", "sweep.csv", "sweep.png", "point-*/run.json"]
    if any(any(folder.glob(pattern)) for pattern in taken):
        if not resume:
            raise InputError(f"{folder} holds earlier results. Choose another, or add --resume")
        if not record.is_file() or record.read_text(encoding="utf-8") != text:
            raise InputError(f"{folder} was made from a different sweep")
    output.save_text(record, text)


def _notes(table: pd.DataFrame, runs: list[Results]) -> list[str]:
    notes = []
    for (fronthaul, receiver), rows in table[table.overloaded].groupby(PAIR, sort=False):
        notes.append(
            f"{fronthaul} is overloaded by {receiver} at {len(rows)} of {len(runs)} points, "
            "which the plot crosses out. There, the results depend on the number of blocks."
        )
    if (table.complete < 1).any():
        notes.append("At some points, blocks lacked a contribution: see the column complete.")
    if any(run.run["drop_ids"] != runs[0].run["drop_ids"] for run in runs):
        notes.append("The points did not all see the same drops, since what varies changes them.")
    return notes


def _plot(table: pd.DataFrame, keys: list[str], bounds_only: bool) -> Figure:
    """Mean SE against the first setting, with a panel for each combination of the others."""
    key, column = keys[0], "bound_mean" if bounds_only else "se_mean"
    groups = list(
        table.groupby([table[k].map(_text) for k in keys[1:]] or (lambda _: ""), sort=False)
    )
    groups = groups[:MOST_PANELS]
    columns = min(len(groups), 3)
    rows = -(-len(groups) // columns)
    figure = Figure(
        figsize=(max(8.5, 3.6 * columns + 2), max(4.4, 3.2 * rows)), layout="constrained"
    )
    colours, dashes = pair_styles(table)
    numeric = pd.api.types.is_numeric_dtype(table[key]) and table[key].abs().max() < float("inf")
    for index, (others, part) in enumerate(groups):
        axes = figure.add_subplot(rows, columns, index + 1, xlabel=label(key))
        axes.set_ylabel(f"mean {'SE bound' if bounds_only else 'SE'} (bit/s/Hz)")
        axes.set_title(
            label(", ".join(f"{k}={v}" for k, v in zip(keys[1:], others))), fontsize="medium"
        )
        for (fronthaul, receiver), line in part.groupby(PAIR, sort=False):
            line = line.sort_values(key) if numeric else line
            x = line[key] if numeric else [label(_text(value)) for value in line[key]]
            axes.plot(
                x, line[column], marker=".", color=colours[receiver], linestyle=dashes[fronthaul]
            )
            axes.plot(
                np.asarray(x)[line.overloaded], line[column][line.overloaded], "kx", markersize=8
            )
        if numeric:
            if 0 < 30 * table[key].min() < table[key].max():
                axes.set_xscale("log")
            if key.endswith(("_bps", "_s", "_hz", "_bits")):
                axes.xaxis.set_major_formatter(EngFormatter())
        axes.set_ylim(0, max(1.08 * table[column].fillna(0).max(), 0.1))
        axes.grid(alpha=0.25)
    cross = Line2D([], [], color="k", marker="x", linestyle="", label="overloaded")
    add_legend(figure, colours, dashes, extra=[cross] * bool(table.overloaded.any()))
    return figure


def _text(value: Any) -> str:
    return Column("").cell(value)
