"""Writing files so that a crash never leaves half of one, and locking a result folder."""

import csv
import errno
import os
import sys
import tempfile
import uuid
import warnings
from collections.abc import Iterator
from contextlib import contextmanager
from datetime import datetime
from itertools import count
from pathlib import Path
from typing import TYPE_CHECKING

import filelock

from cfsim.errors import Caution, InputError
from cfsim.files.tables.guard import guarded
from cfsim.notes import Note

if TYPE_CHECKING:
    import pandas as pd

LOCK = ".lock"
UNFINISHED = ".cfsim-unfinished-"  # the start of a temporary file's name
# The errors by which a file system says that it does not support locks.
NO_LOCKS = {errno.ENOSYS, errno.ENOLCK, errno.EOPNOTSUPP, errno.ENOTSUP, errno.EINVAL}
_unlocked_folders: set[Path] = set()  # the folders that this process is writing to without a lock


@contextmanager
def writing(place: Path) -> Iterator[None]:
    """Turn an OSError inside the `with` block into an InputError that names `place`."""
    try:
        yield
    except OSError as error:
        raise InputError(f"cannot write to {place}: {error.strerror or error}") from None


def unfinished(folder: Path) -> Path:
    """Return a unique path for a temporary file in `folder`."""
    return folder / f"{UNFINISHED}{uuid.uuid4().hex}"


def publish(temporary: Path, path: Path) -> None:
    """Flush a finished temporary file to disk, and rename it to `path`."""
    with temporary.open("rb+") as file:
        os.fsync(file.fileno())
    temporary.replace(path)


@contextmanager
def atomic(path: Path) -> Iterator[Path]:
    """Yield a temporary path to write to, and rename it to `path` if the `with` block succeeds."""
    temporary = unfinished(path.parent)
    with writing(path):
        path.parent.mkdir(parents=True, exist_ok=True)
        try:
            yield temporary
            publish(temporary, path)
        finally:
            temporary.unlink(missing_ok=True)


def save_text(path: Path, text: str) -> None:
    with atomic(path) as temporary:
        temporary.write_text(text, encoding="utf-8")


def save_table(path: Path, table: "pd.DataFrame") -> None:
    """Write a table as CSV, atomically, with floats at full precision."""
    with atomic(path) as temporary, temporary.open("w", encoding="utf-8", newline="") as file:
        writer = csv.writer(file, lineterminator="\n")
        writer.writerow(map(_cell, table.columns))
        writer.writerows(map(_cell, row) for row in table.itertuples(index=False))


def _cell(value: object) -> object:
    """Prepare a value for CSV: None and NaN become empty, and text cannot act as a formula."""
    if isinstance(value, str):
        return guarded(value)
    return "" if value is None or value != value else value


@contextmanager
def locked(folder: Path) -> Iterator[None]:
    """Create a folder, and stop other runs from writing to it during the `with` block.

    The operating system holds the lock, so it is released however the process ends. If the file
    system has no locks, the user is warned instead.
    """
    with writing(folder):
        folder.mkdir(parents=True, exist_ok=True)
        lock = _holding_lock if _has_locks(folder) else _without_lock
    with lock(folder):
        yield


def _has_locks(folder: Path) -> bool:
    """Test whether a folder's file system supports locks, by locking a temporary file.

    filelock cannot be left to find out. It may report a lack of locks as another run, or fall back
    on a marker file, which a killed run would leave in the way of `--resume`.
    """
    if sys.platform != "win32":
        import fcntl

        with tempfile.TemporaryFile(dir=folder, prefix=UNFINISHED) as probe:
            try:
                fcntl.flock(probe, fcntl.LOCK_EX | fcntl.LOCK_NB)
            except OSError as error:
                if error.errno not in NO_LOCKS:
                    raise
                return False
    return True


@contextmanager
def _without_lock(folder: Path) -> Iterator[None]:
    """Warn that a folder cannot be locked, unless the warning was given for its parent folder."""
    if folder.parent not in _unlocked_folders:  # a sweep says it once, not for each point
        note = Note(
            "file-system-has-no-locks",
            f"the file system of {folder} has no locks, so nothing stops two runs from writing "
            "there at once. Start or resume another run there only after this one has ended",
            folder=str(folder),
        )
        warnings.warn(note, Caution, stacklevel=1)
    _unlocked_folders.add(folder)
    try:
        yield
    finally:
        _unlocked_folders.discard(folder)


@contextmanager
def _holding_lock(folder: Path) -> Iterator[None]:
    lock = filelock.FileLock(folder / LOCK, timeout=0)
    with writing(folder):
        try:
            lock.acquire()
        except filelock.Timeout:
            raise InputError(f"another run is writing to {folder}") from None
    try:
        yield
    finally:
        lock.release()


def new_folder(name: str) -> Path:
    """Create and return a new folder under results/, named from `name` and the current time."""
    stem = f"{name[:100]}-{datetime.now():%Y%m%d-%H%M%S}"
    with writing(Path("results")):
        Path("results").mkdir(exist_ok=True)
        for attempt in count(1):
            folder = Path("results", stem if attempt == 1 else f"{stem}-{attempt}")
            try:
                folder.mkdir()
            except FileExistsError:
                continue
            break
    return folder
