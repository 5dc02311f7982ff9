"""Numeric variables from .mat, .npz and HDF5 files. Nothing in them is ever run."""

import io
import zipfile
from collections.abc import Iterator
from contextlib import suppress
from functools import partial
from pathlib import Path
from typing import NamedTuple

import h5py
import numpy as np
from scipy import io as matlab

from cfsim.errors import InputError
from cfsim.files.binary.hdf5 import AS_WRITTEN, hdf5_variables
from cfsim.files.binary.sliced import npy_header, sliced_npz
from cfsim.files.binary.variables import Stored, Variables, decoding
from cfsim.files.formats import refuse_other_formats


class Opened(NamedTuple):
    variables: Variables
    from_matlab: bool
    notes: tuple[str, ...] = ()


def open_variables(file: Path) -> Opened:
    """The content decides the format."""
    with file.open("rb") as stream:
        start = stream.read(32)
    refuse_other_formats(file)
    with decoding():
        if start.startswith(b"PK"):
            return Opened(Variables(_npz(file)), from_matlab=False)
        if start.startswith(b"MATLAB 7.3") or h5py.is_hdf5(file):
            # MATLAB puts a header before the HDF5, which other writers of .mat may leave blank.
            blank = not any(start) and file.suffix.lower() == ".mat"
            from_matlab = start.startswith(b"MATLAB") or blank
            variables = Variables(hdf5_variables(file, from_matlab))
            return Opened(variables, from_matlab, () if from_matlab else (AS_WRITTEN,))
        return Opened(Variables(_mat(file)), from_matlab=True)


def _mat(file: Path) -> dict[str, Stored]:
    """A .mat file before version 7.3."""

    def read(name: str, *fields: str) -> np.ndarray:
        value = matlab.loadmat(file, appendmat=False, variable_names=[name])[name]
        for field in fields:
            value = value[field].item()
        return value

    def members(*path: str, value: np.ndarray | None = None) -> dict[str, Stored]:
        value = read(*path) if value is None else value
        if not (value.dtype.names and value.size == 1):
            return {".".join(path): Stored(value.shape, partial(read, *path))}
        found: dict[str, Stored] = {}
        for field in value.dtype.names:
            found |= members(*path, field, value=np.asarray(value[field].item()))
        return found

    return {
        name: Stored(
            shape, partial(read, name), partial(members, name) if kind == "struct" else None
        )
        for name, shape, kind in _matlab_shapes(file)
    }


def _matlab_shapes(file: Path) -> Iterator[tuple[str, tuple, str]]:
    """Variable by variable: SciPy would miss a cut in the file, and trip over an object in it."""
    size = file.stat().st_size
    with file.open("rb") as stream:
        header, position = stream.read(128), 128
        if not header.startswith(b"MATLAB 5") or size < 128:
            yield from matlab.whosmat(file, appendmat=False)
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
                yield matlab.whosmat(alone)[0]


def _npz(file: Path) -> dict[str, Stored]:
    def read(name: str, dtype: np.dtype) -> np.ndarray:
        if dtype.hasobject:
            raise InputError(f"{name} must be a numeric array. Pickled objects are never loaded")
        with np.load(file, allow_pickle=False) as arrays:
            return arrays[name]

    found = {}
    with zipfile.ZipFile(file) as archive:
        for name in (member[:-4] for member in archive.namelist() if member.endswith(".npy")):
            with archive.open(f"{name}.npy") as stream:
                shape, _, dtype = npy_header(stream)
            sliced = partial(sliced_npz, file, name)
            found[name] = Stored(shape, partial(read, name, dtype), sliced=sliced)
    return found
