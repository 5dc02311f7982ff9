"""The summary table of a run, with one row for each fronthaul and receiver, and link loads."""

import numpy as np
import pandas as pd
from numpy.typing import ArrayLike

from cfsim.fronthaul.link import FULL
from cfsim.radio.nr import slot_s
from cfsim.results.coding import coding_columns
from cfsim.results.records import NETWORK, PAIR, RunRecord

# The kinds of message that are sent once, before the first block.
SETUP_KINDS = ("statistics", "weights")


def block_s(run: RunRecord) -> float:
    """Return the air time for each coherence block. Under NR it is a slot divided by its PRBs."""
    scenario = run["scenario"]
    if "frame" in scenario:
        return slot_s(scenario["frame"]["scs_hz"]) / blocks_per_slot(run)
    return scenario["tau_c"] / scenario["bandwidth_hz"]


def blocks_per_slot(run: RunRecord) -> int:
    """Return how many coherence blocks are on the air at once: the PRBs under NR, or else 1."""
    return run["scenario"]["frame"]["prbs"] if "frame" in run["scenario"] else 1


def uses_per_s(run: RunRecord) -> float:
    """Return the channel uses per second, which is the factor from SE to throughput."""
    scenario = run["scenario"]
    return scenario["tau_c"] / block_s(run) if "frame" in scenario else scenario["bandwidth_hz"]


def turns_of(run: RunRecord) -> int:
    """Return the number of groups of UEs that take turns on the carrier."""
    return run["scenario"].get("turns", 1)


