"""O-RAN's block floating point (BFP) codec, its compiled quantiser, and its bytes on the wire."""

import math
from typing import TYPE_CHECKING, Any, Literal

import numpy as np
from pydantic import Field

from cfsim.compiled import compiled
from cfsim.settings import Settings, Whole

# The 16-bit integers reach 8 times the stream's RMS, which leaves room for fading peaks.
COUNTS_PER_RMS = 4096
FULL_SCALE = 2**15 / COUNTS_PER_RMS


class Bfp(Settings):
    """O-RAN's block floating point codec: 12 samples share an exponent byte.

    Args:
        bits: in the mantissa of each real or imaginary part, from 1 to 16.
        rounding: "nearest", or "truncate" as srsRAN's encoder does.

    Example:
        >>> from cfsim import Bfp, Link
        >>> link = Link(codec=Bfp(9), pilot_codec=Bfp(12))
        >>> Bfp(9).stream_bits(12)  # 768 with no codec
        224
    """

    bits: Whole = Field(ge=1, le=16)
    rounding: Literal["nearest", "truncate"] = "nearest"
    added_later = ("rounding",)

    if TYPE_CHECKING:  # The field lacks the default of `bits`, so type checkers get it here.

        def __init__(
            self, bits: int = 9, *, rounding: Literal["nearest", "truncate"] = "nearest"
        ) -> None: ...

    else:

        def __init__(self, bits: int = 9, **options: Any) -> None:
            super().__init__(bits=bits, **options)

    def stream_bits(self, samples: int) -> int:
        return math.ceil(samples / 12) * (24 * self.bits + 8)

    def quantise(self, samples: np.ndarray) -> np.ndarray:
        rms = np.ones((len(samples), 1), np.float32)
        truncate = self.rounding == "truncate"
        decoded, _ = round_trip(samples.view(np.float32), rms, self.bits, truncate)
        return decoded.view(np.complex64)


@compiled
def round_trip(
    parts: np.ndarray, rms: np.ndarray, bits: int, truncate: bool
) -> tuple[np.ndarray, bool]:
    """Encode streams in block floating point, and return them as the far end would decode them.

    Each row of `parts` holds a stream's real and imaginary parts in turn, and `rms` is a column.
    The parts are scaled to 16-bit integers. Each group of 12 samples is then shifted right until
    it fits in `bits` bits, and is decoded as mantissa << exponent.

    The second result says whether any part was beyond the full scale, and so was clipped.
    """
    out = np.empty(parts.shape, np.float32)
    length = parts.shape[1]
    groups = (length + 23) // 24
    counts = np.zeros((groups, 24), np.float32)  # The parts, in units of the 16-bit integers.
    steps = np.empty((groups, 24), np.float32)  # Each part's 2^exponent.
    count_of, step_of = counts.reshape(-1), steps.reshape(-1)
    largest = np.float32(2 ** (bits - 1) - 1)
    clipped_parts = 0
    for stream in range(len(parts)):
        unit = np.float32(rms[stream, 0] / COUNTS_PER_RMS)
        scale = np.float32(1 / unit if unit > 0 else 0)
        level = np.float32(FULL_SCALE * rms[stream, 0])
        for i in range(length):
            clipped_parts += 1 if abs(parts[stream, i]) > level else 0
            count_of[i] = min(max(parts[stream, i] * scale, np.float32(-32768)), np.float32(32767))
        for group in range(groups):
            used = np.int32(0)  # This collects the magnitude bits of all the group's parts.
            for i in range(24):
                count = np.int32(np.rint(counts[group, i]))
                used = np.int32(used | np.int32(count ^ np.int32(count >> 31)))
            # Smearing the top bit down gives 2^exponent - 1: the bits that the shift discards.
            lost = used >> (bits - 1)
            for reach in (1, 2, 4, 8):
                lost |= lost >> reach
            for i in range(24):
                steps[group, i] = lost + 1
        for i in range(length):
            if truncate:
                mantissa = np.floor(np.rint(count_of[i]) / step_of[i])
            else:
                mantissa = min(np.rint(count_of[i] / step_of[i]), largest)
            out[stream, i] = mantissa * step_of[i] * unit
    return out, clipped_parts > 0


def bfp_groups(array: np.ndarray, rms: np.ndarray, bits: int) -> np.ndarray:
    """Turn samples that were quantised in block floating point into the bytes that encode them.

    The result has a row of 3 `bits` + 1 bytes for each group of 12 samples: the exponent, and then
    I, Q, I, Q... in two's complement, most significant bit first. Each decoded part is a whole
    mantissa times a power of two, so the bytes are recovered exactly.
    """
    parts = np.ascontiguousarray(array).view(np.float32).reshape(len(rms), -1)
    counts = np.rint(parts / np.where(rms > 0, rms / COUNTS_PER_RMS, np.inf)).astype(int)
    counts = np.pad(counts, ((0, 0), (0, -counts.shape[1] % 24))).reshape(-1, 24)
    magnitude = np.where(counts < 0, ~counts, counts).max(axis=1, keepdims=True)
    exponent = np.maximum(np.frexp(magnitude)[1] - (bits - 1), 0)
    top_first = (counts >> exponent)[..., None] >> np.arange(bits - 1, -1, -1) & 1
    mantissas = np.packbits(top_first.reshape(len(counts), -1), axis=1)
    return np.hstack([exponent.astype(np.uint8), mantissas])
