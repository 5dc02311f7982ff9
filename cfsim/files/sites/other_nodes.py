"""Skipping the rows of a positions file that are not APs, such as the CPUs in a nodes.csv."""

from cfsim.errors import InputError
from cfsim.files.cabling.cables import CPU_NAME
from cfsim.files.tables.table import CsvTable
from cfsim.files.wording import listing
from cfsim.notes import Note


def skip_other_nodes(table: CsvTable, name_columns: list[int]) -> None:
    """Remove the rows of CPUs and switches from a table of AP positions, and add a note.

    The planner's nodes.csv lists the APs, then the CPUs, then the switches. A row after the CPUs
    that has a position could be a switch or an AP, so such a row is refused.
    """
    columns = (table.cells(index) for index in name_columns)
    names = next((cells for cells in columns if any(map(CPU_NAME.fullmatch, cells))), [])
    cpu_rows = [row for row, name in enumerate(names) if CPU_NAME.fullmatch(name)]
    if not cpu_rows:
        return
    if len(cpu_rows) == len(names):
        raise InputError(f"it lists only CPUs: {listing(map(repr, names))}")
    # A file that starts with a CPU is not the planner's, so all its other rows are APs.
    first_cpu = cpu_rows[0]
    skipped_rows = cpu_rows if first_cpu == 0 else range(first_cpu, len(names))
    first_axis = table.text("x_m" if "x_m" in table.columns else "lat_deg", required=False)
    for row in skipped_rows:
        if row not in cpu_rows and first_axis[row]:
            raise InputError(
                f"line {table.lines[row]}: {names[row]!r} comes after {names[first_cpu]!r}, where "
                "a plan lists its switches. Remove the rows of the CPUs and of any switches"
            )
    table.rows = [cells for row, cells in enumerate(table.rows) if row not in skipped_rows]
    skipped_names = [names[row] for row in skipped_rows]
    table.notes.append(
        Note(
            "non-ap-rows-skipped",
            f"cfsim skipped {listing(map(repr, skipped_names))}, since a CPU or a switch is not an "
            "AP. Every other row was read as an AP. To place a CPU, give the fronthaul cpu_xy.",
            names=skipped_names,
        )
    )
