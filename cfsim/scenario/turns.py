"""Groups of UEs that take turns on the carrier. With n turns, UE k is in group k mod n.

Each group is simulated as a network of its own UEs alone, so the engine knows nothing of turns.
"""

from dataclasses import dataclass

import numpy as np

from cfsim.radio.config import RadioConfig
from cfsim.scenario.scenario import Scenario
from cfsim.seeds import Seeds


@dataclass(frozen=True)
class Turn:
    """One group of a drop's UEs, ready to be simulated. Without turns, it has all the UEs.

    `ues` holds their numbers in the whole drop. In `scenario` and `radio` they count from 0.
    """

    index: int
    ues: np.ndarray
    scenario: Scenario
    radio: RadioConfig
    seeds: Seeds


def options_for_group(scenario: Scenario, ues: np.ndarray) -> Scenario:
    """Return a scenario in which each option that has a value for every UE has only these UEs'."""
    changes: dict[str, object] = {}
    for option in ("power_mw", "data_power_mw", "pilots", "serves"):
        if isinstance(values := getattr(scenario, option), np.ndarray):
            changes[option] = values[..., ues]
    if scenario.sic_order is not None:
        order = scenario.sic_order[np.isin(scenario.sic_order, ues)]
        changes["sic_order"] = np.searchsorted(ues, order)
    if scenario.coding is not None and isinstance(mcs := scenario.coding.mcs, tuple):
        changes["coding"] = scenario.coding.replace(mcs=[mcs[ue] for ue in ues])
    return scenario.model_copy(update=changes)
