"""Block fading, in which every coherence block has independent channels: Eq. (1)."""

from collections.abc import Iterator

import numpy as np

from cfsim.radio.arrays import present
from cfsim.radio.drop import Drop, square_root
from cfsim.radio.fading.model import Fading, FadingModel
from cfsim.radio.gaussian import PHASES, complex_normal
from cfsim.radio.pair_matrices import PairMatrices
from cfsim.seeds import Seeds


class IndependentFading(FadingModel):
    """Spatially correlated Rayleigh fading, plus any line of sight at a random phase."""

    def __init__(self, drop: Drop) -> None:
        self.shape = drop.aps, drop.antennas, drop.ues
        self._root_of_R = PairMatrices(square_root(drop.R), np.arange(drop.ues))
        self._h_bar = None if drop.h_bar is None else drop.h_bar.astype(np.complex64)
        self.has_line_of_sight = drop.h_bar is not None
        self._absent = ~present(drop.ap_antennas, drop.antennas)

    def batches(self, seeds: Seeds, size: int, first: int = 0) -> Iterator[Fading]:
        scattering_rng, phase_rng = seeds.rng("fading"), seeds.rng("phases")
        L, N, K = self.shape
        while True:
            scattering = complex_normal(scattering_rng, size, L, N, K)
            phase = None
            if self.has_line_of_sight:
                phase = PHASES[phase_rng.integers(len(PHASES), size=(size, L, K))]
            yield self.channels(scattering, phase)

    def channels(self, scattering: np.ndarray, phase: np.ndarray | None) -> Fading:
        """Turn CN(0, I) draws, (n, L, N, K), into channels with this drop's statistics."""
        h = self._root_of_R(scattering)
        if phase is not None:
            h += phase[:, :, None] * self._h_bar
        h[:, self._absent] = 0  # the diagonal loading in the root of R leaves a trace there
        return Fading(h, phase)
