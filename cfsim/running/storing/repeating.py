"""Keeping a scenario's file, its inputs and its command with the results."""

import shlex
from itertools import count
from pathlib import Path

from cfsim.results import writing
from cfsim.scenario.origin import Origin
from cfsim.wrapping import printable

COMMAND, COPY = "command.txt", "scenario.py"


def keep_origin(origin: Origin, folder: Path) -> None:
    """Call this after the results are written. No file that is there is replaced."""
    copy = _keep_as(COPY, origin.source, folder)
    lines = [f"# {copy} is a copy of {origin.name}."]
    for name, content in origin.inputs.items():
        if content is None:
            lines.append(f"# It also reads {name}, which is too large or lies in another folder.")
        elif (kept := _keep_as(name, content, folder)) != name:
            lines.append(f"# It reads {name}, which is kept as {kept}: change that in {copy}.")
    if origin.command:
        verb, *flags = origin.command
        lines.append("# The command, without the flags that change no number:")
        lines.append(shlex.join(["cfsim", verb, copy, *flags]))
    else:
        lines.append("# It was run from Python. run.json has the options.")
    _keep_as(COMMAND, "".join(printable(line) + "\n" for line in lines).encode(), folder)


def _keep_as(name: str, content: bytes, folder: Path) -> str:
    """Returns the name that it got, which has a number if its own is taken."""
    wanted = path = folder / name
    with writing.writing(folder):
        for number in count(2):
            if not path.exists() or (path.is_file() and path.read_bytes() == content):
                break
            path = wanted.with_stem(f"{wanted.stem}-{number}")
    if not path.exists():
        with writing.atomic(path) as temporary:
            temporary.write_bytes(content)
    return path.relative_to(folder).as_posix()
