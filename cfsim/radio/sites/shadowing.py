"""Shadowing: Gaussian fields over the floor, so that close points have similar values."""

import numpy as np

from cfsim.radio.sites.geometry import offsets


def correlation(a: np.ndarray, b: np.ndarray, half_m: float, wrap_m: float | None) -> np.ndarray:
    """Return the correlation of the shadowing between each point in `a` and each point in `b`.

    It halves with every `half_m` metres of distance, as in Eq. (38).
    """
    return 2 ** (-np.abs(offsets(a, b, wrap_m)) / half_m)


def gaussian_fields(
    rng: np.random.Generator, count: int, xy: np.ndarray, half_m: float, wrap_m: float | None
) -> np.ndarray:
    """Draw `count` independent shadowing fields of unit variance at the points `xy`.

    The result is (count, points). Within a field, the correlation halves every `half_m` metres.
    """
    # Cholesky would fail, as points may coincide and wrapping can give small negative eigenvalues.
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
    """Draw the shadowing fields at one more `point`, (1, 2), given their values at `xy`."""
    cross = correlation(xy, point, half_m, wrap_m)[:, 0]
    among_earlier = correlation(xy, xy, half_m, wrap_m) + 1e-12 * np.eye(len(xy))
    weights = np.linalg.solve(among_earlier, cross)
    conditional_std = np.sqrt(max(1 - weights @ cross, 0))
    return fields @ weights + conditional_std * rng.standard_normal(len(fields))
