"""Save each drop of a run in a checkpoint as soon as it is finished, so that the run can resume."""

import json
import shutil
import warnings
from collections.abc import Iterator, Sequence
from pathlib import Path

from cfsim.errors import Caution, InputError
from cfsim.network.simulate import Pair
from cfsim.notes import Note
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
from cfsim.running.storing.matching import check_same_run
from cfsim.running.storing.repeating import save_origin
from cfsim.scenario.origin import Origin

# A folder that has any of these holds the results of a run.
RESULT_FILES = (
    "run.json",
    "layout.json",
    PAGE,
    TRACE,
    CHECKPOINTS,
    *(f"{name}.csv" for name in COLUMNS),
    *(f"{file}.png" for file in PLOT_FILES.values()),
)


def holds_finished_run(folder: Path, run: RunRecord, resume: bool) -> bool:
    """Return True if the folder holds this run, finished, and False if there is work to do.

    Raise an InputError if the folder holds other results, or any results without `resume`.
    """
    with writing.writing(folder):
        present = [name for name in RESULT_FILES if (folder / name).exists()]
    if not present:
        return False
    if not resume or "run.json" not in present:
        raise earlier_results_error(folder, present[0], resume)
    stored = read_run(folder)
    check_same_run(folder, stored, run)
    if not stored["complete"] and stored["versions"]["cfsim"] != run["versions"]["cfsim"]:
        raise InputError(f"{folder} was begun by cfsim {stored['versions']['cfsim']}: use that")
    return stored["complete"]


def earlier_results_error(folder: Path, file_name: str, resume: bool) -> InputError:
    """Return the error for an output folder that is taken, naming one file that was found in it."""
    advice = "Choose another folder"
    if not resume:
        advice += ", or carry on with --resume"
    return InputError(f"{folder} holds earlier results ({file_name}). {advice}")


class RunStore:
    """Collects a run's finished drops, as checkpoints in its result folder or else in memory.

    Use a store with a folder only while holding that folder's lock. A new store picks up the
    checkpoints that an interrupted run left there.
    """

    def __init__(
        self, folder: Path | None, run: RunRecord, layout: Layout, origin: Origin | None
    ) -> None:
        self.folder = folder
        self.run = run
        self.layout = layout
        self.origin = origin
        self.in_memory: dict[int, DropRecord] = {}
        self.partial_drops: dict[int, list[Outcome]] = {}  # drops that wait for more networks
        self.finished_drops: set[int] = set()
        if folder is not None:
            _delete_temporary_files(folder)
            _delete_damaged_checkpoints(folder)
            self.finished_drops = set(checkpoints(folder))
            _save_run_record(folder, run)
            writing.save_text(folder / "layout.json", json.dumps(layout))

    def spool_for(self, drop: int) -> Path | None:
        """Return a temporary path for a job's message trace, or None if the drop is not traced."""
        trace = self.run["options"]["trace"]
        traced = trace == "all" or (trace == "first" and drop == 0)
        return writing.unfinished(self.folder.absolute()) if self.folder and traced else None

    def add(self, job: Job, outcome: Outcome) -> None:
        """Take in a finished job, and save its drop once all of that drop's networks have run."""
        drop = job.drop
        pairs = job.scenario.pairs()
        outcomes = self.partial_drops.setdefault(drop, [])
        outcomes.append(outcome)
        if sum(len(part.pairs) for part in outcomes) < len(pairs):
            return
        record = join(self.partial_drops.pop(drop), pairs)
        if self.folder is None:
            self.in_memory[drop] = record
        else:
            _save_trace(self.folder, drop, pairs, outcomes)
            _save_captures(self.folder, pairs, outcomes)
            # The checkpoint is written last, because a drop counts as done only with its trace.
            writing.save_text(_checkpoint_file(self.folder, drop), checkpoint_text(record))
        self.finished_drops.add(drop)

    def records(self) -> Iterator[DropRecord]:
        """Yield the table rows of each finished drop, in the order of the drops."""
        for drop in sorted(self.finished_drops):
            if self.folder is None:
                yield self.in_memory[drop]
            else:
                yield read_checkpoint(_checkpoint_file(self.folder, drop))

    def close(self, run: RunRecord) -> None:
        """Write the final run.json and delete the checkpoints. The tables must be written."""
        if self.folder is not None:
            if self.origin is not None:
                save_origin(self.origin, self.folder)
            _save_run_record(self.folder, run)
            shutil.rmtree(self.folder / CHECKPOINTS)
            _delete_temporary_files(self.folder)  # A worker that died may have left its trace.

    def abandon(self) -> None:
        """Clean up after a failure. With no drop done, leave the folder free for another try."""
        if self.folder is not None:
            _delete_temporary_files(self.folder)
            if not checkpoints(self.folder) and not read_run(self.folder)["complete"]:
                for name in (TRACE, CHECKPOINTS):
                    shutil.rmtree(self.folder / name, ignore_errors=True)
                for name in ("layout.json", "run.json"):
                    (self.folder / name).unlink(missing_ok=True)


def _checkpoint_file(folder: Path, drop: int) -> Path:
    return folder / CHECKPOINTS / f"{drop:05d}.json"


def _save_run_record(folder: Path, run: RunRecord) -> None:
    writing.save_text(folder / "run.json", json.dumps(run, indent=2) + "\n")


def _save_trace(folder: Path, drop: int, pairs: Sequence[Pair], outcomes: list[Outcome]) -> None:
    """Merge the messages that a drop's jobs recorded, if any, into one Parquet file."""
    spools = [outcome.spool for outcome in outcomes if outcome.spool is not None]
    if not spools:
        return
    from cfsim.results.trace.writer import write_trace  # Imported late: see finishing.py.

    with writing.atomic(folder / TRACE / f"drop-{drop:05d}.parquet") as temporary:
        write_trace(temporary, drop, pairs, spools)
    for spool in spools:
        spool.discard()


def _save_captures(folder: Path, pairs: list[Pair], outcomes: list[Outcome]) -> None:
    for outcome in outcomes:
        for pair, content in outcome.pcaps.items():
            with writing.atomic(folder / pcap.FOLDER / pcap.file_names(pairs)[pair]) as temporary:
                temporary.write_bytes(content)


def _delete_damaged_checkpoints(folder: Path) -> None:
    for drop, file in checkpoints(folder).items():
        try:
            read_checkpoint(file)
        except InputError:
            sentence = f"{file} is damaged, so drop {drop} is run again"
            note = Note("checkpoint-damaged", sentence, file=str(file), drop=drop)
            warnings.warn(note, Caution, stacklevel=1)
            with writing.writing(file):
                file.unlink()


def _delete_temporary_files(folder: Path) -> None:
    for directory in (folder, folder / TRACE, folder / CHECKPOINTS):
        for temporary in directory.glob(f"{writing.UNFINISHED}*"):
            temporary.unlink(missing_ok=True)
