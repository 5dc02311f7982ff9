"""Notes and checks on a plan's inputs, and notes on the full run of the design that it chose."""

from collections.abc import Iterator, Sequence

import numpy as np
import pandas as pd

from cfsim.answers.results import Results
from cfsim.errors import InputError
from cfsim.files.wording import listing
from cfsim.fronthaul.link import FULL
from cfsim.fronthaul.timing import on_time
from cfsim.fronthaul.topologies.shapes import Ring, Stripe, fixed_order
from cfsim.notes import Note, codes_of
from cfsim.planning import confidence
from cfsim.planning.catalogue import Catalogue
from cfsim.planning.designs import (
    ENOUGH_SLOTS,
    Variant,
    aps_move,
    at_rate,
    has_cable_outage,
    prepare_drop,
)
from cfsim.planning.requirements import Requirements, throughput_targets
from cfsim.planning.verdicts import DIRECTION_PHRASES, Candidate
from cfsim.protocols.receivers import scheme_of
from cfsim.radio.sites.area import has_random_aps
from cfsim.scenario.notes.given import given, no_effect
from cfsim.scenario.notes.scenario_notes import scenario_notes
from cfsim.scenario.scenario import Scenario
from cfsim.units import format_quantity


def check_aps_stay_in_place(
    variant: Variant, requirements: Requirements, catalogue: Catalogue, max_drops: int
) -> None:
    """Refuse what needs the same cables in every drop, if the APs move. The cables follow the APs.

    A trial must cut the same cable in every drop, and mixed ports are bought for certain cables.
    """
    cuts_in_trials = requirements.cuts and throughput_targets(requirements)
    if (cuts_in_trials or catalogue.mixed) and aps_move(variant, max_drops):
        given, instead = ("cuts=1", "cuts=0") if cuts_in_trials else ("mixed=True", "mixed=False")
        raise InputError(
            f"{given} needs the same cables in every drop, but this deployment moves the APs. "
            f"Keep them in place, or set {instead}"
        )


def input_notes(
    scenario: Scenario, variant: Variant, requirements: Requirements, catalogue: Catalogue
) -> list[str]:
    """Return notes on inputs that look like mistakes, or that the planner overrides or ignores.

    `scenario` is what the user gave, and `variant` is the same scenario as prepared for planning.
    """
    notes: list[str] = [
        *_unit_notes(requirements),
        *_fronthaul_notes(variant),
        *_price_notes(variant, catalogue),
    ]
    if has_random_aps(scenario.deployment):
        sentence = 'With layout="random", the APs stand where the first drop put them in all drops.'
        notes.append(Note("plan-fixes-random-aps", sentence))
    if not throughput_targets(requirements):
        why = "no throughput is asked for"
        notes += no_effect(given(requirements, "share"), why, "set uplink_bps or downlink_bps")
    if "blocks" in scenario.model_fields_set and variant.scenario.blocks > scenario.blocks:
        sentence = (
            f"With coding or a delay spread, a throughput is judged on at least {ENOUGH_SLOTS} "
            f"slots of its direction, so blocks was raised from {scenario.blocks:,} to "
            f"{variant.scenario.blocks:,}."
        )
        notes.append(Note("plan-raises-blocks", sentence, blocks=variant.scenario.blocks))
    notes += _few_drops_notes(scenario, variant)
    return notes + _notes_at_fastest_rate(scenario, variant, max(catalogue.ports))


def _unit_notes(requirements: Requirements) -> Iterator[Note]:
    """Point out requirements that seem to be in Mbit/s or microseconds.

    Any design would meet such a requirement, so the answer would look certain and be wrong.
    """
    for direction, bps in throughput_targets(requirements).items():
        if bps < 1e4:
            yield Note(
                "throughput-target-tiny",
                f"{direction}_bps asks for only {bps:g} bit/s. For Mbit/s, give {bps:g}e6.",
                direction=direction,
                target_bps=bps,
            )
    latency_s = requirements.latency_s
    if latency_s is not None and latency_s >= 0.1:
        yield Note(
            "latency-limit-huge",
            f"latency_s allows {latency_s:g} seconds. For microseconds, give {latency_s:g}e-6.",
            latency_s=latency_s,
        )


def _fronthaul_notes(variant: Variant) -> Iterator[Note]:
    """Name the fronthauls whose rate is overridden, or whose number of stripes is fixed."""
    fronthauls = variant.scenario.fronthauls
    routers = variant.first_drop.routers
    with_rates = [name for name in fronthauls if any(link.rate_bps for link in routers[name].links)]
    if with_rates:
        yield Note(
            "ports-replace-rate",
            f"On {listing(with_rates)}, the catalogue's ports take the place of rate_bps.",
            fronthauls=with_rates,
        )
    fixed = [
        name
        for name, fronthaul in fronthauls.items()
        if isinstance(fronthaul, Stripe | Ring)
        and not fixed_order(fronthaul)
        and has_cable_outage(fronthaul)
    ]
    if fixed:
        yield Note(
            "outage-fixes-pieces",
            f"An Outage names a cable of {listing(fixed)}, so its number of stripes or rings was "
            "kept as given.",
            fronthauls=fixed,
        )


def _price_notes(variant: Variant, catalogue: Catalogue) -> Iterator[Note]:
    if catalogue.mixed and len(catalogue.ports) == 1:
        yield from no_effect(["mixed"], "the catalogue has only one port", "add other rates")
    graphs = [router.graph for router in variant.first_drop.routers.values()]
    if catalogue.cable_per_m and not any(graph.size("length_m") for graph in graphs):
        why = "the APs have no positions, so all cables have a length of 0"
        yield from no_effect(["cable_per_m"], why, "give the deployment ap_xy")


