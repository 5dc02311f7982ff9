"""Compiled loops, for products so small that a BLAS call costs more than their arithmetic."""

import numpy as np

from cfsim.compiled import compiled


@compiled
def add_local_estimates(
    total: np.ndarray, all_ues: np.ndarray, ues: np.ndarray, rows: np.ndarray, y: np.ndarray
) -> None:
    """Add Eq. (15), rows @ y, to the rows of `ues` in a total that has one for each of `all_ues`.

    Both lists are in rising order, and the samples are complex64.
    """
    N, length = len(y), 2 * y.shape[1]
    # On interleaved parts, v y is Re(v) y + Im(v) jy, which is a plain vector loop.
    x, plain = total.view(np.float32), y.view(np.float32)
    turned = np.empty((N, length), np.float32)
    for a in range(N):
        for t in range(y.shape[1]):
            turned[a, 2 * t], turned[a, 2 * t + 1] = -plain[a, 2 * t + 1], plain[a, 2 * t]
    place = 0
    for k in range(len(ues)):
        while all_ues[place] != ues[k]:
            place += 1
        into = x[place]
        for a in range(N):
            v = rows[k, a]
            for t in range(length):
                into[t] += v.real * plain[a, t] + v.imag * turned[a, t]


@compiled
def small_products(matrices: np.ndarray, vectors: np.ndarray) -> np.ndarray:
    """matrices @ vectors, for (count, N, N) and (count, N, K) in complex128."""
    count, N, K = vectors.shape
    out = np.zeros((count, N, K), np.complex128)
    x, plain, turned = out.view(np.float64), vectors.view(np.float64), np.empty(2 * K)
    for i in range(count):
        for b in range(N):
            for k in range(K):
                turned[2 * k], turned[2 * k + 1] = -plain[i, b, 2 * k + 1], plain[i, b, 2 * k]
            for a in range(N):
                entry = matrices[i, a, b]
                for k in range(2 * K):
                    x[i, a, k] += entry.real * plain[i, b, k] + entry.imag * turned[k]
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
    W = np.empty((len(aps) * N, S), np.complex128)
    parts, x = W.view(np.float64), np.empty((N, 2, 2 * S))
    for j in range(len(aps)):
        for b in range(N):
            row, plain, turned = h[aps[j], b], x[b, 0], x[b, 1]
            for i in range(S):
                re, im = row[ues[i]].real * scale[i], row[ues[i]].imag * scale[i]
                plain[2 * i], plain[2 * i + 1], turned[2 * i], turned[2 * i + 1] = re, im, -im, re
        for a in range(N):
            into = parts[j * N + a]
            into[:] = 0
            for b in range(a + 1):
                re, im, plain, turned = T[j, a, b].real, T[j, a, b].imag, x[b, 0], x[b, 1]
                for i in range(2 * S):
                    into[i] += re * plain[i] + im * turned[i]
    return W


@compiled
def combine_part(
    white: np.ndarray,
    T: np.ndarray,
    h: np.ndarray,
    aps: np.ndarray,
    ue: int,
    power: np.ndarray,
    v: np.ndarray,
) -> tuple[complex, float]:
    """Put the combiner T^H white in v. Return its gain on `ue`, and the others' power in it."""
    N, K = h.shape[1:]
    by_real, by_imag = np.zeros(K, h.dtype), np.zeros(K, h.dtype)
    kind = h.real.dtype
    parts, first, second = h.view(kind), by_real.view(kind), by_imag.view(kind)
    own = np.empty(1, h.dtype)
    for j in range(len(aps)):
        for a in range(N):
            total = 0j
            for b in range(a, N):
                total += T[j, b, a].conjugate() * white[j * N + b]
            v[j, a] = own[0] = total
            row, re, im = parts[aps[j], a], own[0].real, own[0].imag
            for i in range(2 * K):
                first[i] += re * row[i]
                second[i] += im * row[i]
    heard = 0.0
    for i in range(K):
        cross = by_real[i] - 1j * by_imag[i]
        heard += (i != ue) * power[i] * (cross.real**2 + cross.imag**2)
    return by_real[ue] - 1j * by_imag[ue], heard


@compiled
def meter_terms(
    x: np.ndarray,
    gain: np.ndarray,
    variance: np.ndarray,
    sent: np.ndarray,
    power: np.ndarray,
    out: np.ndarray,
) -> None:
    """For each UE: p|g|^2, <|x|^2> and <|x - g s|^2>, over q. Without a signal they stay 0."""
    K, symbols = x.shape
    for k in range(K):
        signal, output, error = power[k] * abs(gain[k]) ** 2, 0.0, 0.0
        if not (signal > 0 and variance[k] > 1e-300):
            continue
        for t in range(symbols):
            estimate = np.complex128(x[k, t])
            miss = estimate - gain[k] * sent[k, t]
            output += estimate.real**2 + estimate.imag**2
            error += miss.real**2 + miss.imag**2
        out[0, k] = signal / variance[k]
        out[1, k] = output / symbols / variance[k]
        out[2, k] = error / symbols / variance[k]


@compiled
def add_rows(total: np.ndarray, rows: np.ndarray, part: np.ndarray) -> None:
    """total[rows] += part."""
    for row in range(len(rows)):
        into, own = total[rows[row]], part[row]
        for t in range(len(own)):
            into[t] += own[t]
