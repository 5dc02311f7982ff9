"""Which kind of rate a stored run holds, and what its transport blocks show about their BLER."""

import math

import numpy as np
import pandas as pd

from cfsim.results.records import PAIR, RunRecord, ScenarioRecord

GOODPUT = "goodput"
GAUSSIAN = "gaussian"
RISK = 0.05  # that a BLER is above its upper limit, although no transport block failed


def rate_kind(scenario: ScenarioRecord) -> str:
    """Return "goodput" with coding, or else the symbols of the ideal code, such as "16qam"."""
    return GOODPUT if scenario.get("coding") else scenario.get("modulation", GAUSSIAN)


def counts_slots(scenario: ScenarioRecord) -> bool:
    """Return whether the PRBs of a slot fade or fail together, so that a slot is one sample."""
    return bool(scenario.get("coding")) or scenario.get("delay_spread_s") is not None


def independent_slots(scenario: ScenarioRecord, direction: str) -> int:
    """Count a drop's slots with independent channels. A TDD period has only one in the downlink."""
    pattern = scenario["frame"].get("tdd") or "U"
    periods = scenario["blocks"] // (scenario["frame"]["prbs"] * len(pattern))
    return periods * (pattern.count("U") if direction == "uplink" else 1)


def bler_limit(slots: int) -> float:
    """Return the 95% upper confidence limit of a BLER, if nothing failed in this many slots.

    The UEs of a slot count as one trial, since one lost message can fail all their blocks.
    """
    return 1 - RISK ** (1 / slots)


def slots_to_show(bler: float) -> int:
    """Return the fewest slots without a failure that put the BLER's upper limit below `bler`."""
    return math.ceil(math.log(RISK) / math.log1p(-bler))


def coding_columns(se: pd.DataFrame, run: RunRecord) -> pd.DataFrame:
    """Return the summary's columns on coding, for each fronthaul and receiver of an SE table."""
    by_pair = se.groupby(PAIR, sort=False)
    table = pd.DataFrame({"bler": by_pair.bler.mean(), "bler_limit": np.nan})
    for pair in table.index[table.bler == 0]:
        direction = "downlink" if pair[1] in run.get("downlink", []) else "uplink"
        drops = by_pair.get_group(pair)["drop"].nunique()
        slots = drops * independent_slots(run["scenario"], direction)
        table.loc[pair, "bler_limit"] = bler_limit(slots)
    return table.assign(
        transport_blocks=by_pair.transport_blocks.sum(min_count=1),
        mcs_min=by_pair.mcs.min(),
        mcs_max=by_pair.mcs.max(),
        # Every bound is for an ideal code with Gaussian symbols.
        rate_kind=GAUSSIAN if run["options"]["bounds_only"] else rate_kind(run["scenario"]),
    )
