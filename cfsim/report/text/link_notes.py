"""Notes on what the links did to a run: overloads, APs left out, lost messages and clipping."""

from collections.abc import Iterator
from typing import Any

import pandas as pd

from cfsim.fronthaul.link import FULL
from cfsim.notes import Note
from cfsim.report.text import tdd_notes
from cfsim.report.text.phrases import (
    aps_used_text,
    bits_per_s,
    extremes,
    lacks_aps,
    network_pairs,
    networks_text,
    range_text,
    seconds,
)
from cfsim.results.options import option_values
from cfsim.results.pattern import any_tdd
from cfsim.results.records import PAIR, Layout
from cfsim.results.stored import StoredRun
from cfsim.results.summary import busiest, link_loads
from cfsim.units import format_quantity

# Receivers allow for this fraction of clipped samples, at a cost that is not worth a note.
RARE_CLIPPING = 1e-4
# A Bfp has at most this many bits, and more would not help any other codec either.
MOST_BITS = 16

# What an overload does to a network. The braces are filled in with the worst network's figures.
OVERLOAD_EFFECTS = {
    "pilots-queue": "Pilots have no deadline, so they queue, and the precoders' CSI gets older.",
    "grows-on-some-routes": (
        "That is on one set of routes, where latency grows for as long as they are in use."
    ),
    "queues-while-others-discard": (
        "Other links discard messages, but this one queues them, so latency grew to {latency}."
    ),
    "aps-wait": "The APs wait for every message, so latency grew to {latency}.",
    "cpu-waits": "The CPU waits for every message, so SE is intact, but latency grew to {latency}.",
    "buffer-overflows": "Its queue fills, and {dropped:,} messages were dropped.",
    "symbols-miss-their-slot": "A slot cannot be delayed, so APs or whole symbols were left out.",
    "blocks-miss-the-deadline": "To meet the deadline, APs or whole blocks were left out.",
    "run-too-short": "The run ended before its queue was long enough to cost any messages.",
    "relieved-by-outage": (
        "It kept up only because messages were lost, or took other routes in an outage."
    ),
    "relieved-by-loss": "It kept up only because messages were lost on earlier links.",
}


def with_link_names(layout: Layout, links: pd.DataFrame) -> pd.DataFrame:
    """Add a column `link` to a table of links, with names such as "ap3 (door) -> cpu0"."""
    given_names = {f"ap{ap}": name for ap, name in enumerate(layout["ap_names"] or ())}

    def node_name(node: str) -> str:
        given = given_names.get(node, node)
        return node if given == node else f"{node} ({given})"

    names = [f"{node_name(src)} -> {node_name(dst)}" for src, dst in zip(links.src, links.dst)]
    return links.assign(link=names)


def with_ties_counted(links: pd.DataFrame) -> pd.DataFrame:
    """Replace a busiest link's name by "6 equal links" where several links are equally busy."""
    has_no_tie = links.equal_links == 1
    counts = links.equal_links.map("{} equal links".format)
    return links.assign(link=links.link.where(has_no_tie, counts))


def busiest_links(results: StoredRun) -> pd.DataFrame:
    """Return a row for each (fronthaul, receiver) pair, with its most loaded link in any drop."""
    loads = link_loads(results.links, results.run)
    return with_link_names(results.layout, results.summary[PAIR].merge(busiest(loads)))


def notes(results: StoredRun) -> list[Note]:
    """Return the notes on a run's fronthaul links, with the most serious problems first."""
    return [
        *_overloads(results),
        *_aps_left_out(results),
        *tdd_notes.default_deadline([results]),
        *_pipelining_advice(results),
        *_incomplete_blocks(results),
        *tdd_notes.missed_slots(results),
        *_peaks_above_rate(results),
        *_clipping(results),
        *_coarse_codecs(results),
        *_nearly_full_links(results),
    ]


