"""Working out which axis is which in a MATLAB array of correlation matrices or gains.

The shape alone may not tell, since MATLAB drops trailing axes of length 1 when it saves an array,
and `squeeze` drops all such axes.
"""

import numpy as np

from cfsim.errors import InputError
from cfsim.files.wording import format_shape

# A layout has a letter for each axis in the file: m and n for antennas, l for APs, k for UEs and
# d for drops. The most usual layout comes first.
LAYOUTS = ("mnlkd", "mnkld", "lkd", "kld", "mnkd", "kd")


def arrange_by_pilots(R: np.ndarray, name: str, is_gains: bool, pilot: np.ndarray) -> np.ndarray:
    """Reorder a MATLAB array to (drops, L, K, N, N), using the pilots to identify its axes.

    `pilot` is (K, drops), or (K, 1) if all drops share it. The first layout that agrees with that
    shape is taken. `is_gains` says that the variable's name suggests gains, and not matrices.
    """
    K, pilot_columns = pilot.shape
    for layout in LAYOUTS:
        has_antennas = "m" in layout
        if R.ndim > len(layout) or (is_gains and R.ndim < 4 and has_antennas):
            continue
        size = dict.fromkeys("dlkmn", 1) | dict(zip(layout, R.shape))
        # One column of pilots may serve several drops only where the axes are unambiguous.
        pilots_are_shared = pilot_columns == 1 and (R.ndim == 5 or not has_antennas)
        drops_fit = size["d"] == pilot_columns or pilots_are_shared
        if size["m"] == size["n"] and size["k"] == K and drops_fit:
            return _reorder(R, layout)
    expected = "L x K" if is_gains else "N x N x L x K"
    drops = f" in {pilot_columns} drops" if pilot_columns > 1 else ""
    raise InputError(
        f"{name} is {format_shape(R.shape)}, which is not {expected} for the "
        f"K = {K} UEs{drops} that pilotIndex has"
    )


def arrange_without_pilots(R: np.ndarray, name: str, is_gains: bool) -> np.ndarray:
    """Reorder a MATLAB array to (drops, L, K, N, N), assuming that its APs come before its UEs.

    This is for a file without pilots, in which nothing else gives the number of UEs.
    """
    shape = format_shape(R.shape)
    square = R.ndim > 1 and R.shape[0] == R.shape[1]
    if R.ndim > 5 or (R.ndim > 3 and not square):
        raise InputError(f"{name} is {shape}, which is neither N x N x L x K nor L x K")
    if R.ndim > 3:
        return _reorder(R, "mnlkd")
    if square and not is_gains and R.size > 1:
        hermitian = np.allclose(R, R.conj().swapaxes(0, 1), rtol=1e-4, atol=0)
        if hermitian and (R.ndim == 3 or np.iscomplexobj(R)):
            raise InputError(
                f"{name} is {shape}, which may be for one AP or for one UE. "
                "Save pilotIndex with it, whose length is the number of UEs"
            )
    return _reorder(R, "lkd")


def _reorder(R: np.ndarray, layout: str) -> np.ndarray:
    """Reorder an array from `layout` to (drops, L, K, N, N), adding axes of length 1 as needed."""
    missing = "".join(axis for axis in "dlkmn" if axis not in layout)
    with_five_axes = R.reshape(R.shape + (1,) * (5 - R.ndim))
    return np.einsum(f"{layout}{missing}->dlkmn", with_five_axes)
