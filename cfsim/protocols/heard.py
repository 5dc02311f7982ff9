"""What the APs heard of a tile, and what they make of the pilots. It holds no true channel."""

from functools import cached_property

import numpy as np

from cfsim.detection.local import Batch, LocalCombiner
from cfsim.radio.frame import SUBCARRIERS, SYMBOLS
from cfsim.settings import read_only

Beliefs = tuple[np.ndarray, np.ndarray]  # gains and error variances


class HeardBlock:
    """Pilots (L, N, tau_p) and y (L, N, tau_d). It is entry `position` of a batch of estimates."""

    def __init__(self, pilots: np.ndarray, y: np.ndarray, batch: Batch, position: int) -> None:
        self.pilots, self.y, self.batch, self.position = pilots, y, batch, position
        self.h_hat = batch.chosen.h_hat[position]
        self.phase = None if batch.phase is None else batch.phase[position]
        self._rows: dict[LocalCombiner, np.ndarray] = {}

    def rows(self, combiner: LocalCombiner) -> np.ndarray:
        """V^H, (L, S, N)."""
        if combiner not in self._rows:
            self._rows[combiner] = self.batch.combining(combiner).rows[self.position]
        return self._rows[combiner]

    def beliefs(self, combiner: LocalCombiner) -> Beliefs:
        """Each (L, S)."""
        combining = self.batch.combining(combiner)
        return combining.gain[self.position], combining.variance[self.position]


class HeardSlot:
    """The same for P blocks side by side. An AP's estimates and combiners gain an axis of P."""

    def __init__(self, blocks: list[HeardBlock]) -> None:
        self.blocks = blocks
        self.phase = None if blocks[0].phase is None else np.array([one.phase for one in blocks])
        self._rows: dict[LocalCombiner, np.ndarray] = {}
        self._beliefs: dict[LocalCombiner, Beliefs] = {}

    @cached_property
    def symbols(self) -> list[np.ndarray]:
        """For each OFDM symbol, (L, N, 12 P): an antenna's stream runs across the carrier."""
        L, N, tau_p = self.blocks[0].pilots.shape
        grid = np.empty((SYMBOLS, L, N, len(self.blocks), SUBCARRIERS), np.complex64)
        first_data = tau_p // SUBCARRIERS
        for prb, one in enumerate(self.blocks):
            for into, samples in ((grid[:first_data], one.pilots), (grid[first_data:], one.y)):
                into[:, :, :, prb] = samples.reshape(L, N, -1, SUBCARRIERS).transpose(2, 0, 1, 3)
        return [read_only(symbol.reshape(L, N, -1)) for symbol in grid]

    @cached_property
    def h_hat(self) -> np.ndarray:
        """(L, P, N, K)."""
        return np.stack([one.h_hat for one in self.blocks], axis=1)

    def rows(self, combiner: LocalCombiner) -> np.ndarray:
        """(L, P, S, N)."""
        if combiner not in self._rows:
            self._rows[combiner] = np.stack([one.rows(combiner) for one in self.blocks], axis=1)
        return self._rows[combiner]

    def beliefs(self, combiner: LocalCombiner) -> Beliefs:
        """Each (L, S, P)."""
        if combiner not in self._beliefs:
            gains, variances = zip(*(one.beliefs(combiner) for one in self.blocks))
            self._beliefs[combiner] = np.stack(gains, axis=2), np.stack(variances, axis=2)
        return self._beliefs[combiner]


class HeardSymbol:
    """One OFDM symbol of a slot. Its samples are pilots or data, by its place in the slot."""

    def __init__(self, slot: HeardSlot, index: int) -> None:
        self.slot, self.pilots, self.y = slot, slot.symbols[index], slot.symbols[index]
        self.phase, self.rows, self.beliefs = slot.phase, slot.rows, slot.beliefs

    @property
    def h_hat(self) -> np.ndarray:
        return self.slot.h_hat


Heard = HeardBlock | HeardSymbol
