"""The words for one design of a plan: its name, its cost, and how it meets each requirement."""

from collections.abc import Hashable, Iterator, Mapping
from typing import Any, NamedTuple

import pandas as pd

from cfsim.files.wording import listing
from cfsim.report.text.sweep_text import value_text
from cfsim.results.coding import GOODPUT, rate_kind
from cfsim.results.plans import Margin, PlanRecord, requirement_of, scenario_of, throughputs
from cfsim.units import format_quantity, prefix_for

DesignRow = Mapping[Hashable, Any]  # a row of a plan's table of designs


class RequirementText(NamedTuple):
    """One requirement of a plan, and how well a design meets it, as text for a table."""

    name: str
    wanted: str
    achieved: str = ""  # This is empty if the figure was not measured.
    margin: str = "not measured"
    missed: bool = False


def amount(value: float) -> str:
    """Write a cost, a power or a quantity: as a whole number from 1,000 up, and else to 4 digits.

    Small values keep their decimals, since a catalogue may give its prices in thousands.
    """
    if value >= 1000:
        return f"{value:,.0f}"
    rounded = float(f"{value:.4g}")
    return f"{rounded:,g}"


def design_name(design: DesignRow, record: PlanRecord) -> str:
    """Name a design, such as "8 stripes at 25 Gbit/s, with L4-mmse and DL-mmse, for aps=24"."""
    receivers = [design[direction] for direction in ("uplink", "downlink")]
    receiver_names = listing(receiver for receiver in receivers if pd.notna(receiver))
    settings = [f"{key}={value_text(key, design[key])}" for key in record["options"]["vary"]]
    rate = format_quantity(design["rate_bps"], "bit/s", 4)
    if record["options"]["catalogue"].get("mixed"):
        rate += " or faster"
    name = f"{_cabling_name(design, record)} at {rate}, with {receiver_names}"
    return f"{name}, for {' and '.join(settings)}" if settings else name


def _cabling_name(design: DesignRow, record: PlanRecord) -> str:
    """Name a design's topology, such as "star", "8 stripes" or "loop (2 rings per CPU)"."""
    name = design["fronthaul"]
    pieces = design["pieces"]
    fronthaul = record["scenario"]["fronthauls"].get(name, {})
    noun = {"Stripe": "stripe", "Ring": "ring"}.get(str(fronthaul.get("type")), "piece")
    if noun == "piece" and pieces == 1:
        return name
    count = f"{pieces} {noun}s" if pieces > 1 else f"{pieces} {noun}"
    # Plans of release 1.2.0 have no column `cpu_count`.
    cpus = design.get("cpu_count", design.get("cpus", fronthaul.get("cpus", 1)))
    if cpus != 1:
        count += " per CPU"
    return count if name == noun else f"{name} ({count})"


def requirements(design: DesignRow, record: PlanRecord) -> Iterator[RequirementText]:
    """Compare the design that a plan presents with each requirement: throughput, latency, load."""
    margins = {margin.requirement: margin for margin in record["shown"]["margins"]}
    for option, target_bps in throughputs(record).items():
        percent = 100 * requirement_of(record, "share")
        rate = " goodput" if rate_kind(scenario_of(design, record)) == GOODPUT else ""
        name = f"{option.removesuffix('_bps')}{rate} for {percent:.10g}% of UEs"
        wanted = f"at least {format_quantity(target_bps, 'bit/s', 4)}"
        if option not in margins:
            yield RequirementText(name, wanted)
            continue
        interval_bps = record.get("intervals_bps", {}).get(option)
        achieved = _throughput_text(margins[option].got, interval_bps)
        requirement = _with_margin(name, wanted, achieved, margins[option])
        # Unless the design passes or fails on this throughput, its simulation may have stopped
        # before this throughput was decided.
        fails_on_this = design["verdict"] == "fails" and design["cause"] == option
        if design["verdict"] != "passes" and not fails_on_this:
            requirement = requirement._replace(margin=f"{requirement.margin} so far")
        yield requirement
    if latency := margins.get("latency_s"):
        wanted = f"at most {format_quantity(latency.wanted, 's', 4)}"
        yield _with_margin("fronthaul latency", wanted, format_quantity(latency.got, "s"), latency)
    load = margins["load"]
    wanted = f"at most {100 * load.wanted:g}%"
    yield _with_margin("busiest link", wanted, f"{load.got:.0%} of its rate", load)


def _with_margin(name: str, wanted: str, achieved: str, margin: Margin) -> RequirementText:
    """Describe a measured requirement, with a margin such as "12% to spare" or "3% short"."""
    missed = round(margin.spare, 9) < 0
    size = "under 1%" if abs(margin.spare) < 0.01 else f"{abs(margin.spare):,.0%}"
    if not missed:
        side = "to spare"
    elif margin.requirement.endswith("_bps"):
        side = "short"
    else:
        side = "too much"
    return RequirementText(name, wanted, achieved, margin=f"{size} {side}", missed=missed)


def _throughput_text(throughput_bps: float, interval_bps: list[float] | None) -> str:
    """Write a throughput with its confidence interval, such as "130 Mbit/s [124 to 133]".

    A throughput without an interval is uncertain, so it gets only two digits.
    """
    if interval_bps is None:
        if not throughput_bps:
            return "0 bit/s"
        return f"about {format_quantity(throughput_bps, 'bit/s', 2)}"
    _, unit_bps = prefix_for(_to_three_digits(throughput_bps))
    low, high = (_to_three_digits(end_bps / unit_bps) for end_bps in interval_bps)
    return f"{format_quantity(throughput_bps, 'bit/s')} [{low:g} to {high:g}]"


def _to_three_digits(value: float) -> float:
    return float(f"{value:.3g}")


def worst_cut_text(design: DesignRow, record: PlanRecord) -> str:
    """Say which cut cable harms a design most, or return "" if the plan need not survive cuts."""
    presented = record["shown"]
    if not requirement_of(record, "cuts"):
        return ""
    if not presented["worst_cut"]:
        if design["needed_bps"]:
            return "No cut was tried, since it fails with every cable in place."
        return "No cut was tried, since nothing crosses its cables."
    ap_names = presented["layout"]["ap_names"]
    lost_aps = [ap_names[ap] if ap_names else f"ap{ap}" for ap in presented["lost_aps"]]
    lost = listing(lost_aps) if lost_aps else "no AP"
    return f"The worst cut is {design['worst_cut']}, which loses {lost}."
