"""Reading HDF5 files, which include .mat files of version 7.3.

MATLAB stores an array's axes in reverse order, so they are reversed again for a .mat file only.
"""

from functools import partial
from pathlib import Path

import h5py
import numpy as np

from cfsim.files.binary.parts import as_numbers, number_type
from cfsim.files.binary.sliced import SlicedFile
from cfsim.files.binary.variables import LazyVariable
from cfsim.files.formats import OCTAVE_ADVICE, unsupported_format
from cfsim.notes import Note

AXIS_ORDER_NOTE = Note(
    "hdf5-axis-order",
    "the axes were taken in the order that h5py shows. MATLAB's h5write and Julia write HDF5 in "
    "the reverse of their own order.",
)


class Hdf5(SlicedFile):
    """A complex array in an HDF5 file, which is read slice by slice.

    `reverse` says that the file stores the axes in reverse order, as MATLAB does.
    """

    def __init__(self, file: Path, name: str, shape: tuple[int, ...], reverse: bool) -> None:
        super().__init__(file)
        self.name = name
        self.shape = shape
        self.reverse = reverse
        self.dtype = np.dtype(complex)

    def __getitem__(self, index: tuple[slice, ...]) -> np.ndarray:
        with self._checking_file(), h5py.File(self.file, "r") as root:
            data = root.get(self.name)
            if not _is_array(data) or _shape(data, self.reverse) != self.shape:
                raise self._changed_error()
            return as_numbers(data[index[::-1]].T if self.reverse else data[index])


def hdf5_variables(file: Path, from_matlab: bool) -> dict[str, LazyVariable]:
    """Return the top-level datasets and groups of an HDF5 file by name, without loading them.

    Links and external data are never followed, since they may lead to other files.
    """

    def as_variable(name: str, item: h5py.HLObject) -> LazyVariable:
        shape = _shape(item, from_matlab)
        variable = LazyVariable(shape, partial(read, name))
        if isinstance(item, h5py.Group) and _matlab_class(item) in ("", "struct"):
            return variable._replace(members=partial(members, name))
        if _is_array(item) and number_type(item.dtype).kind == "c":
            return variable._replace(sliced=partial(Hdf5, file, name, shape, from_matlab))
        return variable

    def read(name: str) -> np.ndarray:
        with h5py.File(file, "r") as root:
            array = np.asarray(root[name][()]) if _is_array(root[name]) else np.empty(0)
        return array.T if from_matlab else array

    def members(group: str) -> dict[str, LazyVariable]:
        paths: list[str] = []
        arrays = {}
        with h5py.File(file, "r") as root:
            root[group].visit(lambda name: paths.append(f"{group}/{name}"))
            for path in paths:
                if _is_array(root[path]) and "MATLAB_sparse" not in root[path].parent.attrs:
                    name = path.replace("/", ".") if from_matlab else path
                    arrays[name] = as_variable(path, root[path])
        return arrays

    with h5py.File(file, "r") as root:
        names = [name for name in root if isinstance(root.get(name, getlink=True), h5py.HardLink)]
        if any("OCTAVE_NEW_FORMAT" in root[name].attrs for name in names):
            raise unsupported_format("Octave's HDF5 format", OCTAVE_ADVICE)
        # MATLAB keeps its internal data in groups such as #refs#.
        return {name: as_variable(name, root[name]) for name in names if not name.startswith("#")}


def _shape(item: h5py.HLObject, reverse: bool) -> tuple[int, ...]:
    shape = getattr(item, "shape", None) or ()
    return shape[::-1] if reverse else shape


def _is_array(item: h5py.HLObject | None) -> bool:
    """Return whether an HDF5 item is a dataset in this file, and not MATLAB's text or []."""
    return (
        isinstance(item, h5py.Dataset)
        and not (item.external or item.is_virtual or item.attrs.get("MATLAB_empty"))
        and _matlab_class(item) != "char"
    )


def _matlab_class(item: h5py.HLObject) -> str:
    name = item.attrs.get("MATLAB_class", "")
    return name.decode() if isinstance(name, bytes) else str(name)