def _few_drops_notes(scenario: Scenario, variant: Variant) -> Iterator[Note]:
    """Warn if link loads depend on the UEs' positions, and screening sees only a few drops."""
    clustered = any(scheme_of(receiver).clustered for receiver in scenario.receivers)
    several_cpus = any(len(router.cpus) > 1 for router in variant.first_drop.routers.values())
    if (clustered or several_cpus) and scenario.drops < confidence.FIRST_DROPS:
        yield Note(
            "loads-from-few-drops",
            "With clusters or several CPUs, the links' loads depend on where the UEs are. They "
            f"were judged on {scenario.drops} drop(s) alone, so raise drops to be sure.",
            drops=scenario.drops,
        )


def _notes_at_fastest_rate(scenario: Scenario, variant: Variant, rate_bps: float) -> list[str]:
    """Return the notes that a plain run would give on the scenario, with every cable at this rate.

    Notes on an empty `se_bound` are left out, because a plan shows no bounds.
    """
    fronthauls = {
        name: at_rate(fronthaul, rate_bps)
        for name, fronthaul in variant.scenario.fronthauls.items()
    }
    prepared = prepare_drop(variant.scenario.replace(fronthauls=fronthauls), 0)
    notes = scenario_notes(scenario.replace(fronthauls=fronthauls), prepared)
    return [note for note, code in zip(notes, codes_of(notes)) if code != "no-bound"]


def cannot_pass_notes(
    variants: Sequence[Variant], requirements: Requirements, max_drops: int
) -> list[Note]:
    """Return a note if `max_drops` is too small to prove that enough UEs reach a throughput.

    No design can pass then, however well it serves the UEs.
    """
    if not throughput_targets(requirements):
        return []
    # UEs that are the same in every drop are judged one by one, so any fraction can be proved.
    ue_counts = [
        variant.first_drop.drop.ues
        for variant in variants
        if not _has_fixed_ues(variant, max_drops)
    ]
    if not ue_counts:
        return []
    ues = min(ue_counts)
    needed_drops = confidence.fewest_drops(requirements.share, ues)
    if needed_drops is None:
        sentence = (
            "No number of random drops can show that all UEs reach a throughput, so with share=1 "
            "a design can fail, but never pass. Ask for a lower share, such as 0.99."
        )
        return [Note("share-of-one-unprovable", sentence)]
    if needed_drops <= max_drops:
        return []
    note = Note(
        "max-drops-too-few",
        f"With {ues} UEs in a drop, it takes at least {needed_drops:,} drops to show that "
        f"{100 * requirements.share:.10g}% of them reach a throughput, and max_drops is "
        f"{max_drops}. So a design can fail, but never pass. Raise --max-drops, or lower the "
        "share.",
        ues=ues,
        needed_drops=needed_drops,
        share=requirements.share,
        max_drops=max_drops,
    )
    return [note]


def _has_fixed_ues(variant: Variant, max_drops: int) -> bool:
    """Return True if a trial can run a second drop, and that drop has the UEs of the first."""
    deployment = variant.scenario.deployment
    if max_drops == 1 or (isinstance(deployment, tuple) and len(deployment) == 1):
        return False
    return prepare_drop(variant.scenario, 1).identity == variant.first_drop.identity


def free_setting_notes(table: pd.DataFrame, varied: list[str]) -> list[Note]:
    """Return a note that names the varied settings which change no design's cost, if any do not."""
    free = []
    for key in varied:
        others = ["fronthaul", "pieces", "rate_bps", "uplink", "downlink"]
        others += [other for other in varied if other != key]
        alike = table.groupby(others, dropna=False)
        if alike[key].nunique().max() > 1 and alike.cost.nunique().max() == 1:
            free.append(key)
    if not free:
        return []
    sentence = (
        f"Changing {listing(free)} costs nothing in this catalogue, so the planner takes the value "
        "with most to spare. If it has a real price, allow for that yourself."
    )
    return [Note("varied-setting-is-free", sentence, settings=free)]


def winner_notes(winner: Candidate, results: Results) -> Iterator[Note]:
    """Yield a note for each requirement that the chosen design missed in its full run.

    The full run has the scenario's own drops and blocks, so it checks the screening and the trials.
    """
    requirements = winner.requirements
    summary = results.summary
    if not summary.works.all():
        sentence = "In its full run, the chosen design does not work. See its report."
        yield Note("winner-does-not-work", sentence)
    load = float(summary.needed_utilisation.max())
    if load > FULL * requirements.load:
        sentence = f"In its full run, a link needed {load:.1%} of its rate, which is too much."
        yield Note("winner-misses-load", sentence, load=load)
    latency_s = float(summary.latency_max_s.max())
    if not on_time(latency_s, requirements.latency_s or np.inf):
        took = format_quantity(latency_s, "s")
        sentence = f"In its full run, the fronthaul took up to {took}, which is too long."
        yield Note("winner-misses-latency", sentence, latency_s=latency_s)
    for direction, target_bps in throughput_targets(requirements).items():
        bps = results.se.throughput_bps[results.se.receiver == winner.design.receivers[direction]]
        fraction = float((bps >= target_bps).mean())
        if fraction < requirements.share:
            yield Note(
                "winner-misses-throughput",
                f"In its full run, only {fraction:.0%} of {len(bps)} UEs got "
                f"{format_quantity(target_bps, 'bit/s')} {DIRECTION_PHRASES[direction]}. The "
                "verdict rests on its own drops, with an interval, and a run of few drops may fall "
                "short by chance.",
                fraction=fraction,
                ues=len(bps),
                target_bps=target_bps,
                direction=direction,
            )
