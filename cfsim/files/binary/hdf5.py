"""HDF5, which is also what a .mat file of version 7.3 is. Only that has its axes in reverse."""

from functools import partial
from pathlib import Path

import h5py
import numpy as np

from cfsim.files.binary.parts import as_numbers, number_type
from cfsim.files.binary.sliced import SlicedFile
from cfsim.files.binary.variables import Stored
from cfsim.files.formats import OCTAVE, not_read

AS_WRITTEN = (
    "the axes were taken in the order that h5py shows. MATLAB's h5write and Julia write HDF5 in "
    "the reverse of their own order."
)


class Hdf5(SlicedFile):
    """A dataset of complex numbers."""

    def __init__(self, file: Path, name: str, shape: tuple[int, ...], reverse: bool) -> None:
        super().__init__(file)
        self.name, self.shape, self.reverse, self.dtype = name, shape, reverse, np.dtype(complex)

    def __getitem__(self, index: tuple[slice, ...]) -> np.ndarray:
        with self._unchanged(), h5py.File(self.file, "r") as root:
            data = root.get(self.name)
            if not _is_array(data) or _shape(data, self.reverse) != self.shape:
                raise self._changed()
            return as_numbers(data[index[::-1]].T if self.reverse else data[index])


def hdf5_variables(file: Path, from_matlab: bool) -> dict[str, Stored]:
    """Links and external data are never followed, since they may lead to other files."""

    def stored(name: str, item: h5py.HLObject) -> Stored:
        shape = _shape(item, from_matlab)
        variable = Stored(shape, partial(read, name))
        if isinstance(item, h5py.Group) and _matlab_class(item) in ("", "struct"):
            return variable._replace(members=partial(members, name))
        if _is_array(item) and number_type(item.dtype).kind == "c":
            return variable._replace(sliced=partial(Hdf5, file, name, shape, from_matlab))
        return variable

    def read(name: str) -> np.ndarray:
        with h5py.File(file, "r") as root:
            array = np.asarray(root[name][()]) if _is_array(root[name]) else np.empty(0)
        return array.T if from_matlab else array

    def members(group: str) -> dict[str, Stored]:
        paths: list[str] = []
        with h5py.File(file, "r") as root:
            root[group].visit(lambda name: paths.append(f"{group}/{name}"))
            return {
                path.replace("/", ".") if from_matlab else path: stored(path, root[path])
                for path in paths
                if _is_array(root[path]) and "MATLAB_sparse" not in root[path].parent.attrs
            }

    with h5py.File(file, "r") as root:
        own = [name for name in root if isinstance(root.get(name, getlink=True), h5py.HardLink)]
        if any("OCTAVE_NEW_FORMAT" in root[name].attrs for name in own):
            raise not_read("Octave's HDF5 format", OCTAVE)
        return {name: stored(name, root[name]) for name in own if name[0] != "#"}


def _shape(item: h5py.HLObject, reverse: bool) -> tuple[int, ...]:
    shape = getattr(item, "shape", None) or ()
    return shape[::-1] if reverse else shape


def _is_array(item: h5py.HLObject | None) -> bool:
    return (
        isinstance(item, h5py.Dataset)
        and not (item.external or item.is_virtual or item.attrs.get("MATLAB_empty"))
        and _matlab_class(item) != "char"
    )


def _matlab_class(item: h5py.HLObject) -> str:
    name = item.attrs.get("MATLAB_class", "")
    return name.decode() if isinstance(name, bytes) else str(name)
