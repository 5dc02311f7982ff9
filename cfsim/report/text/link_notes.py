"""Plain sentences on what the links did to a run: overloads, APs left out, loss and clipping."""

from collections.abc import Iterator
from typing import Any

import pandas as pd

from cfsim.fronthaul.link import FULL
from cfsim.report.text import tdd_notes
from cfsim.report.text.phrases import aps_used, bits_per_s, lacks_aps, networks, span
from cfsim.results.options import option_values
from cfsim.results.pattern import any_tdd
from cfsim.results.records import PAIR, Layout
from cfsim.results.stored import StoredRun
from cfsim.results.summary import busiest, link_loads
from cfsim.units import format_quantity

RARE_CLIPPING = 1e-4  # of the samples. Receivers allow for that much, at no cost worth a note
MOST_BITS = 16  # of a Bfp. More would not help any other codec either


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
    """One for each kind of trouble, the gravest first."""
    kinds = (
        _overloads, _left_out, _pipelining, _losses, tdd_notes.missed_slots, _peaks, _clipping,
        _coarse_codecs, _tight_links,
    )  # fmt: skip
    return [note for kind in kinds for note in kind(results)]


def _overloads(results: StoredRun) -> Iterator[str]:
    """Networks that suffer in the same way share a note, which tells of the worst."""
    loads = link_loads(results.links, results.run).query("overloaded")
    if loads.empty:
        return
    too_slow = loads.drop_duplicates([*PAIR, "src", "dst"]).groupby(PAIR).size()
    # Where latency grows, the link to blame is one whose queue does, and not just the busiest.
    blamed = busiest(loads[loads.grows == loads.groupby(PAIR).grows.transform("any")])
    counts = results.links.groupby(PAIR)[["dropped", "late", "trimmed", "expired"]].sum()
    rows = results.summary[[*PAIR, "direction", "latency_max_s"]].merge(blamed)
    rows = named(results.layout, rows).join(counts.add_prefix("all_"), on=PAIR)
    rows["effect"] = [_effect(results, row) for row in rows.itertuples()]
    rows["excess"] = (rows.needed_mean_bps / rows.rate_bps).fillna(rows.utilisation)
    for effect, own in rows.sort_values("grows", ascending=False, kind="stable").groupby(
        "effect", sort=False
    ):
        worst = own.loc[own.excess.idxmax()]
        who = f"{worst.fronthaul} is overloaded by {worst.receiver}"
        if len(own) > 1:
            who = (
                f"Links are overloaded by {networks(own)}. "
                f"The worst is {worst.receiver} on {worst.fronthaul}"
            )
        count = too_slow[worst.fronthaul, worst.receiver]
        others = f" In all, {count} of its links are too slow." if count > 1 else ""
        figures = {
            "latency": format_quantity(worst.latency_max_s, "s"),
            "dropped": worst.all_dropped,
        }
        shortfall = _shortfall(worst, any_tdd([results]))
        yield f"{who}: {shortfall}.{others} {str(effect).format(**figures)}"


def _shortfall(link: pd.Series, tdd: bool) -> str:
    needs_more = link.needed_mean_bps > link.load_bps * FULL
    wanted_bps = link.needed_mean_bps if needs_more else link.load_bps
    for digits in range(3, 12):  # as many as it takes to tell the two apart
        wanted, rate = (format_quantity(v, "bit/s", digits) for v in (wanted_bps, link.rate_bps))
        if wanted != rate:
            break
    cause = f"needs {wanted}" if needs_more else f"is offered {wanted}"
    if pd.isna(link.needed_bps) and link.utilisation <= FULL:
        cause = "needs more than was recorded"
    return f"the link {link.link} {cause}{' on average' * tdd} and carries {rate}"


def _effect(results: StoredRun, row: Any) -> str:
    """What an overload does, with places for the figures."""
    shed = row.all_late + row.all_trimmed + row.all_expired
    tdd_down = row.direction == "downlink" and any_tdd([results])  # it always has a deadline
    if row.grows and tdd_down:
        return "Pilots have no deadline, so they queue, and precoders get ever older ones."
    if row.grows and row.utilisation <= FULL:
        return "That is on one set of routes, where latency grows for as long as they are in use."
    if row.grows and (shed or row.all_dropped):
        return "Other links shed messages, but this one queues them, so latency grew to {latency}."
    if row.grows and row.direction == "downlink":
        return "The APs wait for every message, so latency grew to {latency}."
    if row.grows:
        return "The CPU waits for every message, so SE is kept, but latency grew to {latency}."
    if row.all_dropped:
        return "Its queue fills, and {dropped:,} messages were dropped."
    if shed and tdd_down:
        return "The air does not wait, so APs or whole symbols were left out."
    if shed:
        return "To meet the deadline, APs or whole blocks were left out."
    fronthaul = results.run["scenario"]["fronthauls"][row.fronthaul]
    limited = fronthaul["deadline_s"] is not None or _option(results, row.fronthaul, "buffer_bits")
    if (limited or tdd_down) and row.utilisation > FULL:
        return "The run ended before its queue was long enough to cost any messages."
    if fronthaul["outages"]:
        return "It kept up only because messages were lost, or took other routes for the time."
    return "It kept up only because messages were lost before it."