def likely_95(values: ArrayLike) -> float:
    """Return the 95%-likely value: the largest that at least 95% of the values reach.

    NaNs are ignored.
    """
    ordered = np.sort(np.asarray(values, float), axis=None)
    ordered = ordered[~np.isnan(ordered)]
    return float(ordered[len(ordered) // 20]) if len(ordered) else np.nan


def link_loads(links: pd.DataFrame, run: RunRecord) -> pd.DataFrame:
    """Return a row for each directed link of each network, with its load and the rate it needs.

    The load is the bits that the link was offered, divided by the air time. Set-up messages are
    left out. Under TDD `needed_bps` is a peak rate, so overload is judged by the mean rate.
    """
    by_link = links[~links.kind.isin(SETUP_KINDS)].groupby([*NETWORK, "src", "dst"], sort=False)
    loads = by_link.agg(
        bits=("bits", "sum"),
        rate_bps=("rate_bps", "first"),
        trimmed=("trimmed", "sum"),
        max_wait_s=("max_wait_s", "max"),
        grows=("grows", "any"),
    ).reset_index()
    loads["load_bps"] = loads.bits / (run["scenario"]["blocks"] * block_s(run))
    loads["utilisation"] = (loads.load_bps / loads.rate_bps).fillna(0.0)
    loads["needed_bps"] = by_link.needed_bps.sum(min_count=1).to_numpy()
    loads["needed_utilisation"] = loads.needed_bps / loads.rate_bps.fillna(np.inf)
    loads["needed_mean_bps"] = by_link.needed_mean_bps.sum(min_count=1).to_numpy()
    # In format 1 the need may be unknown, and only an overloaded link trimmed its messages.
    loads["overloaded"] = loads[["load_bps", "needed_mean_bps"]].max(axis=1) > FULL * loads.rate_bps
    loads["overloaded"] |= loads.needed_bps.isna() & (loads.trimmed > 0)
    return loads


def busiest(loads: pd.DataFrame) -> pd.DataFrame:
    """Return the row of the busiest link for each fronthaul and receiver, from `link_loads`.

    Of equally busy links, the one with the longest queue is taken. The added column `equal_links`
    counts the links of the same drop that are equally busy.
    """
    need = loads.needed_bps.fillna(loads.load_bps)
    ranks = pd.DataFrame(
        {
            "overloaded": loads.overloaded,
            "utilisation": (need / loads.rate_bps).fillna(0).round(9),
            "need": need.round(),
        }
    )
    alike = [loads[name] for name in NETWORK if name in loads] + [ranks[name] for name in ranks]
    loads = loads.assign(equal_links=need.groupby(alike).transform("size"))
    ranks["wait"] = loads.max_wait_s.round(12)
    order = ranks.sort_values(list(ranks), ascending=False, kind="stable").index
    return loads.loc[order].drop_duplicates(PAIR)


def summarise(tables: dict[str, pd.DataFrame], run: RunRecord) -> pd.DataFrame:
    """Build a run's summary table, with one row for each fronthaul and receiver.

    SE is taken over all UEs of all drops. Loads are means over the drops and turns, and
    utilisation is that of the worst link in any of them. A drop needs what its busiest turn does.
    """
    se = tables["se"].groupby(PAIR, sort=False)
    table = pd.DataFrame(
        {
            "se_mean": se.se.mean(),
            "se_p05": se.se.agg(likely_95),
            "bound_mean": se.se_bound.mean(),
            "bound_p05": se.se_bound.agg(likely_95),
        }
    )
    # A mean over only the drops that have a bound would not be the mean of the run.
    table.loc[se.se_bound.count() < se.size(), ["bound_mean", "bound_p05"]] = np.nan

    loads = link_loads(tables["links"], run)
    by_pair, by_drop = loads.groupby(PAIR), loads.groupby([*PAIR, "drop"])
    by_turn = loads.groupby(NETWORK)
    table["total_bps"] = by_turn.load_bps.sum().groupby(PAIR).mean()
    table["busiest_bps"] = by_turn.load_bps.max().groupby(PAIR).mean()
    table["utilisation"] = by_pair.utilisation.max()
    traffic = ["total_bps", "busiest_bps", "utilisation"]
    no_traffic = np.nan if run["options"]["bounds_only"] else 0.0
    table[traffic] = table[traffic].astype(float).fillna(no_traffic)
    table["overloaded"] = by_pair.overloaded.any().reindex(table.index, fill_value=False)

    timing = tables["latency"].groupby(PAIR)
    table["latency_mean_s"] = timing.mean_s.mean()
    table["latency_max_s"] = timing.max_s.max()
    table["complete"] = timing.complete.mean()
    table["cable_m"] = timing.cable_m.mean()
    table["throughput_bps"] = se.throughput_bps.mean()

    needs = pd.DataFrame(
        {
            "needed_bps": by_drop.needed_bps.max().groupby(PAIR).mean(),
            "needed_utilisation": by_pair.needed_utilisation.max(),
        }
    )
    # If the needed rate is unknown in any drop, it is unknown for the run.
    needs.loc[by_pair.needed_bps.count() < by_pair.size()] = np.nan
    table[list(needs)] = needs.reindex(table.index, fill_value=no_traffic).astype(float)

    table["aps_used"] = timing.aps_used.mean()
    table["aps_serving"] = timing.aps_serving.mean()
    table["latency_grows"] = by_pair.grows.any().reindex(table.index, fill_value=False)
    table["ber"] = se.ber.mean()
    table["evm"] = se.evm.mean()
    table["ap_power_mw"] = np.nan
    if "power" in tables:
        over_turns = tables["power"].groupby([*PAIR, "drop", "ap"]).power_mw.mean()
        table["ap_power_mw"] = over_turns.groupby(PAIR).max()

    last_columns = _verdict(table.overloaded, tables["latency"])
    if run["options"]["bounds_only"]:  # no fronthaul was simulated
        last_columns = pd.DataFrame(np.nan, last_columns.index, last_columns.columns)
    last_columns["throughput_p05_bps"] = se.throughput_bps.agg(likely_95)
    last_columns["age_s"] = timing.age_s.mean()
    table = table.reset_index()
    is_downlink = table.receiver.isin(run.get("downlink", []))
    table["direction"] = np.where(is_downlink, "downlink", "uplink")
    return table.join(last_columns, on=PAIR).join(coding_columns(tables["se"], run), on=PAIR)


def _verdict(overloaded: pd.Series, latency: pd.DataFrame) -> pd.DataFrame:
    """Return whether each network works, and the most APs that its deadline left out in a drop.

    A network works if, in every drop, no link is overloaded and the deadline leaves out no AP.
    """
    left_out = ["aps_left_out", "aps_left_out_if_pipelined"]
    by_pair = latency.groupby(PAIR)[left_out]
    unknown_in_some_drop = by_pair.count().lt(by_pair.size(), axis=0)
    most = by_pair.max().mask(unknown_in_some_drop)
    most = most.reindex(overloaded.index, fill_value=0.0)
    return most.assign(works=~overloaded & (most.aps_left_out == 0))[["works", *left_out]]
