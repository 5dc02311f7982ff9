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
    """Write named variables to an open file, in MATLAB's level 5 format.

    A value may be text, a bool, numbers, an array of objects (a cell array) or a mapping (a
    struct).
    """
    file.write(HEADER)
    for name, value in variables.items():
        packed = zlib.compress(_matrix(value, name))
        file.write(struct.pack("<II", COMPRESSED, len(packed)) + packed)


def _matrix(value: object, name: str = "") -> bytes:
    """Encode a value as a MAT-file's array element: its class, shape, name and data."""
    shape: tuple[int, ...] = (1, 1)
    if isinstance(value, Mapping):
        array_class = STRUCT
        width = max(map(len, value)) + 1
        fields = b"".join(field.encode().ljust(width, b"\0") for field in value)
        parts = [_element(INT32, struct.pack("<i", width)), _element(INT8, fields)]
        parts += map(_matrix, value.values())
    elif isinstance(value, str):
        array_class = CHARS
        shape = (1, len(value)) if value else (0, 0)
        parts = [_text(value)]
    elif isinstance(value, bool):
        array_class = LOGICALS
        parts = [_element(UINT8, bytes([value]))]
    elif isinstance(value, np.ndarray) and value.dtype == object:
        array_class = CELLS
        shape = value.shape
        parts = [_matrix(cell) for cell in value.ravel("F")]
    else:
        array_class = DOUBLES
        numbers = np.atleast_2d(np.asarray(value, "<f8"))
        shape = numbers.shape
        parts = [_element(DOUBLE, numbers.tobytes("F"))]
    flags = _element(UINT32, struct.pack("<II", array_class, 0))
    size = _element(INT32, struct.pack("<ii", *shape))
    return _element(MATRIX, b"".join([flags, size, _element(INT8, name.encode()), *parts]))


def _text(text: str) -> bytes:
    """Encode text as UTF-16, or as UTF-32 if a character such as an emoji needs more than 16 bits.

    MATLAB, Octave and SciPy agree on the length only if each character is one code unit.
    """
    data = text.encode("utf-16-le")
    if len(data) == 2 * len(text):
        return _element(UTF16, data)
    return _element(UTF32, text.encode("utf-32-le"))


def _element(data_type: int, data: bytes) -> bytes:
    """Prefix data with a MAT-file's tag of type and length, and pad it to a multiple of 8 bytes."""
    if 0 < len(data) <= 4:  # the short form, which readers expect of a struct's name width
        return struct.pack("<HH4s", data_type, len(data), data)
    return struct.pack("<II", data_type, len(data)) + data + bytes(-len(data) % 8)
