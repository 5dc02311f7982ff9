"""Bringing the tables of an older result format up to today's. The files are left as they are."""

import numpy as np
import pandas as pd

from cfsim.fronthaul.link import FULL
from cfsim.results.records import COLUMNS, NETWORK, RunRecord
from cfsim.results.summary import SETUP_KINDS, block_s, link_loads, slot_width

ADDED_IN = {
    2: {
        "se": ["throughput_bps", "ber", "evm"],
        "links": ["expired", "needed_bps", "clipped", "clip_share"],
        "latency": ["aps_used", "aps_serving", "ahead_s"],
    },
    3: {
        "links": ["grows", "needed_mean_bps"],
        "latency": ["aps_left_out", "aps_left_out_if_pipelined", "left_out", "age_s"],
    },
}
Tables = dict[str, pd.DataFrame]


def stored_tables(run: RunRecord) -> list[str]:
    """Only a run with QAM has constellations, and only one with a downlink has APs' powers."""
    has = {"constellation": "modulation" in run["scenario"], "power": "downlink" in run}
    return [name for name in COLUMNS if has.get(name, True)]


def stored_columns(name: str, run: RunRecord) -> dict[str, str]:
    """The columns, with their types, that a table has in this run's format."""
    later = (added for version, added in ADDED_IN.items() if version > run["format_version"])
    lacking = [column for added in later for column in added.get(name, [])]
    return {column: kind for column, kind in COLUMNS[name].items() if column not in lacking}


def migrated(tables: Tables, run: RunRecord) -> Tables:
    """What was not recorded, and does not follow from the rest, is left empty."""
    for version, step in ((2, _to_format_2), (3, _to_format_3)):
        if ADDED_IN[version]["links"][0] not in tables["links"]:  # a part of a run comes back here
            tables = step(tables, run)
    return tables


def _to_format_2(tables: Tables, run: RunRecord) -> Tables:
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


def _to_format_3(tables: Tables, run: RunRecord) -> Tables:
    links, latency, fronthauls = tables["links"], tables["latency"], run["scenario"]["fronthauls"]
    timed = [name for name, own in fronthauls.items() if own["deadline_s"] is not None]
    rerouted = [name for name, own in fronthauls.items() if own["outages"]]
    link = [*NETWORK, "src", "dst"]
    links = links.assign(grows=0, needed_mean_bps=links.needed_bps)  # there was no TDD

    # Where routes changed, a mean load hides the worst period's. A queue then has to tell.
    loads = link_loads(links, run)
    queued = loads.overloaded & loads.fronthaul.isin(rerouted) & (loads.max_wait_s > 0)
    too_much = loads[link].assign(grows=(loads.utilisation > FULL) | queued)
    sheds = links.fronthaul.isin(timed) | (links.groupby(link).dropped.transform("sum") > 0)
    grows = links[link].merge(too_much, how="left").grows.eq(True).to_numpy() & ~sheds

    # A backhaul that would have been too late was offered nothing at all.
    left = (links.trimmed + links.expired + links.late > 0) | (links.messages == 0)
    by_network = links.assign(left=left, lossy=links.lost > links.expired).groupby(NETWORK)
    seen = latency.join(by_network[["left", "lossy"]].any(), on=NETWORK)
    lossy = seen.lossy.eq(True) | seen.fronthaul.isin(rerouted)
    some = seen.fronthaul.isin(timed) & (seen.complete < 1) & (seen.left.eq(True) | ~lossy)
    count = np.ceil((seen.aps_serving - seen.aps_used).round(9)).mask(lossy).where(some, 0.0)

    # NR's data is half a slot from its pilots. The paper's downlink ages over its latency.
    age_s = latency.mean_s.where(latency.receiver.isin(run.get("downlink", [])))
    if "frame" in run["scenario"]:
        age_s = age_s.fillna(block_s(run) * slot_width(run) / 2)
    return tables | {
        "links": links.assign(grows=grows.astype("int64")),
        "latency": latency.assign(
            aps_left_out=count, aps_left_out_if_pipelined=count.mask(some), left_out="", age_s=age_s
        ).astype({"left_out": "str"}),
    }
