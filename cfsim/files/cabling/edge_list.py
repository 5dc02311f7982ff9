"""Reading a fronthaul from a CSV file with a row for each cable."""

from cfsim.errors import InputError
from cfsim.files.cabling.cables import (
    FALLBACK_RATE_HEADERS,
    OPTION_HEADERS,
    QUANTITY_HEADERS,
    CableGraphBuilder,
    match_cable_header,
)
from cfsim.files.tables.headers import match_header
from cfsim.files.tables.numbers import NumberReader
from cfsim.files.tables.table import CsvTable, describe_columns, find_table
from cfsim.files.wording import not_used

END_HEADERS = {
    "src": ("src", "source", "from", "a", "node1"),
    "dst": ("dst", "target", "to", "b", "node2"),
}


def read_edge_list(text: str) -> CableGraphBuilder:
    table = find_table(text, END_HEADERS | OPTION_HEADERS, required=set(END_HEADERS))
    if table is None:
        raise InputError(
            "found neither GraphML nor a header with the columns src and dst. "
            f"{describe_columns(text)}"
        )
    for header in table.header:
        match_cable_header(header)  # This refuses an unclear header, even of an empty column.
    sources = table.text("src")
    targets = table.text("dst")
    source_header = table.columns["src"].header
    target_header = table.columns["dst"].header
    option_columns = [table.columns[option] for option in OPTION_HEADERS if option in table.columns]
    if {source_header, target_header} & {*sources, *targets} and not option_columns:
        raise InputError(
            f"its first row, {source_header!r} and {target_header!r}, may be a header or a cable, "
            "since a node has such a name. Write src,dst in place of a header, or above a cable"
        )
    headers = {column.position: column.header for column in option_columns} | table.other_columns()
    reader = _number_reader(table)
    builder = CableGraphBuilder(reader)
    for (line, row), source, target in zip(table.rows, sources, targets):
        cells = {
            header: (row[index], f"line {line}, column {header!r}")
            for index, header in headers.items()
            if index < len(row) and row[index]
        }
        builder.add_cable(source, target, cells, place=f"line {line}")
    builder.notes += table.notes + reader.notes + not_used("column", builder.unused_headers)
    return builder


def _number_reader(table: CsvTable) -> NumberReader:
    """Make a number parser for a table of cables. Only numeric columns decide the decimal mark."""
    indices = [
        table.columns[option].position for option in QUANTITY_HEADERS if option in table.columns
    ]
    if "rate_bps" not in table.columns:
        for index, header in table.other_columns().items():
            if match_header(header, {"rate_bps": FALLBACK_RATE_HEADERS}):
                indices.append(index)
    cells = [cell for index in indices for cell in zip(table.lines, table.cells(index))]
    return NumberReader(cells, table.separator)
