"""Notes on the heights of the APs and UEs, as a path loss model uses them."""

from collections.abc import Iterator
from typing import Any

import numpy as np

from cfsim.notes import Note
from cfsim.radio.sites.area import Area
from cfsim.radio.sites.path_loss import BY_CARRIER, FACTORIES, HAND_HEIGHT_M
from cfsim.scenario.scenario import Scenario

HIGHEST_MAST_M = 50.0


def unlikely_height_notes(scenario: Scenario) -> Iterator[Note]:
    """Yield notes on heights that seem to count from sea level, or do not suit the path loss."""
    area = scenario.deployment
    # Measured gains and the three-slope model take no account of heights.
    if not isinstance(area, Area) or area.gain_db is not None or area.path_loss == "three-slope":
        return
    ue_height_m = _median_z(area.ue_xy, default_m=0.0)
    rise_m = _median_z(area.ap_xy, default_m=area.height_m) - ue_height_m
    advice = "Do the heights count from sea level? Give them above the ground or the floor."
    if abs(rise_m) > HIGHEST_MAST_M:
        side = "above" if rise_m > 0 else "below"
        sentence = f"The APs are about {abs(rise_m):,.0f} m {side} the UEs. {advice}"
        yield Note("heights-far-apart", sentence, rise_m=rise_m)
    # Only "street" uses the height above the ground. The others use the difference in height.
    elif area.path_loss == "street" and ue_height_m > HIGHEST_MAST_M:
        sentence = f'For the path loss "street", the UEs are about {ue_height_m:,.0f} m up.'
        yield Note("ues-too-high", f"{sentence} {advice}", height_m=ue_height_m)
    elif isinstance(area.path_loss, str) and area.path_loss in FACTORIES:
        yield from _aps_above_the_clutter(area.path_loss, rise_m)


def heights_in_use(scenario: Scenario) -> Iterator[Note]:
    """Yield a note that states the heights above the floor, if the APs have a z and the UEs none.

    A survey gives z above the floor, but here it counts from the UEs, which may surprise the user.
    Only the path losses of TR 38.901 have a floor, so the others get no note.
    """
    area = scenario.deployment
    if not isinstance(area, Area) or area.gain_db is not None or area.path_loss not in BY_CARRIER:
        return
    if _has_z(area.ap_xy) and not _has_z(area.ue_xy):
        ap_heights_m = area.ap_xy[:, 2] + HAND_HEIGHT_M
        low_m = float(ap_heights_m.min())
        high_m = float(ap_heights_m.max())
        heights = f"{low_m:g} m" if low_m == high_m else f"{low_m:g} to {high_m:g} m"
        yield Note(
            "heights-count-from-ues",
            f"The UEs have no z, so the APs' z counts from them: the UEs are {HAND_HEIGHT_M:g} m "
            f"above the floor, and the APs {heights}. If your z counts from the floor, give the "
            "UEs a z too, in ue_xy or in their file. For random UEs, subtract "
            f"{HAND_HEIGHT_M:g} m from the APs' z.",
            low_m=low_m,
            high_m=high_m,
        )


def _aps_above_the_clutter(path_loss: str, rise_m: float) -> Iterator[Note]:
    """Yield a note if a factory model for low APs is used with APs above the clutter.

    Such a model accepts any height, but does not give high APs their better line of sight.
    `rise_m` is the height of the APs above the UEs.
    """
    factory = FACTORIES[path_loss]
    if not factory.high and HAND_HEIGHT_M + rise_m > factory.clutter.height_m:
        yield Note(
            "aps-above-clutter",
            f'The path loss "{path_loss}" is for APs below the top of the clutter, but they are '
            f"about {rise_m:.2g} m above the UEs. Lower them (height_m or z), or if they do clear "
            f'it, use "{path_loss[:-1]}h".',
            path_loss=path_loss,
            rise_m=rise_m,
        )


def _has_z(xy: np.ndarray | None) -> bool:
    return xy is not None and xy.shape[1] == 3


def _median_z(xy: Any, default_m: float) -> float:
    return float(np.median(xy[:, 2])) if _has_z(xy) else default_m
