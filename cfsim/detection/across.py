"""A matrix for each block, applied to streams that run across the blocks."""

import numpy as np

from cfsim.compiled import compiled
from cfsim.settings import read_only

FEW_STREAMS = 24  # with more, a BLAS call for each block pays


def apply(matrices: np.ndarray, streams: np.ndarray) -> np.ndarray:
    """(P, S, R) on (R, P uses) gives (S, P uses), in single precision. (S, R) is for one block."""
    if matrices.ndim == 2:
        return matrices @ streams
    P, S, R = matrices.shape
    out = np.zeros((S, P, streams.shape[1] // P), np.complex64)
    if R > FEW_STREAMS:
        np.matmul(matrices, streams.reshape(R, P, -1).transpose(1, 0, 2), out.transpose(1, 0, 2))
    else:
        left, right = (
            read_only(np.ascontiguousarray(a, np.complex64)) for a in (matrices, streams)
        )
        _add_products(out.view(np.float32), left, right.view(np.float32).reshape(R, P, -1))
    return out.reshape(S, -1)


@compiled
def _add_products(out: np.ndarray, matrices: np.ndarray, streams: np.ndarray) -> None:
    """On interleaved parts, v y is Re(v) y + Im(v) jy, which is a plain vector loop."""
    P, S, R = matrices.shape
    length = streams.shape[2]
    plain, turned = np.empty((R, length), np.float32), np.empty((R, length), np.float32)
    total = np.empty(length, np.float32)
    for p in range(P):
        for r in range(R):
            for t in range(0, length, 2):
                re, im = streams[r, p, t], streams[r, p, t + 1]
                plain[r, t], plain[r, t + 1], turned[r, t], turned[r, t + 1] = re, im, -im, re
        for s in range(S):
            total[:] = 0
            for r in range(R):
                v = matrices[p, s, r]
                if v != 0:
                    for t in range(length):
                        total[t] += v.real * plain[r, t] + v.imag * turned[r, t]
            for t in range(length):
                out[s, p, t] = total[t]
