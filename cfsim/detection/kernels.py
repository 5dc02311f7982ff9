"""Compiled loops, for products so small that a BLAS call costs more than their arithmetic."""

import numpy as np

from cfsim.compiled import compiled


@compiled
def local_estimates(
    rows: np.ndarray, slots: np.ndarray, weights: np.ndarray, y: np.ndarray
) -> np.ndarray:
    """Eq. (15), weighted: weights[:, None] * rows[slots] @ y, in complex64."""
    N, length = len(y), 2 * y.shape[1]
    out = np.empty((len(slots), y.shape[1]), np.complex64)
    # On interleaved parts, v y is Re(v) y + Im(v) jy, which is a plain vector loop.
    x, plain, turned = out.view(np.float32), y.view(np.float32), np.empty((N, length), np.float32)
    for a in range(N):
        for t in range(y.shape[1]):
            turned[a, 2 * t], turned[a, 2 * t + 1] = -plain[a, 2 * t + 1], plain[a, 2 * t]
    for k in range(len(slots)):
        v, into = rows[slots[k]], x[k]
        # Antennas go in pairs, after a first pass that takes one or two.
        first = weights[k] * v[0]
        if N % 2:
            for t in range(length):
                into[t] = first.real * plain[0, t] + first.imag * turned[0, t]
        else:
            second = weights[k] * v[1]
            for t in range(length):
                into[t] = (first.real * plain[0, t] + first.imag * turned[0, t]) + (
                    second.real * plain[1, t] + second.imag * turned[1, t]
                )
        for a in range(2 - N % 2, N, 2):
            first, second = weights[k] * v[a], weights[k] * v[a + 1]
            for t in range(length):
                into[t] += (first.real * plain[a, t] + first.imag * turned[a, t]) + (
                    second.real * plain[a + 1, t] + second.imag * turned[a + 1, t]
                )
    return out


@compiled
def covariance(h: np.ndarray, power: np.ndarray, E: np.ndarray) -> np.ndarray:
    """B = sum_k power[l, k] h h^H + E in double precision, for h of shape (n, L, N, K)."""
    n, L, N, K = h.shape
    B = np.empty((n, L, N, N), np.complex128)
    re, im = np.empty((N, K)), np.empty((N, K))
    for block in range(n):
        for ap in range(L):
            for a in range(N):
                for k in range(K):
                    re[a, k], im[a, k] = h[block, ap, a, k].real, h[block, ap, a, k].imag
                for b in range(a + 1):
                    real = imag = 0.0
                    for k in range(K):
                        real += power[ap, k] * (re[a, k] * re[b, k] + im[a, k] * im[b, k])
                        imag += power[ap, k] * (im[a, k] * re[b, k] - re[a, k] * im[b, k])
                    B[block, ap, b, a] = complex(real, -imag) + E[ap, b, a]
                    B[block, ap, a, b] = complex(real, imag) + E[ap, a, b]
    return B


@compiled
def add_cross_gains(
    v: np.ndarray, h: np.ndarray, ue: np.ndarray, others: np.ndarray, total: np.ndarray
) -> None:
    """total[l, s, j] += v_ls^H h_li over the blocks, with i = others[ue[l, s], j] until -1."""
    n, L, N, S = v.shape
    for block in range(n):
        for ap in range(L):
            for slot in range(S):
                for j in range(others.shape[1]):
                    i, gain = others[ue[ap, slot], j], 0j
                    if i < 0:
                        break
                    for a in range(N):
                        gain += v[block, ap, a, slot].conjugate() * h[block, ap, a, i]
                    total[ap, slot, j] += gain


@compiled
def add_cross_powers(
    v: np.ndarray,
    h: np.ndarray,
    ue: np.ndarray,
    others: np.ndarray,
    power: np.ndarray,
    total: np.ndarray,
) -> None:
    """total[l, s] += power[i] |v_ls^H h_li|^2 over the blocks and the same UEs i."""
    n, L, N, S = v.shape
    for block in range(n):
        for ap in range(L):
            for slot in range(S):
                heard = 0.0
                for i in others[ue[ap, slot]]:
                    if i < 0:
                        break
                    gain = 0j
                    for a in range(N):
                        gain += v[block, ap, a, slot].conjugate() * h[block, ap, a, i]
                    heard += power[i] * (gain.real**2 + gain.imag**2)
                total[ap, slot] += heard


@compiled
def whitened_part(
    h: np.ndarray, aps: np.ndarray, ues: np.ndarray, T: np.ndarray, scale: np.ndarray
) -> np.ndarray:
    """T[j] @ h[aps[j]][:, ues] * scale, stacked. Each T[j] is lower triangular."""
    N, S = h.shape[1], len(ues)
    W = np.zeros((len(aps) * N, S), np.complex128)
    column = np.empty(S, np.complex128)
    for j in range(len(aps)):
        for b in range(N):
            for i in range(S):
                own = h[aps[j], b, ues[i]]
                column[i] = complex(own.real * scale[i], own.imag * scale[i])
            for a in range(b, N):
                factor, into = T[j, a, b], W[j * N + a]
                for i in range(S):
                    into[i] += factor * column[i]
    return W


@compiled
def combine_part(v: np.ndarray, h: np.ndarray, aps: np.ndarray) -> np.ndarray:
    """v^H h[aps] for one combiner v, (len(aps), N), without copying those rows of h."""
    by_real, by_imag = np.zeros(h.shape[2], h.dtype), np.zeros(h.shape[2], h.dtype)
    kind = h.real.dtype
    parts, first, second, own = (
        h.view(kind),
        by_real.view(kind),
        by_imag.view(kind),
        v.astype(h.dtype),
    )
    for j in range(len(aps)):
        for a in range(h.shape[1]):
            row, re, im = parts[aps[j], a], own[j, a].real, own[j, a].imag
            for i in range(len(row)):
                first[i] += re * row[i]
                second[i] += im * row[i]
    return by_real - 1j * by_imag


@compiled
def mean_powers(x: np.ndarray, gain: np.ndarray, sent: np.ndarray) -> np.ndarray:
    """For each UE, the means of |x|^2 and of |x - gain * sent|^2, in double precision."""
    K, symbols = x.shape
    means = np.empty((2, K))
    for k in range(K):
        output = error = 0.0
        for t in range(symbols):
            estimate = np.complex128(x[k, t])
            miss = estimate - gain[k] * sent[k, t]
            output += estimate.real**2 + estimate.imag**2
            error += miss.real**2 + miss.imag**2
        means[0, k], means[1, k] = output / symbols, error / symbols
    return means
