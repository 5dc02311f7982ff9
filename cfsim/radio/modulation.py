"""The constellations of square QAM, and the bits that their points stand for."""

import numpy as np

BITS = {"gaussian": 0, "qpsk": 2, "16qam": 4, "64qam": 6, "256qam": 8}  # in one symbol


def half_step(bits: int) -> float:
    """Return half the distance between neighbouring levels of a QAM whose mean power is 1.

    The real and imaginary parts of its points are odd multiples of this value.
    """
    return (2 * (2**bits - 1) / 3) ** -0.5


def constellation(bits: int) -> np.ndarray:
    """Return the points of the square QAM with this many bits in a symbol, at a mean power of 1."""
    side = 2 ** (bits // 2)
    levels = half_step(bits) * np.arange(1 - side, side, 2)
    return (levels[:, None] + 1j * levels).ravel().astype(np.complex64)


def bits_of(points: np.ndarray, bits: int) -> np.ndarray:
    """Return the bits of some QAM points on a new last axis, by the Gray mapping of TS 38.211.

    The bits of the real and the imaginary part alternate, and the two signs come first.
    """
    levels = np.stack([points.real, points.imag], -1) / half_step(bits)
    bit_pairs = []
    for place in reversed(range(bits // 2)):
        bit_pairs.append(levels < 0)
        levels = 2**place - abs(levels)
    return np.concatenate(bit_pairs, axis=-1)
