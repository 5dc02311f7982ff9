"""Notes on the options of fronthauls, links and outages that have no effect.

Each note follows from the options alone. None predicts which routes the messages will take.
"""

from collections.abc import Iterator

from cfsim.files.wording import listing
from cfsim.fronthaul.link import Link
from cfsim.fronthaul.timing import on_time
from cfsim.fronthaul.topologies.graph import Graph
from cfsim.fronthaul.topologies.routes import Place, Router
from cfsim.fronthaul.topologies.shapes import SHORTEST, Planned, Star, fixed_order
from cfsim.fronthaul.topologies.topology import Fronthaul
from cfsim.notes import Note
from cfsim.protocols.receivers import receiver_name, scheme_of
from cfsim.protocols.scheme import Scheme
from cfsim.radio.drop import Drop
from cfsim.radio.sites.area import Area
from cfsim.scenario.notes.given import given, no_effect
from cfsim.scenario.prepare import Prepared
from cfsim.scenario.scenario import Scenario, qam_bits_of
from cfsim.scenario.simulation import frame_of
from cfsim.units import format_quantity


def fronthaul_notes(scenario: Scenario, first: Prepared) -> Iterator[Note]:
    """Yield the notes on unused fronthaul options. `first` is the prepared drop 0.

    A note that holds for several fronthauls is given once, and names them all.
    """
    fronthauls_by_note: dict[Note, list[str]] = {}
    for name, fronthaul in scenario.fronthauls.items():
        for note in _notes_on_fronthaul(scenario, fronthaul, first.routers[name]):
            fronthauls_by_note.setdefault(note, []).append(name)
    for note, names in fronthauls_by_note.items():
        where = "every fronthaul" if len(names) == len(scenario.fronthauls) > 2 else listing(names)
        yield Note(note.code, f"On {where}, {note}", **note.facts, fronthauls=names)


def _notes_on_fronthaul(scenario: Scenario, fronthaul: Fronthaul, router: Router) -> Iterator[Note]:
    yield from _late_outages(scenario, router)
    if not _senders(scenario):
        yield from _unused_at_level1(fronthaul, router)
        return
    yield from _link_notes(scenario, fronthaul, router)
    yield from _cpu_notes(scenario, fronthaul, router)
    yield from _switch_notes(fronthaul, router)
    yield from _rerouting_notes(scenario, fronthaul)
    yield from _pipelining_notes(scenario, fronthaul)


def _senders(scenario: Scenario) -> dict[str, Scheme]:
    """Return the scheme of each receiver that uses the fronthaul, by the receiver's name."""
    schemes = {receiver_name(receiver): scheme_of(receiver) for receiver in scenario.receivers}
    return {name: scheme for name, scheme in schemes.items() if scheme.kinds}


def _unused_at_level1(fronthaul: Fronthaul, router: Router) -> Iterator[Note]:
    """Yield a note on the fronthaul options that do nothing when all receivers are at Level 1.

    An AP's outages and processing time still count there, and so does the length of the cables.
    """
    options = given(fronthaul.link, *Link.model_fields)
    options += given(fronthaul, "deadline_s", "pipelined")
    options += given(fronthaul, "switch_processing_s", "cpu_processing_s")
    if isinstance(fronthaul, Planned):
        options += given(fronthaul, "backhaul")
    if not any(router.role.get(place) == "ap" for place, *_ in router.graph.graph["outages"]):
        options += given(fronthaul, "outages", "reroute_s")
    why = "all the receivers are at Level 1 and send nothing"
    yield from no_effect(options, why, "add a receiver of Levels 2 to 4")


def _link_notes(scenario: Scenario, fronthaul: Fronthaul, router: Router) -> Iterator[Note]:
    """Yield notes on the `Link` options that have no effect on any of a fronthaul's cables."""
    schemes = _senders(scenario).values()
    bursty = [link for link in router.links if link.burst_messages is not None]
    if bursty and not any(link.loss for link in bursty):
        # This is not a "no effect" note, since se_stderr then allows for bursts.
        yield Note(
            "bursts-without-loss",
            "burst_messages loses no messages, because loss is 0. Leave it out, or set loss.",
        )
    buffered = [link for link in router.links if link.buffer_bits is not None]
    # With pipelining, a link of unlimited rate is held up by any slow link before it.
    limiting = router.links if fronthaul.pipelined else buffered
    if buffered and all(link.rate_bps is None for link in limiting):
        why = "a link of unlimited rate has no queue"
        yield from no_effect(["buffer_bits"], why, "set rate_bps")
    has_pilot_codec = any(link.pilot_codec is not None for link in router.links)
    # A user's protocol may ask for the pilot codec's noise, even if it sends no pilots.
    needs_pilot_codec = any("pilots" in scheme.kinds or scheme.whole_blocks for scheme in schemes)
    if has_pilot_codec and not needs_pilot_codec:
        why = "none of these receivers sends pilots over the links"
        yield from no_effect(["pilot_codec"], why, "add one that does, such as L4-mmse")
    if qam_bits_of(scenario) and all(scheme.qam_as_bits for scheme in schemes):
        why = "QAM symbols for local precoding travel as their bits"
        yield from no_effect(given(fronthaul.link, "codec"), why)
    if isinstance(fronthaul, Graph):
        edges = [attributes for *_, attributes in fronthaul.graph.edges(data=True)]
        overridden = [
            f"link.{option}"
            for option in given(fronthaul.link, *Link.model_fields)
            if all("link" in edge or option in edge for edge in edges)
        ]
        yield from no_effect(overridden, "every edge of the graph has its own", "change the edges")


