"""The longer headers under which planning tools export a height, such as "Mounting Height"."""

from cfsim.files.tables.headers import compact_header
from cfsim.files.tables.table import CsvTable
from cfsim.notes import Note


def _height_headers(*devices: str) -> tuple[str, ...]:
    """List the headers that give the height of these devices, in lower case and without spaces."""
    return tuple(
        f"{device}{fixing}height{level}"
        for device in ("", "antenna", *devices)
        for fixing in ("", "mount", "mounting", "mounted", "install", "installation", "installed")
        for level in ("", "abovefloor", "abovethefloor", "aboveground", "abovetheground", "agl")
    )


AP_HEIGHT_HEADERS = _height_headers("ap")
UE_HEIGHT_HEADERS = _height_headers("ue", "user")


def unread_height_notes(table: CsvTable) -> list[Note]:
    """Return a note if no column was read as z, although an unused header mentions a height.

    A column such as "Ceiling Height" may or may not be the height of the antennas.
    """
    if "z_m" in table.columns:
        return []
    for header in table.other_columns().values():
        if "height" in compact_header(header):
            sentence = (
                f"no column was read as z. If {header!r} holds the antennas' heights, call it 'z'."
            )
            return [Note("height-column-not-read", sentence, header=header)]
    return []
