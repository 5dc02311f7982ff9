"""Parsing and formatting quantities with units, such as 25G, 25 Gbit/s, 500us or 1e-6."""

import re
from collections.abc import Iterable
from decimal import Decimal

from cfsim.errors import InputError

PREFIXES = {"p": -12, "n": -9, "u": -6, "µ": -6, "μ": -6, "m": -3, "": 0}
PREFIXES |= {"k": 3, "K": 3, "M": 6, "G": 9, "T": 12}

# An option's name ends in its unit, as in `rate_bps`. For each ending, these are the units that a
# user may type, and the factor that converts each to the option's own unit.
UNITS: dict[str, dict[str, int | Decimal]] = {
    "bps": {"bps": 1, "bit/s": 1, "bits/s": 1, "b/s": 1, "bit": 1, "b": 1, "B/s": 8},
    "bits": {"bit": 1, "bits": 1, "b": 1, "B": 8, "byte": 8, "bytes": 8},
    "bytes": {"B": 1, "byte": 1, "bytes": 1},
    "s": {"s": 1, "sec": 1},
    "hz": {"Hz": 1, "hz": 1},
    "m": {"m": 1},
    "m_s": {"m/s": 1, "km/h": 1 / Decimal("3.6")},
    "mw": {"W": 1000, "w": 1000},
    "db": {"dB": 1, "db": 1},
    "deg": {"deg": 1, "°": 1},
}
# The symbol that is printed for each ending whose unit takes an SI prefix.
SYMBOLS = {"bps": "bit/s", "s": "s", "hz": "Hz", "bits": "bit", "m_s": "m/s"}
NUMBER = re.compile(r"\s*([-+]?(?:\d+\.?\d*|\.\d+)(?:[eE][-+]?\d{1,3})?)\s*(\S*)\s*")


def ending_of(option: str) -> str:
    """Return the end of an option's name that gives its unit, such as "bps" for "rate_bps"."""
    return "m_s" if option.endswith("_m_s") else option.rpartition("_")[2]


def parse_quantity(text: str, option: str) -> float:
    """Convert text such as "25G" to a number in the unit that ends the option's name.

    A unit that does not suit the option, such as seconds for a rate, raises InputError.
    """
    ending = ending_of(option)
    units = UNITS.get(ending, {})
    match = NUMBER.fullmatch(text)
    if match:
        number, suffix = Decimal(match[1]), match[2]
        if suffix == "%" and not units:
            return float(number / 100)
        if suffix.lower() == "dbm" and ending == "mw" and abs(number) < 300:
            return 10 ** (float(number) / 10)
        prefixes = PREFIXES
        if ending in ("bps", "bits", "bytes", "hz"):
            # Nobody means millibits, so here the prefix may be in either case.
            prefixes = {"": 0, "k": 3, "K": 3, "m": 6, "M": 6, "g": 9, "G": 9, "t": 12, "T": 12}
        factors = dict(units)
        # The unit may be left out, but not after a prefix on a power: that could scale W or mW.
        if ending != "mw" or not suffix:
            factors[""] = 1
        for unit, factor in factors.items():
            prefix = suffix[: len(suffix) - len(unit)]
            if suffix.endswith(unit) and prefix in prefixes:
                return float(number.scaleb(prefixes[prefix]) * factor)
    hint = f", with or without a unit such as {next(iter(units))}" if units else ""
    raise InputError(f"{option} takes a number{hint}, but is {text!r}")


def unit_of(text: str) -> str:
    """Return the text after the number, such as "us" or "G", or "" if the text is no quantity."""
    match = NUMBER.fullmatch(text)
    return match[2] if match else ""


def check_units_are_clear(values: Iterable[object], option: str) -> None:
    """Refuse a list such as 100,200,300us, where it is unclear whether 100 also means 100us.

    A number without a unit is accepted if the unit would not change it, as with 0, or if it is
    written with an exponent, such as 1e-4.
    """
    texts = [value.strip() for value in values if isinstance(value, str)]
    bare = [text for text in texts if re.fullmatch(r"[-+]?(\d+\.?\d*|\.\d+)", text)]
    for unit in dict.fromkeys(filter(None, map(unit_of, reversed(texts)))):
        for number in bare:
            try:
                in_that_unit = parse_quantity(number + unit, option)
            except InputError:  # it is a name such as 16QAM, or is refused when it is read
                break
            # That 10 dBm is 10 mW is a coincidence, which does not hold for the step of a range.
            if in_that_unit != float(number) or unit.lower() == "dbm":
                raise InputError(
                    f"only some values of {option} have a unit, so it is unclear whether "
                    f"{number} means {number}{unit}. Give a unit with every value, or with none"
                )


def prefix_for(value: float) -> tuple[str, float]:
    """Return the SI prefix that suits a value and its factor, such as ("G", 1e9) for 2.5e10."""
    for prefix in ("T", "G", "M", "k", "", "m", "u", "n"):
        size = 10.0 ** PREFIXES[prefix]
        if abs(value) >= size * (1 - 1e-9):
            return prefix, size
    return "", 1.0


def format_quantity(value: float, unit: str, digits: int = 3) -> str:
    """Format a value with an SI prefix and a unit, such as "12.2 Gbit/s"."""
    value = float(f"{value:.{digits}g}")
    prefix, size = prefix_for(value)
    return f"{value / size:.{digits}g} {prefix}{unit}"
