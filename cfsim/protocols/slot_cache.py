"""A small cache for values that stay the same throughout a slot, such as a combiner."""

from collections.abc import Callable
from typing import Generic, TypeVar

from cfsim.fronthaul.masks import ApBitMask

Value = TypeVar("Value")
CAPACITY = 2  # A slot's last symbols may arrive after the next slot's first.


class SlotCache(Generic[Value]):
    """A cache of the latest values, each computed for one slot and one set of contributing APs."""

    def __init__(self) -> None:
        self._values: dict[tuple[int, int], Value] = {}

    def get(self, first_block: int, aps: ApBitMask, compute: Callable[[], Value]) -> Value:
        """Return the value for a slot and a bit mask of APs, calling `compute` if it is not cached.

        The slot is identified by its first coherence block.
        """
        key = first_block, aps
        if key not in self._values:
            if len(self._values) == CAPACITY:
                oldest = next(iter(self._values))
                del self._values[oldest]
            self._values[key] = compute()
        return self._values[key]
