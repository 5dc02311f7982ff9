"""A set of APs as a bit mask: AP l is the bit 1 << l. Joining two sets is then one `|`."""

import numpy as np


def mask_of(flags: np.ndarray) -> int:
    return int.from_bytes(np.packbits(flags, bitorder="little").tobytes(), "little")


def flags_of(mask: int, count: int) -> np.ndarray:
    packed = np.frombuffer(mask.to_bytes((count + 7) // 8, "little"), np.uint8)
    return np.unpackbits(packed, count=count, bitorder="little").astype(bool)


def members_of(mask: int) -> np.ndarray:
    return np.flatnonzero(flags_of(mask, mask.bit_length()))
