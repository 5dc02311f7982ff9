"""Multiplying by a small matrix for every pair of an AP and a UE, such as the root of R."""

import numpy as np

from cfsim.compiled import compiled


class PairMatrices:
    """A linear map with one N x N matrix for each AP and UE. `matrices` is (L, K, N, N).

    UE k's matrix acts on the column `column[k]` of the input, such as the column of its pilot.
    """

    def __init__(
        self, matrices: np.ndarray, column: np.ndarray, dtype: type = np.complex64
    ) -> None:
        # BLAS only pays for large matrices.
        self.large = matrices.shape[-1] > 8
        self.column = column.astype(np.uint32)
        self.dtype = dtype
        self.matrices: np.ndarray = np.ascontiguousarray(matrices, dtype)
        if not self.large:
            parts = self.matrices[..., None].view(self.matrices.real.dtype)
            self.matrices = np.ascontiguousarray(parts.transpose(0, 2, 3, 4, 1))

    def __call__(self, vectors: np.ndarray) -> np.ndarray:
        """Apply the matrices to vectors of the shape (..., L, N, any), giving (..., L, N, K)."""
        batch: np.ndarray = np.ascontiguousarray(vectors, self.dtype)
        batch = batch.reshape(-1, *vectors.shape[-3:])
        if self.large:
            by_pair = np.ascontiguousarray(batch.transpose(1, 3, 2, 0)[:, self.column])
            product = self.matrices @ by_pair
            product = np.ascontiguousarray(product.transpose(3, 0, 2, 1))
        else:
            product = apply_pairs(self.matrices, batch, self.column)
        return product.reshape(*vectors.shape[:-1], -1)


@compiled
def apply_pairs(matrices: np.ndarray, vectors: np.ndarray, column: np.ndarray) -> np.ndarray:
    """Return the products out[n, l, :, k] = M_lk @ vectors[n, l, :, column[k]].

    `matrices` is (L, N, N, 2, K). Its real and imaginary parts are apart, so that the loop over
    the UEs vectorises.
    """
    L, N, _, _, K = matrices.shape
    out = np.empty((len(vectors), L, N, K), vectors.dtype)
    x, total = np.empty((N, 2, K), matrices.dtype), np.empty((2, K), matrices.dtype)
    for ap in range(L):
        for block in range(len(vectors)):
            for b in range(N):
                for k in range(K):
                    value = vectors[block, ap, b, column[k]]
                    x[b, 0, k], x[b, 1, k] = value.real, value.imag
            for a in range(N):
                total[:] = 0
                for b in range(N):
                    re, im = matrices[ap, a, b, 0], matrices[ap, a, b, 1]
                    for k in range(K):
                        total[0, k] += re[k] * x[b, 0, k] - im[k] * x[b, 1, k]
                        total[1, k] += re[k] * x[b, 1, k] + im[k] * x[b, 0, k]
                for k in range(K):
                    out[block, ap, a, k] = complex(total[0, k], total[1, k])
    return out
