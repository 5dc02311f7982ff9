"""The uplink's pilot signals, and the random draws of a block: its channels and its noise."""

from collections.abc import Iterator
from functools import lru_cache
from typing import NamedTuple

import numpy as np

from cfsim.radio.arrays import present
from cfsim.radio.config import RadioConfig
from cfsim.radio.fading.model import FadingModel
from cfsim.radio.gaussian import complex_normal
from cfsim.seeds import Seeds
from cfsim.settings import read_only


@lru_cache(maxsize=4)
def pilot_book(tau_p: int) -> np.ndarray:
    """Return tau_p orthogonal pilot sequences of constant modulus, one in each row."""
    return read_only(np.exp(-2j * np.pi * np.outer(np.arange(tau_p), np.arange(tau_p)) / tau_p))


def despread(samples: np.ndarray) -> np.ndarray:
    """Correlate received pilot samples, (..., tau_p), with each pilot sequence: Eq. (3).

    The result has the same shape, and holds one noisy observation for each pilot.
    """
    tau_p = samples.shape[-1]
    matched = (pilot_book(tau_p).conj().T / np.sqrt(tau_p)).astype(samples.dtype)
    return (samples.reshape(-1, tau_p) @ matched).reshape(samples.shape)


class Draw(NamedTuple):
    """The random channels of a batch of n blocks, and the noise on their pilots."""

    h: np.ndarray  # (n, L, N, K)
    pilot_noise: np.ndarray  # (n, L, N, tau_p)
    phase: np.ndarray | None  # (n, L, K): the exp(j phi) that turns each line of sight, if any

    def of(self, blocks: slice) -> "Draw":
        """Return the draws of some of the batch's blocks."""
        phase = None if self.phase is None else self.phase[blocks]
        return Draw(self.h[blocks], self.pilot_noise[blocks], phase)


class Channel:
    """The source of one drop's random channels and receiver noise, for Eqs. (1) and (2).

    It draws `batch` blocks at a time. `pilots` is (K, tau_p), and has the pilot signal that each
    UE sends. All samples are complex64.
    """

    def __init__(self, radio: RadioConfig, fading: FadingModel) -> None:
        self.drop = drop = radio.drop
        self.fading = fading
        pilots = np.sqrt(radio.pilot_power_mw)[:, None] * pilot_book(radio.tau_p)[radio.pilot]
        self.pilots = pilots.astype(np.complex64)
        self._absent = ~present(drop.ap_antennas, drop.antennas)
        # A batch fits the processor's cache. Its size depends on the drop alone, so results do too.
        widest = drop.aps * drop.antennas * max(drop.ues, radio.tau_c // 5, radio.tau_p)
        self.batch = int(np.clip(2**17 // widest, 1, 32))

    def draws(self, seeds: Seeds, first: int = 0) -> Iterator[Draw]:
        """Yield batches of blocks without end. Channels that a user gave start at block `first`."""
        rng = seeds.rng("pilot noise")
        for h, phase in self.fading.batches(seeds, self.batch, first):
            yield Draw(h, self.noise(rng, self.batch, uses=self.pilots.shape[1]), phase)

    def noise(self, rng: np.random.Generator, blocks: int, uses: int) -> np.ndarray:
        """Draw the APs' receiver noise, (blocks, L, N, uses). An absent antenna has none."""
        noise = complex_normal(rng, blocks, self.drop.aps, self.drop.antennas, uses)
        noise[:, self._absent] = 0
        return noise
