"""Numbers as people write them in cells: decimal commas, thousands marks and units."""

import math
import re
import unicodedata

from cfsim.errors import InputError
from cfsim.units import ending_of, parse_quantity

GROUPED = {mark: re.compile(rf"[-+]?[1-9]\d{{0,2}}(\{mark}\d{{3}})+") for mark in ",."}
NUMERIC = re.compile(r"([-+]?[\d.,]*\d[\d.,]*(?:[eE][-+]?\d+)?)\s*(.*)")
# For each ending of an option's name, the units that only files use. Each has the unit that cfsim
# knows, and how many of those it is.
SPELLED_OUT: dict[str, dict[str, tuple[str, float]]] = {
    "m": {
        **dict.fromkeys(("metre", "metres", "meter", "meters"), ("m", 1)),
        **dict.fromkeys(("kilometre", "kilometres", "kilometer", "kilometers"), ("km", 1)),
        "cm": ("mm", 10),
        **dict.fromkeys(("in", "inch", "inches"), ("m", 0.0254)),
        **dict.fromkeys(("ft", "foot", "feet"), ("m", 0.3048)),
        **dict.fromkeys(("yd", "yard", "yards"), ("m", 0.9144)),
        **dict.fromkeys(("mi", "mile", "miles"), ("m", 1609.344)),
    },
    "s": {
        f"{name}second{plural}": (f"{prefix}s", 1)
        for name, prefix in (("", ""), ("milli", "m"), ("micro", "u"), ("nano", "n"))
        for plural in ("", "s")
    },
    "deg": {
        **dict.fromkeys(("degree", "degrees"), ("deg", 1)),
        **dict.fromkeys(("rad", "radians"), ("deg", 180 / math.pi)),
    },
    "bps": dict.fromkeys(("gbe", "ge", "gige"), ("Gbit/s", 1)),  # Gigabit Ethernet
}
EXAMPLES = {
    "m": "80 m",
    "s": "5 us",
    "bps": "25 Gbit/s",
    "bits": "64 kB",
    "db": "-95 dB",
    "deg": "90 deg",
    "loss": "0.1%",
}


class Numbers:
    """Reads a file's numbers. Whether comma or point is the decimal mark is decided once."""

    def __init__(self, cells: list[tuple[int, str]], separator: str, small: bool = False) -> None:
        """`small` says that no value reaches 1000, so nothing is a thousands separator."""
        seen: dict[str, tuple[int, str]] = {}
        grouping: set[str] = set()
        unclear = point = None
        self.notes: list[str] = []
        for line, cell in cells:
            match = NUMERIC.fullmatch(plain(cell))
            marks = re.sub(r"[^.,]", "", match[1]) if match else ""
            if not match or not marks:
                continue
            if small or not GROUPED[marks[-1]].fullmatch(match[1]):
                seen.setdefault(marks[-1], (line, cell))
            elif len(marks) > 1:  # 1,000,000 can only be thousands
                grouping.add(marks[-1])
            elif marks[-1] == ",":
                unclear = unclear or (line, cell)
            else:
                point = point or (line, cell)
        if len(seen) == 2:
            raise InputError(
                f"line {seen[','][0]} has a decimal comma ({seen[','][1]}), "
                f"but line {seen['.'][0]} has a decimal point ({seen['.'][1]})"
            )
        if not seen and len(grouping) == 1:
            self.mark = "." if "," in grouping else ","
            return
        if not seen and unclear and separator != ";":
            raise InputError(
                f"line {unclear[0]}: the comma in {unclear[1]} may mark decimals or thousands. "
                "Save the file with decimal points, and with no marks between thousands"
            )
        self.mark = next(iter(seen), "," if unclear else ".")
        # Where semicolons separate the columns, a point often marks thousands.
        if point and not seen and not unclear and separator == ";":
            self.notes.append(
                f"the point in {point[1]} on line {point[0]} was read as a decimal point. "
                "If it marks thousands, save the file without such marks."
            )
        elif point and self.mark == ",":
            self.notes.append(
                f"the point in {point[1]} on line {point[0]} was read as a mark between thousands, "
                "since other numbers have decimal commas. If it marks decimals, write a comma."
            )

    def __call__(self, cell: str, option: str, unit: str, place: str) -> float:
        match = NUMERIC.fullmatch(plain(cell))
        if not match:
            raise InputError(
                f"{place}: " + (f"{cell!r} is not a number" if cell else "it is empty")
            )
        number, group = match[1], "." if self.mark == "," else ","
        whole, _, fraction = number.partition(self.mark)
        if group in whole and GROUPED[group].fullmatch(whole):
            whole = whole.replace(group, "")
        suffix, ending = _in_usual_case(match[2] or unit, option), ending_of(option)
        suffix, scale = SPELLED_OUT.get(ending, {}).get(suffix.lower(), (suffix, 1))
        try:
            value = scale * parse_quantity(
                f"{whole}{'.' * bool(fraction)}{fraction} {suffix}", option
            )
        except InputError:
            given = cell if match[2] else f"{cell} {unit}".strip()
            example = f", such as {EXAMPLES[ending]}" if ending in EXAMPLES else ""
            raise InputError(
                f"{place}: {given!r} is no number in a unit that fits {option}{example}. "
                "Convert the values, or remove them if they mean something else"
            ) from None
        if not math.isfinite(value):
            raise InputError(f"{place}: {cell!r} is too large")
        return value


def unit_in(cell: str) -> str:
    match = NUMERIC.fullmatch(plain(cell))
    return match[2] if match else ""


def _in_usual_case(unit: str, option: str) -> str:
    """Files come in capitals too, and nobody means megametres by 30 M. Only B and b differ."""
    if ending_of(option) in ("m", "s", "db", "deg") or "bit" in unit.lower():
        return unit.lower()
    return unit


def plain(cell: str) -> str:
    """Without typographic minus signs, and without spaces or apostrophes between thousands."""
    cell = re.sub("[\u2212\u2013]", "-", unicodedata.normalize("NFKC", cell))
    return re.sub(r"(?<=\d)[ '\u2019](?=\d{3}(\D|$))", "", cell)
