"""Plain sentences on what the links did to a run: overloads, APs left out, loss and clipping."""

from typing import cast

import pandas as pd

from cfsim.results.records import PAIR, Json, Layout
from cfsim.results.stored import StoredRun
from cfsim.results.summary import FULL, busiest, link_loads
from cfsim.units import format_quantity

RARE_CLIPPING = 1e-4  # of the samples. Receivers allow for that much, at no cost worth a note
OF_BFP = "Bfp's full scale is fixed, so more mantissa bits would gain little there."
OF_OTHERS = "Raise clip, or use FixedPoint(agc=True)."


def link_name(layout: Layout, src: str, dst: str) -> str:
    names = {f"ap{ap}": name for ap, name in enumerate(layout["ap_names"] or ())}
    return " -> ".join(f"{n} ({names[n]})" if names.get(n, n) != n else n for n in (src, dst))


def named(layout: Layout, worst: pd.DataFrame) -> pd.DataFrame:
    """Busiest links, with a column `link` of their names."""
    return worst.assign(link=[link_name(layout, *ends) for ends in zip(worst.src, worst.dst)])


def one_or_many(worst: pd.DataFrame) -> pd.DataFrame:
    """For a table: no link is the busiest if others are just as busy."""
    alone = worst.equal_links == 1
    return worst.assign(
        link=worst.link.where(alone, worst.equal_links.map("{} equal links".format))
    )


def busiest_links(results: StoredRun) -> pd.DataFrame:
    """Each pair's most loaded link, in any drop."""
    loads = link_loads(results.links, results.run)
    return named(results.layout, results.summary[PAIR].merge(busiest(loads)))


def notes(results: StoredRun) -> list[str]:
    kinds = _overloads, _left_out, _losses, _clipping, _coarse_codecs, _tight_links
    return [note for kind in kinds for note in kind(results)]


def _overloads(results: StoredRun) -> list[str]:
    notes, summary = [], results.summary.set_index(PAIR)
    counts = results.links.groupby(PAIR)[["dropped", "late", "trimmed", "expired"]].sum()
    loads = link_loads(results.links, results.run).query("overloaded")
    too_slow = loads.drop_duplicates([*PAIR, "src", "dst"]).groupby(PAIR).size()
    for row in busiest_links(results).query("overloaded").itertuples():
        pair, offered = (row.fronthaul, row.receiver), format_quantity(row.load_bps, "bit/s")
        cause = f"is offered {offered}"
        if pd.isna(row.needed_bps) and row.utilisation <= FULL:
            cause = "needs more than was recorded"
        elif row.needed_bps > row.load_bps * FULL:
            cause = f"needs {format_quantity(row.needed_bps, 'bit/s')}"
        latency = format_quantity(summary.latency_max_s[pair], "s")
        effect = f"The CPU waits for every message, so SE is kept, but latency grew to {latency}."
        if summary.direction[pair] == "downlink":
            effect = f"The APs wait for every message, so latency grew to {latency}."
        if counts.dropped[pair]:
            effect = f"Its queue fills, and {counts.dropped[pair]:,} messages were dropped."
        elif counts.loc[pair].any():
            effect = "To meet the deadline, APs or whole blocks were left out."
        elif row.utilisation <= FULL and not row.max_wait_s > 0:
            effect = "It kept up only because messages were lost before it."
        others = f" In all, {too_slow[pair]} links are too slow." if too_slow[pair] > 1 else ""
        notes.append(
            f"{row.fronthaul} is overloaded by {row.receiver}: the link {row.link} {cause} and "
            f"carries {format_quantity(row.rate_bps, 'bit/s')}.{others} {effect}"
        )
    return notes


def _left_out(results: StoredRun) -> list[str]:
    links, fronthauls = results.links, results.run["scenario"]["fronthauls"]
    timed = links.fronthaul.isin(
        [k for k, own in fronthauls.items() if own["deadline_s"] is not None]
    )
    # A backhaul that would be too late is offered nothing at all.
    shed = timed & ((links.trimmed + links.expired > 0) | (links.messages == 0))
    notes, table = [], results.summary.merge(links[shed][PAIR].drop_duplicates())
    for fronthaul, rows in table.query("aps_used < aps_serving").groupby("fronthaul", sort=False):
        used = ", ".join(
            f"{round(r.aps_used, 2):g} of {r.aps_serving:.4g} APs at {r.receiver}"
            for r in rows.itertuples()
        )
        notes.append(f"{fronthaul} meets its deadline by leaving APs out. A block used {used}.")
    return notes


def _losses(results: StoredRun) -> list[str]:
    notes = []
    for fronthaul, rows in results.summary.query("complete < 1").groupby("fronthaul", sort=False):
        shares = ", ".join(
            f"{100 * (1 - r.complete):.3g}% at {r.receiver}" for r in rows.itertuples()
        )
        notes.append(
            f"On {fronthaul}, some blocks lacked an AP that was lost, late or left out: {shares}."
        )
    return notes


def _coarse_codecs(results: StoredRun) -> list[str]:
    table = results.summary.assign(cost=lambda rows: 1 - rows.se_mean / rows.bound_mean)
    if results.run["scenario"].get("speed_m_s"):  # ageing may be the cause
        table = table.query("direction == 'uplink'")
    notes = []
    costly = table.query("complete == 1 and cost > 0.1")
    for fronthaul, rows in costly.groupby("fronthaul", sort=False):
        if _link_of(results, fronthaul)["codec"] is not None:
            costs = ", ".join(f"{r.cost:.0%} at {r.receiver}" for r in rows.itertuples())
            notes.append(
                f"On {fronthaul}, SE is below its bound by {costs}. Try more bits in the codec."
            )
    return notes


def _tight_links(results: StoredRun) -> list[str]:
    tight = results.summary.query("not overloaded and needed_utilisation > 0.95")
    return [
        f"On {row.fronthaul}, {row.receiver} needs {row.needed_utilisation:.0%} of a link's rate "
        "without packet headers, which add about 4%. Count them with framing=Ecpri()."
        for row in tight.itertuples()
        if _link_of(results, row.fronthaul)["framing"] is None
    ]


def _link_of(results: StoredRun, fronthaul: str) -> dict[str, Json]:
    return cast(dict[str, Json], results.run["scenario"]["fronthauls"][fronthaul]["link"])


def _clipping(results: StoredRun) -> list[str]:
    """Clipping matters where it does more harm than the rounding that it is traded against."""
    links = results.links.assign(share=results.links.clipped / results.links.scalars)
    links = links[(links.clip_share > 2 / 3) & (links.share > RARE_CLIPPING)]
    worst = links.loc[links.groupby(PAIR, sort=False).share.idxmax()]
    notes = []
    for fronthaul, rows in worst.groupby("fronthaul", sort=False):
        shares = ", ".join(f"{100 * r.share:.2g}% at {r.receiver}" for r in rows.itertuples())
        notes.append(
            f"On {fronthaul}, most of a codec's error on some links is from clipped samples: up to "
            f"{shares}. " + (OF_BFP if "Bfp" in str(_link_of(results, fronthaul)) else OF_OTHERS)
        )
    return notes
