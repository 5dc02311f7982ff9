"""Spatial correlation of a uniform linear array under local scattering."""

import numpy as np

# The characteristic function E{exp(j m delta)} of each distribution of the angular deviation delta.
# Its argument x is m times the standard deviation of delta.
LAWS = {
    "gaussian": lambda x: np.exp(-(x**2) / 2),
    "uniform": lambda x: np.sinc(np.sqrt(3) * x / np.pi),
    "laplace": lambda x: 1 / (1 + x**2 / 2),
}


def local_scattering(
    angle: np.ndarray, antennas: int, law: str, spread_deg: float, spacing: float
) -> np.ndarray:
    """Return the unit-gain N x N correlation matrix of a linear array for each nominal `angle`.

    Entry (m, n) is E{exp(j z sin(angle + delta))}, where z = 2 pi spacing (n - m), and the
    deviation delta has the distribution `law`. By the Jacobi-Anger expansion, that mean is exactly
    the sum over all orders i of J_i(z) exp(j i angle) E{exp(j i delta)}. The sum can be cut short,
    since J_i(z) vanishes quickly once |i| exceeds z.
    """
    z = 2 * np.pi * spacing * np.arange(antennas)
    last = int(z[-1] + 12 * np.cbrt(z[-1])) + 4
    orders = np.arange(-last, last + 1)
    # The same expansion makes J_i(z) a Fourier coefficient, so one FFT gives them all.
    circle = 2 * np.pi * np.arange(len(orders)) / len(orders)
    bessel = np.fft.fft(np.exp(1j * np.outer(np.sin(circle), z)), axis=0, norm="forward")[orders]
    terms = bessel.real * LAWS[law](orders * np.deg2rad(spread_deg))[:, None]
    pieces = np.array_split(angle.ravel(), 1 + angle.size * len(orders) // 1_000_000)
    first_row = np.vstack([_powers(np.exp(1j * piece), last).T @ terms for piece in pieces])
    by_lag = np.hstack([first_row[:, :0:-1].conj(), first_row])
    lag = np.arange(antennas) - np.arange(antennas)[:, None]
    return by_lag[:, lag + antennas - 1].reshape(*angle.shape, antennas, antennas)


def _powers(phase: np.ndarray, last: int) -> np.ndarray:
    """Return phase^i for each i from -last to last, with a row for each i.

    Repeated products are far cheaper than exponentials. `phase` must have a magnitude of 1.
    """
    rising = np.cumprod(np.broadcast_to(phase, (last, len(phase))), axis=0)
    return np.vstack([rising[::-1].conj(), np.ones_like(phase), rising])