def _overloads(results: StoredRun) -> Iterator[Note]:
    """Report the overloaded networks, in one note for each effect that an overload has.

    Each note gives the figures of the link that is furthest over its rate.
    """
    loads = link_loads(results.links, results.run).query("overloaded")
    if loads.empty:
        return
    slow_link_counts = loads.drop_duplicates([*PAIR, "src", "dst"]).groupby(PAIR).size()
    # Where latency grows, the cause is a link whose queue grows, which may not be the busiest.
    causes = busiest(loads[loads.grows == loads.groupby(PAIR).grows.transform("any")])
    discarded = results.links.groupby(PAIR)[["dropped", "late", "trimmed", "expired"]].sum()
    networks = results.summary[[*PAIR, "direction", "latency_max_s"]].merge(causes)
    networks = with_link_names(results.layout, networks).join(discarded.add_prefix("all_"), on=PAIR)
    networks["effect"] = [_overload_effect(results, row) for row in networks.itertuples()]
    networks["excess"] = (networks.needed_mean_bps / networks.rate_bps).fillna(networks.utilisation)
    networks = networks.sort_values("grows", ascending=False, kind="stable")
    for effect, rows in networks.groupby("effect", sort=False):
        worst = rows.loc[rows.excess.idxmax()]
        if len(rows) == 1:
            subject = f"{worst.fronthaul} is overloaded by {worst.receiver}"
        else:
            subject = (
                f"Links are overloaded by {networks_text(rows)}. "
                f"The worst is {worst.receiver} on {worst.fronthaul}"
            )
        slow_links = slow_link_counts[worst.fronthaul, worst.receiver]
        in_all = f" In all, {slow_links} of its links are too slow." if slow_links > 1 else ""
        consequence = OVERLOAD_EFFECTS[str(effect)].format(
            latency=seconds(worst.latency_max_s), dropped=worst.all_dropped
        )
        yield Note(
            "link-overloaded",
            f"{subject}: {_shortfall_text(worst, any_tdd([results]))}.{in_all} {consequence}",
            networks=network_pairs(rows),
            worst=(worst.fronthaul, worst.receiver),
            link=worst.link,
            needed_bps=worst.needed_mean_bps,
            offered_bps=worst.load_bps,
            rate_bps=worst.rate_bps,
            slow_links=slow_links,
            effect=effect,
            latency_s=worst.latency_max_s,
            dropped=worst.all_dropped,
        )


def _shortfall_text(link: pd.Series, tdd: bool) -> str:
    """Write the bit rate that an overloaded link needs, beside the rate that it can carry."""
    needs_more_than_offered = link.needed_mean_bps > link.load_bps * FULL
    demand_bps = link.needed_mean_bps if needs_more_than_offered else link.load_bps
    for digits in range(3, 12):  # Use as many digits as it takes to tell the two rates apart.
        demand = format_quantity(demand_bps, "bit/s", digits)
        rate = format_quantity(link.rate_bps, "bit/s", digits)
        if demand != rate:
            break
    if pd.isna(link.needed_bps) and link.utilisation <= FULL:
        cause = "needs more than was recorded"
    elif needs_more_than_offered:
        cause = f"needs {demand}"
    else:
        cause = f"is offered {demand}"
    on_average = " on average" if tdd else ""
    return f"the link {link.link} {cause}{on_average} and carries {rate}"


def _overload_effect(results: StoredRun, network: Any) -> str:
    """Work out what an overload did to a network, and return that key of `OVERLOAD_EFFECTS`."""
    missed_deadlines = network.all_late + network.all_trimmed + network.all_expired
    # Under TDD the downlink always has a deadline, even if the user set none.
    is_tdd_downlink = network.direction == "downlink" and any_tdd([results])
    if network.grows:
        if is_tdd_downlink:
            return "pilots-queue"
        if network.utilisation <= FULL:
            return "grows-on-some-routes"
        if missed_deadlines or network.all_dropped:
            return "queues-while-others-discard"
        return "aps-wait" if network.direction == "downlink" else "cpu-waits"
    if network.all_dropped:
        return "buffer-overflows"
    if missed_deadlines:
        return "symbols-miss-their-slot" if is_tdd_downlink else "blocks-miss-the-deadline"
    fronthaul = results.run["scenario"]["fronthauls"][network.fronthaul]
    has_deadline = fronthaul["deadline_s"] is not None or is_tdd_downlink
    has_buffer_limit = bool(_values_of(results, network.fronthaul, "buffer_bits"))
    if (has_deadline or has_buffer_limit) and network.utilisation > FULL:
        return "run-too-short"
    return "relieved-by-outage" if fronthaul["outages"] else "relieved-by-loss"


