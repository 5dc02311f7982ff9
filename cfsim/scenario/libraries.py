"""Telling an installed library's code from a user's own, wherever the library was put."""

import sys
from contextlib import suppress
from functools import cache
from importlib import import_module
from importlib.metadata import distributions
from importlib.util import find_spec
from pathlib import Path
from types import ModuleType

# The objects of these packages are digested from their pickles alone. A pickle is known to hold
# their whole state, while their attributes include caches that differ from run to run.
TRUSTED_PACKAGES = {"cfsim", "networkx", "numba", "numpy", "pandas", "pyarrow", "scipy"}
TRUSTED_PACKAGES |= set(sys.stdlib_module_names) - {"__main__"}
INSTALL_FOLDERS = {"site-packages", "dist-packages"}


def package_of(module: str | None) -> str:
    """Return the top-level package of a module's dotted name."""
    return str(module).partition(".")[0]


def is_library(module: str | None) -> bool:
    """Return whether the named module is an installed library, and not the user's own code.

    A package that is installed as editable counts as the user's own.
    """
    package = package_of(module)
    # A profiler or a test runner can be the module __main__ while it runs the user's script
    # under the same name. So the file of that module says nothing about whose code it is.
    if package == "__main__":
        return False
    if package in TRUSTED_PACKAGES:
        return True
    for name in (package, str(module)):  # A namespace package has no file of its own.
        file = getattr(sys.modules.get(name), "__dict__", {}).get("__file__")
        if isinstance(file, str):
            return _is_installed(name, file)
    return False


def import_user_module(name: str) -> ModuleType | None:
    """Import and return one of the user's modules. Return None for a library or unknown name."""
    package = package_of(name)
    with suppress(ImportError, ValueError):
        spec = None if package in TRUSTED_PACKAGES else find_spec(package)
        if spec is not None and not (spec.origin and _is_installed(package, spec.origin)):
            return import_module(name)
    return None


@cache
def _is_installed(module: str, file: str) -> bool:
    """Return whether a package installer put this module's file where it is."""
    path = Path(file).resolve()
    if INSTALL_FOLDERS & {*Path(file).parts, *path.parts}:
        return True
    # `pip install --target` leaves a record of the files beside the package.
    depth = module.count(".")
    if path.stem == "__init__":
        depth += 1
    if depth >= len(path.parents):
        return False
    root = path.parents[depth]
    return path.relative_to(root).as_posix() in _installed_files(root)


@cache
def _installed_files(folder: Path) -> set[str]:
    """Return the files that the distributions in a folder list in their RECORD files."""
    records = (package.read_text("RECORD") or "" for package in distributions(path=[str(folder)]))
    return {line.partition(",")[0] for record in records for line in record.splitlines()}
