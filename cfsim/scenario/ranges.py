"""The values of a sweep as people type them: a list, in which 4:16:4 is a range."""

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
    items, option = split_list(text), key.rpartition(".")[2]
    check_units_are_clear([part for item in items for part in item.split(":")], option)
    values: list[object] = []
    for item in items:
        values += _range(item, option, f"{key}={item}") if RANGE.fullmatch(item) else [item]
    return values


def _range(text: str, option: str, typed: str) -> list[float]:
    """START:STOP:STEP, with STOP included. A step that is left out is 1, in the unit of STOP."""
    parts = [part.strip() for part in text.split(":")]
    if len(parts) == 2:
        parts.append("1" + unit_of(parts[1]))
    units = [unit_of(part).lower() for part in parts]
    if ending_of(option) != "mw" or units[2] not in ("db", "dbm"):
        return _equal_steps([parse_value(part, option) for part in parts], typed)
    if units[:2] != ["dbm", "dbm"]:
        raise InputError(f"{typed}: a range that steps in dB must start and stop in dBm")
    levels_dbm = _equal_steps([float(re.sub("(?i)dbm?", "", part)) for part in parts], typed)
    return [parse_quantity(f"{level_dbm} dBm", option) for level_dbm in levels_dbm]


def _equal_steps(given: list[Any], typed: str) -> list[float]:
    if not all(type(one) in (int, float) and math.isfinite(one) for one in given):
        raise InputError(f"{typed}: a range is three numbers, START:STOP:STEP")
    start, stop, step = (Decimal(repr(one)) for one in given)  # 0.1 + 0.2 is then 0.3
    count = math.floor((stop - start) / step) + 1 if step else 0
    if count < 2:
        raise InputError(
            f"{typed} has {'one value' if count == 1 else 'no values'}. A range is "
            "START:STOP:STEP, as in 4:16:4. Unlike in MATLAB, the step comes last"
        )
    check_size(f"the number of points in {typed}", MAX_POINTS, count)
    kind = int if all(isinstance(one, int) for one in given) else float
    return [kind(start + index * step) for index in range(count)]