def _aps_left_out(results: StoredRun) -> Iterator[Note]:
    """Report the networks whose deadline left APs out, and the networks where it could."""
    # `works` is empty in a run with bounds only. `aps_left_out` is NaN in results of an older
    # release that left out an unknown number of APs, and NaN passes this test.
    rows = results.summary[results.summary.works.notna()].query("aps_left_out != 0")
    affected = rows[lacks_aps(rows)]
    if len(affected):
        worst = affected.loc[(affected.aps_used / affected.aps_serving).idxmin()]
        counts = aps_used_text(affected)
        as_few_as = "as few as " if counts.nunique() > 1 else ""
        yield Note(
            "deadline-leaves-aps-out",
            f"The deadline is met by leaving APs out of {networks_text(affected)}. "
            f"A block used {as_few_as}{counts[worst.name]} APs.",
            networks=network_pairs(affected),
            aps_used=worst.aps_used,
            aps_serving=worst.aps_serving,
        )
    at_risk = rows[~lacks_aps(rows)]
    if len(at_risk):
        yield Note(
            "deadline-may-leave-aps-out",
            f"The deadline can leave APs out of {networks_text(at_risk)}, as after an outage or "
            "at the worst jitter.",
            networks=network_pairs(at_risk),
        )


def _pipelining_advice(results: StoredRun) -> Iterator[Note]:
    """Suggest `pipelined=True` for the networks in which more APs would then meet the deadline."""
    rows = results.summary.query("aps_left_out_if_pipelined < aps_left_out")
    if rows.empty:
        return
    gained = rows.aps_left_out - rows.aps_left_out_if_pipelined
    gains_all = not rows.aps_left_out_if_pipelined.any()
    how_many = "all" if gains_all else f"{range_text(gained, '{:g}'.format)} of"
    yield Note(
        "pipelining-would-help",
        f"pipelined=True would bring in {how_many} the APs left out of {networks_text(rows)}.",
        networks=network_pairs(rows),
        aps_gained=extremes(gained),
        gains_all=gains_all,
    )


def _incomplete_blocks(results: StoredRun) -> Iterator[Note]:
    """Report blocks that lacked an AP's message, although the schedule left no AP out."""
    rows = results.summary.query("complete < 1 and aps_left_out == 0")
    if rows.empty:
        return
    incomplete = 1 - rows.complete
    yield Note(
        "incomplete-blocks",
        f"{range_text(100 * incomplete, '{:.3g}%'.format)} of the blocks lacked an AP that was "
        f"lost or late, at {networks_text(rows)}.",
        networks=network_pairs(rows),
        fraction=extremes(incomplete),
    )


def _peaks_above_rate(results: StoredRun) -> Iterator[Note]:
    """Report links whose peak need is above their rate, while their mean need is not.

    That can happen only under TDD, where a link catches up during the other direction's slots.
    """
    summary = results.summary
    rows = summary[~summary.overloaded & (summary.needed_utilisation > FULL)]
    if rows.empty:
        return
    links = busiest_links(results).merge(rows[PAIR])
    worst = links.loc[links.needed_utilisation.idxmax()]
    where = f"The worst is {worst.receiver} on {worst.fronthaul}:" if len(rows) > 1 else "There,"
    yield Note(
        "peak-above-rate",
        f"The peak is above a link's rate, but the mean fits, at {networks_text(rows)}. {where} "
        f"the link {worst.link} needs {bits_per_s(worst.needed_bps)} at the peak and "
        f"{bits_per_s(worst.needed_mean_bps)} on average, and carries "
        f"{bits_per_s(worst.rate_bps)}. With all its APs, such a link queues within each period, "
        "which adds to the latency.",
        networks=network_pairs(rows),
        worst=(worst.fronthaul, worst.receiver),
        link=worst.link,
        peak_bps=worst.needed_bps,
        mean_bps=worst.needed_mean_bps,
        rate_bps=worst.rate_bps,
    )


