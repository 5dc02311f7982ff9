"""The named arrays of a file, whatever its format, and those inside its groups and structs."""

import re
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from typing import NamedTuple

import numpy as np

from cfsim.errors import InputError
from cfsim.files.binary.parts import as_numbers, pairs_among
from cfsim.files.binary.sliced import SlicedFile
from cfsim.settings import check_size

MAX_ENTRIES = 100_000_000
MOST_LISTED = 30
ON_ITS_OWN = "From a cell or an array of structs, save it on its own, as in H = ch(1).H"


class Stored(NamedTuple):
    """A variable, of which nothing but the shape is read until it is asked for."""

    shape: tuple[int, ...]
    read: Callable[[], np.ndarray]
    # Of a group or a struct: the arrays at any depth inside it, by their whole paths.
    members: Callable[[], dict[str, "Stored"]] | None = None
    sliced: Callable[[], SlicedFile | None] = lambda: None


class Variables:
    def __init__(self, stored: dict[str, Stored]) -> None:
        self.stored = stored
        self.shapes = {name: variable.shape for name, variable in stored.items()}

    def find(self, *wanted: str) -> list[str]:
        """The variables with these names, or else with these in another spelling."""
        exact = [name for name in wanted if name in self.shapes]
        return exact or [name for name in self.shapes if _plain(name) in map(_plain, wanted)]

    def is_one_array(self, found: list[str]) -> bool:
        return len(found) == 1 and self.stored[found[0]].members is None

    def held(self) -> str:
        return ", ".join(list(self.shapes)[:MOST_LISTED]) or "nothing"

    def read(self, name: str) -> np.ndarray:
        check_size(f"the number of entries in {name}", MAX_ENTRIES, *self.shapes[name])
        with decoding():
            array = self.stored[name].read()
        array = as_numbers(array) if isinstance(array, np.ndarray) else np.empty(0)
        if array.dtype.kind not in "biufc" or not array.size:
            fields = f". Its fields are {', '.join(array.dtype.names)}" if array.dtype.names else ""
            raise InputError(
                f"{name} must be a full numeric array, not a cell, struct, text or object{fields}. "
                + ON_ITS_OWN
            )
        return array

    def unfolded(self) -> "Variables":
        """With each group or struct replaced by its arrays, and real and imaginary parts joined.

        A struct may have to be read whole for this, so it is done only if the plain names fail.
        """
        flat: dict[str, Stored] = {}
        for name, variable in self.stored.items():
            with decoding():
                flat |= (variable.members and variable.members()) or {name: variable}
        apart = Variables(dict(flat))
        for stem, real, imaginary in pairs_among(apart.shapes):
            if stem not in flat and apart.shapes[real] == apart.shapes[imaginary]:
                flat[stem or f"{real}+{imaginary}"] = apart._joined(real, imaginary)
                del flat[real], flat[imaginary]
        return Variables(flat)

    def _joined(self, real: str, imaginary: str) -> Stored:
        def read() -> np.ndarray:
            x, y = self.read(real), self.read(imaginary)
            if np.iscomplexobj(x) or np.iscomplexobj(y):
                raise InputError(f"{real} and {imaginary} are named as parts, but are not real")
            return x + 1j * y

        return Stored(self.shapes[real], read)

    def beside(self, path: str) -> tuple["Variables", str]:
        """The variables as seen from the group of this one, and the name that it has there."""
        group = path[: len(path) - len(re.split(r"[./]", path)[-1])]
        inside = {name for name in self.stored if name.startswith(group)}
        outer = {name: one for name, one in self.stored.items() if name not in inside}
        inner = {name[len(group) :]: one for name, one in self.stored.items() if name in inside}
        return Variables(outer | inner), path[len(group) :]


def _plain(path: str) -> str:
    """MATLAB writes ch.H for what HDF5 calls /ch/H."""
    return path.lower().replace(".", "/").lstrip("/")


@contextmanager
def decoding() -> Iterator[None]:
    """The libraries raise all kinds of errors on a damaged file."""
    try:
        yield
    except (InputError, MemoryError, PermissionError):
        raise
    except Exception as error:
        raise InputError(
            f"it is truncated, damaged, or not a .mat, .npz or HDF5 file ({error})"
        ) from None
