"""Shadowing: Gaussian fields over the floor, so that close points have similar values."""

import numpy as np

from cfsim.radio.sites.geometry import offsets


def correlation(a: np.ndarray, b: np.ndarray, half_m: float, wrap_m: float | None) -> np.ndarray:
    """Eq. (38): shadowing's correlation halves every `half_m` metres."""
    return 2 ** (-np.abs(offsets(a, b, wrap_m)) / half_m)


def gaussian_fields(
    rng: np.random.Generator, count: int, xy: np.ndarray, half_m: float, wrap_m: float | None
) -> np.ndarray:
    """`count` independent unit Gaussian fields over the points: (count, points)."""
    # Points may coincide, and wrapping can leave small negative eigenvalues: no Cholesky.
    values, vectors = np.linalg.eigh(correlation(xy, xy, half_m, wrap_m))
    root = (vectors * np.sqrt(values.clip(0))) @ vectors.T
    return rng.standard_normal((count, len(xy))) @ root


def extend_fields(
    rng: np.random.Generator,
    fields: np.ndarray,
    xy: np.ndarray,
    point: np.ndarray,
    half_m: float,
    wrap_m: float | None,
) -> np.ndarray:
    """The fields' values at one more point, (1, 2), given their values at `xy`."""
    cross = correlation(xy, point, half_m, wrap_m)[:, 0]
    known = correlation(xy, xy, half_m, wrap_m) + 1e-12 * np.eye(len(xy))
    weights = np.linalg.solve(known, cross)
    spread = np.sqrt(max(1 - weights @ cross, 0))
    return fields @ weights + spread * rng.standard_normal(len(fields))
