"""Opening a user's file, and decoding its text from whichever encoding it was saved in."""

import codecs
import os
from collections.abc import Iterator
from contextlib import contextmanager
from contextvars import ContextVar
from pathlib import Path

from cfsim.errors import InputError

MAX_TEXT_BYTES = 200_000_000
FilePath = str | os.PathLike[str]
_files_read: ContextVar[list[Path]] = ContextVar("files read")


@contextmanager
def noting_files() -> Iterator[list[Path]]:
    """Yield a list that collects the path of every input file read inside the `with` block."""
    token = _files_read.set([])
    try:
        yield _files_read.get()
    finally:
        _files_read.reset(token)


@contextmanager
def reading(path: FilePath) -> Iterator[Path]:
    """Check that an input file exists, and yield its path.

    An InputError or OSError inside the `with` block becomes an InputError that names the file.
    """
    if not isinstance(path, str | os.PathLike):
        raise InputError(f"expected the path of a file, but got {path!r:.60}")
    file = Path(path).expanduser()
    try:
        if not file.is_file():
            where = "" if file.is_absolute() else f" in {Path.cwd()}"
            raise InputError("it is a folder" if file.is_dir() else f"no such file{where}")
        _files_read.get([]).append(file.absolute())
        yield file
    except InputError as error:
        raise InputError(f"{path}: {error}") from None
    except OSError as error:
        raise InputError(f"{path}: {error.strerror or error}") from None


def read_text(file: Path) -> str:
    """Return a file's text, with Unix line ends. The encoding is detected from the bytes."""
    if file.stat().st_size > MAX_TEXT_BYTES:
        raise InputError(f"it is larger than the limit of {MAX_TEXT_BYTES // 10**6} MB")
    data = file.read_bytes()
    if data.startswith((b"PK\x03\x04", b"\xd0\xcf\x11\xe0")):
        raise InputError("it is a spreadsheet or an archive, not text. Save it as CSV")
    try:
        text = data.decode(_detect_encoding(data))
    except UnicodeDecodeError as error:
        raise InputError(f"it is truncated or not text, at byte {error.start}") from None
    text = text.replace("\r\n", "\n").replace("\r", "\n").lstrip("\ufeff").rstrip("\x1a")
    if "\0" in text:
        raise InputError("it is not a text file")
    return text


def _detect_encoding(data: bytes) -> str:
    if data.startswith((codecs.BOM_UTF32_LE, codecs.BOM_UTF32_BE)):
        return "utf-32"
    if data.startswith((codecs.BOM_UTF16_LE, codecs.BOM_UTF16_BE)):
        return "utf-16"
    # UTF-16 without a byte order mark has a zero in every other byte of ASCII text.
    start = data[:400]
    even_zeros = start[::2].count(0)
    odd_zeros = start[1::2].count(0)
    if even_zeros + odd_zeros > len(start) / 4:
        return "utf-16-le" if odd_zeros > even_zeros else "utf-16-be"
    # Only names depend on the code page: digits and separators are the same in all of them.
    for encoding in ("utf-8", "cp1252"):
        try:
            data.decode(encoding)
        except UnicodeDecodeError:
            continue
        return encoding
    return "latin-1"
