"""Loading a fronthaul's graph from GraphML, or from a CSV file with a row for each cable."""

from typing import Any

import networkx as nx

from cfsim.errors import InputError
from cfsim.files.cabling.cables import CPU_NAME
from cfsim.files.cabling.edge_list import read_edge_list
from cfsim.files.cabling.graphml import read_graphml
from cfsim.files.formats import code_page_notes, read_table_text
from cfsim.files.text import FilePath, reading
from cfsim.files.wording import case_notes, case_variants, differ_in_case, in_file, listing
from cfsim.fronthaul.topologies.graph import Graph
from cfsim.settings import with_notes


def load_fronthaul(path: FilePath, **options: Any) -> Graph:
    """Load a `Graph` fronthaul from a file that lists your own cables.

    Args:
        path: GraphML, or CSV with the columns src and dst. An edge may also
            have rate_bps, delay_s, length_m, loss, burst_messages, jitter_s,
            buffer_bits, codec and pilot_codec.
        **options: any other options of `Graph`. Its `link` fills in what the
            edges leave out.

    Example:
        >>> from cfsim import Link, load_fronthaul
        >>> with open("cables.csv", "w") as file:
        ...     for row in "src,dst", "ap0,ap1", "ap1,cpu0":
        ...         print(row, file=file)
        >>> fronthaul = load_fronthaul("cables.csv", link=Link(rate_bps=25e9))
        >>> list(fronthaul.graph.edges)
        [('ap0', 'ap1'), ('ap1', 'cpu0')]
    """
    with reading(path) as file:
        text = read_table_text(file)
        builder = read_graphml(text) if text.lstrip().startswith("<") else read_edge_list(text)
        notes = [
            *builder.missing_unit_notes.values(),
            *case_notes(builder.graph),
            *builder.notes,
            *code_page_notes(file, text),
        ]
        if not any(map(CPU_NAME.fullmatch, builder.graph)):
            nodes = listing(map(repr, builder.graph))
            raise InputError(f"it has no CPU: name one of its nodes cpu0. They are {nodes}")
        _refuse_misspelt_nodes(builder.graph)
    fronthaul = Graph(builder.graph, **options)
    if fronthaul.link.rate_bps is None:
        notes += builder.missing_rate_notes()
    return with_notes(fronthaul, in_file(file.name, notes))


def _refuse_misspelt_nodes(graph: nx.Graph) -> None:
    """Raise InputError if a node's name is spelt in two cases, and that cuts it off from the CPUs.

    A note would not do, because a run would stop at the missing route before it printed the note.
    """
    for group in case_variants(graph):
        for name in group:
            reached = nx.node_connected_component(graph, name)
            if len(reached) > 1 and not any(map(CPU_NAME.fullmatch, reached)):
                raise InputError(f"{name!r} has no route to a CPU: {differ_in_case(group)}")
