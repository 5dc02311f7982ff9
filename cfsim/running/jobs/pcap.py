"""The --pcap option: check that a link's packets can be captured, and set up the captures."""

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
from cfsim.scenario.prepare import Prepared
from cfsim.scenario.scenario import Scenario, qam_bits_of
from cfsim.scenario.traffic import Traffic
from cfsim.settings import check_size

FOLDER = "pcap"
CAPTURED_SLOTS = 2  # in each direction
Ends = tuple[str, str]  # the source and destination nodes of a directed link
# What one link carries. For each receiver's name and each role of a message, such as "pilots", it
# lists the codecs that those samples may be in.
LinkContents = dict[tuple[str, Role], list[Codec]]


def ends_of(pcap: str, prepared: Prepared) -> Ends:
    """Parse the option's "SRC:DST" into the internal names of two nodes.

    A user's name for an AP may itself contain a colon, so every colon is tried as the separator.
    """
    aliases = {name: f"ap{ap}" for ap, name in enumerate(prepared.radio.drop.ap_names or ())}
    nodes = dict.fromkeys(node for router in prepared.routers.values() for node in router.role)
    colons = [match.start() for match in re.finditer(":", str(pcap))]
    splits = [
        (node_name(pcap[:colon], aliases), node_name(pcap[colon + 1 :], aliases))
        for colon in colons
    ]
    if not splits:
        raise InputError(f"--pcap takes a link as SRC:DST, such as ap0:cpu0, not {pcap!r}")
    for src, dst in splits:
        if src in nodes and dst in nodes:
            return src, dst
    raise unknown("node in --pcap", next(end for end in splits[0] if end not in nodes), nodes)


def check_can_capture(pcap: str, scenario: Scenario, prepared: Prepared) -> None:
    """Raise an InputError if the link named by `pcap` is unused, or carries no O-RAN packets."""
    ends = ends_of(pcap, prepared)
    if not any(scheme.kinds for scheme in map(scheme_of, scenario.receivers)):
        raise InputError("--pcap: at Level 1 nothing is sent. Add a receiver such as L4-mmse")
    traffics = {name: Traffic(scenario, prepared, name) for name in prepared.routers}
    contents = {name: _contents_by_link(traffic) for name, traffic in traffics.items()}
    # If the routes can vary, the link may be used later on. If it stays idle, it gets no file.
    with_cable = [router for router in prepared.routers.values() if router.graph.has_edge(*ends)]
    routes_may_vary = any(
        len(router.cpus) > 1 or router.graph.graph["outages"] for router in with_cable
    )
    if not routes_may_vary and not any(ends in links for links in contents.values()):
        raise _unused_link_error(ends, prepared.routers, contents)
    for name, traffic in traffics.items():
        if ends in contents[name]:
            _check_link_format(name, scenario, traffic, ends, contents[name][ends])
    drop = prepared.radio.drop
    check_size("for the stream ids of --pcap, APs x antennas", 2**16, drop.aps, drop.antennas)


def _contents_by_link(traffic: Traffic) -> dict[Ends, LinkContents]:
    """Return what each link of one fronthaul may carry, leaving out the links that are never used.

    If the routes are not known in advance, every link is assumed to carry every kind of message.
    """
    contents: dict[Ends, LinkContents] = {}
    for receiver, scheme in traffic.senders.items():
        if traffic.joined:
            used = {(hop.src, hop.dst): codecs for hop, codecs in traffic.codecs(scheme).items()}
        else:
            links = traffic.router.graph.to_directed(as_view=True).edges
            used = {ends: {role: [] for role in scheme.kinds} for ends in links}
        for ends, codecs_by_role in used.items():
            link_contents = contents.setdefault(ends, {})
            for role, codecs in codecs_by_role.items():
                link_contents[receiver, role] = codecs
    return contents


def _unused_link_error(
    ends: Ends, routers: dict[str, Router], contents: dict[str, dict[Ends, LinkContents]]
) -> InputError:
    """Return the error for a link that carries nothing, which suggests used links close to it."""
    src, dst = ends
    why = ""
    suggestions = []
    for name, router in routers.items():
        parent = router.parents()
        used = contents[name]
        roles = {role for link_contents in used.values() for _, role in link_contents}
        if parent.get(dst) == src and "downlink" not in roles:
            why = ", as no receiver is for the downlink, like DL-mmse"
        elif parent.get(src) == dst and roles == {"downlink"}:
            why = ", as local precoding sends nothing up"
        nearby = [(node, parent[node]) for node in ends if node in parent]
        nearby += [(upper, lower) for lower, upper in reversed(nearby)]
        with_a_same_end = [link for link in nearby if link[0] == src or link[1] == dst]
        for link in (*with_a_same_end, (dst, src), *nearby):
            if link in used:
                suggestions.append(f"{':'.join(link)} on {name}")
                break
    hint = f". Try {', '.join(suggestions)}" if suggestions else ""
    return InputError(f"--pcap: no fronthaul sends from {src} to {dst}{why}{hint}")


