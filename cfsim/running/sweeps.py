"""`sweep`, which runs a grid of scenarios with common random numbers."""

import itertools
import json
from collections.abc import Mapping, Sequence
from contextlib import ExitStack
from numbers import Real
from pathlib import Path
from typing import Any

from cfsim.answers.sweep import RECORD, Sweep, gather, point_folder, write_page
from cfsim.errors import InputError, name_of
from cfsim.files.text import FilePath
from cfsim.report.text.plugin_labels import numbered, same_record, without_addresses
from cfsim.results import writing
from cfsim.running.runner import RunOptions, run_all
from cfsim.running.storing.repeating import COMMAND_FILE, save_origin
from cfsim.scenario.origin import origin_of
from cfsim.scenario.overrides import parse_values
from cfsim.scenario.ranges import MAX_POINTS
from cfsim.scenario.scenario import Scenario
from cfsim.settings import Settings, check_size

# The value of each varied setting at one point of a grid, in the form that tables show.
PointLabels = dict[str, float | str]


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
    plots: bool = True,
) -> Sweep:
    """Run a scenario at every combination of some settings' values.

    All points see the same random numbers. The answer has a `table`, each
    point's results in `runs`, and `notes` and `plot()`.

    Args:
        scenario: the scenario whose settings are varied.
        vary: a list of values for each key of `Scenario.with_settings`.
        out: a new folder for the result files. None writes nothing.
        jobs: as in `run`. None is all cores.
        trace: as in `run`.
        bounds_only: as in `run`.
        resume: as in `run`.
        scheduler: as in `run`. None runs on this machine.
        progress: as in `run`.
        plots: False leaves out sweep.png and sweep.html. Each point's own
            plots are left to `write_report` in any case.

    Example:
        >>> from cfsim import Area, Scenario, sweep
        >>> area = Area(aps=4, ues=2, side_m=100)
        >>> scenario = Scenario(deployment=area, receivers="L4-mr", blocks=20)
        >>> list(sweep(scenario, {"aps": [4, 9]}).table.aps)
        [4, 9]
    """
    options = RunOptions(
        jobs=jobs,
        trace=trace,
        bounds_only=bounds_only,
        resume=resume,
        scheduler=scheduler,
        progress=progress,
        plots=False,
    )
    points = grid_points(vary)
    scenarios = [scenario.with_settings(point) for point in points]
    labels = point_labels(points)
    folder = None if out is None else Path(out).expanduser()
    record = json.dumps({"points": labels}, indent=2) + "\n"
    if folder is not None:
        _check_folder_is_usable(folder, record, resume)
    with ExitStack() as stack:

        def claim_folder() -> None:
            """Lock the folder and write sweep.json.

            This is called after all the checks, so that a refused sweep leaves nothing behind.
            """
            if folder is not None:
                stack.enter_context(writing.locked(folder))
                # Another sweep may have used the folder before the lock was taken.
                _check_folder_is_usable(folder, record, resume)
                writing.save_text(folder / RECORD, record)

        folders = [
            None if folder is None else point_folder(folder, index) for index in range(len(points))
        ]
        result = gather(labels, run_all(scenarios, folders, options, before_writing=claim_folder))
        if folder is not None:
            writing.save_table(folder / "sweep.csv", result.table)
            if plots:
                write_page(result, folder)
            origin = origin_of(scenario)
            if origin and not (resume and (folder / COMMAND_FILE).exists()):
                save_origin(origin, folder)
    return result


def grid_points(vary: Mapping[str, Sequence[Any]]) -> list[dict[str, Any]]:
    """List every combination of the varied settings' values, each as a dict of settings."""
    if not vary or not all(map(_is_list_of_values, vary.values())):
        raise InputError("a sweep needs settings to vary, each with a list of one or more values")
    check_size("the number of points in the sweep", MAX_POINTS, *map(len, vary.values()))
    grid = {key: parse_values(values, key.rpartition(".")[2]) for key, values in vary.items()}
    return [dict(zip(grid, values)) for values in itertools.product(*grid.values())]


def _is_list_of_values(values: Any) -> bool:
    return not isinstance(values, str) and hasattr(values, "__len__") and len(values) > 0


def point_labels(points: list[dict[str, Any]]) -> list[PointLabels]:
    """Convert each point's settings to the numbers or short texts that tables and plots show."""
    labels = [{key: _label(value) for key, value in point.items()} for point in points]
    return numbered(labels, points)


def _label(value: object) -> float | str:
    if isinstance(value, Real) and not isinstance(value, bool):
        return int(value) if isinstance(value, int) else float(value)
    if isinstance(value, Settings):
        given = [
            f"{name}={_label(option)}" for name, option in value if name in value.model_fields_set
        ]
        return f"{type(value).__name__}({', '.join(given)})"
    if isinstance(value, list | tuple):
        return f"[{', '.join(str(_label(item)) for item in value)}]"
    return name_of(value) if callable(value) else without_addresses(str(value))


def _check_folder_is_usable(folder: Path, record: str, resume: bool) -> None:
    """Refuse a folder that holds results, unless `resume` is set and they are of this sweep.

    `record` is the text of this sweep's sweep.json.
    """
    patterns = ["run.json", "sweep.csv", "sweep.png", "sweep.html", "point-*/run.json"]
    with writing.writing(folder):
        holds_results = any(any(folder.glob(pattern)) for pattern in patterns)
    if not holds_results:
        return
    if not resume:
        raise InputError(f"{folder} holds earlier results. Choose another, or add --resume")
    stored = folder / RECORD
    if not stored.is_file() or not same_record(stored.read_text(encoding="utf-8"), record):
        raise InputError(f"{folder} was made from a different sweep")
