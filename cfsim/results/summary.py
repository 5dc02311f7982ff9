"""The comparison table: one row for each fronthaul and receiver."""

import numpy as np
import pandas as pd
from numpy.typing import ArrayLike

from cfsim.fronthaul.link import FULL
from cfsim.radio.nr import slot_s
from cfsim.results.records import NETWORK, PAIR, RunRecord

SETUP_KINDS = ("statistics", "weights")


def block_s(run: RunRecord) -> float:
    """A run's time on the air, over its blocks."""
    scenario = run["scenario"]
    if "frame" in scenario:
        return slot_s(scenario["frame"]["scs_hz"]) / slot_width(run)
    return scenario["tau_c"] / scenario["bandwidth_hz"]


def slot_width(run: RunRecord) -> int:
    """The blocks that are on the air together."""
    return run["scenario"]["frame"]["prbs"] if "frame" in run["scenario"] else 1


def uses_per_s(run: RunRecord) -> float:
    scenario = run["scenario"]
    return scenario["tau_c"] / block_s(run) if "frame" in scenario else scenario["bandwidth_hz"]


def likely(values: ArrayLike) -> float:
    """The 95%-likely value: the largest that at least 95% of these reach."""
    ordered = np.sort(np.asarray(values, float), axis=None)
    ordered = ordered[~np.isnan(ordered)]
    return float(ordered[len(ordered) // 20]) if len(ordered) else np.nan


def link_loads(links: pd.DataFrame, run: RunRecord) -> pd.DataFrame:
    """What each directed link is offered over the time on the air, and what it needs.

    The set-up is left out. Under TDD `needed_bps` is a peak, and overload goes by the mean.
    """
    flowing = links[~links.kind.isin(SETUP_KINDS)].groupby([*NETWORK, "src", "dst"], sort=False)
    loads = flowing.agg(
        bits=("bits", "sum"),
        rate_bps=("rate_bps", "first"),
        trimmed=("trimmed", "sum"),
        max_wait_s=("max_wait_s", "max"),
        grows=("grows", "any"),
    ).reset_index()
    loads["load_bps"] = loads.bits / (run["scenario"]["blocks"] * block_s(run))
    loads["utilisation"] = (loads.load_bps / loads.rate_bps).fillna(0.0)
    loads["needed_bps"] = flowing.needed_bps.sum(min_count=1).to_numpy()
    loads["needed_utilisation"] = loads.needed_bps / loads.rate_bps.fillna(np.inf)
    loads["needed_mean_bps"] = flowing.needed_mean_bps.sum(min_count=1).to_numpy()
    # In format 1 the need may be unknown, and only an overloaded link trimmed its messages.
    loads["overloaded"] = loads[["load_bps", "needed_mean_bps"]].max(axis=1) > FULL * loads.rate_bps
    loads["overloaded"] |= loads.needed_bps.isna() & (loads.trimmed > 0)
    return loads


def busiest(loads: pd.DataFrame) -> pd.DataFrame:
    """Each pair's busiest link. `equal_links` counts those of its drop that need just as much.

    Of equal links, it is the one where a queue forms.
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
    """SE is over all UEs of all drops. Loads are means over drops, and utilisation is the worst."""
    se = tables["se"].groupby(PAIR, sort=False)
    table = pd.DataFrame(
        {
            "se_mean": se.se.mean(),
            "se_p05": se.se.agg(likely),
            "bound_mean": se.se_bound.mean(),
            "bound_p05": se.se_bound.agg(likely),
        }
    )
    # A mean over only the drops that have a bound would not be the mean of the run.
    table.loc[se.se_bound.count() < se.size(), ["bound_mean", "bound_p05"]] = np.nan
    loads = link_loads(tables["links"], run)
    by_pair, by_drop = loads.groupby(PAIR), loads.groupby([*PAIR, "drop"])
    table["total_bps"] = by_drop.load_bps.sum().groupby(PAIR).mean()
    table["busiest_bps"] = by_drop.load_bps.max().groupby(PAIR).mean()
    table["utilisation"] = by_pair.utilisation.max()
    traffic = ["total_bps", "busiest_bps", "utilisation"]
    nothing = np.nan if run["options"]["bounds_only"] else 0.0
    table[traffic] = table[traffic].astype(float).fillna(nothing)
    table["overloaded"] = by_pair.overloaded.any().reindex(table.index, fill_value=False)
    timing = tables["latency"].groupby(PAIR)
    table["latency_mean_s"], table["latency_max_s"] = timing.mean_s.mean(), timing.max_s.max()
    table["complete"], table["cable_m"] = timing.complete.mean(), timing.cable_m.mean()
    table["throughput_bps"] = se.throughput_bps.mean()
    needs = pd.DataFrame(
        {
            "needed_bps": by_drop.needed_bps.max().groupby(PAIR).mean(),
            "needed_utilisation": by_pair.needed_utilisation.max(),
        }
    )
    # A network without traffic needs nothing. A need that is unknown for any drop stays so.
    needs.loc[by_pair.needed_bps.count() < by_pair.size()] = np.nan
    table[list(needs)] = needs.reindex(table.index, fill_value=nothing).astype(float)
    table["aps_used"], table["aps_serving"] = timing.aps_used.mean(), timing.aps_serving.mean()
    table["latency_grows"] = by_pair.grows.any().reindex(table.index, fill_value=False)
    table["ber"], table["evm"] = se.ber.mean(), se.evm.mean()
    table["ap_power_mw"] = np.nan
    if "power" in tables:
        table["ap_power_mw"] = tables["power"].groupby(PAIR).power_mw.max()
    verdict = _verdict(table.overloaded, tables["latency"])
    if run["options"]["bounds_only"]:  # no fronthaul was simulated
        verdict = pd.DataFrame(np.nan, verdict.index, verdict.columns)
    verdict["throughput_p05_bps"] = se.throughput_bps.agg(likely)
    verdict["age_s"] = timing.age_s.mean()
    table = table.reset_index()
    down = table.receiver.isin(run.get("downlink", []))
    table["direction"] = np.where(down, "downlink", "uplink")
    return table.join(verdict, on=PAIR)


def _verdict(overloaded: pd.Series, latency: pd.DataFrame) -> pd.DataFrame:
    """A network works if no link is overloaded and the deadline leaves out no AP, in any drop."""
    left_out = ["aps_left_out", "aps_left_out_if_pipelined"]
    by_pair = latency.groupby(PAIR)[left_out]
    most = by_pair.max().mask(by_pair.count().lt(by_pair.size(), axis=0))  # unknown stays so
    most = most.reindex(overloaded.index, fill_value=0.0)
    return most.assign(works=~overloaded & (most.aps_left_out == 0))[["works", *left_out]]
