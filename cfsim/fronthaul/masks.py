"""Sets of APs as bit masks, in which AP l is the bit 1 << l. A union is then a single `|`."""

import numpy as np

ApBitMask = int  # a set of APs, and not a number of them
ALL_APS: ApBitMask = -1  # this has the bit of every AP


def mask_of(flags: np.ndarray) -> ApBitMask:
    """Turn an array with a flag for each AP into a bit mask."""
    return int.from_bytes(np.packbits(flags, bitorder="little").tobytes(), "little")


def flags_of(mask: ApBitMask, count: int) -> np.ndarray:
    """Turn a bit mask into an array with a flag for each of `count` APs."""
    packed = np.frombuffer(mask.to_bytes((count + 7) // 8, "little"), np.uint8)
    return np.unpackbits(packed, count=count, bitorder="little").astype(bool)


def members_of(mask: ApBitMask) -> np.ndarray:
    """Return the indices of the APs in a bit mask, in rising order."""
    return np.flatnonzero(flags_of(mask, mask.bit_length()))
