"""The file that a scenario came from, which is copied into its results so they can be repeated.

A scenario's origin is stored in a table here, and not in the scenario itself. A changed copy of the
scenario no longer matches the file, so it must not inherit the origin, and workers do not need it.
"""

import weakref
from collections.abc import Iterable
from pathlib import Path
from typing import NamedTuple

from cfsim.scenario.scenario import Scenario

MAX_INPUT_BYTES = 20_000_000  # the most that is copied of all the files that one scenario reads


class Origin(NamedTuple):
    """A copy of a scenario file and of the input files that it read.

    `inputs` has each input's contents, by its path relative to the scenario file. The contents are
    None for a file that is too large, or that lies outside the scenario file's folder.
    """

    name: str  # the scenario file's name
    source: bytes
    inputs: dict[str, bytes | None]
    command: tuple[str, ...] = ()  # the command's name and flags, without the file

    @classmethod
    def read(cls, file: Path, inputs: Iterable[Path]) -> "Origin":
        """Read a scenario file and its inputs now, since they may be edited during the run."""
        contents: dict[str, bytes | None] = {}
        bytes_left = MAX_INPUT_BYTES
        for path in dict.fromkeys(inputs):
            if not _is_inside(path, file.parent):
                contents[path.name] = None
                continue
            name = path.relative_to(file.parent).as_posix()
            fits = path.is_file() and path.stat().st_size <= bytes_left
            contents[name] = path.read_bytes() if fits else None
            bytes_left -= len(contents[name] or b"")
        return cls(file.name, file.read_bytes(), contents)


def _is_inside(path: Path, folder: Path) -> bool:
    return path.is_relative_to(folder) and ".." not in path.relative_to(folder).parts


_origins: dict[int, Origin] = {}  # by the id of each scenario


def remember(scenario: Scenario, origin: Origin) -> None:
    """Record which file a scenario came from, for as long as that scenario object lives."""
    _origins[id(scenario)] = origin
    weakref.finalize(scenario, _origins.pop, id(scenario), None)


def origin_of(scenario: Scenario) -> Origin | None:
    """Return the file that a scenario was loaded from, or None if it was made or copied in code."""
    return _origins.get(id(scenario))
