"""The one way in which a loop is compiled."""

from collections.abc import Callable
from functools import partial
from typing import TypeVar, cast

from numba import njit

# Sums may be reordered, so that they vectorise. NaN and infinity keep their meaning.
_compile = partial(njit, fastmath={"contract", "reassoc"}, error_model="numpy")
Loop = TypeVar("Loop", bound=Callable[..., object])


def compiled(function: Loop) -> Loop:
    """Compile on first use, and keep the result on disk if there is a place to write it."""
    try:
        return cast(Loop, _compile(function, cache=True))
    except RuntimeError:
        return cast(Loop, _compile(function))
