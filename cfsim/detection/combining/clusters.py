"""The user-centric clusters, which say which APs serve which UEs, in a form for the combiners."""

from functools import cached_property

import numpy as np


class Clusters:
    """A compact list of the UEs that each AP serves, made from the (L, K) mask `serves`.

    Each AP gets S columns, where S is the most UEs that any AP serves, so that work grows with S
    and not with K. `ue`, (L, S), is the UE in each column, and `used` is False where a column is
    only padding.
    """

    def __init__(self, serves: np.ndarray) -> None:
        self.serves = serves
        self.everyone = bool(serves.all())
        columns = max(int(serves.sum(axis=1).max()), 1)
        self.ue = np.argsort(~serves, axis=1, kind="stable")[:, :columns].copy()
        self.used = np.take_along_axis(serves, self.ue, axis=1)

    @cached_property
    def neighbours(self) -> np.ndarray:
        """A (K, K) mask whose row k marks S_k: the UEs that have a serving AP in common with k."""
        serves = self.serves.astype(np.float32)
        return (serves.T @ serves > 0) | np.eye(serves.shape[1], dtype=bool)

    def pick(self, h: np.ndarray) -> np.ndarray:
        """Keep only the columns of the UEs that each AP serves.

        The shape goes from (..., L, N, K) to (..., L, N, S), with zeros as padding.
        """
        if self.everyone:
            return h
        L, N, K = h.shape[-3:]
        index = K * np.arange(L * N).reshape(L, N, 1) + self.ue[:, None]
        return h.reshape(*h.shape[:-3], -1).take(index, axis=-1) * self.used[:, None]

    def spread(self, by_column: np.ndarray) -> np.ndarray:
        """Expand an array with a column for each served UE into one with a column for every UE.

        The shape goes from (..., L, N, S) to (..., L, N, K), with zeros for the UEs that an AP does
        not serve.
        """
        if self.everyone:
            return by_column
        by_ue = np.zeros((*by_column.shape[:-1], self.serves.shape[1]), by_column.dtype)
        np.put_along_axis(by_ue, np.broadcast_to(self.ue[:, None], by_column.shape), by_column, -1)
        return by_ue


def weighted_errors(weights: np.ndarray, C: np.ndarray) -> np.ndarray:
    """Return weighted sums of the UEs' error covariances at each AP, (L, S, N, N).

    Entry [l, s] is the sum over the UEs i of weights[l, s, i] C[l, i].
    """
    L, K, N, _ = C.shape
    parts = np.ascontiguousarray(C).reshape(L, K, N * N).view(float)
    return (weights @ parts).view(complex).reshape(L, -1, N, N)
