"""A note on heights that seem to count from sea level, or do not suit the path loss."""

from collections.abc import Iterator

import numpy as np

from cfsim.radio.sites.area import Area
from cfsim.radio.sites.path_loss import FACTORIES, HAND_HEIGHT_M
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


def _above_the_clutter(name: str, rise_m: float) -> Iterator[str]:
    """The models for low APs take any height, and would hide what height gains in sight."""
    factory = FACTORIES[name]
    if not factory.high and HAND_HEIGHT_M + rise_m > factory.clutter.height_m:
        yield (
            f'The path loss "{name}" is for APs below the top of the clutter, but they are about '
            f"{rise_m:.2g} m above the UEs. Lower them (height_m or z), or if they do clear it, "
            f'use "{name[:-1]}h".'
        )


def _typical_z(xy: np.ndarray | None, otherwise_m: float) -> float:
    return float(np.median(xy[:, 2])) if xy is not None and xy.shape[1] == 3 else otherwise_m
