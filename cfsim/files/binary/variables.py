"""The named arrays of a binary file in any format, including those inside groups and structs."""

import re
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from typing import NamedTuple

import numpy as np

from cfsim.errors import InputError
from cfsim.files.binary.parts import as_numbers, find_complex_pairs
from cfsim.files.binary.sliced import SlicedFile
from cfsim.settings import check_size

MAX_ENTRIES = 100_000_000
MOST_LISTED = 30
CELL_ADVICE = "From a cell or an array of structs, save it on its own, as in H = ch(1).H"


class LazyVariable(NamedTuple):
    """A variable in a file, whose shape is known but whose data is loaded only on request."""

    shape: tuple[int, ...]
    read: Callable[[], np.ndarray]
    # For a group or a struct, this returns the arrays at any depth inside it, by their full paths.
    members: Callable[[], dict[str, "LazyVariable"]] | None = None
    # This opens the array for reading slice by slice, or returns None if the format forbids that.
    sliced: Callable[[], SlicedFile | None] = lambda: None


class FileVariables:
    """The variables of a .mat, .npz or HDF5 file, which can be looked up and read by name."""

    def __init__(self, by_name: dict[str, LazyVariable]) -> None:
        self.by_name = by_name
        self.shapes = {name: variable.shape for name, variable in by_name.items()}

    def find(self, *wanted: str) -> list[str]:
        """Return the file's variable names that match any of the wanted names.

        If none matches exactly, letter case is ignored and "ch.H" also matches "/ch/H".
        """
        exact = [name for name in wanted if name in self.shapes]
        if exact:
            return exact
        wanted_paths = set(map(_normalise_path, wanted))
        return [name for name in self.shapes if _normalise_path(name) in wanted_paths]

    def is_one_array(self, names: list[str]) -> bool:
        """Return whether `names` holds exactly one name, which is not that of a group or struct."""
        return len(names) == 1 and self.by_name[names[0]].members is None

    def describe(self) -> str:
        """List the names of the variables, for an error message."""
        return ", ".join(list(self.shapes)[:MOST_LISTED]) or "nothing"

    def read(self, name: str) -> np.ndarray:
        """Load a variable. Raises InputError unless it is a numeric array of a safe size."""
        check_size(f"the number of entries in {name}", MAX_ENTRIES, *self.shapes[name])
        with reporting_damage():
            array = self.by_name[name].read()
        array = as_numbers(array) if isinstance(array, np.ndarray) else np.empty(0)
        if array.dtype.kind not in "biufc" or not array.size:
            fields = f". Its fields are {', '.join(array.dtype.names)}" if array.dtype.names else ""
            raise InputError(
                f"{name} must be a full numeric array, not a cell, struct, text or object{fields}. "
                + CELL_ADVICE
            )
        return array

    def flattened(self) -> "FileVariables":
        """Return these variables with each group or struct replaced by the arrays inside it.

        Pairs such as H_real and H_imag become one complex array. A struct may have to be loaded
        whole for this, so callers try the top-level names first.
        """
        flat: dict[str, LazyVariable] = {}
        for name, variable in self.by_name.items():
            with reporting_damage():
                members = variable.members() if variable.members else {}
            flat |= members or {name: variable}
        parts = FileVariables(dict(flat))
        for stem, real, imaginary in find_complex_pairs(parts.shapes):
            if stem not in flat and parts.shapes[real] == parts.shapes[imaginary]:
                flat[stem or f"{real}+{imaginary}"] = parts._complex_variable(real, imaginary)
                del flat[real], flat[imaginary]
        return FileVariables(flat)

    def _complex_variable(self, real_name: str, imaginary_name: str) -> LazyVariable:
        def read() -> np.ndarray:
            real = self.read(real_name)
            imaginary = self.read(imaginary_name)
            if np.iscomplexobj(real) or np.iscomplexobj(imaginary):
                raise InputError(
                    f"{real_name} and {imaginary_name} are named as parts, but are not real"
                )
            return real + 1j * imaginary

        return LazyVariable(self.shapes[real_name], read)

    def enter_group_of(self, path: str) -> tuple["FileVariables", str]:
        """Rename the variables relative to the group or struct that holds the variable `path`.

        For "drop.R", the variable "drop.pilotIndex" becomes "pilotIndex". Variables outside the
        group keep their names. Returns the renamed variables and the new name of `path`.
        """
        short_name = re.split(r"[./]", path)[-1]
        group = path.removesuffix(short_name)
        outside, inside = {}, {}
        for name, variable in self.by_name.items():
            if name.startswith(group):
                inside[name.removeprefix(group)] = variable
            else:
                outside[name] = variable
        return FileVariables(outside | inside), short_name


def _normalise_path(path: str) -> str:
    """Spell a variable's path so that MATLAB's ch.H and HDF5's /ch/H compare equal."""
    return path.lower().replace(".", "/").lstrip("/")


@contextmanager
def reporting_damage() -> Iterator[None]:
    """Turn the many exceptions that libraries raise on a damaged file into one InputError."""
    try:
        yield
    except (InputError, MemoryError, PermissionError):
        raise
    except Exception as error:
        raise InputError(
            f"it is truncated, damaged, or not a .mat, .npz or HDF5 file ({error})"
        ) from None
