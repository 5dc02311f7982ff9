"""A fronthaul as CSV, with a row for each cable."""

from cfsim.errors import InputError
from cfsim.files.cabling.cables import CODECS, OTHER_RATES, QUANTITIES, Cabling, sense
from cfsim.files.tables.headers import meaning
from cfsim.files.tables.numbers import Numbers
from cfsim.files.tables.table import Table, find_table, first_columns
from cfsim.files.wording import not_used

ENDS = {
    "src": ("src", "source", "from", "a", "node1"),
    "dst": ("dst", "target", "to", "b", "node2"),
}


def read_edge_list(text: str) -> Cabling:
    table = find_table(text, ENDS | QUANTITIES | CODECS, set(ENDS))
    if table is None:
        raise InputError(
            "found neither GraphML nor a header with the columns src and dst. "
            f"{first_columns(text)}"
        )
    for header in table.header:
        sense(header)
    sources, targets = table.text("src"), table.text("dst")
    ends = [table.columns[end][1] for end in ENDS]
    if set(ends) & {*sources, *targets} and not table.columns.keys() - ENDS.keys():
        raise InputError(
            f"its first row, {ends[0]!r} and {ends[1]!r}, may be a header or a cable, since a node "
            "has such a name. Write src,dst in place of a header, or above a cable"
        )
    known = [table.columns[option] for option in QUANTITIES | CODECS if option in table.columns]
    headers = {index: header for index, header, _ in known} | table.other_columns()
    read, cabling = _numbers(table), Cabling()
    for (line, row), a, b in zip(table.rows, sources, targets):
        cells = {
            header: (row[index], f"line {line}, column {header!r}")
            for index, header in headers.items()
            if index < len(row) and row[index]
        }
        cabling.add(a, b, cells, read, f"line {line}")
    cabling.notes += table.notes + read.notes + not_used("column", cabling.unused)
    return cabling


def _numbers(table: Table) -> Numbers:
    """The columns that are read as numbers decide on the decimal mark."""
    places = [table.columns[option][0] for option in QUANTITIES if option in table.columns]
    if "rate_bps" not in table.columns:
        others = table.other_columns().items()
        places += [index for index, name in others if meaning(name, {"rate_bps": OTHER_RATES})]
    cells = [cell for index in places for cell in zip(table.lines, table.cells(index))]
    return Numbers(cells, table.separator)
