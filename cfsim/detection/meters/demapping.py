"""Soft demapping of square, Gray-mapped QAM into a histogram of LLRs.

The real and the imaginary part of a symbol are demapped on their own, as two PAM symbols.
"""

import numpy as np

from cfsim.compiled import compiled

# An LLR's bin is given by the top bits of its float32. That makes eight bins in each octave from
# 2^-10 to 2^18, for each sign.
FIRST_BIN, BINS_A_SIGN = (127 - 10) * 8, 28 * 8
BINS = 2 * BINS_A_SIGN
# If (half a step)^2 over the noise variance is above this, the max-log approximation is used.
SHARP = 2.0


def gray_tables(bits: int) -> tuple[np.ndarray, np.ndarray]:
    """Return two tables for a Gray-mapped PAM with this many bits.

    The first has each level's bits. The second has, for each level and bit, the number of steps
    down and up to the nearest level at which that bit is different.
    """
    index = np.arange(2**bits)
    labels = ((index ^ index >> 1)[:, None] >> np.arange(bits)) & 1
    steps = np.where(labels[:, :, None] != labels.T, (index - index[:, None])[:, None], 0)
    down = np.where(steps < 0, steps, -1e6).max(axis=2)
    up = np.where(steps > 0, steps, 1e6).min(axis=2)
    return labels.astype(float), np.stack([down, up], axis=2)


@compiled
def demap(
    x: np.ndarray,
    scale: np.ndarray,
    variance: np.ndarray,
    sent: np.ndarray,
    half_steps: np.ndarray,
    labels: np.ndarray,
    flips: np.ndarray,
    part: np.ndarray,
    column: np.ndarray,
    histogram: np.ndarray,
    tally: np.ndarray,
) -> None:
    """Demap estimates x, (K, P, uses), adding their LLRs to a histogram and errors to a tally.

    x / scale has the PAM levels at the odd integers. `sent` has the true symbols, which sign each
    LLR so that it is positive when right. `part` has each block's part of the run, and `column`
    has each UE's column of the histogram.
    """
    levels, bits = labels.shape
    llrs, weights = np.empty(bits, np.float32), np.empty(levels)
    as_integers = llrs.view(np.int32)
    for k in range(len(x)):
        for p in range(x.shape[1]):
            if scale[k, p] == 0 or not variance[k, p] > 1e-300:
                continue
            sharpness, inverse = abs(scale[k, p]) ** 2 / variance[k, p], 1 / scale[k, p]
            bins = histogram[part[p], column[k]]
            unit, decay = 1 / half_steps[k], np.exp(-8 * sharpness)
            wrong_bits = error = power = 0.0
            for t in range(x.shape[2]):
                estimate, symbol = x[k, p, t] * inverse, sent[k, p, t] * unit
                for received, true in ((estimate.real, symbol.real), (estimate.imag, symbol.imag)):
                    true_level = int((true + levels) / 2)
                    nearest = int(min(max((received + levels) / 2, 0), levels - 1))
                    offset = received - (2 * nearest + 1 - levels)
                    error, power = error + (received - true) ** 2, power + true**2
                    if sharpness > SHARP:
                        for b in range(bits):
                            down, up = flips[nearest, b, 0], flips[nearest, b, 1]
                            gap = 4 * sharpness * min(down * (down - offset), up * (up - offset))
                            llrs[b] = min(gap, 1e30) * (
                                1 - 2 * abs(labels[nearest, b] - labels[true_level, b])
                            )
                    else:
                        _likelihoods(weights, nearest, offset, sharpness, decay)
                        for b in range(bits):
                            ones = zeros = 1e-150
                            for level in range(levels):
                                ones += weights[level] * labels[level, b]
                                zeros += weights[level] * (1 - labels[level, b])
                            llrs[b] = np.log(ones / zeros) * (2 * labels[true_level, b] - 1)
                    for b in range(bits):
                        wrong_bits += abs(labels[nearest, b] - labels[true_level, b])
                        size = ((as_integers[b] >> 20) & 0x7FF) - FIRST_BIN
                        place = min(max(size, 0), BINS_A_SIGN - 1) + BINS_A_SIGN * (llrs[b] < 0)
                        bins[place, 0] += 1
                        bins[place, 1] += llrs[b]
            for index, value in enumerate((float(x.shape[2]), wrong_bits, error, power)):
                tally[k, index] += value


@compiled
def _likelihoods(
    weights: np.ndarray, nearest: int, offset: float, sharpness: float, decay: float
) -> None:
    """Write the likelihood of each PAM level, relative to the nearest level's, into `weights`.

    The quotient of two neighbouring likelihoods falls by the factor `decay` with each step away,
    so only two exponentials are needed.
    """
    weights[nearest] = 1
    for direction in (-1, 1):
        end = len(weights) if direction > 0 else -1
        if nearest + direction != end:
            weight, quotient = 1.0, np.exp(4 * sharpness * (direction * offset - 1))
            for level in range(nearest + direction, end, direction):
                weight, quotient = weight * quotient, quotient * decay
                weight = weight if weight > 1e-150 else 0.0  # subnormal numbers are very slow
                weights[level] = weight
