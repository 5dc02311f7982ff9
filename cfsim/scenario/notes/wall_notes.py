"""Notes on walls that stop no signal, and on signals that no wall stops."""

from collections.abc import Iterator

import numpy as np

from cfsim.notes import Note
from cfsim.radio.drop import Drop
from cfsim.radio.sites.area import Area
from cfsim.radio.sites.random_drop import DropGenerator
from cfsim.scenario.scenario import Scenario


def wall_notes(scenario: Scenario, drop: Drop) -> Iterator[Note]:
    """Yield notes on a site's walls and outline, judged by the links of its first drop."""
    area = scenario.deployment
    if not isinstance(area, Area) or area.gain_db is not None:
        return
    if area.walls and not _crossing(area.replace(outline_loss_db=0), drop).any():
        yield Note(
            "no-wall-is-crossed",
            "In the first drop, no line from an AP to a UE crosses any of the walls. Are they in "
            "metres, from the same origin as the APs, and high enough?",
        )
    if area.outline is not None and not area.outline_loss_db:
        leaves = _crossing(area.replace(walls=(), outline_loss_db=1), drop)
        if area.walls:  # The user may have drawn the outer walls among the others.
            leaves &= ~_crossing(area, drop)
        if leaves.any():
            yield Note(
                "signals-leave-outline",
                f"In the first drop, {leaves.sum():,} of the {leaves.size:,} lines from an AP to a "
                "UE leave the outline, at no loss. If its sides are walls, set outline_loss_db. "
                "Concrete takes about 19 dB.",
                lines=int(leaves.sum()),
                all_lines=leaves.size,
            )


def _crossing(area: Area, drop: Drop) -> np.ndarray:
    """Return whether each link of a drop crosses any of an area's walls, (L, K)."""
    site = DropGenerator(area)
    return ~np.isnan(site.wall_losses_db(*site.with_heights(drop)))
