"""Notes on the heights that a path loss uses, and on those that do not suit it."""

from collections.abc import Iterator
from typing import Any

import numpy as np

from cfsim.radio.sites.area import Area
from cfsim.radio.sites.path_loss import BY_CARRIER, FACTORIES, HAND_HEIGHT_M
from cfsim.scenario.scenario import Scenario

HIGHEST_MAST_M = 50.0


def height_doubts(scenario: Scenario) -> Iterator[str]:
    area = scenario.deployment
    # Measured gains and the three-slope model take no account of heights.
    if not isinstance(area, Area) or area.gain_db is not None or area.path_loss == "three-slope":
        return
    aps_m, ues_m = _typical_z(area.ap_xy, area.height_m), _typical_z(area.ue_xy, 0.0)
    advice = "Do the heights count from sea level? Give them above the ground or the floor."
    if abs(aps_m - ues_m) > HIGHEST_MAST_M:
        side = "above" if aps_m > ues_m else "below"
        yield f"The APs are about {abs(aps_m - ues_m):,.0f} m {side} the UEs. {advice}"
    # The other models need only the difference, for which any level will do.
    elif area.path_loss == "street" and ues_m > HIGHEST_MAST_M:
        yield f'For the path loss "street", the UEs are about {ues_m:,.0f} m up. {advice}'
    elif isinstance(area.path_loss, str) and area.path_loss in FACTORIES:
        yield from _above_the_clutter(area.path_loss, aps_m - ues_m)


def heights_in_use(scenario: Scenario) -> Iterator[str]:
    """A survey gives z above the floor, but beside UEs that have no z, it counts from the UEs.

    Only the path losses of TR 38.901 know of a floor.
    """
    area = scenario.deployment
    if not isinstance(area, Area) or area.gain_db is not None or area.path_loss not in BY_CARRIER:
        return
    if _has_z(area.ap_xy) and not _has_z(area.ue_xy):
        aps_m = area.ap_xy[:, 2] + HAND_HEIGHT_M
        low_m, high_m = aps_m.min(), aps_m.max()
        heights = f"{low_m:g} m" if low_m == high_m else f"{low_m:g} to {high_m:g} m"
        yield (
            f"The UEs have no z, so the APs' z counts from them: the UEs are {HAND_HEIGHT_M:g} m "
            f"above the floor, and the APs {heights}. If your z counts from the floor, give the "
            "UEs a z too, in ue_xy or in their file. For random UEs, subtract "
            f"{HAND_HEIGHT_M:g} m from the APs' z."
        )


def _above_the_clutter(name: str, rise_m: float) -> Iterator[str]:
    """The models for low APs take any height, and would hide what height gains in sight."""
    factory = FACTORIES[name]
    if not factory.high and HAND_HEIGHT_M + rise_m > factory.clutter.height_m:
        yield (
            f'The path loss "{name}" is for APs below the top of the clutter, but they are about '
            f"{rise_m:.2g} m above the UEs. Lower them (height_m or z), or if they do clear it, "
            f'use "{name[:-1]}h".'
        )


def _has_z(xy: np.ndarray | None) -> bool:
    return xy is not None and xy.shape[1] == 3


def _typical_z(xy: Any, otherwise_m: float) -> float:
    return float(np.median(xy[:, 2])) if _has_z(xy) else otherwise_m
