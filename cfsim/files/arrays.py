"""Numeric variables from .mat and .npz files. Nothing in them is ever run."""

import io
import zipfile
from collections.abc import Callable, Iterator
from contextlib import contextmanager, suppress
from pathlib import Path

import h5py
import numpy as np
from scipy import io as matlab

from cfsim.errors import InputError
from cfsim.files.formats import OCTAVE, not_read, refuse_other_formats
from cfsim.settings import check_size

MAX_ENTRIES = 100_000_000


class Variables:
    """The names in a file, whose arrays are read only when asked for, and after a size check."""

    def __init__(self, shapes: dict[str, tuple], read: Callable[[str], np.ndarray]) -> None:
        self.shapes, self._read = shapes, read

    def find(self, *wanted: str) -> list[str]:
        """The variables with these names, in any letter case unless there is an exact match."""
        exact = [name for name in wanted if name in self.shapes]
        return exact or [name for name in self.shapes if name.lower() in map(str.lower, wanted)]

    def read(self, name: str) -> np.ndarray:
        check_size(f"the number of entries in {name}", MAX_ENTRIES, *self.shapes[name])
        with _decoding():
            array = self._read(name)
        if not isinstance(array, np.ndarray) or array.dtype.kind not in "biufc" or not array.size:
            raise InputError(
                f"{name} must be a full numeric array, not a cell, struct, text or object"
            )
        return array


@contextmanager
def _decoding() -> Iterator[None]:
    """The libraries raise all kinds of errors on a damaged file."""
    try:
        yield
    except (InputError, MemoryError, PermissionError):
        raise
    except Exception as error:
        raise InputError(
            f"it is truncated, damaged, or not a .mat or .npz file ({error})"
        ) from None


def open_variables(file: Path) -> tuple[Variables, bool]:
    """The file's variables, and whether it is MATLAB's. The content decides, not the suffix."""
    with file.open("rb") as stream:
        start = stream.read(32)
    refuse_other_formats(file)
    with _decoding():
        if start.startswith(b"PK"):
            return _npz(file), False
        if start.startswith(b"MATLAB 7.3") or h5py.is_hdf5(file):
            return _hdf5(file), True
        shapes = dict(_matlab_shapes(file))

    def read(name: str) -> np.ndarray:
        return matlab.loadmat(file, appendmat=False, variable_names=[name])[name]

    return Variables(shapes, read), True


def _matlab_shapes(file: Path) -> Iterator[tuple[str, tuple]]:
    """Variable by variable: SciPy would miss a cut in the file, and trip over an object in it."""
    size = file.stat().st_size
    with file.open("rb") as stream:
        header, position = stream.read(128), 128
        if not header.startswith(b"MATLAB 5") or size < 128:
            yield from (entry[:2] for entry in matlab.whosmat(file, appendmat=False))
            return
        while position < size:
            stream.seek(position)
            start = stream.read(8)
            length = int.from_bytes(start[4:], "little" if header[126:] == b"IM" else "big")
            position += 8 + length
            if position > size:
                raise InputError(f"it is truncated: it has {size:,} bytes of at least {position:,}")
            alone = io.BytesIO(header + start + stream.read(min(length, 1 << 18)))
            with suppress(TypeError):  # a string, a table or another of MATLAB's objects
                yield matlab.whosmat(alone)[0][:2]


def _npz(file: Path) -> Variables:
    shapes = {}
    with zipfile.ZipFile(file) as archive:
        for member in archive.namelist():
            if member.endswith(".npy"):
                with archive.open(member) as stream:
                    old = np.lib.format.read_magic(stream) == (1, 0)
                    header = (
                        np.lib.format.read_array_header_1_0
                        if old
                        else np.lib.format.read_array_header_2_0
                    )
                    shapes[member[:-4]] = header(stream)

    def read(name: str) -> np.ndarray:
        if shapes[name][2].kind not in "biufc":
            raise InputError(f"{name} must be a numeric array. Pickled objects are never loaded")
        with np.load(file, allow_pickle=False) as arrays:
            return arrays[name]

    return Variables({name: header[0] for name, header in shapes.items()}, read)


def _hdf5(file: Path) -> Variables:
    """MATLAB's version 7.3 keeps axes in reverse, and complex numbers as pairs."""
    with h5py.File(file, "r") as root:
        own = [name for name in root if isinstance(root.get(name, getlink=True), h5py.HardLink)]
        if any("OCTAVE_NEW_FORMAT" in root[name].attrs for name in own):
            raise not_read("Octave's HDF5 format", OCTAVE)
        shapes = {name: getattr(root[name], "shape", None) or () for name in own if name[0] != "#"}

    def read(name: str) -> np.ndarray:
        with h5py.File(file, "r") as root:
            data = root[name]
            plain = isinstance(data, h5py.Dataset) and not (data.external or data.is_virtual)
            if (
                not plain
                or data.attrs.get("MATLAB_empty")
                or data.attrs.get("MATLAB_class") in (b"char", "char")
            ):
                return np.empty(0)
            array = np.asarray(data[()])
        return (array["real"] + 1j * array["imag"] if array.dtype.names else array).T

    return Variables(shapes, read)
