"""A note on heights that seem to count from sea level, as a survey or a GPS gives them."""

from collections.abc import Iterator

import numpy as np

from cfsim.radio.sites.area import Area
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


def _typical_z(xy: np.ndarray | None, otherwise_m: float) -> float:
    return float(np.median(xy[:, 2])) if xy is not None and xy.shape[1] == 3 else otherwise_m
