"""Path loss and shadowing, as gains in dB."""

import numpy as np

from cfsim.radio.geometry import offsets

UMI_SHADOWING_DB, UMI_DECORRELATION_M = 4.0, 9.0
THREE_SLOPE_SHADOWING_DB, THREE_SLOPE_DECORRELATION_M = 8.0, 100.0
THREE_SLOPE_SHADOWED_FROM_M = 50.0


def noise_dbm(bandwidth_hz: float, noise_figure_db: float) -> float:
    return float(-174 + 10 * np.log10(bandwidth_hz) + noise_figure_db)


def urban_microcell(distance_m: np.ndarray) -> np.ndarray:
    """Eq. (37): the 3GPP model at 2 GHz. The distance includes the height."""
    return -30.5 - 36.7 * np.log10(distance_m)


def three_slope(distance_m: np.ndarray) -> np.ndarray:
    """Eq. (39). The distance is horizontal."""
    decades = np.log10(np.maximum(distance_m, 10))
    far = distance_m >= THREE_SLOPE_SHADOWED_FROM_M
    return np.where(far, -35.7 - 35 * decades, -61.2 - 20 * decades)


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
