"""Columns that hold the units of other columns, as length_unit does for length."""

import re

from cfsim.files.tables.headers import Headers, is_unit, meaning, words
from cfsim.files.wording import listing
from cfsim.units import ending_of


def move_units(
    header: list[str], rows: list[list[str]], headers: Headers
) -> tuple[list[str], list[list[str]], list[str]]:
    """The header and the rows with each unit behind its number and its column empty, and notes."""
    notes = []
    for index, title in enumerate(header):
        match = re.fullmatch(r"(.*)units?", _stem(title))
        if not match:
            continue
        rows = [row + [""] * (len(header) - len(row)) for row in rows]
        owners = _of_option(match[1], header, index, headers)
        # A "unit" may also be a flat, or a rack's slot.
        if not owners and all(is_unit(row[index]) for row in rows if row[index]):
            owners = [at for at, other in enumerate(header) if other and _stem(other) == match[1]]
            if not match[1] and (owners := _nearest(header, index, headers)):
                of = listing(repr(header[owner]) for owner in owners)
                notes.append(f"{title!r} was read as the unit of {of}.")
        if owners:
            header = [*header[:index], "", *header[index + 1 :]]
            for row in rows:
                unit, row[index] = row[index], ""
                for owner in owners:
                    if unit and row[owner] and row[owner].lstrip("+-.,0123456789 ") != unit:
                        row[owner] += f" {unit}"
    return header, rows, notes


def _stem(title: str) -> str:
    return "".join(words(title))


def _of_option(stem: str, header: list[str], index: int, headers: Headers) -> list[int]:
    """The columns of numbers that mean what `stem` does, as speed means what rate does."""
    wanted = meaning(stem, headers)
    if wanted is None or not _has_numbers(wanted[0]):
        return []
    senses = {at: meaning(title, headers) for at, title in enumerate(header) if at != index}
    return [at for at, found in senses.items() if found and found[0] == wanted[0]]


def _nearest(header: list[str], index: int, headers: Headers) -> list[int]:
    """The columns that lack a unit. If they are of several kinds, those like the one before."""
    endings = {
        at: ending_of(found[0])
        for at, title in enumerate(header)
        if (found := meaning(title, headers)) and not found[1] and _has_numbers(found[0])
    }
    if len(set(endings.values())) == 1:
        return list(endings)
    return [at for at, ending in endings.items() if ending == endings.get(index - 1)]


def _has_numbers(option: str) -> bool:
    """Rather than names. Degrees of latitude are left out, as they have no other unit."""
    return ending_of(option) in ("m", "s", "bps", "bits", "db", "loss")
