"""Phrases and notes that several readers share, such as a list of names in a sentence."""

from collections.abc import Iterable

from cfsim.notes import Note

MOST_LISTED = 12


def listing(items: Iterable[object]) -> str:
    """Join the items into a phrase such as "a, b and c". A long list ends in "and 5 more"."""
    names = [f"{item!s:.60}" for item in items]
    if len(names) > MOST_LISTED:
        names[MOST_LISTED - 1 :] = [f"{len(names) - MOST_LISTED + 1:,} more"]
    *others, last = names or ["none"]
    return f"{', '.join(others)} and {last}" if others else last


def named(noun: str, items: Iterable[object]) -> str:
    """Return the noun, singular or plural, followed by the items: "line 3" or "lines 3 and 4"."""
    names = list(items)
    plural = "s" if len(names) > 1 else ""
    return f"{noun}{plural} {listing(names)}"


def not_used(noun: str, names: Iterable[str]) -> list[Note]:
    """Return a note that lists the ignored columns, attributes or variables, if there are any.

    `noun` says what the names belong to, such as "column".
    """
    distinct = list(dict.fromkeys(names))
    if not distinct:
        return []
    verb = "were" if len(distinct) > 1 else "was"
    sentence = f"the {named(noun, map(repr, distinct))} {verb} not used."
    return [Note("input-not-used", sentence, noun=noun, names=distinct)]


def case_variants(names: Iterable[str]) -> list[list[str]]:
    """Return the groups of names that differ only in letter case, which are probably typos."""
    groups: dict[str, list[str]] = {}
    for name in dict.fromkeys(names):
        groups.setdefault(name.casefold(), []).append(name)
    return [group for group in groups.values() if len(group) > 1]


def differ_in_case(group: list[str]) -> str:
    """Return the sentence that warns of names that differ only in letter case."""
    return (
        f"the names {listing(map(repr, group))} differ only in case, and are not taken for one. "
        "If they mean the same, spell them alike"
    )


def case_notes(names: Iterable[str]) -> list[Note]:
    """Return a note for each group of names that differ only in letter case."""
    return [
        Note("names-differ-in-case", f"{differ_in_case(group)}.", names=group)
        for group in case_variants(names)[:MOST_LISTED]
    ]


def in_file(file_name: str, notes: Iterable[Note]) -> list[Note]:
    """Start each note with the name of the file that the note is about."""
    return [note.reworded(f"In {file_name}, {note}") for note in notes]


def format_shape(shape: tuple[int, ...]) -> str:
    """Write an array's shape as in "4 x 4 x 16"."""
    return " x ".join(map(str, shape))
