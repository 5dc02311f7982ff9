"""Matching a column's header to the option that it names, and finding the unit in the header."""

import re
import unicodedata
from typing import NamedTuple

from cfsim.files.tables.numbers import FILE_ONLY_UNITS

# Maps each option, such as x_m, to the headers that name it, in lower case and without spaces.
HeaderNames = dict[str, tuple[str, ...]]
UNIT = re.compile(r"\w?(m|s|sec)|[kgt]|deg|dbm?|\w*(bps|/s|bits?)|%")


class HeaderMatch(NamedTuple):
    """The option that a column's header names, and the unit in the header ("" if it has none)."""

    option: str
    unit: str


def is_unit(word: str) -> bool:
    word = word.lower()
    return bool(UNIT.fullmatch(word)) or any(word in units for units in FILE_ONLY_UNITS.values())


def header_words(header: str) -> list[str]:
    """Split a header into lower-case words: "Rate (Gbit/s)" gives "rate" and "gbit/s"."""
    spaced = unicodedata.normalize("NFKC", header).lower().replace("%", " % ")
    return re.findall(r"[^\W_]+(?:/s)?|%", spaced)


def compact_header(header: str) -> str:
    """Return a header in lower case, without its spaces and punctuation."""
    return "".join(header_words(header))


def match_header(header: str, header_names: HeaderNames) -> HeaderMatch | None:
    """Return the option that a column's header names and the header's unit, or None.

    For example, "Rate (Gbit/s)" names the option rate_bps, in the unit gbit/s.
    """
    words = header_words(header)
    if words[-2:-1] == ["in"] and is_unit(words[-1]):  # as in "x in metres"
        del words[-2]
    without_unit = "".join(words), ""
    with_unit = "".join(words[:-1]), "".join(words[-1:])
    for stem, unit in without_unit, with_unit:
        for option, names in header_names.items():
            # An option has a unit only if its name ends in one, as rate_bps does.
            unit_is_allowed = not unit or "_" in option or unit == "%"
            if stem in names and unit_is_allowed:
                return HeaderMatch(option, _restore_byte_case(unit, header, option))
    return None


def _restore_byte_case(unit: str, header: str, option: str) -> str:
    """Return a unit of bytes as the header spells it, and any other unit unchanged.

    Headers are compared in lower case, but MB/s is eight times Mb/s.
    """
    byte = "B/s" if option.endswith("_bps") else "B"
    in_bytes = re.search(rf"(?<![^\W_])([kKMGT]?{byte})\W*$", header)
    return in_bytes[1] if unit and in_bytes else unit
