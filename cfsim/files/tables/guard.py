"""The apostrophe that keeps a cell of text from being taken for a formula or a comment."""

# A spreadsheet runs a cell that starts like this, or in the case of #, cfsim skips its row.
SPECIAL_STARTS = ("=", "+", "-", "@", "\t", "\r", "'", "#")


def guarded(text: str) -> str:
    return "'" + text if text.lstrip(" ").startswith(SPECIAL_STARTS) else text


def unguarded(cell: str) -> str:
    """The text that `guarded` was given. Any other apostrophe stays, as in the name 't Hof."""
    return cell[1:] if cell.startswith("'") and guarded(cell[1:]) == cell else cell
