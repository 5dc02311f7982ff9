"""Where a scenario came from, so that its results can keep the means to repeat it.

This is kept beside a scenario and not in it: a changed copy is no longer what the file says, and
workers have no use for it.
"""

import weakref
from collections.abc import Iterable
from pathlib import Path
from typing import NamedTuple

from cfsim.scenario.scenario import Scenario

MAX_INPUT_BYTES = 20_000_000  # of all the files that one scenario reads


class Origin(NamedTuple):
    name: str  # of the scenario file
    source: bytes
    inputs: dict[str, bytes | None]  # by their paths from that file; None if one is not kept
    command: tuple[str, ...] = ()  # the command's name and flags, without the file

    @classmethod
    def read(cls, file: Path, inputs: Iterable[Path]) -> "Origin":
        """The files as they are now, since they may be edited while the run goes on."""
        kept: dict[str, bytes | None] = {}
        room = MAX_INPUT_BYTES
        for path in dict.fromkeys(inputs):
            beside = (
                path.is_relative_to(file.parent) and ".." not in path.parts[len(file.parts) - 1 :]
            )
            name = path.relative_to(file.parent).as_posix() if beside else path.name
            fits = beside and path.is_file() and path.stat().st_size <= room
            kept[name] = path.read_bytes() if fits else None
            room -= len(kept[name] or b"")
        return cls(file.name, file.read_bytes(), kept)


_origins: dict[int, Origin] = {}


def remember(scenario: Scenario, origin: Origin) -> None:
    _origins[id(scenario)] = origin
    weakref.finalize(scenario, _origins.pop, id(scenario), None)


def origin_of(scenario: Scenario) -> Origin | None:
    return _origins.get(id(scenario))
