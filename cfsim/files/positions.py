"""Positions from CSV."""

from typing import NamedTuple

import numpy as np

from cfsim.files.site import _read_positions
from cfsim.files.text import FilePath


class Positions(NamedTuple):
    xy: np.ndarray
    names: list[str] | None
    notes: list[str]


def read_positions(path: FilePath) -> Positions:
    return Positions(*_read_positions(path), [])
