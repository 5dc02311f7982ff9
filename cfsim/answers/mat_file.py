"""Writing a level 5 MAT-file whose text MATLAB, Octave and SciPy all read alike.

SciPy's `savemat` stores text as UTF-8, with its length in characters. Octave takes that length
for bytes and cuts the text short, and `savemat` has no other encoding.
"""

import struct
import zlib
from collections.abc import Mapping
from typing import BinaryIO

import numpy as np

HEADER = b"MATLAB 5.0 MAT-file, written by cfsim".ljust(116) + bytes(8) + b"\x00\x01IM"
# The format's numbers for the types of elements, and for the classes of arrays.
INT8, UINT8, INT32, UINT32, DOUBLE, MATRIX, COMPRESSED, UTF16, UTF32 = 1, 2, 5, 6, 9, 14, 15, 17, 18
CELLS, STRUCT, CHARS, DOUBLES, LOGICALS = 1, 2, 4, 6, 0x209


def write_mat(file: BinaryIO, variables: Mapping[str, object]) -> None:
    """A value is text, a bool, numbers, an array of objects (cells), or a mapping (a struct)."""
    file.write(HEADER)
    for name, value in variables.items():
        packed = zlib.compress(_matrix(value, name))
        file.write(struct.pack("<II", COMPRESSED, len(packed)) + packed)


def _matrix(value: object, name: str = "") -> bytes:
    shape: tuple[int, ...] = (1, 1)
    if isinstance(value, Mapping):
        width = max(map(len, value)) + 1
        fields = b"".join(field.encode().ljust(width, b"\0") for field in value)
        kind, parts = STRUCT, [_element(INT32, struct.pack("<i", width)), _element(INT8, fields)]
        parts += map(_matrix, value.values())
    elif isinstance(value, str):
        kind, shape, parts = CHARS, (min(len(value), 1), len(value)), [_text(value)]
    elif isinstance(value, bool):
        kind, parts = LOGICALS, [_element(UINT8, bytes([value]))]
    elif isinstance(value, np.ndarray) and value.dtype == object:
        kind, shape, parts = CELLS, value.shape, [_matrix(cell) for cell in value.ravel("F")]
    else:
        numbers = np.atleast_2d(np.asarray(value, "<f8"))
        kind, shape, parts = DOUBLES, numbers.shape, [_element(DOUBLE, numbers.tobytes("F"))]
    flags = _element(UINT32, struct.pack("<II", kind, 0))
    size = _element(INT32, struct.pack("<ii", *shape))
    return _element(MATRIX, b"".join([flags, size, _element(INT8, name.encode()), *parts]))


def _text(text: str) -> bytes:
    """The readers agree on a length only if each character is one unit. An emoji needs 32 bits."""
    data = text.encode("utf-16-le")
    if len(data) == 2 * len(text):
        return _element(UTF16, data)
    return _element(UTF32, text.encode("utf-32-le"))


def _element(kind: int, data: bytes) -> bytes:
    if 0 < len(data) <= 4:  # the short form, which readers expect of a struct's name width
        return struct.pack("<HH4s", kind, len(data), data)
    return struct.pack("<II", kind, len(data)) + data + bytes(-len(data) % 8)
