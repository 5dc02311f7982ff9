"""Which axis of a MATLAB array is which. Saving drops trailing axes of length 1, and squeeze all.

A layout names the axes that a file has: m and n are antennas, l APs, k UEs and d drops.
"""

import numpy as np

from cfsim.errors import InputError

LAYOUTS = ("mnlkd", "mnkld", "lkd", "kld", "mnkd", "kd")  # from the most usual


def by_pilots(R: np.ndarray, name: str, gains: bool, pilot: np.ndarray) -> np.ndarray:
    """R as (drops, L, K, N, N), in the first layout that fits the K x drops pilots."""
    K, pilot_columns = pilot.shape
    for layout in LAYOUTS:
        if R.ndim > len(layout) or (gains and R.ndim < 4 and "m" in layout):
            continue
        size = dict.fromkeys("dlkmn", 1) | dict(zip(layout, R.shape))
        # One column of pilots fits any number of drops only where the axes leave no doubt.
        drops_fit = size["d"] == pilot_columns or (
            pilot_columns == 1 and (R.ndim == 5 or "m" not in layout)
        )
        if size["m"] == size["n"] and size["k"] == K and drops_fit:
            return _arranged(R, layout)
    drops = f" in {pilot_columns} drops" if pilot_columns > 1 else ""
    raise InputError(
        f"{name} is {size_of(R.shape)}, which is not {'' if gains else 'N x N x '}L x K for the "
        f"K = {K} UEs{drops} that pilotIndex has"
    )


def without_pilots(R: np.ndarray, name: str, gains: bool) -> np.ndarray:
    """R as (drops, L, K, N, N). Nothing gives K, so the APs are taken to come first."""
    square = R.ndim > 1 and R.shape[0] == R.shape[1]
    if R.ndim > 5 or (R.ndim > 3 and not square):
        raise InputError(f"{name} is {size_of(R.shape)}, which is neither N x N x L x K nor L x K")
    if R.ndim > 3:
        return _arranged(R, "mnlkd")
    if square and not gains and R.size > 1:
        mirrored = R.conj().swapaxes(0, 1)
        if np.allclose(R, mirrored, rtol=1e-4, atol=0) and (R.ndim == 3 or np.iscomplexobj(R)):
            raise InputError(
                f"{name} is {size_of(R.shape)}, which may be for one AP or for one UE. "
                "Save pilotIndex with it, whose length is the number of UEs"
            )
    return _arranged(R, "lkd")


def _arranged(R: np.ndarray, layout: str) -> np.ndarray:
    missing = "".join(axis for axis in "dlkmn" if axis not in layout)
    return np.einsum(f"{layout}{missing}->dlkmn", R.reshape(R.shape + (1,) * (5 - R.ndim)))


def size_of(shape: tuple[int, ...]) -> str:
    return " x ".join(map(str, shape))
