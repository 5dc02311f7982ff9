"""The comparison table: one row for each fronthaul and receiver."""

import numpy as np
import pandas as pd

from cfsim.results.records import PAIR, RunRecord

SETUP_KINDS = ("statistics", "weights")
# A link that is offered exactly its rate keeps up.
FULL = 1 + 1e-9


def block_s(run: RunRecord) -> float:
    return run["scenario"]["tau_c"] / run["scenario"]["bandwidth_hz"]


def link_loads(links: pd.DataFrame, run: RunRecord) -> pd.DataFrame:
    """What is offered to each directed link, over the time on the air. The set-up is left out."""
    flowing = links[~links.kind.isin(SETUP_KINDS)].groupby(
        ["drop", *PAIR, "src", "dst"], sort=False
    )
    loads = flowing.agg(
        bits=("bits", "sum"),
        rate_bps=("rate_bps", "first"),
        trimmed=("trimmed", "sum"),
        max_wait_s=("max_wait_s", "max"),
    ).reset_index()
    loads["load_bps"] = loads.bits / (run["scenario"]["blocks"] * block_s(run))
    loads["utilisation"] = (loads.load_bps / loads.rate_bps).fillna(0.0)
    loads["overloaded"] = (loads.utilisation > FULL) | (loads.trimmed > 0)
    return loads


def busiest(loads: pd.DataFrame) -> pd.DataFrame:
    """Each pair's bottleneck. Among links with the same load, it is where the queue forms."""
    order = ["overloaded", "utilisation", "load_bps", "max_wait_s"]
    return loads.sort_values(order, ascending=False, kind="stable").drop_duplicates(PAIR)


def summarise(tables: dict[str, pd.DataFrame], run: RunRecord) -> pd.DataFrame:
    """SE is over all UEs of all drops. Loads are means over drops, and utilisation is the worst."""
    se = tables["se"].groupby(PAIR, sort=False)
    table = pd.DataFrame(
        {
            "se_mean": se.se.mean(),
            "se_p05": se.se.quantile(0.05),
            "bound_mean": se.se_bound.mean(),
            "bound_p05": se.se_bound.quantile(0.05),
        }
    )
    loads = link_loads(tables["links"], run)
    by_drop = loads.groupby([*PAIR, "drop"]).load_bps
    table["total_bps"] = by_drop.sum().groupby(PAIR).mean()
    table["busiest_bps"] = by_drop.max().groupby(PAIR).mean()
    table["utilisation"] = loads.groupby(PAIR).utilisation.max()
    traffic = ["total_bps", "busiest_bps", "utilisation"]
    table[traffic] = (
        table[traffic].astype(float).fillna(np.nan if run["options"]["bounds_only"] else 0.0)
    )
    table["overloaded"] = (
        loads.groupby(PAIR).overloaded.any().reindex(table.index, fill_value=False)
    )
    timing = tables["latency"].groupby(PAIR)
    table["latency_mean_s"], table["latency_max_s"] = timing.mean_s.mean(), timing.max_s.max()
    table["complete"], table["cable_m"] = timing.complete.mean(), timing.cable_m.mean()
    return table.reset_index()
