"""Notes on the settings of fronthauls, links and outages that do nothing."""

from collections import Counter
from collections.abc import Iterator

import networkx as nx

from cfsim.fronthaul.graph import Graph
from cfsim.fronthaul.link import Link
from cfsim.fronthaul.routes import Place, Router
from cfsim.fronthaul.shapes import Planned, Star
from cfsim.fronthaul.topology import Fronthaul
from cfsim.protocols.receivers import SEQUENTIAL, Receiver, receiver_name, scheme_of
from cfsim.radio.area import Area
from cfsim.radio.drop import Drop
from cfsim.scenario.given import given, no_effect
from cfsim.scenario.prepare import Prepared
from cfsim.scenario.scenario import Scenario, block_s, downlink_names
from cfsim.units import format_quantity


def fronthaul_notes(scenario: Scenario, first: Prepared) -> Iterator[str]:
    schemes = map(scheme_of, scenario.receivers)
    sending = any(scheme is None or scheme.level > 1 for scheme in schemes)
    # Fronthauls that are compared often share their options. One use is then enough.
    fronthauls = [(one, first.routers[name]) for name, one in scenario.fronthauls.items()]
    pipelining = any(one.pipelined and _may_relay(scenario, one, r) for one, r in fronthauls)
    detours = any(one.reroute_s and _may_adapt(scenario, one, r) for one, r in fronthauls)
    for name, (fronthaul, router) in zip(scenario.fronthauls, fronthauls):
        notes = list(_late_outages(scenario, router))
        if sending:
            notes += _links(scenario, fronthaul, router)
            notes += _cpus(scenario, fronthaul, router)
            notes += _idle_cables(scenario, fronthaul, router)
            notes += _rerouting(scenario, fronthaul, detours)
            if not pipelining:
                why = "no AP or switch passes on another's messages"
                notes += no_effect(given(fronthaul, "pipelined"), why)
        else:
            notes += _level1(fronthaul, router)
        yield from (f"On {name}, {note}" for note in notes)


def _level1(fronthaul: Fronthaul, router: Router) -> Iterator[str]:
    """An AP's own outages and processing time still count, and so does the cable that is laid."""
    options = given(fronthaul.link, *Link.model_fields)
    options += given(fronthaul, "deadline_s", "pipelined", "cpu_processing_s")
    if isinstance(fronthaul, Planned):
        options += given(fronthaul, "backhaul")
    if not _ap_goes_down(router):
        options += given(fronthaul, "outages", "reroute_s")
    why = "all the receivers are at Level 1 and send nothing"
    yield from no_effect(options, why, "add a receiver of Levels 2 to 4")


def _links(scenario: Scenario, fronthaul: Fronthaul, router: Router) -> Iterator[str]:
    """An option that works on any one of the cables gets no note."""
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
    if coded and not any(map(_may_send_pilots, scenario.receivers)):
        why = "none of these receivers sends pilots over the links"
        yield from no_effect(["pilot_codec"], why, "add one that does, such as L4-mmse")
    schemes = list(map(scheme_of, scenario.receivers))
    sending = [one for one in schemes if one is None or one.level > 1]
    bits_only = all(one is not None and one.downlink and one.level == 2 for one in sending)
    if bits_only and scenario.modulation != "gaussian":
        why = "QAM symbols for local precoding travel as their bits"
        yield from no_effect(given(fronthaul.link, "codec"), why)
    if isinstance(fronthaul, Graph):
        edges = [data for *_, data in fronthaul.graph.edges(data=True)]
        options = given(fronthaul.link, *Link.model_fields)
        hidden = [one for one in options if all("link" in e or one in e for e in edges)]
        why = "every edge of the graph has its own"
        yield from no_effect([f"link.{one}" for one in hidden], why, "change the edges")


def _cpus(scenario: Scenario, fronthaul: Fronthaul, router: Router) -> Iterator[str]:
    backhaul = given(fronthaul, "backhaul") if isinstance(fronthaul, Planned) else []
    if len(router.cpus) == 1:
        options = backhaul + given(fronthaul, "cooperate")
        yield from no_effect(options, "there is only one CPU", "add CPUs")
    elif not fronthaul.cooperate:
        yield from no_effect(backhaul, "the CPUs do not cooperate", "set cooperate=True")
    elif isinstance(fronthaul, Planned):
        yield from _backhaul_codec(scenario, fronthaul, router)
    unplaced = router.graph.nodes["ap0"]["xy"] is None and _same_aps(scenario)
    if unplaced and isinstance(fronthaul, Planned) and given(fronthaul, "cpu_xy"):
        yield (
            "cpu_xy only sets the number of CPUs, because the APs have no positions. "
            "Use cpus in its place, or give the deployment ap_xy."
        )


