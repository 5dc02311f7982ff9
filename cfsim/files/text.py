"""Reading a user's file, in whichever encoding it was saved."""

import codecs
import os
from collections.abc import Iterator
from contextlib import contextmanager
from contextvars import ContextVar
from pathlib import Path

from cfsim.errors import InputError

MAX_TEXT_BYTES = 200_000_000
FilePath = str | os.PathLike[str]
_noted: ContextVar[list[Path]] = ContextVar("files read")


@contextmanager
def noting_files() -> Iterator[list[Path]]:
    """A list of the files that are read meanwhile."""
    token = _noted.set([])
    try:
        yield _noted.get()
    finally:
        _noted.reset(token)


@contextmanager
def reading(path: FilePath) -> Iterator[Path]:
    """Every fault inside gets the file's name."""
    if not isinstance(path, str | os.PathLike):
        raise InputError(f"expected the path of a file, but got {path!r:.60}")
    file = Path(path).expanduser()
    try:
        if not file.is_file():
            where = "" if file.is_absolute() else f" in {Path.cwd()}"
            raise InputError("it is a folder" if file.is_dir() else f"no such file{where}")
        _noted.get([]).append(file.absolute())
        yield file
    except InputError as error:
        raise InputError(f"{path}: {error}") from None
    except OSError as error:
        raise InputError(f"{path}: {error.strerror or error}") from None


def read_text(file: Path) -> str:
    if file.stat().st_size > MAX_TEXT_BYTES:
        raise InputError(f"it is larger than the limit of {MAX_TEXT_BYTES // 10**6} MB")
    data = file.read_bytes()
    if data.startswith((b"PK\x03\x04", b"\xd0\xcf\x11\xe0")):
        raise InputError("it is a spreadsheet or an archive, not text. Save it as CSV")
    try:
        text = data.decode(_encoding(data))
    except UnicodeDecodeError as error:
        raise InputError(f"it is truncated or not text, at byte {error.start}") from None
    text = text.replace("\r\n", "\n").replace("\r", "\n").lstrip("\ufeff").rstrip("\x1a")
    if "\0" in text:
        raise InputError("it is not a text file")
    return text


def _encoding(data: bytes) -> str:
    if data.startswith((codecs.BOM_UTF32_LE, codecs.BOM_UTF32_BE)):
        return "utf-32"
    if data.startswith((codecs.BOM_UTF16_LE, codecs.BOM_UTF16_BE)):
        return "utf-16"
    even, odd = data[:400:2].count(0), data[1:400:2].count(0)
    if even + odd > len(data[:400]) / 4:
        return "utf-16-le" if odd > even else "utf-16-be"
    # Only names depend on the code page: digits and separators are the same in all of them.
    for encoding in ("utf-8", "cp1252"):
        try:
            data.decode(encoding)
        except UnicodeDecodeError:
            continue
        return encoding
    return "latin-1"
