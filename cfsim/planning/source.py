"""Write a scenario as Python source code, so that a user can repeat or edit its run."""

import pickle
import textwrap
from pathlib import Path
from typing import Any

import networkx as nx
import numpy as np

import cfsim
from cfsim.notes import Note
from cfsim.results import writing
from cfsim.running.jobs.pickling import PICKLING_ERRORS, ByValuePickler
from cfsim.scenario.scenario import Scenario
from cfsim.settings import Settings

LINE_WIDTH = 80  # This leaves room for the indentation that a nested value gets.
MAX_INLINE_NUMBERS = 20_000  # A larger array is pickled.
GRAPH_FUNCTION = """
def graph(nodes, edges):
    cables = nx.Graph()
    cables.update(edges, nodes)
    return cables

"""


def write_source(scenario: Scenario, file: Path, title: str) -> list[Note]:
    """Write a Python file that defines this scenario, unless the file exists. Return any notes.

    Values that have no source form, such as plug-ins, are pickled into a file beside it.
    """
    writer = _SourceWriter()
    body = writer.expression(scenario, len("scenario = "))
    lines = [f"# {title}", ""]
    notes = []
    if writer.pickled:
        lines += ["import pickle", "from pathlib import Path", ""]
    if writer.has_graph:
        lines += ["import networkx as nx", ""]
    lines += [f"from cfsim import {', '.join(sorted(writer.names))}", ""]
    if writer.pickled:
        pickle_file = file.with_suffix(".pickle")
        lines += [
            "# Your own functions and drops. Load such a file only if you trust its maker.",
            f'OWN = pickle.loads(Path(__file__).with_name("{pickle_file.name}").read_bytes())',
            "",
        ]
        try:
            content = ByValuePickler().pack(writer.pickled)
        except PICKLING_ERRORS as error:
            content = pickle.dumps([None] * len(writer.pickled))
            sentence = f"{file.name} lacks your plug-ins, which cannot be saved ({error})."
            notes.append(Note("plugins-not-saved", sentence, file=file.name, error=str(error)))
        if not pickle_file.exists():
            with writing.atomic(pickle_file) as temporary:
                temporary.write_bytes(content)
    if writer.has_graph:
        lines.append(GRAPH_FUNCTION)
    if not file.exists():
        writing.save_text(file, "\n".join([*lines, f"scenario = {body}", ""]))
    return notes


class _SourceWriter:
    """Turns values into Python expressions, and records what those expressions need to run."""

    def __init__(self) -> None:
        self.names: set[str] = set()  # the names to import from cfsim
        self.pickled: list[object] = []  # the values that the file reads from its list `OWN`
        self.has_graph = False

    def expression(self, value: Any, columns_used: int = 0) -> str:
        """Return source code for a value, which starts after `columns_used` columns of its line."""
        cls = type(value)
        if isinstance(value, Settings) and getattr(cfsim, cls.__name__, None) is cls:
            self.names.add(cls.__name__)
            options = [name for name in cls.model_fields if name in value.model_fields_set]
            items = [
                f"{name}={self.expression(getattr(value, name), len(name))}" for name in options
            ]
            return _bracketed(f"{cls.__name__}(", items, ")", columns_used)
        if isinstance(value, np.ndarray | np.generic) and value.size <= MAX_INLINE_NUMBERS:
            return self.expression(value.tolist(), columns_used)
        if cls is nx.Graph and all(type(node) in (str, int) for node in value):
            self.has_graph = True
            parts = list(value.nodes(data=True)), list(value.edges(data=True))
            return _bracketed(
                "graph(", [self.expression(part) for part in parts], ")", columns_used
            )
        if cls is dict:
            items = [
                f"{self.expression(key)}: {self.expression(item)}" for key, item in value.items()
            ]
            return _bracketed("{", items, "}", columns_used)
        if cls is tuple and len(value) > 1:
            return _bracketed("(", [self.expression(item) for item in value], ")", columns_used)
        if cls in (list, tuple, range):
            return _bracketed("[", [self.expression(item) for item in value], "]", columns_used)
        if value is None or cls in (bool, int, str) or (cls is float and np.isfinite(value)):
            return repr(value)
        self.pickled.append(value)
        return f"OWN[{len(self.pickled) - 1}]"


def _bracketed(start: str, items: list[str], end: str, columns_used: int) -> str:
    """Join items between two brackets: on one line if they fit, or else one item to a line."""
    line = start + ", ".join(items) + end
    if "\n" not in line and columns_used + len(line) <= LINE_WIDTH:
        return line
    lines = "".join(f"{item},\n" for item in items)
    return f"{start}\n{textwrap.indent(lines, '    ')}{end}"
