"""Arrays that stay in their file. Only the path goes to a worker, which reads what it needs."""

import struct
import zipfile
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path
from typing import IO

import numpy as np

from cfsim.errors import InputError
from cfsim.files.binary.parts import as_numbers, number_type

SLAB_BYTES = 100_000_000


class SlicedFile:
    shape: tuple[int, ...]
    dtype: np.dtype

    def __init__(self, file: Path) -> None:
        self.file, self.size = file.absolute(), file.stat().st_size

    def __getitem__(self, index: tuple[slice, ...]) -> np.ndarray:
        raise NotImplementedError

    def __str__(self) -> str:
        return str(self.file)

    def _changed(self) -> InputError:
        return InputError(f"{self.file} has changed since it was loaded")

    @contextmanager
    def _unchanged(self) -> Iterator[None]:
        try:
            if self.file.stat().st_size != self.size:
                raise self._changed()
            yield
        except OSError as error:
            raise InputError(
                f"cannot read {self.file} any more: {error.strerror or error}. A large file of "
                "channels must stay in place, and on a cluster every worker must see it there"
            ) from None


class Npy(SlicedFile):
    """A .npy file, or one that starts at `start` in another."""

    def __init__(self, file: Path, start: int = 0) -> None:
        super().__init__(file)
        with file.open("rb") as stream:
            stream.seek(start)
            self.shape, self.by_column, self.stored_type = npy_header(stream)
            self.offset = stream.tell()
        self.dtype = number_type(self.stored_type)
        if self.dtype.hasobject:
            raise InputError("it must be a numeric array. Pickled objects are never loaded")
        whole = self.offset + self.stored_type.itemsize * int(np.prod(self.shape, dtype=object))
        if whole > self.size:
            raise InputError(f"it is truncated: it has {self.size:,} bytes of {whole:,}")

    def __getitem__(self, index: tuple[slice, ...]) -> np.ndarray:
        if self.by_column:
            return self._read(self.shape[::-1], index[::-1]).T
        return self._read(self.shape, index)

    def _read(self, shape: tuple[int, ...], index: tuple[slice, ...]) -> np.ndarray:
        """A slice may touch pages all over the file. So a slab is mapped at a time, and let go."""
        start, stop, _ = index[0].indices(shape[0])
        rows = max(SLAB_BYTES * shape[0] // self.size, 1)
        slabs = []
        with self._unchanged():
            for first in range(start, stop, rows):
                mapped = np.memmap(self.file, self.stored_type, "r", self.offset, shape)
                slabs.append(np.array(mapped[(slice(first, min(first + rows, stop)), *index[1:])]))
        return as_numbers(np.concatenate(slabs))


def sliced_npz(file: Path, name: str) -> Npy | None:
    """A variable of a .npz file, unless it is compressed and can only be read whole."""
    with zipfile.ZipFile(file) as archive, file.open("rb") as stream:
        member = archive.getinfo(f"{name}.npy")
        if member.compress_type != zipfile.ZIP_STORED:
            return None
        stream.seek(member.header_offset + 26)  # the lengths of its name and extra field
        return Npy(file, member.header_offset + 30 + sum(struct.unpack("<2H", stream.read(4))))


def npy_header(stream: IO[bytes]) -> tuple[tuple[int, ...], bool, np.dtype]:
    npy = np.lib.format
    try:
        old = npy.read_magic(stream) == (1, 0)
        return (npy.read_array_header_1_0 if old else npy.read_array_header_2_0)(stream)
    except Exception as error:  # it raises all kinds on a damaged header
        raise InputError(f"it is truncated, damaged, or not a .npy file ({error})") from None
