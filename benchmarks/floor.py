"""The yardstick: one block's bare arithmetic for MMSE detection at Levels 1 to 4.

It draws the channels, symbols and noise, estimates, combines locally, forms two weighted sums and
does a central MMSE, in complex128. It has no events, messages, statistics, bounds or files.

    python benchmarks/floor.py L N K [BLOCKS]     prints milliseconds a block
"""

import statistics
import sys
import time

import numpy as np
from threadpoolctl import threadpool_limits

TAU_C, TAU_P = 200, 10


class Arithmetic:
    def __init__(self, L: int, N: int, K: int) -> None:
        self.L, self.N, self.K, self.rng = L, N, K, np.random.default_rng(0)
        self.fading, self.estimator = self.draw(L, K, N, N), self.draw(L, K, N, N)
        self.whitener, self.pilots = self.draw(L, N, N), self.draw(K, TAU_P)
        self.weights = [self.draw(L, 1, K), self.draw(L, 1, K)]

    def draw(self, *shape: int) -> np.ndarray:
        return self.rng.standard_normal(2 * int(np.prod(shape))).view(complex).reshape(shape)

    def block(self) -> None:
        L, N, K = self.L, self.N, self.K
        channel = np.einsum("lkmn,lkn->lmk", self.fading, self.draw(L, K, N)).reshape(L * N, K)
        symbols = np.concatenate([self.pilots, self.draw(K, TAU_C - TAU_P)], axis=1)
        heard = channel @ symbols + self.draw(L * N, TAU_C)
        despread = heard[:, :TAU_P].reshape(L, N, TAU_P)[:, :, np.arange(K) % TAU_P]
        data = heard[:, TAU_P:]
        estimate = np.einsum("lkmn,lnk->lmk", self.estimator, despread)
        covariance = estimate @ estimate.conj().transpose(0, 2, 1) + np.eye(N)
        combiners = np.linalg.solve(covariance, estimate)
        for weights in self.weights:
            (combiners * weights).reshape(L * N, K).conj().T @ data
        white = (self.whitener @ estimate).reshape(L * N, K)
        np.linalg.inv(white.conj().T @ white + np.eye(K)) @ (white.conj().T @ data)


def floor_s(L: int, N: int, K: int, blocks: int = 60) -> float:
    """The median time of a block, on one BLAS thread."""
    arithmetic, times = Arithmetic(L, N, K), []
    with threadpool_limits(1):
        for _ in range(blocks):
            began = time.perf_counter()
            arithmetic.block()
            times.append(time.perf_counter() - began)
    return statistics.median(times)


if __name__ == "__main__":
    print(f"{1000 * floor_s(*(int(word) for word in sys.argv[1:])):.3f}")
