"""The rows of a positions file that are no APs, such as the CPUs in a plan's nodes.csv."""

from cfsim.errors import InputError
from cfsim.files.cabling.cables import CPU
from cfsim.files.tables.table import Table
from cfsim.files.wording import listing


def skip_other_nodes(table: Table, name_columns: list[int]) -> None:
    """Take the CPUs out of the table, and the switches that a plan lists after them.

    Nothing tells a switch that has a position from an AP, so such a row is refused.
    """
    columns = (table.cells(index) for index in name_columns)
    names = next((cells for cells in columns if any(map(CPU.fullmatch, cells))), [])
    cpus = [row for row, name in enumerate(names) if CPU.fullmatch(name)]
    if not cpus:
        return
    if len(cpus) == len(names):
        raise InputError(f"it lists only CPUs: {listing(map(repr, names))}")
    # A file that starts with a CPU is not a plan's, so its other rows are all APs.
    skipped = range(cpus[0], len(names)) if cpus[0] else cpus
    first_axis = table.text("x_m" if "x_m" in table.columns else "lat_deg", required=False)
    for row in skipped:
        if row not in cpus and first_axis[row]:
            raise InputError(
                f"line {table.lines[row]}: {names[row]!r} comes after {names[cpus[0]]!r}, where a "
                "plan lists its switches. Remove the rows of the CPUs and of any switches"
            )
    table.rows = [cells for row, cells in enumerate(table.rows) if row not in skipped]
    table.notes.append(
        f"cfsim skipped {listing(repr(names[row]) for row in skipped)}, since a CPU or a switch is "
        "no AP. Every other row was read as one. To place a CPU, give the fronthaul cpu_xy."
    )
