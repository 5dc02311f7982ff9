"""Reading a floor's walls from a CSV file."""

from dataclasses import replace

import numpy as np

from cfsim.errors import InputError
from cfsim.files.formats import code_page_notes, read_table_text
from cfsim.files.sites.geographic import project_drawing
from cfsim.files.sites.positions import FilePositions
from cfsim.files.tables.headers import HeaderNames
from cfsim.files.tables.table import CsvTable, describe_columns, find_table
from cfsim.files.text import FilePath, reading
from cfsim.files.wording import in_file
from cfsim.notes import Note
from cfsim.radio.sites.walls import MAX_WALLS, Walls, checked_wall
from cfsim.settings import check_size

WALL_HEADERS: HeaderNames = {
    "x1_m": ("x1", "startx", "xstart"),
    "y1_m": ("y1", "starty", "ystart"),
    "x2_m": ("x2", "endx", "xend"),
    "y2_m": ("y2", "endy", "yend"),
    "loss_db": ("loss", "wallloss", "attenuation"),
    "height_m": ("height", "wallheight"),
}
ENDS = ["x1_m", "y1_m", "x2_m", "y2_m"]


def read_walls(path: FilePath, ap_positions: FilePositions | None) -> tuple[Walls, list[Note]]:
    """Read a CSV file with a row for each wall. Return the walls, and notes on how it was read.

    If the APs were given in degrees, the walls may be too.
    """
    with reading(path) as file:
        text = read_table_text(file)
        table = find_table(text, WALL_HEADERS, required={*ENDS, "loss_db"})
        if table is None:
            raise InputError(
                "found no header with the columns x1, y1, x2, y2 and loss_db. "
                f"{describe_columns(text)}"
            )
        check_size("the number of walls", MAX_WALLS, len(table.rows))
        *ends, loss_db = table.numbers([*ENDS, "loss_db"])
        points = np.transpose(ends).reshape(-1, 2)
        if ap_positions is not None and ap_positions.plane is not None:
            points, notes = project_drawing(
                "each wall", points, ap_positions.plane, ap_positions.mercator
            )
            table.notes += notes
        heights_m = _heights_m(table)
        walls = tuple(
            checked_wall([*xy, loss, heights_m.get(line)], f"the wall on line {line}")
            for line, xy, loss in zip(table.lines, points.reshape(-1, 4), loss_db)
        )
        return walls, in_file(file.name, table.all_notes() + code_page_notes(file, text))


def _heights_m(table: CsvTable) -> dict[int, float]:
    """Return the height on each line of the file that has one. The other walls reach the roof."""
    if "height_m" not in table.columns:
        return {}
    cells = table.text("height_m", required=False)
    low_walls = replace(table, rows=[row for row, cell in zip(table.rows, cells) if cell])
    # All the numbers are read together, since they share one decimal mark.
    *_, heights_m = replace(low_walls, notes=[]).numbers([*ENDS, "loss_db", "height_m"])
    return dict(zip(low_walls.lines, heights_m))