def _left_out(results: StoredRun) -> Iterator[str]:
    # In older results, some may be an unknown number. Bounds alone cannot tell.
    rows = results.summary[results.summary.works.notna()].query("aps_left_out != 0")
    if len(now := rows[lacks_aps(rows)]):
        fewest = aps_used(now)[(now.aps_used / now.aps_serving).idxmin()]
        yield (
            f"The deadline is met by leaving APs out of {networks(now)}. "
            f"A block used {'as few as ' * (aps_used(now).nunique() > 1)}{fewest} APs."
        )
    if len(other := rows[~lacks_aps(rows)]):
        yield (
            f"The deadline can leave APs out of {networks(other)}, as after an outage or at the "
            "worst jitter."
        )
    yield from tdd_notes.deadline([results])


def _pipelining(results: StoredRun) -> Iterator[str]:
    rows = results.summary.query("aps_left_out_if_pipelined < aps_left_out")
    if len(rows):
        gained = span(rows.aps_left_out - rows.aps_left_out_if_pipelined, "{:g}".format)
        how_many = f"{gained} of" if rows.aps_left_out_if_pipelined.any() else "all"
        yield f"pipelined=True would bring in {how_many} the APs left out of {networks(rows)}."


def _losses(results: StoredRun) -> Iterator[str]:
    rows = results.summary.query("complete < 1 and aps_left_out == 0")
    if len(rows):
        shares = span(100 * (1 - rows.complete), "{:.3g}%".format)
        yield f"{shares} of the blocks lacked an AP that was lost or late, at {networks(rows)}."


def _peaks(results: StoredRun) -> Iterator[str]:
    """Only under TDD can a link need more than its rate, and not be overloaded."""
    rows = results.summary[
        ~results.summary.overloaded & (results.summary.needed_utilisation > FULL)
    ]
    if rows.empty:
        return
    links = busiest_links(results).merge(rows[PAIR])
    worst = links.loc[links.needed_utilisation.idxmax()]
    which = f" The worst is {worst.receiver} on {worst.fronthaul}:" if len(rows) > 1 else " There,"
    yield (
        f"The peak is above a link's rate, but the mean fits, at {networks(rows)}.{which} the link "
        f"{worst.link} needs {bits_per_s(worst.needed_bps)} at the peak and "
        f"{bits_per_s(worst.needed_mean_bps)} on average, and carries "
        f"{bits_per_s(worst.rate_bps)}. With all its APs, such a link queues within each period, "
        "which adds to the latency."
    )


def _clipping(results: StoredRun) -> Iterator[str]:
    """Clipping matters where it does more harm than the rounding that it is traded against."""
    links = results.links.assign(share=results.links.clipped / results.links.scalars)
    links = links[(links.clip_share > 2 / 3) & (links.share > RARE_CLIPPING)]
    worst = links.loc[links.groupby(PAIR, sort=False).share.idxmax()]
    advice = worst.fronthaul.map(lambda name: _against_clipping(results, name))
    for remedy, rows in worst.groupby(advice, sort=False):
        yield (
            f"Most of a codec's error on some links is from clipped samples, up to "
            f"{100 * rows.share.max():.2g}% of them, at {networks(rows)}.{remedy}"
        )


def _against_clipping(results: StoredRun, fronthaul: str) -> str:
    kinds = _option(results, fronthaul, "type")
    if "Bfp" in kinds:
        return " Bfp's full scale is fixed, so more mantissa bits would gain little there."
    if "FixedPoint" not in kinds:
        return ""
    has_agc = any(_option(results, fronthaul, "agc"))
    return " Raise clip." if has_agc else " Raise clip, or use FixedPoint(agc=True)."


def _coarse_codecs(results: StoredRun) -> Iterator[str]:
    table = results.summary.assign(cost=lambda rows: 1 - rows.se_mean / rows.bound_mean)
    if results.run["scenario"].get("speed_m_s"):  # ageing may be the cause
        table = table.query("direction == 'uplink'")
    rows = table.query("complete == 1 and cost > 0.1")
    rows = rows.loc[[any(_option(results, name, "codec")) for name in rows.fronthaul]]
    if len(rows):
        bits = [one for name in rows.fronthaul for one in _option(results, name, "bits")]
        advice = " Try more bits in the codec." * (min(bits, default=0) < MOST_BITS)
        costs = span(rows.cost, "{:.0%}".format)
        yield f"SE is below its bound by {costs} at {networks(rows)}.{advice}"


def _tight_links(results: StoredRun) -> Iterator[str]:
    loads = link_loads(results.links, results.run)
    loads["share"] = loads.needed_mean_bps / loads.rate_bps  # overload goes by the mean
    rows = results.summary.join(loads.groupby(PAIR).share.max(), on=PAIR)
    rows = rows.query("not overloaded and share > 0.95")
    rows = rows.loc[[not any(_option(results, name, "framing")) for name in rows.fronthaul]]
    if len(rows):
        yield (
            f"{span(rows.share, '{:.0%}'.format)} of a link's rate is needed"
            f"{' on average' * any_tdd([results])} by "
            f"{networks(rows)}. That is without packet headers, which add about 4%. "
            "Count them with framing=Ecpri()."
        )


def _option(results: StoredRun, fronthaul: str, option: str) -> list[Any]:
    """Its values on all of a fronthaul's links."""
    return list(option_values(results.run["scenario"]["fronthauls"][fronthaul], option))
