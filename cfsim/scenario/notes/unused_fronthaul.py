"""Notes on the settings of fronthauls, links and outages that do nothing."""

import math
from collections.abc import Iterator

from cfsim.files.wording import listing
from cfsim.fronthaul.link import Link
from cfsim.fronthaul.topologies.graph import Graph
from cfsim.fronthaul.topologies.routes import Place, Router
from cfsim.fronthaul.topologies.shapes import Planned, Ring, Star
from cfsim.fronthaul.topologies.topology import Fronthaul
from cfsim.scenario.notes.given import given, no_effect
from cfsim.scenario.notes.traffic import Traffic, same_aps
from cfsim.scenario.prepare import Prepared
from cfsim.scenario.scenario import Scenario
from cfsim.scenario.simulation import frame_of
from cfsim.units import format_quantity


def fronthaul_notes(scenario: Scenario, first: Prepared) -> Iterator[str]:
    traffics = {name: Traffic(scenario, first, name) for name in scenario.fronthauls}
    # Fronthauls that are compared often share their options. One use is then enough.
    pipelining = any(one.fronthaul.pipelined and _may_relay(one) for one in traffics.values())
    adapting = any(
        one.fronthaul.reroute_s and _may_adapt(scenario, one) for one in traffics.values()
    )
    concerned: dict[str, list[str]] = {}  # for each note, the fronthauls that it is about
    for name, traffic in traffics.items():
        fronthaul = traffic.fronthaul
        notes = list(_late_outages(scenario, traffic.router))
        if traffic.senders:
            notes += [*_links(scenario, traffic), *_cpus(scenario, traffic), *_idle_cables(traffic)]
            notes += [*_switches(traffic), *_rerouting(scenario, fronthaul, adapting)]
            if not pipelining:
                why = "no AP or switch passes on another's messages"
                notes += no_effect(given(fronthaul, "pipelined"), why)
        else:
            notes += _level1(fronthaul, traffic.router)
        for note in notes:
            concerned.setdefault(note, []).append(name)
    for note, names in concerned.items():
        where = "every fronthaul" if len(names) == len(traffics) > 2 else listing(names)
        yield f"On {where}, {note}"


def _level1(fronthaul: Fronthaul, router: Router) -> Iterator[str]:
    """An AP's own outages and processing time still count, and so does the cable that is laid."""
    options = given(fronthaul.link, *Link.model_fields)
    options += given(fronthaul, "deadline_s", "pipelined")
    options += given(fronthaul, "switch_processing_s", "cpu_processing_s")
    if isinstance(fronthaul, Planned):
        options += given(fronthaul, "backhaul")
    if not _ap_goes_down(router):
        options += given(fronthaul, "outages", "reroute_s")
    why = "all the receivers are at Level 1 and send nothing"
    yield from no_effect(options, why, "add a receiver of Levels 2 to 4")


def _links(scenario: Scenario, traffic: Traffic) -> Iterator[str]:
    """An option that works on any one of the cables gets no note."""
    fronthaul, router, schemes = traffic.fronthaul, traffic.router, traffic.senders.values()
    bursty = [link for link in router.links if link.burst_messages is not None]
    if bursty and not any(link.loss for link in bursty):
        # It does change se_stderr, which then allows for bursts.
        yield "burst_messages loses no messages, because loss is 0. Leave it out, or set loss."
    buffered = [link for link in router.links if link.buffer_bits is not None]
    # When pipelined, a link of unlimited rate is held up by a slow one before it.
    pacing = router.links if fronthaul.pipelined else buffered
    if buffered and all(link.rate_bps is None for link in pacing):
        why = "a link of unlimited rate has no queue"
        yield from no_effect(["buffer_bits"], why, "set rate_bps")
    coded = any(link.pilot_codec is not None for link in router.links)
    # A user's protocol may ask for the pilot codec's noise, even if it sends no pilots.
    if coded and not any("pilots" in one.kinds or one.whole_blocks for one in schemes):
        why = "none of these receivers sends pilots over the links"
        yield from no_effect(["pilot_codec"], why, "add one that does, such as L4-mmse")
    if scenario.modulation != "gaussian" and all(one.qam_as_bits for one in schemes):
        why = "QAM symbols for local precoding travel as their bits"
        yield from no_effect(given(fronthaul.link, "codec"), why)
    if isinstance(fronthaul, Graph):
        edges = [data for *_, data in fronthaul.graph.edges(data=True)]
        options = given(fronthaul.link, *Link.model_fields)
        hidden = [one for one in options if all("link" in e or one in e for e in edges)]
        why = "every edge of the graph has its own"
        yield from no_effect([f"link.{one}" for one in hidden], why, "change the edges")


def _switches(traffic: Traffic) -> Iterator[str]:
    if "switch" not in traffic.router.role.values():
        options = given(traffic.fronthaul, "switch_processing_s")
        yield from no_effect(options, "there is no switch", "use a Graph that has one")


