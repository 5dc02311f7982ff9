"""Copy a scenario's file, inputs and command into the result folder, so the run can be repeated."""

import shlex
from itertools import count
from pathlib import Path

from cfsim.results import writing
from cfsim.scenario.origin import Origin
from cfsim.wrapping import printable

COMMAND_FILE = "command.txt"
SCENARIO_COPY = "scenario.py"


def save_origin(origin: Origin, folder: Path) -> None:
    """Copy a scenario's source file and its input files into a result folder, and add command.txt.

    No existing file is replaced. Call this after the results are written, so that an input with
    the name of a result file is the one that gets another name.
    """
    copy = _save_under_free_name(SCENARIO_COPY, origin.source, folder)
    lines = [f"# {copy} is a copy of {origin.name}."]
    for name, content in origin.inputs.items():
        if content is None:
            lines.append(f"# It also reads {name}, which is too large or lies in another folder.")
            continue
        saved_as = _save_under_free_name(name, content, folder)
        if saved_as != name:
            lines.append(f"# It reads {name}, which is kept as {saved_as}: change that in {copy}.")
    if origin.command:
        verb, *flags = origin.command
        lines.append("# The command, without the flags that change no number:")
        lines.append(shlex.join(["cfsim", verb, copy, *flags]))
    else:
        lines.append("# It was run from Python. run.json has the options.")
    text = "".join(printable(line) + "\n" for line in lines)
    _save_under_free_name(COMMAND_FILE, text.encode(), folder)


def _save_under_free_name(name: str, content: bytes, folder: Path) -> str:
    """Save a file and return its name, which gets a number if a different file has that name."""
    wanted = folder / name
    path = wanted
    with writing.writing(folder):
        for number in count(2):
            if not path.exists() or (path.is_file() and path.read_bytes() == content):
                break
            path = wanted.with_stem(f"{wanted.stem}-{number}")
    if not path.exists():
        with writing.atomic(path) as temporary:
            temporary.write_bytes(content)
    return path.relative_to(folder).as_posix()
