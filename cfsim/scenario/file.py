"""Scenario files: running one to get its scenario, and copying a bundled one."""

import os
import sys
import traceback
import types
from pathlib import Path
from typing import Any

import cloudpickle

from cfsim.errors import PACKAGE, InputError, unknown
from cfsim.files.text import FilePath, noting_files, read_text, reading
from cfsim.scenario.origin import Origin, remember
from cfsim.scenario.scenario import Scenario

MODULE = "cfsim_scenario_file"
NOT_PYTHON = {".toml", ".yaml", ".yml", ".json", ".ini", ".cfg", ".xml", ".m", ".ipynb"}
NOT_PYTHON |= {".csv", ".mat", ".npz", ".npy", ".graphml"}
EXAMPLE = """a scenario is a Python file, not {}. This is a whole one:

    from cfsim import Area, Link, Scenario, Stripe

    scenario = Scenario(
        deployment=Area(aps=24, antennas=4, ues=10, side_m=125),
        fronthauls={{"stripe": Stripe(link=Link(rate_bps=25e9))}},
        receivers=["L3-mmse", "L4-mmse"],
    )

It can load your own files. `cfsim init` writes one for you to edit."""


def load_scenario(path: FilePath) -> Scenario:
    """Run a Python file, and return the `scenario` that it defines.

    Args:
        path: the file. Paths and imports in it are relative to it.

    Example:
        >>> from cfsim import init, load_scenario
        >>> load_scenario(init("stripe", out="hall.py")).deployment.aps
        24
    """
    return run_file(path)["scenario"]


def run_file(path: FilePath) -> dict[str, Any]:
    """All the names that a scenario file defines."""
    with reading(path) as file:
        if file.suffix.lower() in NOT_PYTHON:
            raise InputError(EXAMPLE.format(f"a {file.suffix.lower()} file"))
        source, file = read_text(file), file.absolute()
    module = types.ModuleType(MODULE)
    module.__file__, names = str(file), vars(module)
    # Dataclasses look their module up. It is removed again, so that pickles carry the code.
    sys.modules[MODULE] = module
    before, modules = Path.cwd(), set(sys.modules)
    os.chdir(file.parent)
    sys.path.insert(0, str(file.parent))
    try:
        with noting_files() as inputs:
            exec(compile(source, file, "exec", dont_inherit=True), names)
    except (Exception, SystemExit) as error:
        raise InputError(_explain(error, path, file, source)) from None
    finally:
        sys.path.remove(str(file.parent))
        sys.modules.pop(MODULE, None)
        os.chdir(before)
    inputs += _ship_neighbours(file.parent, set(sys.modules) - modules)
    if "scenario" not in names:
        raise InputError(f"{path} defines no `scenario`. Add: scenario = Scenario(...)")
    if not isinstance(names["scenario"], Scenario):
        kind = type(names["scenario"]).__name__
        raise InputError(f"{path}: `scenario` must be a Scenario, but is a {kind}")
    remember(names["scenario"], Origin.read(file, inputs))
    return names


def _explain(error: BaseException, path: FilePath, file: Path, source: str) -> str:
    lines = [f.lineno for f in traceback.extract_tb(error.__traceback__) if f.filename == str(file)]
    cause = str(error) if isinstance(error, InputError) else f"{type(error).__name__}: {error}"
    if isinstance(error, SyntaxError) and error.filename == str(file):
        lines, cause = [error.lineno], f"SyntaxError: {error.msg}"
    if not lines or lines[-1] is None:
        return f"{path}: {cause}"
    text = "".join(source.split("\n")[lines[-1] - 1 : lines[-1]]).strip()
    return f"{path}, line {lines[-1]}: {cause}\n    {text}"


def _ship_neighbours(folder: Path, modules: set[str]) -> list[Path]:
    """Workers cannot import the modules that lie beside a scenario, so those travel with it."""
    files = []
    for name in sorted(modules):
        origin = getattr(sys.modules.get(name), "__file__", None)
        beside = (folder / f"{name}.py", folder / name / "__init__.py")
        if origin and Path(origin) in beside and not origin.startswith(PACKAGE):
            cloudpickle.register_pickle_by_value(sys.modules[name])
            files += (
                sorted((folder / name).rglob("*.py")) if Path(origin) == beside[1] else [beside[0]]
            )
    return files


def init(name: str = "stripe", *, out: FilePath | None = None) -> Path:
    """Write a bundled scenario for you to edit, and return its path.

    Args:
        name: "stripe", "star", "ring", "office", "oran", "downlink", "city",
            "factory" or "custom".
        out: a new file. None is NAME.py.

    Example:
        >>> from cfsim import init
        >>> init("ring").name
        'ring.py'
    """
    package = Path(PACKAGE)
    # A wheel has them inside the package, and a checkout beside it.
    folder = package / "scenarios"
    if not folder.is_dir():
        folder = package.parent / "scenarios"
    bundled = {file.stem: file for file in sorted(folder.glob("*.py"))}
    name = name.removesuffix(".py")
    if name not in bundled:
        raise unknown("bundled scenario", name, bundled)
    target = Path(out or f"{name}.py")
    try:
        with target.open("xb") as file:
            file.write(bundled[name].read_bytes())
    except FileExistsError:
        raise InputError(f"{target} exists already, and is left as it is") from None
    except OSError as error:
        raise InputError(f"cannot write {target}: {error.strerror}") from None
    return target