def _clipping(results: StoredRun) -> Iterator[Note]:
    """Report links on which clipping causes over two thirds of the codec's error.

    A quantiser trades clipping against rounding, so clipping matters only where it dominates.
    """
    links = results.links.assign(fraction=results.links.clipped / results.links.scalars)
    links = links[(links.clip_share > 2 / 3) & (links.fraction > RARE_CLIPPING)]
    worst_links = links.loc[links.groupby(PAIR, sort=False).fraction.idxmax()]
    remedies = worst_links.fronthaul.map(lambda name: _clipping_remedy(results, name))
    for remedy, rows in worst_links.groupby(remedies, sort=False):
        yield Note(
            "codec-clips",
            "Most of a codec's error on some links is from clipped samples, up to "
            f"{100 * rows.fraction.max():.2g}% of them, at {networks_text(rows)}.{remedy}",
            networks=network_pairs(rows),
            fraction=rows.fraction.max(),
        )


def _clipping_remedy(results: StoredRun, fronthaul: str) -> str:
    """Return a sentence of advice on clipping that suits the fronthaul's codec, or ""."""
    class_names = _values_of(results, fronthaul, "type")
    if "Bfp" in class_names:
        return " Bfp's full scale is fixed, so more mantissa bits would gain little there."
    if "FixedPoint" not in class_names:
        return ""
    has_agc = any(_values_of(results, fronthaul, "agc"))
    return " Raise clip." if has_agc else " Raise clip, or use FixedPoint(agc=True)."


def _coarse_codecs(results: StoredRun) -> Iterator[Note]:
    """Report networks that have a codec and lose no message, yet are 10% below their SE bound."""
    summary = results.summary.assign(gap=lambda rows: 1 - rows.se_mean / rows.bound_mean)
    if results.run["scenario"].get("speed_m_s"):  # In the downlink, ageing may cause the gap.
        summary = summary.query("direction == 'uplink'")
    rows = summary.query("complete == 1 and gap > 0.1")
    rows = rows.loc[[any(_values_of(results, name, "codec")) for name in rows.fronthaul]]
    if rows.empty:
        return
    widths = [bits for name in rows.fronthaul for bits in _values_of(results, name, "bits")]
    more_bits_may_help = min(widths, default=0) < MOST_BITS
    advice = " Try more bits in the codec." if more_bits_may_help else ""
    yield Note(
        "codec-costs-se",
        f"SE is below its bound by {range_text(rows.gap, '{:.0%}'.format)} at "
        f"{networks_text(rows)}.{advice}",
        networks=network_pairs(rows),
        fraction=extremes(rows.gap),
        more_bits_may_help=more_bits_may_help,
    )


def _nearly_full_links(results: StoredRun) -> Iterator[Note]:
    """Warn of links so full that packet headers, which were not counted, could overload them."""
    loads = link_loads(results.links, results.run)
    loads["fraction"] = loads.needed_mean_bps / loads.rate_bps  # The mean decides an overload.
    rows = results.summary.join(loads.groupby(PAIR).fraction.max(), on=PAIR)
    rows = rows.query("not overloaded and fraction > 0.95")
    rows = rows.loc[[not any(_values_of(results, name, "framing")) for name in rows.fronthaul]]
    if rows.empty:
        return
    on_average = " on average" if any_tdd([results]) else ""
    yield Note(
        "link-nearly-full",
        f"{range_text(rows.fraction, '{:.0%}'.format)} of a link's rate is needed{on_average} by "
        f"{networks_text(rows)}. That is without packet headers, which add about 4%. "
        "Count them with framing=Ecpri().",
        networks=network_pairs(rows),
        fraction=extremes(rows.fraction),
    )


def _values_of(results: StoredRun, fronthaul: str, option: str) -> list[Any]:
    """List the values that an option has anywhere in a fronthaul's settings, on any link."""
    return list(option_values(results.run["scenario"]["fronthauls"][fronthaul], option))
