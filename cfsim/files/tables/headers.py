"""What a column's header means: the option that it names, and its unit."""

import re
import unicodedata

from cfsim.files.tables.numbers import SPELLED_OUT

# For each column's option name, such as x_m, the headers that mean it.
Headers = dict[str, tuple[str, ...]]
UNIT = re.compile(r"\w?(m|s|sec)|[kgt]|deg|dbm?|\w*(bps|/s|bits?)|%")


def is_unit(word: str) -> bool:
    word = word.lower()
    return bool(UNIT.fullmatch(word)) or any(word in units for units in SPELLED_OUT.values())


def words(header: str) -> list[str]:
    spaced = unicodedata.normalize("NFKC", header).lower().replace("%", " % ")
    return re.findall(r"[^\W_]+(?:/s)?|%", spaced)


def meaning(header: str, headers: Headers) -> tuple[str, str] | None:
    """The option that a header names, and the unit that it adds: Rate (Gbit/s) is rate_bps."""
    parts = words(header)
    if parts[-2:-1] == ["in"] and is_unit(parts[-1]):
        del parts[-2]
    for stem, unit in (("".join(parts), ""), ("".join(parts[:-1]), "".join(parts[-1:]))):
        for option, names in headers.items():
            # Only an option with a unit of its own can take another.
            if stem in names and (not unit or "_" in option or unit == "%"):
                # Letter case counts in one place: MB/s is eight times Mb/s.
                byte = "B/s" if option.endswith("_bps") else "B"
                in_bytes = re.search(rf"(?<![^\W_])([kKMGT]?{byte})\W*$", header)
                return option, in_bytes[1] if unit and in_bytes else unit
    return None
