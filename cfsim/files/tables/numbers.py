"""Reading numbers as people write them, with decimal commas, thousands marks and units."""

import math
import re
import unicodedata

from cfsim.errors import InputError
from cfsim.notes import Note
from cfsim.units import ending_of, parse_quantity

# For each mark, this matches a whole number with that mark between its thousands, as in 1,234.
WITH_THOUSANDS = {mark: re.compile(rf"[-+]?[1-9]\d{{0,2}}(\{mark}\d{{3}})+") for mark in ",."}
NUMBER_AND_UNIT = re.compile(r"([-+]?[\d.,]*\d[\d.,]*(?:[eE][-+]?\d+)?)\s*(.*)")
# These are the units that files may use but options may not, by the ending of the option's name.
# Each maps to a unit that `parse_quantity` knows and a factor: a foot is ("m", 0.3048).
FILE_ONLY_UNITS: dict[str, dict[str, tuple[str, float]]] = {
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
# Messages show these values as examples, by the ending of the option's name.
EXAMPLES = {
    "m": "80 m",
    "s": "5 us",
    "bps": "25 Gbit/s",
    "bits": "64 kB",
    "db": "-95 dB",
    "deg": "90 deg",
    "loss": "0.1%",
}


NumberedCell = tuple[int, str]  # a line number and a cell's text


class NumberReader:
    """A parser for the numbers in one file, which must all use the same decimal mark."""

    def __init__(self, cells: list[NumberedCell], separator: str, below_1000: bool = False) -> None:
        """Decide from a file's numeric cells whether its decimal mark is the comma or the point.

        `separator` stands between the file's columns. `below_1000` says that no value reaches
        1000, so that no mark can stand between thousands.
        """
        self.notes: list[Note] = []
        decimal, ambiguous, thousands = _classify_marks(cells, below_1000)
        if len(decimal) == 2:
            comma_line, comma_cell = decimal[","]
            point_line, point_cell = decimal["."]
            raise InputError(
                f"line {comma_line} has a decimal comma ({comma_cell}), "
                f"but line {point_line} has a decimal point ({point_cell})"
            )
        if decimal:
            [self.decimal_mark] = decimal
        elif len(thousands) == 1:
            self.decimal_mark = "." if "," in thousands else ","
            return
        elif "," not in ambiguous:
            self.decimal_mark = "."
        elif separator == ";":
            self.decimal_mark = ","
        else:
            line, cell = ambiguous[","]
            raise InputError(
                f"line {line}: the comma in {cell} may mark decimals or thousands. "
                "Save the file with decimal points, and with no marks between thousands"
            )
        if "." in ambiguous:
            line, cell = ambiguous["."]
            if self.decimal_mark == ",":
                self.notes.append(_thousands_point_note(line, cell))
            elif not decimal and separator == ";":
                # Where semicolons separate the columns, a point often marks thousands.
                self.notes.append(_decimal_point_note(line, cell))

    def read(self, cell: str, option: str, unit: str, place: str) -> float:
        """Return the number in a cell, converted to the unit of `option`, such as length_m.

        `unit` comes from the column's header, and applies if the cell has no unit. `place` says
        where the cell is, for error messages.
        """
        match = NUMBER_AND_UNIT.fullmatch(normalise_number(cell))
        if not match:
            fault = f"{cell!r} is not a number" if cell else "it is empty"
            raise InputError(f"{place}: {fault}")
        number, cell_unit = match.groups()
        ending = ending_of(option)
        symbol = _normalise_unit_case(cell_unit or unit, option)
        symbol, scale = FILE_ONLY_UNITS.get(ending, {}).get(symbol.lower(), (symbol, 1))
        try:
            value = scale * parse_quantity(f"{self._in_python_form(number)} {symbol}", option)
        except InputError:
            given = cell if cell_unit else f"{cell} {unit}".strip()
            example = f", such as {EXAMPLES[ending]}" if ending in EXAMPLES else ""
            raise InputError(
                f"{place}: {given!r} is no number in a unit that fits {option}{example}. "
                "Convert the values, or remove them if they mean something else"
            ) from None
        if not math.isfinite(value):
            raise InputError(f"{place}: {cell!r} is too large")
        return value

    def _in_python_form(self, number: str) -> str:
        """Rewrite a number with a decimal point, and without marks between its thousands."""
        thousands_mark = "." if self.decimal_mark == "," else ","
        whole, _, fraction = number.partition(self.decimal_mark)
        if WITH_THOUSANDS[thousands_mark].fullmatch(whole):
            whole = whole.replace(thousands_mark, "")
        return f"{whole}.{fraction}" if fraction else whole


def _classify_marks(
    cells: list[NumberedCell], below_1000: bool
) -> tuple[dict[str, NumberedCell], dict[str, NumberedCell], set[str]]:
    """Find out what commas and points are used for in a file's numbers.

    Returns three groups of marks: those that must mark decimals, as in 1,5; those that are
    ambiguous, as in 1,500; and those that must mark thousands, as in 1,500,000. The first two
    groups map each mark to the first cell that shows it.
    """
    decimal: dict[str, NumberedCell] = {}
    ambiguous: dict[str, NumberedCell] = {}
    thousands: set[str] = set()
    for line, cell in cells:
        match = NUMBER_AND_UNIT.fullmatch(normalise_number(cell))
        if not match:
            continue
        marks = re.sub(r"[^.,]", "", match[1])
        if not marks:
            continue
        mark = marks[-1]
        if below_1000 or not WITH_THOUSANDS[mark].fullmatch(match[1]):
            decimal.setdefault(mark, (line, cell))
        elif len(marks) > 1:
            thousands.add(mark)
        else:
            ambiguous.setdefault(mark, (line, cell))
    return decimal, ambiguous, thousands


def _decimal_point_note(line: int, cell: str) -> Note:
    return Note(
        "point-read-as-decimal",
        f"the point in {cell} on line {line} was read as a decimal point. "
        "If it marks thousands, save the file without such marks.",
        cell=cell,
        line=line,
    )


def _thousands_point_note(line: int, cell: str) -> Note:
    return Note(
        "point-read-as-thousands",
        f"the point in {cell} on line {line} was read as a mark between thousands, "
        "since other numbers have decimal commas. If it marks decimals, write a comma.",
        cell=cell,
        line=line,
    )


def unit_in(cell: str) -> str:
    """Return the text that follows the number in a cell, such as "km", or "" if there is none."""
    match = NUMBER_AND_UNIT.fullmatch(normalise_number(cell))
    return match[2] if match else ""


def _normalise_unit_case(unit: str, option: str) -> str:
    """Put a unit in lower case, unless its case could tell bytes (B) from bits (b).

    Some files are written in capitals, and nobody means megametres by "30 M".
    """
    if ending_of(option) in ("m", "s", "db", "deg") or "bit" in unit.lower():
        return unit.lower()
    return unit


def normalise_number(cell: str) -> str:
    """Replace typographic minus signs, and remove spaces or apostrophes between thousands."""
    cell = re.sub("[\u2212\u2013]", "-", unicodedata.normalize("NFKC", cell))
    return re.sub(r"(?<=\d)[ '\u2019](?=\d{3}(\D|$))", "", cell)
