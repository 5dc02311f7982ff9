"""Soft demapping of square, Gray-mapped QAM, compiled. Each real part is demapped on its own."""

import numpy as np

from cfsim.compiled import compiled

# A ratio's bin is the top of its float32: eight bins an octave, from 2^-10 to 2^18, for each sign.
FIRST_BIN, BINS_A_SIGN = (127 - 10) * 8, 28 * 8
BINS = 2 * BINS_A_SIGN
SHARP = 2.0  # with (half a step)^2 over the variance above this, only the nearest rival counts


def gray_tables(bits: int) -> tuple[np.ndarray, np.ndarray]:
    """Each level's bits, and the steps down and up to the next level at which each bit flips."""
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
    """x and sent are (K, P, uses). x / scale has the levels at the odd numbers."""
    levels, bits = labels.shape
    ratios, weights = np.empty(bits, np.float32), np.empty(levels)
    as_integers = ratios.view(np.int32)
    for k in range(len(x)):
        for p in range(x.shape[1]):
            if scale[k, p] == 0 or not variance[k, p] > 1e-300:
                continue
            sharpness, inverse = abs(scale[k, p]) ** 2 / variance[k, p], 1 / scale[k, p]
            bins = histogram[part[p], column[k]]
            unit, decay = 1 / half_steps[k], np.exp(-8 * sharpness)
            wrong = error = power = 0.0
            for t in range(x.shape[2]):
                estimate, symbol = x[k, p, t] * inverse, sent[k, p, t] * unit
                for heard, true in ((estimate.real, symbol.real), (estimate.imag, symbol.imag)):
                    right = int((true + levels) / 2)
                    nearest = int(min(max((heard + levels) / 2, 0), levels - 1))
                    off = heard - (2 * nearest + 1 - levels)
                    error, power = error + (heard - true) ** 2, power + true**2
                    if sharpness > SHARP:
                        for b in range(bits):
                            down, up = flips[nearest, b, 0], flips[nearest, b, 1]
                            gap = 4 * sharpness * min(down * (down - off), up * (up - off))
                            ratios[b] = min(gap, 1e30) * (
                                1 - 2 * abs(labels[nearest, b] - labels[right, b])
                            )
                    else:
                        _likelihoods(weights, nearest, off, sharpness, decay)
                        for b in range(bits):
                            ones = zeros = 1e-150
                            for level in range(levels):
                                ones += weights[level] * labels[level, b]
                                zeros += weights[level] * (1 - labels[level, b])
                            ratios[b] = np.log(ones / zeros) * (2 * labels[right, b] - 1)
                    for b in range(bits):
                        wrong += abs(labels[nearest, b] - labels[right, b])
                        size = ((as_integers[b] >> 20) & 0x7FF) - FIRST_BIN
                        place = min(max(size, 0), BINS_A_SIGN - 1) + BINS_A_SIGN * (ratios[b] < 0)
                        bins[place, 0] += 1
                        bins[place, 1] += ratios[b]
            for index, value in enumerate((float(x.shape[2]), wrong, error, power)):
                tally[k, index] += value


@compiled
def _likelihoods(
    weights: np.ndarray, nearest: int, off: float, sharpness: float, decay: float
) -> None:
    """Of each level, over the nearest one's. The quotient of neighbours falls by `decay` a step."""
    weights[nearest] = 1
    for way in (-1, 1):
        end = len(weights) if way > 0 else -1
        if nearest + way != end:
            weight, quotient = 1.0, np.exp(4 * sharpness * (way * off - 1))
            for level in range(nearest + way, end, way):
                weight, quotient = weight * quotient, quotient * decay
                weight = weight if weight > 1e-150 else 0.0  # subnormal numbers are very slow
                weights[level] = weight
