"""Converting the tables of an older result format to today's, without changing the files."""

import numpy as np
import pandas as pd

from cfsim.fronthaul.link import FULL
from cfsim.results.records import COLUMNS, FORMAT_VERSION, NETWORK, RunRecord
from cfsim.results.summary import SETUP_KINDS, block_s, blocks_per_slot, link_loads

# The columns that each format version added to each table.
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
    4: {
        "se": ["mcs", "bler", "transport_blocks", "turn", "x", "y"],
        **{table: ["turn"] for table in ("links", "latency", "power")},
    },
}
Tables = dict[str, pd.DataFrame]


def stored_tables(run: RunRecord) -> list[str]:
    """Return the names of the tables that a run stores.

    Only a run with QAM has constellations, and only a run with a downlink has the APs' powers.
    """
    has = {"constellation": "modulation" in run["scenario"], "power": "downlink" in run}
    return [name for name in COLUMNS if has.get(name, True)]


def stored_columns(name: str, run: RunRecord) -> dict[str, str]:
    """Return the columns, with their dtypes, that the named table has in this run's format."""
    later = (added for version, added in ADDED_IN.items() if version > run["format_version"])
    lacking = [column for added in later for column in added.get(name, [])]
    return {column: dtype for column, dtype in COLUMNS[name].items() if column not in lacking}


def migrated(tables: Tables, run: RunRecord) -> Tables:
    """Return a run's tables with the columns that its older format lacked.

    A value that was not recorded, and does not follow from the others, is left empty.
    """
    # Format 4 comes first, since the other steps tell the networks apart by its column `turn`.
    for version, step in ((4, _to_format_4), (2, _to_format_2), (3, _to_format_3)):
        # Go by the columns, since a subset of tables that were already converted comes here too.
        table, columns = next(iter(ADDED_IN[version].items()))
        if columns[0] not in tables[table]:
            tables = step(tables, run)
    if run["format_version"] < FORMAT_VERSION:
        tables = {name: table[list(COLUMNS[name])] for name, table in tables.items()}
    return tables


def _to_format_2(tables: Tables, run: RunRecord) -> Tables:
    """Add the columns of format 2, such as throughput and needed rate, to tables of format 1."""
    se, links, latency = tables["se"], tables["links"], tables["latency"]
    # The counted load is the needed rate only if nothing was left out and no route changed.
    steady = [
        name for name, options in run["scenario"]["fronthauls"].items() if not options["outages"]
    ]
    complete = links[NETWORK].merge(latency, how="left").complete == 1
    load_bps = links.bits / (run["scenario"]["blocks"] * block_s(run))
    need_is_known = complete & links.fronthaul.isin(steady)
    needed_bps = load_bps.where(~links.kind.isin(SETUP_KINDS), 0.0).where(need_is_known)
    return tables | {
        "se": se.assign(
            throughput_bps=se.se * run["scenario"]["bandwidth_hz"], ber=np.nan, evm=np.nan
        ),
        "links": links.assign(expired=0, needed_bps=needed_bps, clipped=np.nan, clip_share=np.nan),
        "latency": latency.assign(aps_used=np.nan, aps_serving=np.nan, ahead_s=0.0),
    }


def _to_format_3(tables: Tables, run: RunRecord) -> Tables:
    """Add the columns of format 3, such as `grows` and `aps_left_out`, to tables of format 2."""
    links, latency = tables["links"], tables["latency"]
    fronthauls = run["scenario"]["fronthauls"]
    with_deadline = [
        name for name, options in fronthauls.items() if options["deadline_s"] is not None
    ]
    rerouted = [name for name, options in fronthauls.items() if options["outages"]]
    link = [*NETWORK, "src", "dst"]
    links = links.assign(grows=0, needed_mean_bps=links.needed_bps)  # there was no TDD

    # Where routes changed, the mean load hides that of the worst routing period. A queue on an
    # overloaded link is then taken as the sign of growth.
    loads = link_loads(links, run)
    queued = loads.overloaded & loads.fronthaul.isin(rerouted) & (loads.max_wait_s > 0)
    over_capacity = loads[link].assign(grows=(loads.utilisation > FULL) | queued)
    discards_excess = links.fronthaul.isin(with_deadline) | (
        links.groupby(link).dropped.transform("sum") > 0
    )
    grows = (
        links[link].merge(over_capacity, how="left").grows.eq(True).to_numpy() & ~discards_excess
    )

    # These are the signs that a deadline left something out. A link between CPUs that would have
    # been too late has no messages at all.
    left = (links.trimmed + links.expired + links.late > 0) | (links.messages == 0)
    by_network = links.assign(left=left, lossy=links.lost > links.expired).groupby(NETWORK)
    networks = latency.join(by_network[["left", "lossy"]].any(), on=NETWORK)
    lossy = networks.lossy.eq(True) | networks.fronthaul.isin(rerouted)
    leaves_aps_out = (
        networks.fronthaul.isin(with_deadline)
        & (networks.complete < 1)
        & (networks.left.eq(True) | ~lossy)
    )
    count = (
        np.ceil((networks.aps_serving - networks.aps_used).round(9))
        .mask(lossy)
        .where(leaves_aps_out, 0.0)
    )

    # Without NR, the downlink's CSI is as old as its latency. Under NR, the data is half a slot
    # from its pilots on average.
    age_s = latency.mean_s.where(latency.receiver.isin(run.get("downlink", [])))
    if "frame" in run["scenario"]:
        age_s = age_s.fillna(block_s(run) * blocks_per_slot(run) / 2)
    return tables | {
        "links": links.assign(grows=grows.astype("int64")),
        "latency": latency.assign(
            aps_left_out=count,
            aps_left_out_if_pipelined=count.mask(leaves_aps_out),
            left_out="",
            age_s=age_s,
        ).astype({"left_out": "str"}),
    }


def _to_format_4(tables: Tables, run: RunRecord) -> Tables:
    """Add the columns of format 4. All UEs had turn 0, and there was no channel coding."""
    return {
        name: table.assign(
            **{column: 0 if column == "turn" else np.nan for column in ADDED_IN[4].get(name, [])}
        )
        for name, table in tables.items()
    }
