"""Read a plan's input: a scenario file that also defines requirements and a catalogue."""

from typing import Any

from cfsim.errors import InputError
from cfsim.files.text import FilePath
from cfsim.planning.catalogue import Catalogue
from cfsim.planning.requirements import Requirements
from cfsim.scenario.file import run_file
from cfsim.scenario.scenario import Scenario

EXAMPLES = {
    Requirements: "uplink_bps=10e6",
    Catalogue: "ports={25e9: Price(cost=60)}, cable_per_m=4",
}


def load_plan(path: FilePath) -> tuple[Scenario, Requirements, Catalogue, dict[str, Any]]:
    """Run a Python file, and return its `scenario`, `requirements`, `catalogue` and any `vary`."""
    names = run_file(path)
    for cls, example in EXAMPLES.items():
        name = cls.__name__.lower()
        if not isinstance(names.get(name), cls):
            raise InputError(
                f"{path} must define `{name}`, as in: {name} = {cls.__name__}({example}). "
                "`cfsim init factory` writes a whole example"
            )
    vary = names.get("vary") or {}
    if not isinstance(vary, dict) or not all(isinstance(key, str) for key in vary):
        raise InputError(f'{path}: `vary` must be a dict of lists, as in {{"turns": [4, 5]}}')
    return names["scenario"], names["requirements"], names["catalogue"], vary
