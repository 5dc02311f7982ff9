"""A scenario as a Python file that repeats it."""

import pickle
import textwrap
from pathlib import Path
from typing import Any

import networkx as nx
import numpy as np

import cfsim
from cfsim.results import writing
from cfsim.running.jobs.shipping import UNPICKLABLE, Packer
from cfsim.scenario.scenario import Scenario
from cfsim.settings import Settings

WIDTH, MOST_NUMBERS = 100, 20_000
GRAPH = """
def graph(nodes, edges):
    cables = nx.Graph()
    cables.update(edges, nodes)
    return cables

"""


def write_source(scenario: Scenario, file: Path, title: str) -> list[str]:
    """Write the file unless it is there, and return any notes.

    What cannot be written out, such as a plug-in, is pickled beside it.
    """
    source = _Source()
    body = source.of(scenario, len("scenario = "))
    lines, notes = [f"# {title}", ""], []
    if source.pickled:
        lines += ["import pickle", "from pathlib import Path", ""]
    if source.has_graph:
        lines += ["import networkx as nx", ""]
    lines += [f"from cfsim import {', '.join(sorted(source.names))}", ""]
    if source.pickled:
        parts = file.with_suffix(".pickle")
        lines += ["# Your own functions and drops. Load such a file only if you trust its maker."]
        lines += [f'OWN = pickle.loads(Path(__file__).with_name("{parts.name}").read_bytes())', ""]
        try:
            content = Packer().pack(source.pickled)
        except UNPICKLABLE as error:
            content = pickle.dumps([None] * len(source.pickled))
            notes.append(f"{file.name} lacks your plug-ins, which cannot be saved ({error}).")
        if not parts.exists():
            with writing.atomic(parts) as temporary:
                temporary.write_bytes(content)
    lines += [GRAPH] * source.has_graph
    if not file.exists():
        writing.save_text(file, "\n".join([*lines, f"scenario = {body}", ""]))
    return notes


class _Source:
    def __init__(self) -> None:
        self.names: set[str] = set()
        self.pickled: list[object] = []
        self.has_graph = False

    def of(self, value: Any, used: int = 0) -> str:
        """`used` is the columns that come before it in its line."""
        kind = type(value)
        if isinstance(value, Settings) and getattr(cfsim, kind.__name__, None) is kind:
            self.names.add(kind.__name__)
            options = [name for name in kind.model_fields if name in value.model_fields_set]
            items = [f"{name}={self.of(getattr(value, name), len(name))}" for name in options]
            return _joined(f"{kind.__name__}(", items, ")", used)
        if isinstance(value, np.ndarray | np.generic) and value.size <= MOST_NUMBERS:
            return self.of(value.tolist(), used)
        if kind is nx.Graph and all(type(node) in (str, int) for node in value):
            self.has_graph = True
            parts = list(value.nodes(data=True)), list(value.edges(data=True))
            return _joined("graph(", [self.of(part) for part in parts], ")", used)
        if kind is dict:
            items = [f"{self.of(key)}: {self.of(item)}" for key, item in value.items()]
            return _joined("{", items, "}", used)
        if kind is tuple and len(value) > 1:
            return _joined("(", [self.of(item) for item in value], ")", used)
        if kind in (list, tuple, range):
            return _joined("[", [self.of(item) for item in value], "]", used)
        if value is None or kind in (bool, int, str) or (kind is float and np.isfinite(value)):
            return repr(value)
        self.pickled.append(value)
        return f"OWN[{len(self.pickled) - 1}]"


def _joined(start: str, items: list[str], end: str, used: int) -> str:
    line = start + ", ".join(items) + end
    if "\n" not in line and used + len(line) <= WIDTH - 20:
        return line
    lines = "".join(f"{item},\n" for item in items)
    return f"{start}\n{textwrap.indent(lines, '    ')}{end}"
