"""Bringing the tables of an older result format up to today's. The files are left as they are."""

import numpy as np
import pandas as pd

from cfsim.results.records import COLUMNS, NETWORK, RunRecord
from cfsim.results.summary import SETUP_KINDS, block_s

ADDED_IN_2 = {
    "se": ["throughput_bps", "ber", "evm"],
    "links": ["expired", "needed_bps", "clipped", "clip_share"],
    "latency": ["aps_used", "aps_serving", "ahead_s"],
}


def stored_tables(run: RunRecord) -> list[str]:
    """Only a run with QAM has constellations, and only one with a downlink has APs' powers."""
    has = {"constellation": "modulation" in run["scenario"], "power": "downlink" in run}
    return [name for name in COLUMNS if has.get(name, True)]


def stored_columns(name: str, run: RunRecord) -> dict[str, str]:
    """The columns, with their types, that a table has in this run's format."""
    lacking = ADDED_IN_2.get(name, []) if run["format_version"] < 2 else []
    return {column: kind for column, kind in COLUMNS[name].items() if column not in lacking}


def migrated(tables: dict[str, pd.DataFrame], run: RunRecord) -> dict[str, pd.DataFrame]:
    """What was not recorded, and does not follow from the rest, is left empty."""
    if run["format_version"] >= 2:
        return tables
    se, links, latency = tables["se"], tables["links"], tables["latency"]
    # Counted load is the need only if nothing was left out, and the routes never changed.
    steady = [name for name, own in run["scenario"]["fronthauls"].items() if not own["outages"]]
    complete = links[NETWORK].merge(latency, how="left").complete == 1
    load_bps = links.bits / (run["scenario"]["blocks"] * block_s(run))
    known = complete & links.fronthaul.isin(steady)
    needed_bps = load_bps.where(~links.kind.isin(SETUP_KINDS), 0.0).where(known)
    return tables | {
        "se": se.assign(
            throughput_bps=se.se * run["scenario"]["bandwidth_hz"], ber=np.nan, evm=np.nan
        ),
        "links": links.assign(expired=0, needed_bps=needed_bps, clipped=np.nan, clip_share=np.nan),
        "latency": latency.assign(aps_used=np.nan, aps_serving=np.nan, ahead_s=0.0),
    }
