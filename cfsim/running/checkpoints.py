"""A result folder while a run fills it. Each drop is saved as soon as it is finished."""

import json
import shutil
import warnings
from collections.abc import Iterator
from pathlib import Path

from cfsim.answers.results import Results, load_results
from cfsim.errors import Caution, InputError
from cfsim.report.page import PAGE, report_is_whole, write_report
from cfsim.report.run_plots import PLOTS
from cfsim.results import writing
from cfsim.results.records import COLUMNS, DropRecord, Layout, RunRecord
from cfsim.results.stored import CHECKPOINTS, TRACE, checkpoints, read_run
from cfsim.results.trace_writer import write_trace
from cfsim.running import pcap
from cfsim.running.job import Job, Outcome, join
from cfsim.running.repeating import keep_origin
from cfsim.scenario.origin import Origin

FILES: tuple[str, ...] = ("run.json", "layout.json", PAGE, TRACE, CHECKPOINTS)
FILES += (*(f"{name}.csv" for name in COLUMNS), *(f"{kind.file}.png" for kind in PLOTS.values()))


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
    change = _difference(stored["scenario"], run["scenario"], "scenario")
    options = ({"pcap": None, **one["options"]} for one in (stored, run))
    change = change or _difference(next(options), next(options), "options")
    if change:
        raise InputError(f"{folder} was made from a different scenario: {change}")
    if not stored["complete"] and stored["versions"]["cfsim"] != run["versions"]["cfsim"]:
        raise InputError(f"{folder} was begun by cfsim {stored['versions']['cfsim']}: use that")
    return stored["complete"]


def reopen(folder: Path) -> Results:
    """A finished run. Its report is drawn again if any of it is missing."""
    results = load_results(folder)
    if not report_is_whole(results, folder):
        try:
            write_report(results, results.notes, folder)
        except InputError as error:  # an archive may be read-only, and its numbers still good
            warnings.warn(f"the report was not restored: {error}", Caution, stacklevel=1)
    return results


def _difference(old: object, new: object, place: str) -> str | None:
    if isinstance(old, dict) and isinstance(new, dict) and list(old) == list(new):
        changes = (_difference(old[key], new[key], f"{place}.{key}") for key in old)
        return next(filter(None, changes), None)
    if old == new and not isinstance(old, dict):
        return None
    return f"{place} was {old!s:.60}, and is now {new!s:.60}"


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
                with writing.atomic(self.folder / TRACE / f"drop-{drop:05d}.parquet") as temporary:
                    write_trace(temporary, drop, pairs, spools)
                for spool in spools:
                    spool.discard()
            for pair, content in (one for share in shares for one in share.pcaps.items()):
                path = self.folder / pcap.FOLDER / pcap.file_names(pairs)[pair]
                with writing.atomic(path) as file:
                    file.write_bytes(content)
            # The checkpoint comes last: a drop counts as done only with its trace.
            writing.save_text(self.folder / CHECKPOINTS / f"{drop:05d}.json", json.dumps(record))
        self.done.add(drop)

    def _records(self) -> Iterator[DropRecord]:
        for drop in sorted(self.done):
            if self.folder is None:
                yield self.kept[drop]
            else:
                file = self.folder / CHECKPOINTS / f"{drop:05d}.json"
                yield json.loads(file.read_text(encoding="utf-8"))

    def finish(self) -> Results:
        folder = self.folder
        results = Results.from_records(
            self.run | {"complete": True}, self.layout, self._records(), folder
        )
        if folder is not None:
            for name, table in results.tables.items():
                writing.save_table(folder / f"{name}.csv", table)
            write_report(results, results.notes, folder)
            if self.origin is not None:
                keep_origin(self.origin, folder)
            writing.save_text(folder / "run.json", _json(results.run))
            shutil.rmtree(folder / CHECKPOINTS)
            self._sweep_up(folder)  # a dead worker may have left a spool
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
            for debris in place.glob(f"{writing.UNFINISHED}*"):
                debris.unlink(missing_ok=True)


def _json(run: RunRecord) -> str:
    return json.dumps(run, indent=2) + "\n"
