"""Arrays that stay in their file. Only the path goes to a worker, which reads what it needs."""

import struct
import zipfile
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path
from typing import BinaryIO

import h5py
import numpy as np

from cfsim.errors import InputError

SLAB_BYTES = 100_000_000


class SlicedFile:
    shape: tuple[int, ...]
    dtype: np.dtype

    def __init__(self, file: Path) -> None:
        self.file, self.size = file.absolute(), file.stat().st_size

    def __getitem__(self, index: tuple[slice, ...]) -> np.ndarray:
        raise NotImplementedError

    @contextmanager
    def _unchanged(self) -> Iterator[None]:
        try:
            if self.file.stat().st_size != self.size:
                raise InputError(f"{self.file} has changed since it was loaded")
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
            self.shape, self.by_column, self.dtype = _header(stream)
            self.offset = stream.tell()
        if self.dtype.hasobject:
            raise InputError("it must be a numeric array. Pickled objects are never loaded")
        whole = self.offset + self.dtype.itemsize * int(np.prod(self.shape, dtype=object))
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
                mapped = np.memmap(self.file, self.dtype, "r", self.offset, shape)
                slabs.append(np.array(mapped[(slice(first, min(first + rows, stop)), *index[1:])]))
        return np.concatenate(slabs)


class Hdf5(SlicedFile):
    """A complex variable of MATLAB's version 7.3, which keeps its axes in reverse."""

    def __init__(self, file: Path, name: str) -> None:
        super().__init__(file)
        with h5py.File(file, "r") as root:
            self.name, self.shape, self.dtype = name, root[name].shape[::-1], np.dtype(complex)

    def __getitem__(self, index: tuple[slice, ...]) -> np.ndarray:
        with self._unchanged(), h5py.File(self.file, "r") as root:
            pairs = root[self.name][index[::-1]]
        return (pairs["real"] + 1j * pairs["imag"]).T


def sliced(file: Path, name: str) -> SlicedFile | None:
    """A variable of a .npz or .mat file, unless it can only be read whole."""
    if zipfile.is_zipfile(file):
        with zipfile.ZipFile(file) as archive, file.open("rb") as stream:
            member = archive.getinfo(f"{name}.npy")
            if member.compress_type == zipfile.ZIP_STORED:
                stream.seek(member.header_offset + 26)  # the lengths of its name and extra field
                return Npy(
                    file, member.header_offset + 30 + sum(struct.unpack("<2H", stream.read(4)))
                )
    elif h5py.is_hdf5(file):
        with h5py.File(file, "r") as root:
            data = root[name]
            plain = isinstance(data, h5py.Dataset) and not (data.external or data.is_virtual)
            if plain and data.dtype.names == ("real", "imag"):
                return Hdf5(file, name)
    return None


def _header(stream: BinaryIO) -> tuple[tuple[int, ...], bool, np.dtype]:
    npy = np.lib.format
    try:
        old = npy.read_magic(stream) == (1, 0)
        return (npy.read_array_header_1_0 if old else npy.read_array_header_2_0)(stream)
    except Exception as error:  # it raises all kinds on a damaged header
        raise InputError(f"it is truncated, damaged, or not a .npy file ({error})") from None