def _check_link_format(
    name: str, scenario: Scenario, traffic: Traffic, ends: Ends, contents: LinkContents
) -> None:
    """Require what O-RAN packets need on one link: an NR frame, eCPRI framing and BFP samples."""
    router = traffic.router
    link = router.hop(*ends).link
    schemes = traffic.senders
    # QAM symbols may travel as their bits, which no codec touches.
    is_qam = qam_bits_of(scenario) > 0
    sample_kinds = {
        (receiver, role): schemes[receiver].kinds[role]
        for receiver, role in contents
        if not (is_qam and schemes[receiver].qam_as_bits)
    }
    codec_classes = {
        type(codec) for cable in router.links for codec in (cable.codec, cable.pilot_codec) if codec
    }
    all_in_bfp = all(map(link.codec_for, sample_kinds.values())) and codec_classes == {Bfp}
    lacking = []
    if scenario.frame is None:
        tdd = 'tdd="DDDSU"' if any(scheme.downlink for scheme in schemes.values()) else ""
        lacking.append(f"frame=Nr({tdd}) in the Scenario")
    if link.framing is None:
        lacking.append("framing=Ecpri() in the Link")
    if sample_kinds and not all_in_bfp:
        lacking.append("codec=Bfp(9) in the Link, and no codec of another kind")
    if lacking:
        raise InputError(f"--pcap needs O-RAN packets on {name}. Set {'; '.join(lacking)}")
    for receiver, scheme in schemes.items():
        # A user's own protocol is sent in vendor-specific messages, so this does not apply.
        if not scheme.whole_blocks:
            codecs = {
                role: contents[sender, role] for sender, role in sample_kinds if sender == receiver
            }
            _check_one_mantissa_width(f"on {name}, {receiver}", ends, codecs)


def _check_one_mantissa_width(sender: str, ends: Ends, codecs: dict[Role, list[Codec]]) -> None:
    """Require that all BFP samples that cross a link in one direction have the same mantissa width.

    The packets have no compression header, so Wireshark must be given one width per direction.
    """
    uplink_codecs = codecs.get("pilots", []) + codecs.get("uplink", [])
    downlink_codecs = codecs.get("downlink", [])
    for used, options in ((uplink_codecs, "codec and pilot_codec"), (downlink_codecs, "codec")):
        widths = sorted({codec.bits for codec in used if isinstance(codec, Bfp)})
        if len(widths) > 1:
            raise InputError(
                f"--pcap: {sender} sends mantissas of {listing(widths)} bits over "
                f"{':'.join(ends)}, but a capture can have only one width for each direction. "
                f"Give {options} the same bits, on this link and on those that feed it"
            )


def capture_for(ends: Ends, scenario: Scenario, prepared: Prepared, name: str) -> Capture | None:
    """Create the packet capture of a link, for one network on the fronthaul called `name`.

    Return None if that fronthaul has no such link, or sends no O-RAN packets over it.
    """
    router = prepared.routers[name]
    drop = prepared.radio.drop
    frame = scenario.frame
    framing = router.hop(*ends).link.framing if router.graph.has_edge(*ends) else None
    if framing is None or frame is None:
        return None
    return Capture(
        framing.mtu_bytes,
        drop.aps,
        drop.antennas,
        slots=_captured_slots(frame),
        slots_in_a_subframe=round(frame.scs_hz / 15e3),
        bits_of=partial(_qam_bits, prepared.radio),
    )


def _captured_slots(frame: Nr) -> set[int]:
    """Return the numbers of the first few uplink slots and downlink slots, counting from slot 0."""
    is_uplink = [letter == "U" for letter in frame.tdd or "U"]
    slots: set[int] = set()
    for pattern in (is_uplink, symbols_down(frame)):
        if any(pattern):
            matching = (slot for slot in count() if pattern[slot % len(pattern)])
            slots.update(islice(matching, CAPTURED_SLOTS))
    return slots


def _qam_bits(radio: RadioConfig, tile: Tile, symbols: np.ndarray) -> np.ndarray:
    """Convert QAM symbols, of shape (UEs, channel uses), to one row of bits for each UE."""
    ues, uses = symbols.shape
    # Pilots are not QAM symbols, but take as many bits on the link, so they are sent as zeros.
    if tile.uses.start < radio.tau_p:
        return np.zeros((ues, uses * radio.qam_bits), bool)
    return bits_of(symbols, radio.qam_bits).reshape(ues, -1)


def file_names(pairs: list[Pair]) -> dict[Pair, str]:
    """Return a safe and distinct file name for the capture of each (fronthaul, receiver) pair.

    Users' names may hold any characters, so they are cleaned and shortened. Names that are then
    equal, ignoring case, get a number.
    """
    stems = [re.sub(r"[^\w-]+", "_", "_".join(name[:30] for name in pair)) for pair in pairs]
    folded = [stem.casefold() for stem in stems]
    return {
        pair: f"{stem}.pcap" if folded.count(stem.casefold()) == 1 else f"{stem}-{index}.pcap"
        for index, (pair, stem) in enumerate(zip(pairs, stems))
    }
