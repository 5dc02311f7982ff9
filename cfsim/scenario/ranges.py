"""Reading the values of a sweep from text: a list, whose items may be ranges like 4:16:4."""

import math
import re
from decimal import Decimal
from typing import Any

from cfsim.errors import InputError
from cfsim.scenario.overrides import parse_value
from cfsim.scenario.typed_lists import split_list
from cfsim.settings import check_size
from cfsim.units import check_units_are_clear, ending_of, parse_quantity, unit_of

MAX_POINTS = 500
RANGE = re.compile(r"\s*[-+.\d][^:]*(:[^:]*){1,2}")


def values_of(key: str, text: str) -> list[object]:
    """Split the text of a sweep over the setting `key` into its values, and expand each range.

    A range gives numbers. Every other item is returned as text, for `parse_value` to read.
    """
    items = split_list(text)
    option = key.rpartition(".")[2]
    check_units_are_clear([part for item in items for part in item.split(":")], option)
    values: list[object] = []
    for item in items:
        if RANGE.fullmatch(item):
            values += _expand_range(item, option, label=f"{key}={item}")
        else:
            values.append(item)
    return values


def _expand_range(text: str, option: str, label: str) -> list[float]:
    """Return the values of the range START:STOP:STEP, which includes STOP.

    The default step is 1, in the unit of STOP. A power may step in dB. `label` starts any error.
    """
    parts = [part.strip() for part in text.split(":")]
    if len(parts) == 2:
        parts.append("1" + unit_of(parts[1]))
    units = [unit_of(part).lower() for part in parts]
    if ending_of(option) != "mw" or units[2] not in ("db", "dbm"):
        return _equal_steps([parse_value(part, option) for part in parts], label)
    if units[:2] != ["dbm", "dbm"]:
        raise InputError(f"{label}: a range that steps in dB must start and stop in dBm")
    levels_dbm = _equal_steps([float(re.sub("(?i)dbm?", "", part)) for part in parts], label)
    return [parse_quantity(f"{level_dbm} dBm", option) for level_dbm in levels_dbm]


def _equal_steps(numbers: list[Any], label: str) -> list[float]:
    """Check a range's start, stop and step, and return its values. Integers stay integers."""
    if not all(type(number) in (int, float) and math.isfinite(number) for number in numbers):
        raise InputError(f"{label}: a range is three numbers, START:STOP:STEP")
    # In decimal arithmetic, 0.1 + 0.2 is exactly 0.3.
    start, stop, step = (Decimal(repr(number)) for number in numbers)
    count = math.floor((stop - start) / step) + 1 if step else 0
    if count < 2:
        raise InputError(
            f"{label} has {'one value' if count == 1 else 'no values'}. A range is "
            "START:STOP:STEP, as in 4:16:4. Unlike in MATLAB, the step comes last"
        )
    check_size(f"the number of points in {label}", MAX_POINTS, count)
    cls = int if all(isinstance(number, int) for number in numbers) else float
    return [cls(start + index * step) for index in range(count)]
