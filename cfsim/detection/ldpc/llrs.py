"""Soft demapping: from estimates of Gray-mapped QAM symbols to log-likelihood ratios (LLRs)."""

import numpy as np

from cfsim.compiled import compiled
from cfsim.radio.modulation import half_step


def signed_llrs(z: np.ndarray, snr: np.ndarray, sent: np.ndarray, qam_bits: int) -> np.ndarray:
    """Return the max-log LLRs of n symbols, (qam_bits, n), positive if they favour the sent bit.

    `z` has the equalised estimates of the `sent` symbols, whose mean power is 1. `snr` has the SNR
    that the receiver assumes for each, and is 0 for a symbol that never came. Row i has bit i of
    every symbol. Read row by row, that undoes the bit interleaver of TS 38.212, Section 5.4.2.2.
    """
    llrs = np.empty((qam_bits, len(z)), np.float32)
    _demap(z.view(np.float32), snr, sent.view(np.float32), np.float32(half_step(qam_bits)), llrs)
    return llrs


@compiled
def _demap(
    z: np.ndarray, snr: np.ndarray, sent: np.ndarray, step: np.float32, llrs: np.ndarray
) -> None:
    """Write the max-log LLRs of symbols whose real and imaginary parts alternate in z and `sent`.

    Each of the two parts is a PAM symbol, with its levels at the odd multiples of `step`. Its first
    bit is its sign. Folding the PAM at 0 gives one with half the levels, whose sign is the next
    bit.
    """
    qam_bits, count = llrs.shape
    one, two = np.float32(1), np.float32(2)
    received, true = np.empty(count, np.float32), np.empty(count, np.float32)
    for part in range(2):
        for i in range(count):
            received[i] = z[2 * i + part] / step
            true[i] = sent[2 * i + part] / step
        for bit in range(qam_bits // 2):
            levels = np.float32(1 << (qam_bits // 2 - bit))
            row = llrs[2 * bit + part]
            for i in range(count):
                distance = abs(received[i])
                nearest = min(two * np.floor(distance / two) + one, levels - one)
                # The squared distance to the nearest level of the other sign, less that to
                # `nearest`.
                margin = (nearest + one) * (two * distance + one - nearest)
                llr = margin * snr[i] * step * step
                row[i] = llr if (received[i] < 0) == (true[i] < 0) else -llr
                received[i] = levels / two - distance
                true[i] = levels / two - abs(true[i])
