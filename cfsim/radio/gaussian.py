"""Drawing complex Gaussian samples quickly. Fading, noise and Gaussian symbols all use this."""

import math

import numpy as np

from cfsim.compiled import compiled

# Uniform phases on 4096 points have the same moments as continuous ones, up to the order 4095.
PHASES = np.exp(2j * np.pi * (np.arange(4096) + 0.5) / 4096).astype(np.complex64)


def complex_normal(rng: np.random.Generator, *shape: int) -> np.ndarray:
    """Draw CN(0, 1) samples as complex64, each an exponential power at a uniform phase.

    This method, from Box and Muller, is several times as fast as two normal draws.
    """
    count = math.prod(shape)
    raw = rng.bit_generator.random_raw
    uniform = raw((count + 1) // 2).view(np.uint32)[:count].astype(np.float32)
    uniform += 0.5
    uniform *= 2.0**-32
    draws = raw((count + 3) // 4).view(np.uint16)
    return from_polar(np.log(uniform, out=uniform), draws, PHASES).reshape(shape)


@compiled
def from_polar(log_uniform: np.ndarray, draws: np.ndarray, phases: np.ndarray) -> np.ndarray:
    """Return sqrt(-log_uniform) times the phase that the top 12 bits of each 16-bit draw pick.

    It overwrites `log_uniform`. In NumPy this would take several passes over large arrays.
    """
    samples = np.empty(len(log_uniform), np.complex64)
    for i in range(len(samples)):
        log_uniform[i] = np.sqrt(-log_uniform[i])
    for i in range(len(samples)):
        phase, radius = phases[draws[i] >> np.uint16(4)], log_uniform[i]
        samples[i] = complex(phase.real * radius, phase.imag * radius)
    return samples
