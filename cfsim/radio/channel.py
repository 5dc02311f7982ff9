"""Block fading, pilot signals and noise. Samples are complex64."""

import math
from collections.abc import Iterator
from functools import lru_cache
from typing import NamedTuple

import numpy as np

from cfsim.compiled import compiled
from cfsim.radio.arrays import present
from cfsim.radio.config import RadioConfig
from cfsim.radio.drop import square_root
from cfsim.seeds import Seeds
from cfsim.settings import read_only

# Uniform phases on 4096 points have the moments of continuous ones, up to the order 4095.
PHASES = np.exp(2j * np.pi * (np.arange(4096) + 0.5) / 4096).astype(np.complex64)


def complex_normal(rng: np.random.Generator, *shape: int) -> np.ndarray:
    """CN(0, 1) samples: an exponential power at a uniform phase (Box and Muller).

    This is several times as fast as two normal draws, and noise is most of what is drawn.
    """
    count = math.prod(shape)
    raw = rng.bit_generator.random_raw
    uniform = raw((count + 1) // 2).view(np.uint32)[:count].astype(np.float32)
    uniform += 0.5
    uniform *= 2.0**-32
    draws = raw((count + 3) // 4).view(np.uint16)
    return from_polar(np.log(uniform, out=uniform), draws, PHASES).reshape(shape)


class PairMatrices:
    """One N x N matrix for each AP and UE. UE k's acts on column `column[k]` of its input."""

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
        """(..., L, N, any) to (..., L, N, K)."""
        batch: np.ndarray = np.ascontiguousarray(vectors, self.dtype)
        batch = batch.reshape(-1, *vectors.shape[-3:])
        if self.large:
            by_pair = np.ascontiguousarray(batch.transpose(1, 3, 2, 0)[:, self.column])
            product = self.matrices @ by_pair
            product = np.ascontiguousarray(product.transpose(3, 0, 2, 1))
        else:
            product = apply_pairs(self.matrices, batch, self.column)
        return product.reshape(*vectors.shape[:-1], -1)


@lru_cache(maxsize=4)
def pilot_book(tau_p: int) -> np.ndarray:
    """Orthogonal pilots of constant modulus, one a row."""
    return read_only(np.exp(-2j * np.pi * np.outer(np.arange(tau_p), np.arange(tau_p)) / tau_p))


def despread(samples: np.ndarray) -> np.ndarray:
    """Eq. (3): received pilot samples, (..., tau_p), to one noisy observation of each pilot."""
    tau_p = samples.shape[-1]
    matched = (pilot_book(tau_p).conj().T / np.sqrt(tau_p)).astype(samples.dtype)
    return (samples.reshape(-1, tau_p) @ matched).reshape(samples.shape)


class Draw(NamedTuple):
    """A batch of channels, (n, L, N, K), and the noise on their pilots, (n, L, N, tau_p).

    `phase`, (n, L, K), is the exp(j phi) that turns each line of sight, if there are any.
    """

    h: np.ndarray
    pilot_noise: np.ndarray
    phase: np.ndarray | None

    def of(self, some: slice) -> "Draw":
        phase = None if self.phase is None else self.phase[some]
        return Draw(self.h[some], self.pilot_noise[some], phase)


class Channel:
    """Eqs. (1) and (2), a batch of blocks at a time. `pilots`, (K, tau_p), is what the UEs send."""

    def __init__(self, radio: RadioConfig) -> None:
        self.drop = drop = radio.drop
        pilots = np.sqrt(radio.pilot_power_mw)[:, None] * pilot_book(radio.tau_p)[radio.pilot]
        self.pilots = pilots.astype(np.complex64)
        self.shape = (drop.aps, drop.antennas, drop.ues)
        self.absent = ~present(drop.ap_antennas, drop.antennas)
        # Batches fit the cache. Their size depends on the drop alone, so results do too.
        widest = drop.aps * drop.antennas * max(drop.ues, radio.tau_c // 5, radio.tau_p)
        self.batch = int(np.clip(2**17 // widest, 1, 32))
        if drop.channels is None:
            self.root = PairMatrices(square_root(drop.R), np.arange(drop.ues))
        self.h_bar = None if drop.h_bar is None else drop.h_bar.astype(np.complex64)

    def draws(self, seeds: Seeds, first: int = 0) -> Iterator[Draw]:
        """Without end. Given channels start at their block `first`."""
        noise = seeds.rng("pilot noise")
        for h, phase in self.fading(seeds, first):
            yield Draw(h, self.noise(noise, self.batch, uses=self.pilots.shape[1]), phase)

    def fading(
        self, seeds: Seeds, first: int = 0
    ) -> Iterator[tuple[np.ndarray, np.ndarray | None]]:
        """Batches of channels with their phases, without end."""
        if self.drop.channels is not None:
            yield from ((h, None) for h in self.drop.channels.batches(first, self.batch))
        scattering, turning, (L, N, K) = seeds.rng("fading"), seeds.rng("phases"), self.shape
        while True:
            h, phase = self.root(complex_normal(scattering, self.batch, L, N, K)), None
            if self.h_bar is not None:
                phase = PHASES[turning.integers(len(PHASES), size=(self.batch, L, K))]
                h += phase[:, :, None] * self.h_bar
            h[:, self.absent] = 0  # the root of R has a trace of loading there
            yield h, phase

    def noise(self, rng: np.random.Generator, blocks: int, uses: int) -> np.ndarray:
        """(blocks, L, N, uses). An absent antenna has none."""
        noise = complex_normal(rng, blocks, *self.shape[:2], uses)
        noise[:, self.absent] = 0
        return noise


# In NumPy these two would take several passes over large arrays.


@compiled
def from_polar(log_uniform: np.ndarray, draws: np.ndarray, phases: np.ndarray) -> np.ndarray:
    """sqrt(-log_uniform) times the one of 4096 `phases` that each 16-bit draw picks."""
    samples = np.empty(len(log_uniform), np.complex64)
    for i in range(len(samples)):
        log_uniform[i] = np.sqrt(-log_uniform[i])
    for i in range(len(samples)):
        phase, radius = phases[draws[i] >> np.uint16(4)], log_uniform[i]
        samples[i] = complex(phase.real * radius, phase.imag * radius)
    return samples


@compiled
def apply_pairs(matrices: np.ndarray, vectors: np.ndarray, column: np.ndarray) -> np.ndarray:
    """out[n, l, :, k] = M_lk @ vectors[n, l, :, column[k]].

    `matrices` is (L, N, N, 2, K), with real and imaginary parts apart so that k vectorises.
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
