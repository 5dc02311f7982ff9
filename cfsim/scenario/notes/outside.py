"""A note on the nodes that a user put outside the outline of the floor."""

from collections.abc import Iterator

import numpy as np

from cfsim.files.wording import listing
from cfsim.notes import Note
from cfsim.outline import ON_THE_WALL_M, nearest_inside
from cfsim.scenario.prepare import Prepared


def outside_notes(first: Prepared) -> Iterator[Note]:
    """Yield one note that lists the APs, switches and CPUs that lie outside the outline."""
    corners = first.floor.corners
    if not len(corners):
        return
    ap_names = {f"ap{ap}": name for ap, name in enumerate(first.drop.ap_names or ())}
    gaps_m: dict[str, float] = {}
    for fronthaul, router in first.routers.items():
        places = {node: xy for node, xy in router.graph.nodes(data="xy") if xy is not None}
        xy = np.array(list(places.values()))
        for node, gap_m in zip(places, np.linalg.norm(xy - nearest_inside(corners, xy), axis=1)):
            if gap_m > ON_THE_WALL_M:
                # All fronthauls have the same APs, but each has its own switches and CPUs.
                is_ap = router.role[node] == "ap"
                name = ap_names.get(node, node) if is_ap else f"{node} on {fronthaul}"
                gaps_m[name] = float(gap_m)
    if gaps_m:
        widest_m = max(gaps_m.values())
        yield Note(
            "nodes-outside-outline",
            f"Outside the outline, by up to {widest_m:,.1f} m: {listing(gaps_m)}. A "
            "cable to such a node leaves the floor, and bends only where one to the nearest point "
            "inside would. Check the positions and the outline.",
            nodes=list(gaps_m),
            gap_m=widest_m,
        )
