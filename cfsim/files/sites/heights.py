"""The longer headers under which planning tools export a height, such as "Mounting Height"."""

from cfsim.files.tables.headers import words
from cfsim.files.tables.table import Table


def _headers(*owners: str) -> tuple[str, ...]:
    """As `meaning` compares them: in lower case, and without spaces."""
    return tuple(
        f"{owner}{fixing}height{level}"
        for owner in ("", "antenna", *owners)
        for fixing in ("", "mount", "mounting", "mounted", "install", "installation", "installed")
        for level in ("", "abovefloor", "abovethefloor", "aboveground", "abovetheground", "agl")
    )


AP_HEIGHTS, UE_HEIGHTS = _headers("ap"), _headers("ue", "user")


def unread_height_notes(table: Table) -> list[str]:
    """A column such as "Ceiling Height" may be what the user meant, or something else."""
    if "z_m" in table.columns:
        return []
    return [
        f"no column was read as z. If {header!r} holds the antennas' heights, call it 'z'."
        for header in table.other_columns().values()
        if "height" in "".join(words(header))
    ][:1]
