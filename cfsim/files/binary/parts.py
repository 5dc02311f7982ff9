"""Complex numbers that a file stores as a real part and an imaginary part."""

import re
from collections.abc import Iterable, Iterator

import numpy as np

# This matches real, ch.re, data/H/re and H_real, but not h_r, which is often a reflected channel.
REAL_PART = re.compile(r"(?i)(?:(.*)[./_])?(real|re)")
IMAGINARY = {"real": "imag", "re": "im"}


def find_complex_pairs(names: Iterable[str]) -> Iterator[tuple[str, str, str]]:
    """Find the pairs of names that stand for the real and imaginary parts of one array.

    Yields their common stem and the two names, such as ("H", "H_real", "H_imag").
    """
    by_lower_case = {name.lower(): name for name in names}
    for real in by_lower_case.values():
        if match := REAL_PART.fullmatch(real):
            imaginary = real[: match.start(2)].lower() + IMAGINARY[match[2].lower()]
            if imaginary in by_lower_case:
                yield match[1] or "", real, by_lower_case[imaginary]


def number_type(dtype: np.dtype) -> np.dtype:
    """Return the complex dtype for records of a real and an imaginary field, or else `dtype`."""
    fields = dtype.names or ()
    is_pair = len(fields) == 2 and any(find_complex_pairs(fields))
    if is_pair and all(dtype[field].kind in "iuf" for field in fields):
        return np.dtype(complex)
    return dtype


def as_numbers(array: np.ndarray) -> np.ndarray:
    """Turn records of a real and an imaginary field into complex numbers. Other arrays stay."""
    if number_type(array.dtype) == array.dtype:
        return array
    [(_, real, imaginary)] = find_complex_pairs(array.dtype.names or ())
    return np.asarray(array[real] + 1j * array[imaginary])
