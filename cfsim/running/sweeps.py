"""A grid of scenarios on common random numbers."""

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
from cfsim.running.runner import Options, run_all
from cfsim.running.storing.repeating import COMMAND, keep_origin
from cfsim.scenario.origin import origin_of
from cfsim.scenario.overrides import parse_values
from cfsim.scenario.ranges import MAX_POINTS
from cfsim.scenario.scenario import Scenario
from cfsim.settings import Settings, check_size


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
        scenario: what to start from.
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
    options = Options(jobs, trace, bounds_only, resume, scheduler, progress, plots=False)
    points = points_of(vary)
    scenarios = [scenario.with_settings(point) for point in points]
    shown = labels_of(points)
    folder = None if out is None else Path(out).expanduser()
    record = json.dumps({"points": shown}, indent=2) + "\n"
    if folder is not None:
        _check_free(folder, record, resume)
    with ExitStack() as stack:

        def claim() -> None:
            """Only after the checks, so that a refused sweep leaves nothing behind."""
            if folder is not None:
                stack.enter_context(writing.locked(folder))
                _check_free(folder, record, resume)  # another sweep may have come in between
                writing.save_text(folder / RECORD, record)

        folders = [folder and point_folder(folder, index) for index in range(len(points))]
        result = gather(shown, run_all(scenarios, folders, options, claim))
        if folder is not None:
            writing.save_table(folder / "sweep.csv", result.table)
            if plots:
                write_page(result, folder)
            if (origin := origin_of(scenario)) and not (resume and (folder / COMMAND).exists()):
                keep_origin(origin, folder)
    return result


def points_of(vary: Mapping[str, Sequence[Any]]) -> list[dict[str, Any]]:
    """Every combination of the values."""
    if not vary or any(
        isinstance(v, str) or not hasattr(v, "__len__") or not len(v) for v in vary.values()
    ):
        raise InputError("a sweep needs settings to vary, each with a list of one or more values")
    check_size("the number of points in the sweep", MAX_POINTS, *map(len, vary.values()))
    grid = {key: parse_values(values, key.rpartition(".")[2]) for key, values in vary.items()}
    return [dict(zip(grid, values)) for values in itertools.product(*grid.values())]


def labels_of(points: list[dict[str, Any]]) -> list[dict[str, float | str]]:
    """As the tables show them."""
    shown = [{key: _plain(value) for key, value in point.items()} for point in points]
    return numbered(shown, points)


def _plain(value: object) -> float | str:
    if isinstance(value, Real) and not isinstance(value, bool):
        return int(value) if isinstance(value, int) else float(value)
    if isinstance(value, Settings):
        given = ", ".join(f"{k}={_plain(v)}" for k, v in value if k in value.model_fields_set)
        return f"{type(value).__name__}({given})"
    if isinstance(value, list | tuple):
        return f"[{', '.join(str(_plain(item)) for item in value)}]"
    return name_of(value) if callable(value) else without_addresses(str(value))


def _check_free(folder: Path, text: str, resume: bool) -> None:
    record = folder / RECORD
    taken = ["run.json", "sweep.csv", "sweep.png", "sweep.html", "point-*/run.json"]
    with writing.writing(folder):
        used = any(any(folder.glob(pattern)) for pattern in taken)
    if used:
        if not resume:
            raise InputError(f"{folder} holds earlier results. Choose another, or add --resume")
        if not record.is_file() or not same_record(record.read_text(encoding="utf-8"), text):
            raise InputError(f"{folder} was made from a different sweep")
