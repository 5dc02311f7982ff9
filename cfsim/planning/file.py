"""A plan's file: a scenario file that also has requirements and a catalogue."""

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


def load_plan(path: FilePath) -> tuple[Scenario, Requirements, Catalogue]:
    names = run_file(path)
    for kind, example in EXAMPLES.items():
        name = kind.__name__.lower()
        if not isinstance(names.get(name), kind):
            raise InputError(
                f"{path} must define `{name}`, as in: {name} = {kind.__name__}({example}). "
                "`cfsim init factory` writes a whole example"
            )
    return names["scenario"], names["requirements"], names["catalogue"]
