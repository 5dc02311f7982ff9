"""Reading a fronthaul from GraphML: the names and positions of its nodes, and its cables."""

import re
from collections import Counter

from cfsim.errors import InputError
from cfsim.files.cabling.cables import (
    CPU_NAME,
    QUANTITY_HEADERS,
    RATE_LIKE_NAME,
    CableCells,
    CableGraphBuilder,
    match_cable_header,
)
from cfsim.files.cabling.graphml_document import GraphmlAttributes, GraphmlDocument
from cfsim.files.tables.numbers import NumberReader
from cfsim.files.tables.unit_columns import merge_unit_columns
from cfsim.files.wording import named, not_used
from cfsim.notes import Note


def read_graphml(text: str) -> CableGraphBuilder:
    document = GraphmlDocument(text)
    reader = NumberReader([], separator=",")  # GraphML always has decimal points.
    builder = CableGraphBuilder(reader)
    nodes = dict(document.graph.nodes(data="attributes", default=GraphmlAttributes()))
    name_key = _naming_attribute(nodes)
    names = _node_names(nodes, name_key, builder.notes)
    unused_node_keys = []
    nodes_without_unit = []
    for node, attributes in nodes.items():
        name = names[node]
        xy_keys = _position_keys(attributes)
        xy = {
            key.removesuffix("_m"): reader.read(
                attributes.values[key], option="x_m", unit="", place=f"the node {name!r}"
            )
            for key in xy_keys
        }
        builder.graph.add_node(name, **xy)
        unused_node_keys += [
            key
            for key, value in attributes.explicit.items()
            if value and key not in (name_key, *xy_keys)
        ]
        if xy_keys == ["x", "y"]:
            nodes_without_unit.append(name)
    for a, b, attributes in document.graph.edges(data="attributes"):
        place = f"the edge {names[a]} - {names[b]}"
        cells = _edge_cells(attributes, place, builder.notes)
        builder.add_cable(names[a], names[b], cells, place, directed=document.graph.is_directed())
    unused_graph_keys = [key for key, value in document.graph_attributes.items() if value]
    if any(map(RATE_LIKE_NAME.search, unused_node_keys + unused_graph_keys)):
        builder.hints_at_rates = True
    builder.notes += [
        *_position_notes(builder, nodes_without_unit),
        *not_used("edge attribute", builder.unused_headers),
        *not_used("node attribute", unused_node_keys),
        *not_used("graph attribute", unused_graph_keys),
    ]
    if document.graph_count > 1:
        sentence = f"only the first of {document.graph_count} graphs was read."
        builder.notes.append(Note("only-first-graph-read", sentence, graphs=document.graph_count))
    return builder


def _naming_attribute(nodes: dict[str, GraphmlAttributes]) -> str:
    """Return the node attribute that holds the user's names: the first that gives a CPU's name.

    Graph editors number their nodes and store the user's name as "label". igraph uses "name".
    """
    for key in ("label", "Label", "name", "Name"):
        if any(map(CPU_NAME.fullmatch, _names_by(key, nodes).values())):
            return key
    return "label"


def _names_by(key: str, nodes: dict[str, GraphmlAttributes]) -> dict[str, str]:
    """Map each node's id to its value of the attribute `key`, or to the id if it has no value."""
    return {
        node: attributes.explicit.get(key) or node.strip() for node, attributes in nodes.items()
    }


def _node_names(
    nodes: dict[str, GraphmlAttributes], name_key: str, notes: list[Note]
) -> dict[str, str]:
    """Map each node's id to a unique name. Nodes with equal labels keep their ids, with a note."""
    names = _names_by(name_key, nodes)
    # Several boxes may all say "Switch", but two that say ap0 are a mistake.
    repeated = [
        name
        for name, count in Counter(names.values()).items()
        if count > 1 and not re.fullmatch(r"(?i)(ap|cpu)[ _-]?\d*", name)
    ]
    if repeated:
        names = {node: node if name in repeated else name for node, name in names.items()}
        labels = named("label", map(repr, repeated))
        sentence = f"several nodes have the {labels}, so each of them is named by its id."
        notes.append(Note("node-labels-repeated", sentence, labels=repeated))
    for name, count in Counter(names.values()).items():
        if count > 1:
            raise InputError(f"duplicate node name {name!r}")
    return names


def _position_keys(attributes: GraphmlAttributes) -> list[str]:
    """Return the names of the attributes that give a node's position in metres.

    The x and y of a node that was drawn in yEd are pixels, so they do not count.
    """
    if {"x_m", "y_m"} <= attributes.values.keys():
        return ["x_m", "y_m"]
    if attributes.has_graphics:
        return []
    return [key for key in ("x", "y") if key in attributes.values]


def _edge_cells(attributes: GraphmlAttributes, place: str, notes: list[Note]) -> CableCells:
    """Return an edge's attributes in the form of a CSV row's cells, and add to `notes`.

    A value that the edge sets overrides a default for the same option, even under another name.
    So an edge's "speed" overrides a default "rate".
    """
    values = attributes.values
    keys, [texts], unit_notes = merge_unit_columns(
        list(values), [list(values.values())], QUANTITY_HEADERS
    )
    notes += [note for note in unit_notes if note not in notes]
    explicit_matches = [match_cable_header(key) for key in keys if key in attributes.explicit]
    explicit_options = {match.option for match in explicit_matches if match}
    cells = {}
    for key, text in zip(keys, texts):
        if not text:
            continue
        if key not in attributes.explicit:
            match = match_cable_header(key)
            if match and match.option in explicit_options:
                continue
        cells[key] = text, place
    return cells


def _position_notes(builder: CableGraphBuilder, nodes_without_unit: list[str]) -> list[Note]:
    """Return a note if a cable's length will come from an x and y that may not be in metres.

    Gephi and other layout tools write x and y too, and their values look just like metres.
    """
    edges = builder.graph.edges(nodes_without_unit, data="length_m")
    if all(length_m is not None for _, _, length_m in edges):
        return []
    sentence = (
        "the x and y of CPUs and switches were read as metres, in the frame of the APs' positions, "
        "and they set the cables' lengths and delays. If they are a drawing's layout, give each "
        "edge a length_m. If they are metres, call them x_m and y_m."
    )
    return [Note("node-xy-read-as-metres", sentence)]
