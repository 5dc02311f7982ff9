"""Large arrays that stay in their file, and are read slice by slice.

A worker process is sent only the path, and reads the slices that it needs.
"""

import math
import struct
import zipfile
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path
from typing import IO

import numpy as np

from cfsim.errors import InputError
from cfsim.files.binary.parts import as_numbers, number_type

SLAB_BYTES = 100_000_000  # About this much of a file is mapped into memory at a time.
ZIP_HEADER_BYTES = 30  # A ZIP member's fixed header ends in two lengths, of two bytes each.


class SlicedFile:
    """An array in a file. Indexing it with a slice for each axis reads that part from disk."""

    shape: tuple[int, ...]
    dtype: np.dtype

    def __init__(self, file: Path) -> None:
        self.file = file.absolute()
        self.size = file.stat().st_size

    def __getitem__(self, index: tuple[slice, ...]) -> np.ndarray:
        raise NotImplementedError

    def __str__(self) -> str:
        return str(self.file)

    def _changed_error(self) -> InputError:
        return InputError(f"{self.file} has changed since it was loaded")

    @contextmanager
    def _checking_file(self) -> Iterator[None]:
        """Raise InputError if the file has changed its size, or can no longer be read."""
        try:
            if self.file.stat().st_size != self.size:
                raise self._changed_error()
            yield
        except OSError as error:
            raise InputError(
                f"cannot read {self.file} any more: {error.strerror or error}. A large file of "
                "channels must stay in place, and on a cluster every worker must see it there"
            ) from None


class Npy(SlicedFile):
    """An array in NumPy's .npy format, which is read slice by slice.

    `start` is the byte at which the .npy data begins. It is not 0 for a member of a .npz file.
    """

    def __init__(self, file: Path, start: int = 0) -> None:
        super().__init__(file)
        with file.open("rb") as stream:
            stream.seek(start)
            self.shape, self.by_column, self.stored_type = read_npy_header(stream)
            self.offset = stream.tell()
        self.dtype = number_type(self.stored_type)
        if self.dtype.hasobject:
            raise InputError("it must be a numeric array. Pickled objects are never loaded")
        full_size = self.offset + self.stored_type.itemsize * math.prod(self.shape)
        if full_size > self.size:
            raise InputError(f"it is truncated: it has {self.size:,} bytes of {full_size:,}")

    def __getitem__(self, index: tuple[slice, ...]) -> np.ndarray:
        if self.by_column:
            return self._read(self.shape[::-1], index[::-1]).T
        return self._read(self.shape, index)

    def _read(self, shape: tuple[int, ...], index: tuple[slice, ...]) -> np.ndarray:
        """Read a slice of the array, mapping only a part of the file into memory at a time.

        A slice may touch pages all over the file, and a single mapping would hold them all.
        """
        start, stop, _ = index[0].indices(shape[0])
        slab_rows = max(SLAB_BYTES * shape[0] // self.size, 1)
        slabs = []
        with self._checking_file():
            for first in range(start, stop, slab_rows):
                mapped = np.memmap(self.file, self.stored_type, "r", self.offset, shape)
                rows = slice(first, min(first + slab_rows, stop))
                slabs.append(np.array(mapped[(rows, *index[1:])]))
        return as_numbers(np.concatenate(slabs))


def sliced_npz(file: Path, name: str) -> Npy | None:
    """Open an array in a .npz file for reading in slices, or return None if it is compressed."""
    with zipfile.ZipFile(file) as archive, file.open("rb") as stream:
        member = archive.getinfo(f"{name}.npy")
        if member.compress_type != zipfile.ZIP_STORED:
            return None
        header_end = member.header_offset + ZIP_HEADER_BYTES
        stream.seek(header_end - 4)
        name_bytes, extra_field_bytes = struct.unpack("<2H", stream.read(4))
        return Npy(file, start=header_end + name_bytes + extra_field_bytes)


def read_npy_header(stream: IO[bytes]) -> tuple[tuple[int, ...], bool, np.dtype]:
    """Return the shape in a .npy header, whether the order is column-major, and the dtype."""
    npy = np.lib.format
    try:
        if npy.read_magic(stream) == (1, 0):
            return npy.read_array_header_1_0(stream)
        return npy.read_array_header_2_0(stream)
    except Exception as error:  # NumPy raises many types of exception on a damaged header.
        raise InputError(f"it is truncated, damaged, or not a .npy file ({error})") from None
