"""A run's tables, and reading them back from a folder."""

import json
from collections.abc import Iterable
from functools import cached_property
from pathlib import Path
from typing import TypeVar

import pandas as pd

from cfsim.errors import InputError
from cfsim.results.directions import MARKS, apart
from cfsim.results.folder import checkpoints, read_checkpoint, read_run
from cfsim.results.migration import migrated, stored_columns, stored_tables
from cfsim.results.records import DropRecord, Layout, RunRecord
from cfsim.results.summary import summarise
from cfsim.results.tables import frame, read_csv

R = TypeVar("R", bound="StoredRun")


class StoredRun:
    """`se`, `links` and `latency` are the result tables, and `run` is run.json."""

    def __init__(
        self,
        run: RunRecord,
        layout: Layout,
        tables: dict[str, pd.DataFrame],
        folder: Path | None,
    ) -> None:
        tables = migrated(tables, run)
        self.run, self.layout, self.tables, self.folder = run, layout, tables, folder
        self.se, self.links, self.latency = tables["se"], tables["links"], tables["latency"]

    @classmethod
    def from_records(
        cls: type[R],
        run: RunRecord,
        layout: Layout,
        records: Iterable[DropRecord],
        folder: Path | None,
    ) -> R:
        frames: dict[str, list[pd.DataFrame]] = {name: [] for name in stored_tables(run)}
        identities = {}
        for record in records:
            identities[str(record["se"][0][0])] = record["identity"]
            for name in frames:
                if own := record[name]:  # type: ignore[literal-required]
                    frames[name].append(frame(stored_columns(name, run), own))
        tables = {
            name: pd.concat(parts, ignore_index=True)
            if parts
            else frame(stored_columns(name, run), [])
            for name, parts in frames.items()
        }
        rows = {name: len(table) for name, table in tables.items()}
        return cls(run | {"drop_ids": identities, "rows": rows}, layout, tables, folder)

    def _only(self: R, fronthaul: str) -> R:
        """The networks of one fronthaul."""
        tables = {name: own[own.fronthaul == fronthaul] for name, own in self.tables.items()}
        return type(self)(self.run, self.layout, tables, self.folder)

    @cached_property
    def _apart(self) -> "StoredRun":
        """The same run, in which a fronthaul that has both directions counts as two."""
        if self.summary.direction.nunique() < 2:
            return self
        tables = {name: apart(own, self.summary) for name, own in self.tables.items()}
        plans = self.layout["fronthauls"]
        marked = {name + mark: plan for name, plan in plans.items() for mark in MARKS.values()}
        return StoredRun(self.run, self.layout | {"fronthauls": marked}, tables, self.folder)

    @property
    def partial(self) -> bool:
        """Whether the run was stopped, or is still going, so that only some drops are here."""
        return not self.run["complete"]

    @cached_property
    def summary(self) -> pd.DataFrame:
        """One row for each fronthaul and receiver."""
        return summarise(self.tables, self.run)

    @classmethod
    def open(cls: type[R], folder: Path) -> R:
        """Of an unfinished run, it gives the drops that were finished."""
        run = read_run(folder)
        try:
            layout = json.loads((folder / "layout.json").read_text(encoding="utf-8"))
            if not run["complete"]:
                records = map(read_checkpoint, checkpoints(folder).values())
                return cls.from_records(run, layout, records, folder)
            tables = {
                name: read_csv(stored_columns(name, run), folder / f"{name}.csv")
                for name in stored_tables(run)
            }
            for name, table in tables.items():
                if len(table) != run["rows"][name]:
                    raise ValueError(f"{name}.csv lacks some of its rows")
        except InputError:
            raise
        except (OSError, ValueError, KeyError) as error:
            raise InputError(f"the results in {folder} are damaged: {error}") from None
        return cls(run, layout, tables, folder)