def _cpus(scenario: Scenario, traffic: Traffic) -> Iterator[str]:
    fronthaul, router = traffic.fronthaul, traffic.router
    backhaul = given(fronthaul, "backhaul") if isinstance(fronthaul, Planned) else []
    if scenario.frame and all([*one.kinds] == ["downlink"] for one in traffic.senders.values()):
        why = "under TDD a CPU starts that much earlier on symbols that need no pilots"
        yield from no_effect(given(fronthaul, "cpu_processing_s"), why)
    if len(router.cpus) == 1:
        options = backhaul + given(fronthaul, "cooperate")
        ordered = getattr(fronthaul, "order", None) is not None  # which is for one CPU
        yield from no_effect(options, "there is only one CPU", "" if ordered else "add CPUs")
    elif not fronthaul.cooperate:
        yield from no_effect(backhaul, "the CPUs do not cooperate", "set cooperate=True")
    elif isinstance(fronthaul, Planned) and fronthaul.backhaul is not None:
        yield from _backhaul_codec(traffic, fronthaul.backhaul)
    unplaced = router.graph.nodes["ap0"]["xy"] is None and same_aps(scenario)
    if unplaced and isinstance(fronthaul, Planned) and given(fronthaul, "cpu_xy"):
        yield (
            "cpu_xy only sets the number of CPUs, because the APs have no positions. "
            "Use cpus in its place, or give the deployment ap_xy."
        )


def _backhaul_codec(traffic: Traffic, backhaul: Link) -> Iterator[str]:
    if backhaul.codec in (None, traffic.fronthaul.link.codec):
        return
    passing = [
        name
        for name, scheme in traffic.senders.items()
        if not scheme.downlink and (traffic.known or not scheme.merges)  # sums depend on routes
        if traffic.encoded_before_cpus(scheme)
    ]
    if passing:
        yield (
            f"backhaul.codec is not used by {', '.join(passing)}, because the CPUs only pass on "
            "what the APs' links have encoded. Set the codec on link."
        )


def _late_outages(scenario: Scenario, router: Router) -> Iterator[str]:
    """Only the run can tell when its last message arrives, so the note does not say "never"."""
    end_s = scenario.blocks * frame_of(scenario).block_s
    late = [where for where, start_s, _ in router.graph.graph["outages"] if start_s >= end_s]
    if late:
        yield (
            f"start_s puts {_outages(late)} after the last block, which ends at "
            f"{format_quantity(end_s, 's')}, so only messages that are still under way can be hit. "
            "Lower start_s, or raise blocks."
        )


def _idle_cables(traffic: Traffic) -> Iterator[str]:
    places = [where for where, *_ in traffic.router.graph.graph["outages"]]
    # Any other outage may turn the routes onto these cables.
    cables = places and traffic.known and all(isinstance(where, frozenset) for where in places)
    if cables and not any({hop.src, hop.dst} in places for _, hop in traffic.hops()):
        yield (
            f"{_outages(places)} cannot lose any messages, because no route goes that way. "
            "Cut a cable that is listed in links.csv."
        )


def _rerouting(scenario: Scenario, fronthaul: Fronthaul, adapting: bool) -> Iterator[str]:
    reroute = given(fronthaul, "reroute_s")
    if not fronthaul.outages:
        yield from no_effect(reroute, "there are no outages", "add an Outage")
    elif not adapting:
        instead = "cut a cable that a route uses" if isinstance(fronthaul, Ring) else "cut a Ring"
        yield from no_effect(reroute, "no outage changes any route", instead)
    else:
        last_slot = scenario.frame.prbs if scenario.frame else 1
        last_s = (scenario.blocks - last_slot) * frame_of(scenario).block_s + 1e-12
        start_s = min(outage.start_s for outage in fronthaul.outages)
        if start_s <= last_s < start_s + fronthaul.reroute_s:
            yield (
                "reroute_s is so long that the run ends before any block takes a new route. "
                "Lower it, or raise blocks."
            )


def _outages(places: list[Place]) -> str:
    if len(places) > 1:
        return f"{len(places)} outages"
    where = places[0]
    return f"the outage of {where if isinstance(where, str) else ' - '.join(sorted(where))}"


def _may_relay(traffic: Traffic) -> bool:
    router = traffic.router
    hops = (one for failed in router.periods(math.inf) for one, _ in traffic.hops(failed))
    relays = (one.after and one.node not in router.cpus for one in hops)
    return not isinstance(traffic.fronthaul, Star) and (not traffic.known or any(relays))


def _may_adapt(scenario: Scenario, traffic: Traffic) -> bool:
    """To an outage: with new routes, waits or powers, or a handover at Level 1."""
    fronthaul, router, schemes = traffic.fronthaul, traffic.router, traffic.senders.values()
    handover = len(schemes) < len(scenario.receivers) and _ap_goes_down(router)
    downlink = any(one.downlink for one in schemes)
    if handover or downlink or fronthaul.deadline_s is not None or not traffic.known:
        return True
    # The APs that a hop expects set its codec's scales and its headers. If they are missing from
    # the start, they also set the rate that it needs.
    by_aps = any(link.codec or link.pilot_codec or link.framing for link in router.links)
    by_aps = by_aps or any(outage.start_s == 0 for outage in fronthaul.outages)
    periods = map(traffic.hops, router.periods(math.inf))
    plans = ({(hop, by_aps and one.aps) for one, hop in hops} for hops in periods)
    usual = next(plans)
    return any(plan != usual for plan in plans)


def _ap_goes_down(router: Router) -> bool:
    return any(router.role.get(where) == "ap" for where, *_ in router.graph.graph["outages"])
