"""Fronthaul graphs from GraphML or from an edge list in CSV."""

from typing import Any

import networkx as nx

from cfsim.errors import InputError
from cfsim.files.cabling.cables import CPU, rate_notes
from cfsim.files.cabling.edge_list import read_edge_list
from cfsim.files.cabling.graphml import read_graphml
from cfsim.files.formats import code_page_notes, read_table_text
from cfsim.files.text import FilePath, reading
from cfsim.files.wording import alike, case_notes, differ_in_case, in_file, listing
from cfsim.fronthaul.topologies.graph import Graph
from cfsim.settings import with_notes


def load_fronthaul(path: FilePath, **options: Any) -> Graph:
    """A `Graph` from a file that lists your own cables.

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
        cabling = read_graphml(text) if text.lstrip().startswith("<") else read_edge_list(text)
        cabling.notes[:0] = [*cabling.questions.values(), *case_notes(cabling.graph)]
        cabling.notes += code_page_notes(file, text)
        if not any(map(CPU.fullmatch, cabling.graph)):
            nodes = listing(map(repr, cabling.graph))
            raise InputError(f"it has no CPU: name one of its nodes cpu0. They are {nodes}")
        _refuse_split_nodes(cabling.graph)
    fronthaul = Graph(cabling.graph, **options)
    unlimited = rate_notes(cabling) if fronthaul.link.rate_bps is None else []
    return with_notes(fronthaul, in_file(file.name, cabling.notes + unlimited))


def _refuse_split_nodes(graph: nx.Graph) -> None:
    """A run would stop at the missing route, before it printed the note on the two spellings."""
    for group in alike(graph):
        for name in group:
            reached = nx.node_connected_component(graph, name)
            if len(reached) > 1 and not any(map(CPU.fullmatch, reached)):
                raise InputError(f"{name!r} has no route to a CPU: {differ_in_case(group)}")
