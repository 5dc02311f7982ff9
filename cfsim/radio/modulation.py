"""The symbols that UEs send: Gaussian, or square QAM."""

from collections.abc import Iterator

import numpy as np

from cfsim.radio.channel import complex_normal

BITS = {"gaussian": 0, "qpsk": 2, "16qam": 4, "64qam": 6, "256qam": 8}  # in a symbol
BLOCKS_A_DRAW = 16  # one large draw is cheaper than many small ones


def half_step(bits: int) -> float:
    """A QAM's real and imaginary parts are odd multiples of this, for a mean power of 1."""
    return (2 * (2**bits - 1) / 3) ** -0.5


def constellation(bits: int) -> np.ndarray:
    side = 2 ** (bits // 2)
    levels = half_step(bits) * np.arange(1 - side, side, 2)
    return (levels[:, None] + 1j * levels).ravel().astype(np.complex64)


def bits_of(points: np.ndarray, bits: int) -> np.ndarray:
    """On a last axis, by the Gray map of TS 38.211: I's and Q's in turn, the signs first."""
    levels, found = np.stack([points.real, points.imag], -1) / half_step(bits), []
    for place in reversed(range(bits // 2)):
        found.append(levels < 0)
        levels = 2**place - abs(levels)
    return np.concatenate(found, axis=-1)


def symbols(
    rng: np.random.Generator, bits: int, power_mw: float, count: int
) -> Iterator[np.ndarray]:
    """`count` symbols for each block, without end."""
    amplitude = np.float32(np.sqrt(power_mw))
    points = amplitude * constellation(bits) if bits else None
    while True:
        if points is None:
            yield from amplitude * complex_normal(rng, BLOCKS_A_DRAW, count)
        else:
            yield from points[
                rng.integers(len(points), size=(BLOCKS_A_DRAW, count), dtype=np.uint8)
            ]
