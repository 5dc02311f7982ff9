"""Complex numbers that a file keeps as a real and an imaginary part."""

import re
from collections.abc import Iterable, Iterator

import numpy as np

# As in real, ch.re, data/H/re and H_real. Not h_r, which is often a reflected channel.
REAL_PART = re.compile(r"(?i)(?:(.*)[./_])?(real|re)")
IMAGINARY = {"real": "imag", "re": "im"}


def pairs_among(names: Iterable[str]) -> Iterator[tuple[str, str, str]]:
    """What two names have in common, the one of the real part, and that of the imaginary."""
    by_lower = {name.lower(): name for name in names}
    for real in by_lower.values():
        if match := REAL_PART.fullmatch(real):
            imaginary = real[: match.start(2)].lower() + IMAGINARY[match[2].lower()]
            if imaginary in by_lower:
                yield match[1] or "", real, by_lower[imaginary]


def number_type(dtype: np.dtype) -> np.dtype:
    """Complex for records of a real and an imaginary part. Any other type stays as it is."""
    fields = dtype.names or ()
    paired = len(fields) == 2 and any(pairs_among(fields))
    return np.dtype(complex) if paired and all(dtype[f].kind in "iuf" for f in fields) else dtype


def as_numbers(array: np.ndarray) -> np.ndarray:
    if number_type(array.dtype) == array.dtype:
        return array
    [(_, real, imaginary)] = pairs_among(array.dtype.names or ())
    return np.asarray(array[real] + 1j * array[imaginary])