def _backhaul_codec(scenario: Scenario, fronthaul: Planned, router: Router) -> Iterator[str]:
    """A CPU encodes only what it has added up."""
    first, own = fronthaul.link.codec, fronthaul.backhaul and fronthaul.backhaul.codec
    if first is None or own is None or own == first:
        return
    inputs = Counter(router.parents().values())
    adds = not _same_aps(scenario) or any(inputs[cpu] > 1 for cpu in router.cpus)
    passing = [
        receiver_name(receiver)
        for receiver in scenario.receivers
        if (scheme := scheme_of(receiver)) and scheme.level > 1 and not scheme.downlink
        if not adds or _may_send_pilots(receiver)
    ]
    if passing:
        yield (
            f"backhaul.codec is not used by {', '.join(passing)}, because the CPUs only pass on "
            "what the APs' links have encoded. Set the codec on link."
        )


def _late_outages(scenario: Scenario, router: Router) -> Iterator[str]:
    """Only the run can tell when its last message arrives, so the note does not say "never"."""
    end_s = scenario.blocks * block_s(scenario)
    late = [where for where, start_s, _ in router.graph.graph["outages"] if start_s >= end_s]
    if late:
        yield (
            f"start_s puts {_outages(late)} after the last block, which ends at "
            f"{format_quantity(end_s, 's')}, so only messages that are still under way can be hit. "
            "Lower start_s, or raise blocks."
        )


def _idle_cables(scenario: Scenario, fronthaul: Fronthaul, router: Router) -> Iterator[str]:
    places = [where for where, *_ in router.graph.graph["outages"]]
    between_cpus = len(router.cpus) > 1 and fronthaul.cooperate  # such routes depend on the UEs
    if places and _same_aps(scenario) and not between_cpus:
        used = {frozenset(hop) for hop in router.parents().items()}
        # Any other outage may turn the routes onto these cables.
        if all(isinstance(where, frozenset) and where not in used for where in places):
            yield (
                f"{_outages(places)} cannot lose any messages, because no route goes that way. "
                "Cut a cable that is listed in links.csv."
            )


def _rerouting(scenario: Scenario, fronthaul: Fronthaul, detours: bool) -> Iterator[str]:
    reroute = given(fronthaul, "reroute_s")
    if not fronthaul.outages:
        yield from no_effect(reroute, "there are no outages", "add an Outage")
    elif not detours:
        yield from no_effect(reroute, "no node has a second route", "use a Ring")
    else:
        last_slot = scenario.frame.prbs if scenario.frame else 1
        last_s = (scenario.blocks - last_slot) * block_s(scenario) + 1e-12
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


def _same_aps(scenario: Scenario) -> bool:
    """Whether every drop has the APs, and so the cables and routes, of the first."""
    deployment = scenario.deployment
    if scenario.drops == 1 or isinstance(deployment, Drop):
        return True
    return isinstance(deployment, Area) and (
        deployment.layout != "random" or deployment.ap_xy is not None
    )


def _may_relay(scenario: Scenario, fronthaul: Fronthaul, router: Router) -> bool:
    if isinstance(fronthaul, Star):
        return False
    cables = (router.graph.degree[node] for node, role in router.role.items() if role != "cpu")
    return not _same_aps(scenario) or max(cables) > 1


def _may_adapt(scenario: Scenario, fronthaul: Fronthaul, router: Router) -> bool:
    """To an outage: with new routes, waits, codec scales or powers, or a handover at Level 1."""
    coded = any(link.codec or link.pilot_codec for link in router.links)
    levels = {scheme.level for scheme in map(scheme_of, scenario.receivers) if scheme}
    handover = 1 in levels and _ap_goes_down(router)
    retrained = bool(downlink_names(scenario))
    detour = not _same_aps(scenario) or not nx.is_forest(router.graph)
    return detour or handover or retrained or coded or fronthaul.deadline_s is not None


def _ap_goes_down(router: Router) -> bool:
    return any(router.role.get(where) == "ap" for where, *_ in router.graph.graph["outages"])


def _may_send_pilots(receiver: str | Receiver) -> bool:
    """A user's protocol may send them, or ask for their codec's noise."""
    scheme = scheme_of(receiver)
    return scheme is None or (scheme.level == 4 and receiver != SEQUENTIAL)
