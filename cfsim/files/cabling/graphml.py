"""A fronthaul as GraphML: the names and positions of its nodes, and its cables."""

import re
from collections import Counter

from cfsim.errors import InputError
from cfsim.files.cabling.cables import CPU, QUANTITIES, RATE_LIKE_NAME, Cabling, Cells, sense
from cfsim.files.cabling.graphml_document import Document, Item
from cfsim.files.tables.numbers import Numbers
from cfsim.files.tables.unit_columns import move_units
from cfsim.files.wording import named, not_used


def read_graphml(text: str) -> Cabling:
    document, cabling, read = Document(text), Cabling(), Numbers([], ",")
    nodes = dict(document.graph.nodes(data="item", default=Item()))
    label = _naming_attribute(nodes)
    names = _names(nodes, label, cabling.notes)
    unused, unitless = [], []
    for node, item in nodes.items():
        values, axes = item.values, _axes(item)
        place = f"the node {names[node]!r}"
        xy = {axis[0]: read(values[axis], "x_m", "", place) for axis in axes}
        cabling.graph.add_node(names[node], **xy)
        unused += [key for key, text in item.own.items() if text and key not in (label, *axes)]
        unitless += [names[node]] if axes == ["x", "y"] else []
    for a, b, item in document.graph.edges(data="item"):
        place = f"the edge {names[a]} - {names[b]}"
        cells = _cells(item, place, cabling.notes)
        cabling.add(names[a], names[b], cells, read, place, document.graph.is_directed())
    of_graph = [key for key, value in document.of_graph.items() if value]
    cabling.hints_at_rates |= any(map(RATE_LIKE_NAME.search, unused + of_graph))
    cabling.notes += [
        *_position_notes(cabling, unitless),
        *not_used("edge attribute", cabling.unused),
        *not_used("node attribute", unused),
        *not_used("graph attribute", of_graph),
    ]
    if document.graphs > 1:
        cabling.notes.append(f"only the first of {document.graphs} graphs was read.")
    return cabling


def _naming_attribute(nodes: dict[str, Item]) -> str:
    """Editors number their nodes, and keep the user's name as a label. igraph calls it name."""
    for key in ("label", "Label", "name", "Name"):
        if any(CPU.fullmatch(item.own.get(key) or node.strip()) for node, item in nodes.items()):
            return key
    return "label"


def _names(nodes: dict[str, Item], label: str, notes: list[str]) -> dict[str, str]:
    names = {node: item.own.get(label) or node.strip() for node, item in nodes.items()}
    count = Counter(names.values())
    # Several boxes may all say "Switch", but two that say ap0 are a mistake.
    shared = [n for n in count if count[n] > 1 and not re.fullmatch(r"(?i)(ap|cpu)[ _-]?\d*", n)]
    if shared:
        names = {node: node if name in shared else name for node, name in names.items()}
        labels = named("label", map(repr, shared))
        notes.append(f"several nodes have the {labels}, so each of them is named by its id.")
    for name, times in Counter(names.values()).items():
        if times > 1:
            raise InputError(f"duplicate node name {name!r}")
    return names


def _axes(item: Item) -> list[str]:
    """The attributes that give a node's position. A drawing's coordinates are pixels."""
    if {"x_m", "y_m"} <= item.values.keys():
        return ["x_m", "y_m"]
    return [] if item.drawn else [axis for axis in "xy" if axis in item.values]


def _cells(item: Item, place: str, notes: list[str]) -> Cells:
    """An edge's own value overrides a default for the same option, under whichever name."""
    keys, [texts], of_units = move_units(list(item.values), [[*item.values.values()]], QUANTITIES)
    notes += [note for note in of_units if note not in notes]
    own = {found[0] for key in keys if key in item.own and (found := sense(key))}
    return {
        key: (text, place)
        for key, text in zip(keys, texts)
        if text and (key in item.own or (sense(key) or [None])[0] not in own)
    }


def _position_notes(cabling: Cabling, unitless: list[str]) -> list[str]:
    """Gephi and other layout tools write x and y too, and nothing tells theirs from metres."""
    if all(length is not None for *_, length in cabling.graph.edges(unitless, data="length_m")):
        return []
    return [
        "the x and y of CPUs and switches were read as metres, in the frame of the APs' positions, "
        "and they set the cables' lengths and delays. If they are a drawing's layout, give each "
        "edge a length_m. If they are metres, call them x_m and y_m."
    ]
