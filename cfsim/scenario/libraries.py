"""Telling an installed library's code from a user's own, wherever the library was put."""

import sys
from contextlib import suppress
from functools import cache
from importlib import import_module
from importlib.metadata import distributions
from importlib.util import find_spec
from pathlib import Path
from types import ModuleType

# Their objects are known to pickle all that they hold, and their caches differ from run to run.
FAMILIAR = {"cfsim", "networkx", "numba", "numpy", "pandas", "pyarrow", "scipy"}
FAMILIAR |= set(sys.stdlib_module_names) - {"__main__"}
INSTALLED_IN = {"site-packages", "dist-packages"}


def package_of(module: str | None) -> str:
    return str(module).partition(".")[0]


def is_library(module: str | None) -> bool:
    """Whether the module of this name is installed. One that is installed as editable is not."""
    package = package_of(module)
    # A profiler or a test runner can be the module __main__ while it runs the user's script
    # under the same name. So the file of that module says nothing about whose code it is.
    if package == "__main__":
        return False
    if package in FAMILIAR:
        return True
    for name in (package, str(module)):  # a namespace package has no file of its own
        if isinstance(file := getattr(sys.modules.get(name), "__dict__", {}).get("__file__"), str):
            return _is_installed(name, file)
    return False


def own_module(name: str) -> ModuleType | None:
    """The user's module of this name, imported if need be. None for a library, or no module."""
    package = package_of(name)
    with suppress(ImportError, ValueError):
        spec = None if package in FAMILIAR else find_spec(package)
        if spec is not None and not (spec.origin and _is_installed(package, spec.origin)):
            return import_module(name)
    return None


@cache
def _is_installed(module: str, file: str) -> bool:
    path = Path(file).resolve()
    if INSTALLED_IN & {*Path(file).parts, *path.parts}:
        return True
    # `pip install --target` leaves a record of the files beside the package.
    above = path.parents[module.count(".") + (path.stem == "__init__") :]
    return bool(above) and path.relative_to(above[0]).as_posix() in _recorded(above[0])


@cache
def _recorded(folder: Path) -> set[str]:
    records = (one.read_text("RECORD") or "" for one in distributions(path=[str(folder)]))
    return {line.partition(",")[0] for record in records for line in record.splitlines()}
