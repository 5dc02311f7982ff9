"""A combiner serves all the symbols of its slot, so it is worked out for the first and kept."""

from collections.abc import Callable
from typing import Generic, TypeVar

Value = TypeVar("Value")
KEPT = 2  # a slot's last symbols may come in after the next slot's first


class SlotCache(Generic[Value]):
    def __init__(self) -> None:
        self._kept: dict[tuple[int, int], Value] = {}

    def get(self, block: int, aps: int, work: Callable[[], Value]) -> Value:
        """For the slot that starts with this block, and the APs in this bit mask."""
        if (block, aps) not in self._kept:
            if len(self._kept) == KEPT:
                del self._kept[next(iter(self._kept))]
            self._kept[block, aps] = work()
        return self._kept[block, aps]
