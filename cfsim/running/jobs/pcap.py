"""--pcap: which networks use a link, whether it can be captured, and the files' names."""

import re
from functools import partial
from itertools import count, islice

import numpy as np

from cfsim.errors import InputError, unknown
from cfsim.files.wording import listing
from cfsim.fronthaul.codecs.bfp import Bfp
from cfsim.fronthaul.link import Codec
from cfsim.fronthaul.packets.capture import Capture
from cfsim.fronthaul.tile import Role, Tile
from cfsim.fronthaul.topologies.routes import Router
from cfsim.fronthaul.topologies.topology import node_name
from cfsim.network.simulate import Pair
from cfsim.protocols.receivers import scheme_of
from cfsim.radio.config import RadioConfig
from cfsim.radio.modulation import bits_of
from cfsim.radio.nr import Nr, symbols_down
from cfsim.scenario.notes.traffic import Traffic
from cfsim.scenario.prepare import Prepared
from cfsim.scenario.scenario import Scenario
from cfsim.settings import check_size

FOLDER = "pcap"
SLOTS = 2  # of each direction
Ends = tuple[str, str]
Load = dict[tuple[str, Role], list[Codec]]  # the codecs of what each receiver sends over a link


def ends_of(pcap: str, prepared: Prepared) -> Ends:
    """A name may itself hold a colon, so each place to split is tried."""
    aliases = {name: f"ap{ap}" for ap, name in enumerate(prepared.radio.drop.ap_names or ())}
    nodes = {node: None for router in prepared.routers.values() for node in router.role}
    colons = [match.start() for match in re.finditer(":", str(pcap))]
    tried = [(node_name(pcap[:at], aliases), node_name(pcap[at + 1 :], aliases)) for at in colons]
    if not tried:
        raise InputError(f"--pcap takes a link as SRC:DST, such as ap0:cpu0, not {pcap!r}")
    for src, dst in tried:
        if src in nodes and dst in nodes:
            return src, dst
    raise unknown("node in --pcap", next(end for end in tried[0] if end not in nodes), nodes)


def check(pcap: str, scenario: Scenario, prepared: Prepared) -> None:
    ends = ends_of(pcap, prepared)
    if not any(scheme.kinds for scheme in map(scheme_of, scenario.receivers)):
        raise InputError("--pcap: at Level 1 nothing is sent. Add a receiver such as L4-mmse")
    traffics = {name: Traffic(scenario, prepared, name) for name in prepared.routers}
    loads = {name: _loads(traffic) for name, traffic in traffics.items()}
    # Where routes can vary, a cable that turns out to be idle only gets no capture.
    cabled = [own for own in prepared.routers.values() if own.graph.has_edge(*ends)]
    may_vary = any(len(own.cpus) > 1 or own.graph.graph["outages"] for own in cabled)
    if not may_vary and not any(ends in own for own in loads.values()):
        raise _unused(ends, prepared.routers, loads)
    for name, traffic in traffics.items():
        if ends in loads[name]:
            _check_link(name, scenario, traffic, ends, loads[name][ends])
    drop = prepared.radio.drop
    check_size("for the stream ids of --pcap, APs x antennas", 2**16, drop.aps, drop.antennas)


def _loads(traffic: Traffic) -> dict[Ends, Load]:
    """Of each link that may be used. If the routes are unknown, anything may go anywhere."""
    loads: dict[Ends, Load] = {}
    for receiver, scheme in traffic.senders.items():
        if traffic.joined:
            used = {(hop.src, hop.dst): own for hop, own in traffic.codecs(scheme).items()}
        else:
            links = traffic.router.graph.to_directed(as_view=True).edges
            used = {ends: {role: [] for role in scheme.kinds} for ends in links}
        for ends, roles in used.items():
            loads.setdefault(ends, {}).update({(receiver, role): roles[role] for role in roles})
    return loads


def _unused(
    ends: Ends, routers: dict[str, Router], loads: dict[str, dict[Ends, Load]]
) -> InputError:
    """It names the nearest link that is used, on each fronthaul."""
    (src, dst), why, instead = ends, "", []
    for name, router in routers.items():
        above, used = router.parents(), loads[name]
        roles = {role for load in used.values() for _, role in load}
        if above.get(dst) == src and "downlink" not in roles:
            why = ", as no receiver is for the downlink, like DL-mmse"
        elif above.get(src) == dst and roles == {"downlink"}:
            why = ", as local precoding sends nothing up"
        near = [(node, above[node]) for node in ends if node in above]
        near += [(parent, node) for node, parent in reversed(near)]
        tried = [*(one for one in near if one[0] == src or one[1] == dst), (dst, src), *near]
        instead += [f"{':'.join(one)} on {name}" for one in tried if one in used][:1]
    hint = f". Try {', '.join(instead)}" if instead else ""
    return InputError(f"--pcap: no fronthaul sends from {src} to {dst}{why}{hint}")


