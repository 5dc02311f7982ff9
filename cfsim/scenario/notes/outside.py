"""A note on the nodes that a user put outside the outline."""

from collections.abc import Iterator

import numpy as np

from cfsim.files.wording import listing
from cfsim.outline import nearest_inside
from cfsim.scenario.prepare import Prepared

ON_THE_WALL_M = 0.1  # positions from a survey are rounded


def outside_notes(first: Prepared) -> Iterator[str]:
    corners, names = first.floor.corners, first.radio.drop.ap_names or ()
    if not len(corners):
        return
    own_names = {f"ap{ap}": name for ap, name in enumerate(names)}
    gaps_m: dict[str, float] = {}
    for fronthaul, router in first.routers.items():
        places = {node: xy for node, xy in router.graph.nodes(data="xy") if xy is not None}
        xy = np.array(list(places.values()))
        for node, gap_m in zip(places, np.linalg.norm(xy - nearest_inside(corners, xy), axis=1)):
            if gap_m > ON_THE_WALL_M:
                shared = router.role[node] == "ap"
                gaps_m[own_names.get(node, node) if shared else f"{node} on {fronthaul}"] = gap_m
    if gaps_m:
        yield (
            f"Outside the outline, by up to {max(gaps_m.values()):,.1f} m: {listing(gaps_m)}. A "
            "cable to such a node leaves the floor, and bends only where one to the nearest point "
            "inside would. Check the positions and the outline."
        )
