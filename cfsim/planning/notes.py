"""What a user should know of a plan's inputs, and of its winner's full run."""

from collections.abc import Iterator, Sequence

import numpy as np
import pandas as pd

from cfsim.answers.results import Results
from cfsim.errors import InputError
from cfsim.files.wording import listing
from cfsim.fronthaul.link import FULL
from cfsim.fronthaul.timing import on_time
from cfsim.fronthaul.topologies.shapes import Ring, Stripe
from cfsim.planning import share
from cfsim.planning.catalogue import Catalogue
from cfsim.planning.designs import Site, at_rate, drop_of, has_random_aps, names_a_cable
from cfsim.planning.requirements import Requirements, throughputs
from cfsim.planning.verdicts import WAYS, Candidate
from cfsim.protocols.receivers import scheme_of
from cfsim.scenario.notes.given import given, no_effect
from cfsim.scenario.notes.scenario_notes import scenario_notes
from cfsim.scenario.scenario import Scenario
from cfsim.units import format_quantity


def check_cables_stay(site: Site, requirements: Requirements, max_drops: int) -> None:
    """A cable can be cut in every drop only if every drop has it."""
    deployment = site.scenario.deployment
    if not (requirements.cuts and throughputs(requirements)):
        return
    if isinstance(deployment, tuple):
        others = [drop.ap_xy for drop in deployment[:max_drops]]
    else:
        others = [drop_of(site.scenario, 1).radio.drop.ap_xy] if callable(deployment) else []
    if not all(np.array_equal(xy, site.first.radio.drop.ap_xy) for xy in others):  # type: ignore[arg-type]
        raise InputError(
            "cuts=1 needs the same cables in every drop, but this deployment moves the APs. "
            "Keep them in place, or set cuts=0"
        )


def input_notes(
    scenario: Scenario, site: Site, requirements: Requirements, catalogue: Catalogue
) -> list[str]:
    """`scenario` is as it was given, and the `site` is what the planner made of it."""
    notes = [*_units(requirements), *_fronthauls(site), *_prices(site, catalogue)]
    if has_random_aps(scenario):
        notes.append(
            'With layout="random", the APs stand where the first drop put them in all drops.'
        )
    if not throughputs(requirements):
        why = "no throughput is asked for"
        notes += no_effect(given(requirements, "share"), why, "set uplink_bps or downlink_bps")
    routers = site.first.routers.values()
    clustered = any(scheme_of(one).clustered for one in scenario.receivers)
    if (
        clustered or any(len(one.cpus) > 1 for one in routers)
    ) and scenario.drops < share.FIRST_DROPS:
        notes.append(
            "With clusters or several CPUs, the links' loads depend on where the UEs are. They "
            f"were judged on {scenario.drops} drop(s) alone, so raise drops to be sure."
        )
    rate_bps = max(catalogue.ports)
    fronthauls = {name: at_rate(one, rate_bps) for name, one in site.scenario.fronthauls.items()}
    rated = site.scenario.replace(fronthauls=fronthauls)
    of_scenario = scenario_notes(scenario.replace(fronthauls=fronthauls), drop_of(rated, 0))
    return notes + [
        note for note in of_scenario if not note.startswith("se_bound")
    ]  # none is shown


def _units(requirements: Requirements) -> Iterator[str]:
    """Any design would meet these, so the answer would look sure and be wrong."""
    for direction, bps in throughputs(requirements).items():
        if bps < 1e4:
            yield f"{direction}_bps asks for only {bps:g} bit/s. For Mbit/s, give {bps:g}e6."
    if (latency_s := requirements.latency_s or 0) >= 0.1:
        yield f"latency_s allows {latency_s:g} seconds. For microseconds, give {latency_s:g}e-6."


