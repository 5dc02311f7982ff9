"""A run's tables, and reading them back from a folder."""

import json
from collections.abc import Iterable
from functools import cached_property
from pathlib import Path
from typing import Any, TypeVar

import pandas as pd

from cfsim.errors import InputError
from cfsim.results.directions import MARKS, split_by_direction
from cfsim.results.folder import checkpoints, read_checkpoint, read_run
from cfsim.results.migration import migrated, stored_columns, stored_tables
from cfsim.results.records import DropRecord, Layout, RunRecord
from cfsim.results.summary import summarise
from cfsim.results.tables import frame, read_csv

R = TypeVar("R", bound="StoredRun")


class StoredRun:
    """A run's result tables and settings, without the notes and plots that `Results` adds.

    `se`, `links` and `latency` are the main tables, and `tables` has all of them by name. `run` and
    `layout` are the contents of run.json and layout.json.
    """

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

    def __setstate__(self, state: dict[str, Any]) -> None:
        """Restore a pickled run. One from an earlier release gains the columns that it lacks."""
        stale = "summary", "_split_by_direction"
        vars(self).update({name: value for name, value in state.items() if name not in stale})
        StoredRun.__init__(self, self.run, self.layout, self.tables, self.folder)

    @classmethod
    def from_records(
        cls: type[R],
        run: RunRecord,
        layout: Layout,
        records: Iterable[DropRecord],
        folder: Path | None,
    ) -> R:
        """Build the tables from the records of the finished drops."""
        parts: dict[str, list[pd.DataFrame]] = {name: [] for name in stored_tables(run)}
        drop_ids = {}
        for record in records:
            drop = record["se"][0][0]  # the first column of every row
            drop_ids[str(drop)] = record["identity"]
            for name in parts:
                if rows := record[name]:  # type: ignore[literal-required]
                    parts[name].append(frame(stored_columns(name, run), rows))
        tables = {}
        for name, frames in parts.items():
            if frames:
                tables[name] = pd.concat(frames, ignore_index=True)
            else:
                tables[name] = frame(stored_columns(name, run), [])
        row_counts = {name: len(table) for name, table in tables.items()}
        return cls(run | {"drop_ids": drop_ids, "rows": row_counts}, layout, tables, folder)

    def _only(self: R, fronthaul: str) -> R:
        """Return a copy of the run with only one fronthaul's rows."""
        tables = {name: table[table.fronthaul == fronthaul] for name, table in self.tables.items()}
        return type(self)(self.run, self.layout, tables, self.folder)

    def _one_turn(self: R, turn: int) -> R:
        """Return a copy of the run with only the rows of one turn, in the tables that have one."""
        tables = {
            name: table[table.turn == turn] if "turn" in table else table
            for name, table in self.tables.items()
        }
        return type(self)(self.run, self.layout, tables, self.folder)

    @cached_property
    def _split_by_direction(self) -> "StoredRun":
        """This run with each fronthaul split in two, "name (UL)" and "name (DL)".

        A run with only one direction is returned as it is.
        """
        if self.summary.direction.nunique() < 2:
            return self
        tables = {
            name: split_by_direction(table, self.summary) for name, table in self.tables.items()
        }
        layouts = self.layout["fronthauls"]
        marked = {
            name + mark: layout for name, layout in layouts.items() for mark in MARKS.values()
        }
        return StoredRun(self.run, self.layout | {"fronthauls": marked}, tables, self.folder)

    @property
    def partial(self) -> bool:
        """True if the run was stopped or is still going, so that some drops are missing."""
        return not self.run["complete"]

    @cached_property
    def summary(self) -> pd.DataFrame:
        """The summary table, with one row for each fronthaul and receiver."""
        return summarise(self.tables, self.run)

    @classmethod
    def open(cls: type[R], folder: Path) -> R:
        """Read a result folder. If its run is unfinished, read the drops that were finished."""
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


def with_later_columns(table: pd.DataFrame, runs: Iterable[StoredRun]) -> pd.DataFrame:
    """Complete a table of these runs' summaries that an earlier release pickled."""
    summaries = pd.concat([results.summary for results in runs], ignore_index=True)
    return table.join(summaries[summaries.columns.difference(table.columns, sort=False)])
