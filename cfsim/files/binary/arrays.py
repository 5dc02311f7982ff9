"""Opening .mat, .npz and HDF5 files of numeric variables. No code in such a file is ever run."""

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
from cfsim.files.binary.hdf5 import AXIS_ORDER_NOTE, hdf5_variables
from cfsim.files.binary.sliced import read_npy_header, sliced_npz
from cfsim.files.binary.variables import FileVariables, LazyVariable, reporting_damage
from cfsim.files.formats import refuse_other_formats
from cfsim.notes import Note

MAT_HEADER_BYTES = 128
MAT_TAG_BYTES = 8  # Each variable starts with its type and its length, in four bytes each.
MAT_PREVIEW_BYTES = 1 << 18  # This much of a variable is enough to hold its name and shape.


class ArrayFile(NamedTuple):
    """An opened file of arrays: its variables, whether MATLAB wrote it, and notes for the user."""

    variables: FileVariables
    from_matlab: bool
    notes: tuple[Note, ...] = ()


def open_array_file(file: Path) -> ArrayFile:
    """List the variables of a .mat, .npz or HDF5 file. Its content decides the format."""
    with file.open("rb") as stream:
        start = stream.read(32)
    refuse_other_formats(file)
    with reporting_damage():
        if start.startswith(b"PK"):
            return ArrayFile(FileVariables(_npz_variables(file)), from_matlab=False)
        if start.startswith(b"MATLAB 7.3") or h5py.is_hdf5(file):
            # MATLAB puts a header before the HDF5 data. Other writers of .mat may leave it blank.
            blank_header = not any(start) and file.suffix.lower() == ".mat"
            from_matlab = start.startswith(b"MATLAB") or blank_header
            variables = FileVariables(hdf5_variables(file, from_matlab))
            return ArrayFile(variables, from_matlab, () if from_matlab else (AXIS_ORDER_NOTE,))
        return ArrayFile(FileVariables(_mat_variables(file)), from_matlab=True)


def _mat_variables(file: Path) -> dict[str, LazyVariable]:
    """Return the variables of a .mat file that is older than version 7.3, and so is not HDF5."""

    def read(name: str, *fields: str) -> np.ndarray:
        value = matlab.loadmat(file, appendmat=False, variable_names=[name])[name]
        for field in fields:
            value = value[field].item()
        return value

    def members(*path: str, value: np.ndarray | None = None) -> dict[str, LazyVariable]:
        value = read(*path) if value is None else value
        if not (value.dtype.names and value.size == 1):
            return {".".join(path): LazyVariable(value.shape, partial(read, *path))}
        arrays: dict[str, LazyVariable] = {}
        for field in value.dtype.names:
            arrays |= members(*path, field, value=np.asarray(value[field].item()))
        return arrays

    variables = {}
    for name, shape, matlab_class in _list_mat_variables(file):
        struct_members = partial(members, name) if matlab_class == "struct" else None
        variables[name] = LazyVariable(shape, partial(read, name), struct_members)
    return variables


def _list_mat_variables(file: Path) -> Iterator[tuple[str, tuple, str]]:
    """Yield the name, shape and MATLAB class of each variable in a .mat file.

    SciPy is shown one variable at a time. Given the whole file, it would not notice that the file
    is truncated, and it would fail on any MATLAB object in it.
    """
    size = file.stat().st_size
    with file.open("rb") as stream:
        header = stream.read(MAT_HEADER_BYTES)
        if not header.startswith(b"MATLAB 5") or size < MAT_HEADER_BYTES:
            yield from matlab.whosmat(file, appendmat=False)
            return
        position = MAT_HEADER_BYTES
        while position < size:
            stream.seek(position)
            tag = stream.read(MAT_TAG_BYTES)
            length = int.from_bytes(tag[4:], "little" if header.endswith(b"IM") else "big")
            position += MAT_TAG_BYTES + length
            if position > size:
                raise InputError(f"it is truncated: it has {size:,} bytes of at least {position:,}")
            one_variable = io.BytesIO(header + tag + stream.read(min(length, MAT_PREVIEW_BYTES)))
            with suppress(TypeError):  # This skips strings, tables and MATLAB's other objects.
                yield matlab.whosmat(one_variable)[0]


def _npz_variables(file: Path) -> dict[str, LazyVariable]:
    def read(name: str, dtype: np.dtype) -> np.ndarray:
        if dtype.hasobject:
            raise InputError(f"{name} must be a numeric array. Pickled objects are never loaded")
        with np.load(file, allow_pickle=False) as arrays:
            return arrays[name]

    variables = {}
    with zipfile.ZipFile(file) as archive:
        for member in archive.namelist():
            if not member.endswith(".npy"):
                continue
            name = member.removesuffix(".npy")
            with archive.open(member) as stream:
                shape, _, dtype = read_npy_header(stream)
            sliced = partial(sliced_npz, file, name)
            variables[name] = LazyVariable(shape, partial(read, name, dtype), sliced=sliced)
    return variables