def _check_link(name: str, scenario: Scenario, traffic: Traffic, ends: Ends, load: Load) -> None:
    router, link = traffic.router, traffic.router.hop(*ends).link
    qam = scenario.modulation != "gaussian"
    kinds = {(receiver, role): traffic.senders[receiver].kinds[role] for receiver, role in load}
    # QAM symbols travel as their bits, which no codec touches.
    as_bits = [name for name, scheme in traffic.senders.items() if qam and scheme.qam_as_bits]
    samples = {key: kind for key, kind in kinds.items() if key[0] not in as_bits}
    codecs = [codec for own in router.links for codec in (own.codec, own.pilot_codec) if codec]
    in_bfp = all(map(link.codec_for, samples.values())) and {*map(type, codecs)} == {Bfp}
    tdd = 'tdd="DDDSU"' * any(scheme.downlink for scheme in traffic.senders.values())
    has = {
        f"frame=Nr({tdd}) in the Scenario": scenario.frame is not None,
        "framing=Ecpri() in the Link": link.framing is not None,
        "codec=Bfp(9) in the Link, and no codec of another kind": in_bfp or not samples,
    }
    if lacking := [setting for setting in has if not has[setting]]:
        raise InputError(f"--pcap needs O-RAN packets on {name}. Set {'; '.join(lacking)}")
    for receiver, scheme in traffic.senders.items():
        if not scheme.whole_blocks:  # those go in a vendor's messages
            own = {role: load[one, role] for one, role in samples if one == receiver}
            _check_widths(f"on {name}, {receiver}", ends, own)


def _check_widths(sender: str, ends: Ends, codecs: dict[Role, list[Codec]]) -> None:
    """The packets have no compression header, so a reader is told one width for each direction."""
    up = codecs.get("pilots", []) + codecs.get("uplink", [])
    for own, options in ((up, "codec and pilot_codec"), (codecs.get("downlink", []), "codec")):
        widths = sorted({codec.bits for codec in own if isinstance(codec, Bfp)})
        if len(widths) > 1:
            raise InputError(
                f"--pcap: {sender} sends mantissas of {listing(widths)} bits over "
                f"{':'.join(ends)}, but a capture can have only one width for each direction. "
                f"Give {options} the same bits, on this link and on those that feed it"
            )


def capture_for(ends: Ends, scenario: Scenario, prepared: Prepared, name: str) -> Capture | None:
    """For one network on the fronthaul of this name."""
    router, drop, frame = prepared.routers[name], prepared.radio.drop, scenario.frame
    framing = router.hop(*ends).link.framing if router.graph.has_edge(*ends) else None
    if framing is None or frame is None:
        return None
    return Capture(
        framing.mtu_bytes,
        drop.aps,
        drop.antennas,
        slots=_first_slots(frame),
        slots_in_a_subframe=round(frame.scs_hz / 15e3),
        bits_of=partial(_bits_of, prepared.radio),
    )


def _first_slots(frame: Nr) -> set[int]:
    """The first that go up and the first that go down. Those before slot 0 count nowhere."""
    up, slots = [one == "U" for one in frame.tdd or "U"], set[int]()
    for goes in filter(any, (up, symbols_down(frame))):
        slots.update(islice((slot for slot in count() if goes[slot % len(goes)]), SLOTS))
    return slots


def _bits_of(radio: RadioConfig, tile: Tile, symbols: np.ndarray) -> np.ndarray:
    """Each row's bits."""
    (ues, uses), qam_bits = symbols.shape, radio.qam_bits
    if tile.uses.start < radio.tau_p:  # pilots are no QAM symbols, though they count as much
        return np.zeros((ues, uses * qam_bits), bool)
    return bits_of(symbols, qam_bits).reshape(ues, -1)


def file_names(pairs: list[Pair]) -> dict[Pair, str]:
    """Users' names may hold anything, so they are cut down, and numbered if two are then alike."""
    stems = [re.sub(r"[^\w-]+", "_", "_".join(name[:30] for name in pair)) for pair in pairs]
    folded = [stem.casefold() for stem in stems]
    return {
        pair: f"{stem}.pcap" if folded.count(stem.casefold()) == 1 else f"{stem}-{index}.pcap"
        for index, (pair, stem) in enumerate(zip(pairs, stems))
    }
