"""The results of a run, and reading them back from a folder."""

import json
from collections.abc import Iterable
from functools import cached_property
from pathlib import Path
from typing import Any

import pandas as pd

from cfsim.errors import InputError
from cfsim.files.text import FilePath
from cfsim.study import display, findings, summary
from cfsim.study.tables import COLUMNS, frame, read_csv

FORMAT_VERSION = 1
CHECKPOINTS, TRACE = ".drops", "trace.parquet"


class Results:
    """`se`, `links` and `latency` are the result tables, and `run` is run.json."""

    def __init__(
        self,
        run: dict[str, Any],
        layout: dict[str, Any],
        tables: dict[str, pd.DataFrame],
        folder: Path | None,
    ) -> None:
        self.run, self.layout, self.tables, self.folder = run, layout, tables, folder
        self.se, self.links, self.latency = tables["se"], tables["links"], tables["latency"]

    @classmethod
    def from_records(
        cls,
        run: dict[str, Any],
        layout: dict[str, Any],
        records: Iterable[dict[str, Any]],
        folder: Path | None,
    ) -> "Results":
        frames: dict[str, list[pd.DataFrame]] = {name: [] for name in COLUMNS}
        identities = {}
        for record in records:
            identities[str(record["se"][0][0])] = record["identity"]
            for name in COLUMNS:
                if record[name]:
                    frames[name].append(frame(name, record[name]))
        tables = {
            name: pd.concat(parts, ignore_index=True) if parts else frame(name, [])
            for name, parts in frames.items()
        }
        rows = {name: len(table) for name, table in tables.items()}
        return cls(run | {"drop_ids": identities, "rows": rows}, layout, tables, folder)

    @property
    def partial(self) -> bool:
        """Whether the run was stopped, or is still going, so that only some drops are here."""
        return not self.run["complete"]

    @cached_property
    def summary(self) -> pd.DataFrame:
        """One row for each fronthaul and receiver."""
        return summary.summarise(self.tables, self.run)

    @cached_property
    def notes(self) -> list[str]:
        """What the numbers say, and what to beware of, in plain sentences."""
        return findings.warnings(self) + findings.comparison(self)

    def __repr__(self) -> str:
        return display.as_text(summary.shown(self.summary), self.notes)

    def _repr_html_(self) -> str:
        return display.as_html(summary.shown(self.summary), self.notes)


def load_results(folder: FilePath) -> Results:
    """Open a result folder. Of an unfinished run, it gives the drops that were finished."""
    place = Path(folder).expanduser()
    run = read_run(place)
    try:
        layout = json.loads((place / "layout.json").read_text())
        if not run["complete"]:
            records = (json.loads(file.read_text()) for file in checkpoints(place).values())
            return Results.from_records(run, layout, records, place)
        tables = {name: read_csv(name, place / f"{name}.csv") for name in COLUMNS}
        for name, table in tables.items():
            if len(table) != run["rows"][name] or not set(COLUMNS[name]) <= set(table):
                raise ValueError(f"{name}.csv lacks some of its rows or columns")
    except (OSError, ValueError, KeyError) as error:
        raise InputError(f"the results in {place} are damaged: {error}") from None
    return Results(run, layout, tables, place)


def read_run(folder: Path) -> dict[str, Any]:
    file = folder / "run.json"
    try:
        run = json.loads(file.read_text(encoding="utf-8"))
        if run["format_version"] > FORMAT_VERSION:
            raise InputError(
                f"{folder} has result format {run['format_version']}, and this cfsim reads up to "
                f"{FORMAT_VERSION}. Upgrade cfsim"
            )
        run["complete"], run["scenario"], run["options"], run["versions"]
    except (FileNotFoundError, NotADirectoryError):
        raise InputError(f"{folder} is no result folder: it has no run.json") from None
    except InputError:
        raise
    except (OSError, ValueError, KeyError, TypeError) as error:
        raise InputError(f"{file} is damaged, or not from cfsim: {error!r}") from None
    return run


def checkpoints(folder: Path) -> dict[int, Path]:
    return {int(file.stem): file for file in sorted((folder / CHECKPOINTS).glob("[0-9]*.json"))}


def as_results(source: "Results | FilePath") -> Results:
    return source if isinstance(source, Results) else load_results(source)
