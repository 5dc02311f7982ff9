"""Fading that is correlated over the PRBs of a slot, as an exponential delay profile makes it."""

from collections.abc import Iterator
from functools import lru_cache

import numpy as np

from cfsim.radio.drop import Drop
from cfsim.radio.fading.independent import IndependentFading
from cfsim.radio.fading.model import Fading
from cfsim.radio.gaussian import PHASES, complex_normal
from cfsim.radio.nr import SUBCARRIERS, Nr
from cfsim.seeds import Seeds

# Components of the correlation below this are left out. They hold under a millionth of the power.
SMALLEST_EIGENVALUE = 1e-6


class DelaySpreadFading(IndependentFading):
    """Fading in which each slot is independent, and each PRB is flat and has the drop's statistics.

    With the RMS delay spread s, two PRBs whose centres are f apart have the correlation
    1 / (1 + j 2 pi f s). A line of sight has one phase for the slot's whole carrier.
    """

    def __init__(self, drop: Drop, frame: Nr, delay_spread_s: float) -> None:
        super().__init__(drop)
        self.correlated_blocks = frame.prbs
        self._modes, self._amplitudes = _modes(
            frame.prbs, SUBCARRIERS * frame.scs_hz * delay_spread_s
        )

    def batches(self, seeds: Seeds, size: int, first: int = 0) -> Iterator[Fading]:
        scattering_rng, phase_rng = seeds.rng("fading"), seeds.rng("phases")
        (L, _, K), prbs = self.shape, self.correlated_blocks
        scattering = np.zeros((0, *self.shape), np.complex64)
        phase = np.zeros((0, L, K), np.complex64)
        while True:
            while len(scattering) < size:
                scattering = np.concatenate([scattering, self._slot(scattering_rng)])
                slot_phase = PHASES[phase_rng.integers(len(PHASES), size=(1, L, K))]
                phase = np.concatenate([phase, slot_phase.repeat(prbs, axis=0)])
            yield self.channels(scattering[:size], phase[:size] if self.has_line_of_sight else None)
            scattering, phase = scattering[size:], phase[size:]

    def _slot(self, rng: np.random.Generator) -> np.ndarray:
        """Draw CN(0, I) vectors for one slot, (PRBs, L, N, K), correlated over the PRBs."""
        white = complex_normal(rng, self.correlated_blocks, *self.shape)
        # This is the Hermitian root of the correlation. Unlike the eigenvectors alone it is unique,
        # so a seed gives the same channels on every machine.
        components = self._modes.conj().T @ white.reshape(len(white), -1)
        return (self._modes @ (self._amplitudes[:, None] * components)).reshape(white.shape)


@lru_cache(maxsize=4)
def _modes(prbs: int, spacing_times_spread: float) -> tuple[np.ndarray, np.ndarray]:
    """Return the main eigenvectors of the PRBs' correlation, and the roots of their eigenvalues."""
    prbs_apart = np.arange(prbs)[:, None] - np.arange(prbs)
    correlation = 1 / (1 + 2j * np.pi * prbs_apart * spacing_times_spread)
    eigenvalues, eigenvectors = np.linalg.eigh(correlation)
    main = eigenvalues > SMALLEST_EIGENVALUE
    return eigenvectors[:, main].astype(np.complex64), np.sqrt(eigenvalues[main], dtype=np.float32)