def _switch_notes(fronthaul: Fronthaul, router: Router) -> Iterator[Note]:
    if "switch" not in router.role.values():
        options = given(fronthaul, "switch_processing_s")
        yield from no_effect(options, "there is no switch", "use a Graph that has one")


def _cpu_notes(scenario: Scenario, fronthaul: Fronthaul, router: Router) -> Iterator[Note]:
    """Yield notes on the unused options of a fronthaul's CPUs and of the backhaul between them."""
    backhaul = given(fronthaul, "backhaul") if isinstance(fronthaul, Planned) else []
    schemes = _senders(scenario).values()
    if scenario.frame and all(list(scheme.kinds) == ["downlink"] for scheme in schemes):
        why = "under TDD a CPU starts that much earlier on symbols that need no pilots"
        yield from no_effect(given(fronthaul, "cpu_processing_s"), why)
    if len(router.cpus) == 1:
        options = backhaul + given(fronthaul, "cooperate")
        # A fronthaul that is given the order of its APs cannot have more CPUs.
        has_order = fixed_order(fronthaul) is not None
        yield from no_effect(options, "there is only one CPU", "" if has_order else "add CPUs")
    elif not fronthaul.cooperate:
        yield from no_effect(backhaul, "the CPUs do not cooperate", "set cooperate=True")
    elif isinstance(fronthaul, Planned):
        yield from _backhaul_codec_notes(scenario, fronthaul)
    no_positions = router.graph.nodes["ap0"]["xy"] is None and _same_aps_in_every_drop(scenario)
    if no_positions and isinstance(fronthaul, Planned) and given(fronthaul, "cpu_xy"):
        yield Note(
            "cpu-positions-unused",
            "cpu_xy only sets the number of CPUs, because the APs have no positions. "
            "Use cpus in its place, or give the deployment ap_xy.",
        )
    if no_positions and getattr(fronthaul, "order", None) == SHORTEST:
        yield from no_effect(["order"], "the APs have no positions", "give the deployment ap_xy")


def _same_aps_in_every_drop(scenario: Scenario) -> bool:
    deployment = scenario.deployment
    if scenario.drops == 1 or isinstance(deployment, Drop):
        return True
    return isinstance(deployment, Area) and (
        deployment.layout != "random" or deployment.ap_xy is not None
    )


def _backhaul_codec_notes(scenario: Scenario, fronthaul: Planned) -> Iterator[Note]:
    """Yield a note on the receivers whose samples the backhaul's own codec never quantises.

    A CPU forwards quantised samples as they are. Receivers that add up contributions on the way
    are left out, since it depends on the routes whether a CPU makes a new sum.
    """
    if fronthaul.backhaul is None or fronthaul.link.codec is None:
        return
    if fronthaul.backhaul.codec in (None, fronthaul.link.codec):
        return
    receivers = [
        name
        for name, scheme in _senders(scenario).items()
        if not scheme.downlink and not scheme.merges
    ]
    if receivers:
        yield Note(
            "backhaul-codec-unused",
            f"backhaul.codec is not used by {', '.join(receivers)}, because the CPUs only pass on "
            "what the APs' links have encoded. Set the codec on link.",
            receivers=receivers,
        )


def _late_outages(scenario: Scenario, router: Router) -> Iterator[Note]:
    """Yield a note on the outages that start after the last block has ended.

    Such an outage can still hit a delayed message, so the note does not say that it has no effect.
    """
    end_s = scenario.blocks * frame_of(scenario).block_s
    outages = router.graph.graph["outages"]
    places = [_place_name(place) for place, start_s, _ in outages if on_time(end_s, start_s)]
    if places:
        subject = f"{len(places)} outages" if len(places) > 1 else f"the outage of {places[0]}"
        yield Note(
            "outage-after-run",
            f"start_s puts {subject} after the last block, which ends at "
            f"{format_quantity(end_s, 's')}, so only messages that are still under way can be hit. "
            "Lower start_s, or raise blocks.",
            places=places,
            end_s=end_s,
        )


def _place_name(place: Place) -> str:
    return place if isinstance(place, str) else " - ".join(sorted(place))


def _rerouting_notes(scenario: Scenario, fronthaul: Fronthaul) -> Iterator[Note]:
    """Yield a note if `reroute_s` has no outage to act on, or outlasts the run."""
    if not fronthaul.outages:
        yield from no_effect(given(fronthaul, "reroute_s"), "there are no outages", "add an Outage")
        return
    blocks_in_a_slot = scenario.frame.prbs if scenario.frame else 1
    last_slot_s = (scenario.blocks - blocks_in_a_slot) * frame_of(scenario).block_s
    first_outage_s = min(outage.start_s for outage in fronthaul.outages)
    rerouted_s = first_outage_s + fronthaul.reroute_s
    if on_time(first_outage_s, last_slot_s) and not on_time(rerouted_s, last_slot_s):
        yield Note(
            "reroute-after-run",
            "reroute_s is so long that the run ends before any block takes a new route. "
            "Lower it, or raise blocks.",
        )


def _pipelining_notes(scenario: Scenario, fronthaul: Fronthaul) -> Iterator[Note]:
    """Yield a note if only stars are pipelined, since no node of a star relays messages.

    Fronthauls that are compared often share their options, so one that can use it is enough.
    """
    pipelined = [other for other in scenario.fronthauls.values() if other.pipelined]
    if all(isinstance(other, Star) for other in pipelined):
        why = "no AP or switch passes on another's messages"
        yield from no_effect(given(fronthaul, "pipelined"), why)
