"""Loading a scenario from a Python file, and copying a bundled scenario file for a user."""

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
    """Run a scenario file in its own folder, and return all the names that it defines.

    Raise `InputError` if the file fails, or if it defines no `scenario`.
    """
    with reading(path) as file:
        if file.suffix.lower() in NOT_PYTHON:
            raise InputError(EXAMPLE.format(f"a {file.suffix.lower()} file"))
        source = read_text(file)
        file = file.absolute()
    module = types.ModuleType(MODULE)
    module.__file__ = str(file)
    names = vars(module)
    # A dataclass needs its module to be in sys.modules while it is defined. The module is removed
    # afterwards, so that cloudpickle sends its code to the workers, and not just its name.
    sys.modules[MODULE] = module
    previous_folder = Path.cwd()
    previous_modules = set(sys.modules)
    os.chdir(file.parent)
    sys.path.insert(0, str(file.parent))
    try:
        with noting_files() as inputs:
            exec(compile(source, file, "exec", dont_inherit=True), names)
    except (Exception, SystemExit) as error:
        raise InputError(_error_message(error, path, file, source)) from None
    finally:
        sys.path.remove(str(file.parent))
        sys.modules.pop(MODULE, None)
        os.chdir(previous_folder)
    inputs += _pickle_local_modules_by_value(file.parent, set(sys.modules) - previous_modules)
    if "scenario" not in names:
        raise InputError(f"{path} defines no `scenario`. Add: scenario = Scenario(...)")
    if not isinstance(names["scenario"], Scenario):
        type_name = type(names["scenario"]).__name__
        raise InputError(f"{path}: `scenario` must be a Scenario, but is a {type_name}")
    remember(names["scenario"], Origin.read(file, inputs))
    return names


def _error_message(error: BaseException, path: FilePath, file: Path, source: str) -> str:
    """Describe an error that a scenario file raised, and quote the line of the file at fault."""
    frames = traceback.extract_tb(error.__traceback__)
    lines = [frame.lineno for frame in frames if frame.filename == str(file)]
    cause = str(error) if isinstance(error, InputError) else f"{type(error).__name__}: {error}"
    if isinstance(error, SyntaxError) and error.filename == str(file):
        lines = [error.lineno]
        cause = f"SyntaxError: {error.msg}"
    if not lines or lines[-1] is None:
        return f"{path}: {cause}"
    text = "".join(source.split("\n")[lines[-1] - 1 : lines[-1]]).strip()
    return f"{path}, line {lines[-1]}: {cause}\n    {text}"


def _pickle_local_modules_by_value(folder: Path, modules: set[str]) -> list[Path]:
    """Make pickles carry the code of the modules that lie in `folder`, and return their files.

    Workers cannot import the modules beside a scenario file, so the code must be sent to them.
    """
    files = []
    for name in sorted(modules):
        origin = getattr(sys.modules.get(name), "__file__", None)
        if not origin or origin.startswith(PACKAGE):
            continue
        if Path(origin) == folder / f"{name}.py":
            files.append(Path(origin))
        elif Path(origin) == folder / name / "__init__.py":
            files += sorted((folder / name).rglob("*.py"))
        else:
            continue
        cloudpickle.register_pickle_by_value(sys.modules[name])
    return files


def init(name: str = "stripe", *, out: FilePath | None = None) -> Path:
    """Write a bundled scenario for you to edit, and return its path.

    Args:
        name: "stripe", "star", "ring", "office", "oran", "downlink", "city",
            "factory", "warehouse" or "custom".
        out: the file to write, which must be new. None means NAME.py.

    Example:
        >>> from cfsim import init
        >>> init("ring").name
        'ring.py'
    """
    package = Path(PACKAGE)
    # The bundled scenarios are inside the package in a wheel, and beside it in a checkout.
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
