"""A result folder while a run fills it. Each drop is saved as soon as it is finished."""

import json
import shutil
import warnings
from collections.abc import Iterator
from pathlib import Path

from cfsim.errors import Caution, InputError
from cfsim.results import writing
from cfsim.results.folder import (
    CHECKPOINTS,
    PAGE,
    PLOT_FILES,
    TRACE,
    checkpoint_text,
    checkpoints,
    read_checkpoint,
    read_run,
)
from cfsim.results.records import COLUMNS, DropRecord, Layout, RunRecord
from cfsim.running.jobs import pcap
from cfsim.running.jobs.job import Job, Outcome, join
from cfsim.running.storing.matching import check_same
from cfsim.running.storing.repeating import keep_origin
from cfsim.scenario.origin import Origin

FILES: tuple[str, ...] = ("run.json", "layout.json", PAGE, TRACE, CHECKPOINTS)
FILES += (*(f"{name}.csv" for name in COLUMNS), *(f"{file}.png" for file in PLOT_FILES.values()))


def is_finished(folder: Path, run: RunRecord, resume: bool) -> bool:
    """Whether the folder already holds this run. Any other results in it are an error."""
    with writing.writing(folder):
        present = [name for name in FILES if (folder / name).exists()]
    if not present:
        return False
    if not resume or "run.json" not in present:
        advice = "Choose another folder" + ("" if resume else ", or carry on with --resume")
        raise InputError(f"{folder} holds earlier results ({present[0]}). {advice}")
    stored = read_run(folder)
    check_same(folder, stored, run)
    if not stored["complete"] and stored["versions"]["cfsim"] != run["versions"]["cfsim"]:
        raise InputError(f"{folder} was begun by cfsim {stored['versions']['cfsim']}: use that")
    return stored["complete"]


class Store:
    """Use it only while holding the folder's lock. With no folder, it keeps drops in memory."""

    def __init__(
        self, folder: Path | None, run: RunRecord, layout: Layout, origin: Origin | None
    ) -> None:
        self.folder, self.run, self.layout, self.origin = folder, run, layout, origin
        self.kept: dict[int, DropRecord] = {}
        self.shares: dict[int, list[Outcome]] = {}  # of the drops that are not yet whole
        self.done: set[int] = set()
        if folder is not None:
            self._sweep_up(folder)
            self._discard_damaged(folder)
            self.done = set(checkpoints(folder))
            writing.save_text(folder / "run.json", _json(run))
            writing.save_text(folder / "layout.json", json.dumps(layout))

    def spool_for(self, drop: int) -> Path | None:
        """A new file for a job's messages, if this drop is traced."""
        trace = self.run["options"]["trace"]
        traced = trace == "all" or (trace == "first" and drop == 0)
        return writing.unfinished(self.folder.absolute()) if self.folder and traced else None

    def add(self, job: Job, outcome: Outcome) -> None:
        """A drop is saved once all of its networks have come."""
        drop, pairs = job.drop, job.scenario.pairs()
        shares = self.shares.setdefault(drop, [])
        shares.append(outcome)
        if sum(len(share.pairs) for share in shares) < len(pairs):
            return
        record = join(self.shares.pop(drop), pairs)
        if self.folder is None:
            self.kept[drop] = record
        else:
            if spools := [share.spool for share in shares if share.spool is not None]:
                from cfsim.results.trace.writer import write_trace  # late: see finishing.py

                with writing.atomic(self.folder / TRACE / f"drop-{drop:05d}.parquet") as temporary:
                    write_trace(temporary, drop, pairs, spools)
                for spool in spools:
                    spool.discard()
            for pair, content in (one for share in shares for one in share.pcaps.items()):
                path = self.folder / pcap.FOLDER / pcap.file_names(pairs)[pair]
                with writing.atomic(path) as file:
                    file.write_bytes(content)
            # The checkpoint comes last: a drop counts as done only with its trace.
            writing.save_text(
                self.folder / CHECKPOINTS / f"{drop:05d}.json", checkpoint_text(record)
            )
        self.done.add(drop)

    def records(self) -> Iterator[DropRecord]:
        for drop in sorted(self.done):
            if self.folder is None:
                yield self.kept[drop]
            else:
                yield read_checkpoint(self.folder / CHECKPOINTS / f"{drop:05d}.json")

    def close(self, run: RunRecord) -> None:
        """Once the tables are written. `run` says that they are complete."""
        if self.folder is not None:
            if self.origin is not None:
                keep_origin(self.origin, self.folder)
            writing.save_text(self.folder / "run.json", _json(run))
            shutil.rmtree(self.folder / CHECKPOINTS)
            self._sweep_up(self.folder)  # a dead worker may have left a spool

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
    def _discard_damaged(folder: Path) -> None:
        for drop, file in checkpoints(folder).items():
            try:
                read_checkpoint(file)
            except InputError:
                warnings.warn(f"{file} is damaged, so drop {drop} is run again", Caution, 1)
                with writing.writing(file):
                    file.unlink()

    @staticmethod
    def _sweep_up(folder: Path) -> None:
        for place in (folder, folder / TRACE, folder / CHECKPOINTS):
            for debris in place.glob(f"{writing.UNFINISHED}*"):
                debris.unlink(missing_ok=True)


def _json(run: RunRecord) -> str:
    return json.dumps(run, indent=2) + "\n"
