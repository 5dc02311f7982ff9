"""Escaping of text in CSV cells, so that the text is not taken for a formula or a comment."""

# A spreadsheet runs a cell that starts like this as a formula. With #, cfsim would skip the row.
SPECIAL_STARTS = ("=", "+", "-", "@", "\t", "\r", "'", "#")


def guarded(text: str) -> str:
    """Put an apostrophe before a cell's text if the text looks like a formula or a comment."""
    return "'" + text if text.lstrip(" ").startswith(SPECIAL_STARTS) else text


def unguarded(cell: str) -> str:
    """Remove the apostrophe that `guarded` puts before text that looks like a formula.

    Any other leading apostrophe stays, as in the name 't Hof.
    """
    return cell[1:] if cell.startswith("'") and guarded(cell[1:]) == cell else cell
