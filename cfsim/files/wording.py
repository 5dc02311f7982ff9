"""Lists of columns, lines and links, as the readers' notes and errors give them."""

from collections.abc import Iterable

MOST_LISTED = 12


def listing(items: Iterable[object]) -> str:
    """As in "a, b and c". A long list is cut short."""
    names = [f"{item!s:.60}" for item in items]
    if len(names) > MOST_LISTED:
        names[MOST_LISTED - 1 :] = [f"{len(names) - MOST_LISTED + 1:,} more"]
    *others, last = names or ["none"]
    return f"{', '.join(others)} and {last}" if others else last


def named(noun: str, items: Iterable[object]) -> str:
    """As in "line 3" or "lines 3 and 4"."""
    names = list(items)
    return f"{noun}{'s' * (len(names) > 1)} {listing(names)}"


def not_used(noun: str, names: Iterable[str]) -> list[str]:
    """A note on the columns, attributes or variables that were passed over, if there are any."""
    quoted = [repr(name) for name in dict.fromkeys(names)]
    verb = "were" if len(quoted) > 1 else "was"
    return [f"the {named(noun, quoted)} {verb} not used."] if quoted else []


def alike(names: Iterable[str]) -> list[list[str]]:
    """The groups of names that differ only in case, as a slip of the hand makes them."""
    groups: dict[str, list[str]] = {}
    for name in dict.fromkeys(names):
        groups.setdefault(name.casefold(), []).append(name)
    return [group for group in groups.values() if len(group) > 1]


def differ_in_case(group: list[str]) -> str:
    return (
        f"the names {listing(map(repr, group))} differ only in case, and are not taken for one. "
        "If they mean the same, spell them alike"
    )


def case_notes(names: Iterable[str]) -> list[str]:
    return [f"{differ_in_case(group)}." for group in alike(names)[:MOST_LISTED]]


def in_file(name: str, notes: Iterable[str]) -> list[str]:
    return [f"In {name}, {note}" for note in notes]


def size_of(shape: tuple[int, ...]) -> str:
    return " x ".join(map(str, shape))
