"""A result folder while a run fills it. Each drop is saved as soon as it is finished."""

import json
import shutil
from collections.abc import Iterator
from pathlib import Path
from typing import Any

from cfsim.errors import InputError
from cfsim.study import output
from cfsim.study.job import Outcome
from cfsim.study.plots import PLOTS
from cfsim.study.report import write_report
from cfsim.study.results import CHECKPOINTS, TRACE, Results, checkpoints, read_run
from cfsim.study.tables import COLUMNS

FILES: tuple[str, ...] = ("run.json", "layout.json", "report.html", TRACE, CHECKPOINTS)
FILES += (*(f"{name}.csv" for name in COLUMNS), *(f"{name}.png" for name in PLOTS))


def is_finished(folder: Path, run: dict[str, Any], resume: bool) -> bool:
    """Whether the folder already holds this run. Any other results in it are an error."""
    with output.writing(folder):
        present = [name for name in FILES if (folder / name).exists()]
    if not present:
        return False
    if not resume or "run.json" not in present:
        advice = "Choose another folder" + ("" if resume else ", or carry on with --resume")
        raise InputError(f"{folder} holds earlier results ({present[0]}). {advice}")
    stored = read_run(folder)
    for key in ("scenario", "options"):
        change = _difference(stored[key], run[key], key)
        if change:
            raise InputError(f"{folder} was made from a different scenario: {change}")
    if not stored["complete"] and stored["versions"]["cfsim"] != run["versions"]["cfsim"]:
        raise InputError(f"{folder} was begun by cfsim {stored['versions']['cfsim']}: use that")
    return stored["complete"]


def _difference(old: Any, new: Any, place: str) -> str | None:
    if isinstance(old, dict) and isinstance(new, dict) and list(old) == list(new):
        changes = (_difference(old[key], new[key], f"{place}.{key}") for key in old)
        return next(filter(None, changes), None)
    return (
        None
        if old == new and not isinstance(old, dict)
        else f"{place} was {old!s:.60}, and is now {new!s:.60}"
    )


class Store:
    """Use it only while holding the folder's lock. With no folder, it keeps drops in memory."""

    def __init__(self, folder: Path | None, run: dict[str, Any], layout: dict[str, Any]) -> None:
        self.folder, self.run, self.layout = folder, run, layout
        self.kept: dict[int, dict[str, Any]] = {}
        self.done: set[int] = set()
        if folder is not None:
            self._sweep_up(folder)
            self.done = set(checkpoints(folder))
            output.save_text(folder / "run.json", _json(run))
            output.save_text(folder / "layout.json", json.dumps(layout))

    def add(self, drop: int, outcome: Outcome) -> None:
        record = {"identity": outcome.identity, **outcome.rows}
        if self.folder is None:
            self.kept[drop] = record
        else:
            if outcome.trace is not None:
                with output.atomic(self.folder / TRACE / f"drop-{drop:05d}.parquet") as temporary:
                    if isinstance(outcome.trace, bytes):
                        temporary.write_bytes(outcome.trace)
                    else:
                        outcome.trace.replace(temporary)
            # The checkpoint comes last: a drop counts as done only with its trace.
            output.save_text(self.folder / CHECKPOINTS / f"{drop:05d}.json", json.dumps(record))
        self.done.add(drop)

    def _records(self) -> Iterator[dict[str, Any]]:
        for drop in sorted(self.done):
            if self.folder is None:
                yield self.kept[drop]
            else:
                yield json.loads((self.folder / CHECKPOINTS / f"{drop:05d}.json").read_text())

    def finish(self) -> Results:
        folder = self.folder
        results = Results.from_records(
            self.run | {"complete": True}, self.layout, self._records(), folder
        )
        if folder is not None:
            for name, table in results.tables.items():
                output.save_table(folder / f"{name}.csv", table)
            write_report(results, folder)
            output.save_text(folder / "run.json", _json(results.run))
            shutil.rmtree(folder / CHECKPOINTS)
        return results

    def abandon(self) -> None:
        """After a failure. With no drop finished, the folder is left free for another try."""
        if self.folder is not None:
            self._sweep_up(self.folder)
            if not checkpoints(self.folder) and not read_run(self.folder)["complete"]:
                for name in (TRACE, CHECKPOINTS):
                    shutil.rmtree(self.folder / name, ignore_errors=True)
                for name in ("layout.json", "run.json"):
                    (self.folder / name).unlink(missing_ok=True)

    @staticmethod
    def _sweep_up(folder: Path) -> None:
        for place in (folder, folder / TRACE, folder / CHECKPOINTS):
            for debris in place.glob(f"{output.UNFINISHED}*"):
                debris.unlink(missing_ok=True)


def _json(run: dict[str, Any]) -> str:
    return json.dumps(run, indent=2) + "\n"
