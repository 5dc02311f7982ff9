"""The names of a result folder's files, and reading its run.json and its checkpoints.

A run uses this module before its workers start, so it must not import pandas or pyarrow.
"""

import json
import zlib
from pathlib import Path

from cfsim.errors import InputError
from cfsim.notes import with_codes
from cfsim.results.records import FORMAT_VERSION, DropRecord, RunRecord

CHECKPOINTS = ".drops"
TRACE = "trace.parquet"
PAGE = "report.html"
# The name of each plot's file, without its suffix.
PLOT_FILES = {
    "map": "deployment",
    "se": "se_cdf",
    "load": "load",
    "latency": "latency",
    "constellation": "constellation",
    "clusters": "clusters",
    "coverage": "coverage",
}


def read_run(folder: Path) -> RunRecord:
    """Read a folder's run.json. If it is missing, damaged or too new, raise InputError."""
    file = folder / "run.json"
    try:
        run = json.loads(file.read_text(encoding="utf-8"))
        if run["format_version"] > FORMAT_VERSION:
            raise InputError(
                f"{folder} has result format {run['format_version']}, and this cfsim reads up to "
                f"{FORMAT_VERSION}. Upgrade cfsim"
            )
        for required in ("complete", "scenario", "options", "versions"):
            if required not in run:
                raise KeyError(required)
        if "scenario_notes" in run:
            run["scenario_notes"] = with_codes(run["scenario_notes"], run.get("note_codes", []))
    except (FileNotFoundError, NotADirectoryError):
        if (folder / "sweep.json").is_file():
            first = folder / "point-000"
            raise InputError(f"{folder} holds a sweep. Name one of its points: {first}") from None
        if (folder / "plan.json").is_file():
            advice = "It has no run, since it is not finished or no design passes"
            if (folder / "winner" / "run.json").is_file():
                advice = f"Name the run of its chosen design: {folder / 'winner'}"
            raise InputError(f"{folder} holds a plan. {advice}") from None
        raise InputError(f"{folder} is no result folder: it has no run.json") from None
    except InputError:
        raise
    except (OSError, ValueError, KeyError, TypeError) as error:
        raise InputError(f"{file} is damaged, or not from cfsim: {error!r}") from None
    return run


def checkpoints(folder: Path) -> dict[int, Path]:
    """Return the checkpoint file of each finished drop, by the drop's number."""
    files = sorted((folder / CHECKPOINTS).glob("*.json"))
    return {int(file.stem): file for file in files if file.stem.isdecimal()}


def checkpoint_text(record: DropRecord) -> str:
    """Return a finished drop's record as JSON, with a checksum that reveals later damage."""
    return json.dumps({**record, "checksum": _checksum(record)})


def read_checkpoint(file: Path) -> DropRecord:
    """Read a finished drop's record. If the file is damaged, raise InputError."""
    try:
        record = json.loads(file.read_text(encoding="utf-8"))
        checksum = record.pop("checksum", None)  # releases 1.0.0 and 1.1.0 wrote none
        if checksum in (None, _checksum(record)) and record["identity"] and record["se"]:
            return record
    except (OSError, ValueError, KeyError, TypeError, AttributeError):
        pass
    raise InputError(f"{file} is damaged. Carry on with --resume, which runs that drop again")


def _checksum(record: DropRecord) -> int:
    return zlib.crc32(json.dumps(record).encode())