def _fronthauls(site: Site) -> Iterator[str]:
    fronthauls, routers = site.scenario.fronthauls, site.first.routers
    if rated := [name for name in fronthauls if any(one.rate_bps for one in routers[name].links)]:
        yield f"On {listing(rated)}, the catalogue's ports take the place of rate_bps."
    free = {
        n: one for n, one in fronthauls.items() if isinstance(one, Stripe | Ring) and not one.order
    }
    if fixed := [name for name, one in free.items() if names_a_cable(one)]:
        yield f"An Outage names a cable of {listing(fixed)}, so its pieces were kept as given."


def _prices(site: Site, catalogue: Catalogue) -> Iterator[str]:
    graphs = [router.graph for router in site.first.routers.values()]
    if catalogue.cable_per_m and not any(graph.size("length_m") for graph in graphs):
        why = "the APs have no positions, so all cables have a length of 0"
        yield from no_effect(["cable_per_m"], why, "give the deployment ap_xy")


def share_notes(sites: Sequence[Site], requirements: Requirements, max_drops: int) -> list[str]:
    """Say so if `max_drops` cannot show the `share`, however well the UEs are served."""
    if not throughputs(requirements):
        return []
    # UEs that are the same in every drop are judged one by one, so any share can be shown.
    counts = [site.first.radio.drop.ues for site in sites if not _has_same_ues(site, max_drops)]
    if not counts:
        return []
    ues, wanted = min(counts), requirements.share
    needed = share.fewest_drops(wanted, ues)
    if needed is None:
        return [
            "No number of random drops can show that all UEs reach a throughput, so with share=1 "
            "a design can fail, but never pass. Ask for a lower share, such as 0.99."
        ]
    if needed <= max_drops:
        return []
    return [
        f"With {ues} UEs in a drop, it takes at least {needed:,} drops to show that "
        f"{100 * wanted:.10g}% of them reach a throughput, and max_drops is {max_drops}. So a "
        "design can fail, but never pass. Raise --max-drops, or lower the share."
    ]


def _has_same_ues(site: Site, max_drops: int) -> bool:
    deployment = site.scenario.deployment
    if max_drops == 1 or (isinstance(deployment, tuple) and len(deployment) == 1):
        return False
    return drop_of(site.scenario, 1).identity == site.first.identity


def free_setting_notes(table: pd.DataFrame, varied: list[str]) -> list[str]:
    """Name the varied settings that change no design's cost. They look free to the planner."""
    free = []
    for key in varied:
        others = ["fronthaul", "pieces", "rate_bps", *(other for other in varied if other != key)]
        alike = table.groupby(others, dropna=False)
        if alike[key].nunique().max() > 1 and alike.cost.nunique().max() == 1:
            free.append(key)
    if not free:
        return []
    return [
        f"Changing {listing(free)} costs nothing in this catalogue, so the planner takes the value "
        "with most to spare. If it has a real price, allow for that yourself."
    ]


def winner_notes(best: Candidate, results: Results) -> list[str]:
    """The full run has its own drops and blocks, so it checks the schedule and the trials."""
    asked, summary, notes = best.requirements, results.summary, []
    if not summary.works.all():
        notes.append("In its full run, the chosen design does not work. See its report.")
    if (load := summary.needed_utilisation.max()) > FULL * asked.load:
        notes.append(f"In its full run, a link needed {load:.1%} of its rate, which is too much.")
    if not on_time(latency_s := summary.latency_max_s.max(), asked.latency_s or np.inf):
        took = format_quantity(latency_s, "s")
        notes.append(f"In its full run, the fronthaul took up to {took}, which is too long.")
    for direction, target_bps in throughputs(asked).items():
        bps = results.se.throughput_bps[results.se.receiver == best.design.receivers[direction]]
        if (reached := (bps >= target_bps).mean()) < asked.share:
            notes.append(
                f"In its full run, only {reached:.0%} of {len(bps)} UEs got "
                f"{format_quantity(target_bps, 'bit/s')} {WAYS[direction]}. The verdict rests on "
                "its own drops, with an interval, and a run of few drops may fall short by chance."
            )
    return notes
