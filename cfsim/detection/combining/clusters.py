"""Who serves whom, in the forms that the combiners need."""

from functools import cached_property

import numpy as np


class Clusters:
    """A serving matrix, (L, K), as S slots for each AP, so that work follows the cluster size.

    `ue`, (L, S), is the UE in each slot. `used` is False where a slot is only padding.
    """

    def __init__(self, serves: np.ndarray) -> None:
        self.serves = serves
        self.everyone = bool(serves.all())
        slots = max(int(serves.sum(axis=1).max()), 1)
        self.ue = np.argsort(~serves, axis=1, kind="stable")[:, :slots].copy()
        self.used = np.take_along_axis(serves, self.ue, axis=1)

    @cached_property
    def neighbours(self) -> np.ndarray:
        """(K, K): row k marks S_k, the UEs that share a serving AP with k."""
        serves = self.serves.astype(np.float32)
        return (serves.T @ serves > 0) | np.eye(serves.shape[1], dtype=bool)

    def pick(self, h: np.ndarray) -> np.ndarray:
        """(..., L, N, K) to (..., L, N, S), with zeros in the padding."""
        if self.everyone:
            return h
        L, N, K = h.shape[-3:]
        index = K * np.arange(L * N).reshape(L, N, 1) + self.ue[:, None]
        return h.reshape(*h.shape[:-3], -1).take(index, axis=-1) * self.used[:, None]

    def spread(self, by_slot: np.ndarray) -> np.ndarray:
        """(..., L, N, S) back to (..., L, N, K), with zeros for the UEs that are not served."""
        if self.everyone:
            return by_slot
        by_ue = np.zeros((*by_slot.shape[:-1], self.serves.shape[1]), by_slot.dtype)
        np.put_along_axis(by_ue, np.broadcast_to(self.ue[:, None], by_slot.shape), by_slot, -1)
        return by_ue


def weighted_errors(weights: np.ndarray, C: np.ndarray) -> np.ndarray:
    """sum_i weights[l, s, i] C[l, i], which is (L, S, N, N)."""
    L, K, N, _ = C.shape
    parts = np.ascontiguousarray(C).reshape(L, K, N * N).view(float)
    return (weights @ parts).view(complex).reshape(L, -1, N, N)
