"""The values of a sweep as people type them: a list, in which 4:16:4 is a range."""

import math
import re
from decimal import Decimal

from cfsim.errors import InputError
from cfsim.scenario.overrides import parse_value
from cfsim.scenario.typed_lists import split_list
from cfsim.settings import check_size

MAX_POINTS = 500
RANGE = re.compile(r"\s*[-+.\d][^:]*(:[^:]*){1,2}")


def values_of(key: str, text: str) -> list[object]:
    values: list[object] = []
    for item in split_list(text):
        values += _range(key, item) if RANGE.fullmatch(item) else [item]
    return values


def _range(key: str, text: str) -> list[float]:
    """START:STOP:STEP, with STOP included. The step is 1 if it is left out."""
    given = [parse_value(part, key.rpartition(".")[2]) for part in text.split(":")]
    if not all(type(one) in (int, float) and math.isfinite(one) for one in given):
        raise InputError(f"{key}={text}: a range is three numbers, START:STOP:STEP")
    start, stop, step = (Decimal(repr(one)) for one in [*given, 1][:3])  # 0.1 + 0.2 is then 0.3
    count = math.floor((stop - start) / step) + 1 if step else 0
    if count < 2:
        raise InputError(
            f"{key}={text} has {'one value' if count == 1 else 'no values'}. A range is "
            "START:STOP:STEP, as in 4:16:4. Unlike in MATLAB, the step comes last"
        )
    check_size(f"the number of points in {key}={text}", MAX_POINTS, count)
    kind = int if all(isinstance(one, int) for one in given) else float
    return [kind(start + index * step) for index in range(count)]
