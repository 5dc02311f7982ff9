"""--pcap: which networks use a link, whether it can be captured, and the files' names."""

import re

from cfsim.errors import InputError, unknown
from cfsim.files.wording import listing
from cfsim.fronthaul.codecs.bfp import Bfp
from cfsim.fronthaul.packets.capture import Capture
from cfsim.fronthaul.topologies.routes import Router
from cfsim.fronthaul.topologies.topology import node_name
from cfsim.network.simulate import Pair
from cfsim.protocols.receivers import scheme_of
from cfsim.scenario.notes.traffic import Traffic
from cfsim.scenario.prepare import Prepared
from cfsim.scenario.scenario import Scenario
from cfsim.settings import check_size

FOLDER = "pcap"
Ends = tuple[str, str]
SETTINGS = {
    "frame": "frame=Nr() in the Scenario",
    "framing": "framing=Ecpri() in the Link",
    "codec": "codec=Bfp(9) in the Link, and no codec of another kind",
}


def ends_of(pcap: str, prepared: Prepared) -> Ends:
    """A name may itself hold a colon, so each place to split is tried."""
    aliases = {name: f"ap{ap}" for ap, name in enumerate(prepared.uplink.drop.ap_names or ())}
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
    src, dst = ends_of(pcap, prepared)
    routers = {name: own for name, own in prepared.routers.items() if _may_use(own, src, dst)}
    if not routers:
        hops = [(name, own.parents().get(src)) for name, own in prepared.routers.items()]
        instead = ", ".join(f"{src}:{hop} on {name}" for name, hop in hops if hop)
        hint = f". Try {instead}" if instead else ""
        raise InputError(f"--pcap: no fronthaul sends from {src} to {dst}{hint}")
    if not any(scheme.kinds for scheme in map(scheme_of, scenario.receivers)):
        raise InputError("--pcap: at Level 1 nothing is sent. Add a receiver such as L4-mmse")
    for name, router in routers.items():
        link = router.hop(src, dst).link
        codecs = [codec for own in router.links for codec in (own.codec, own.pilot_codec) if codec]
        has = {
            "frame": scenario.frame is not None,
            "framing": link.framing is not None,
            "codec": link.codec is not None and all(type(codec) is Bfp for codec in codecs),
        }
        if lacking := [SETTINGS[option] for option in has if not has[option]]:
            raise InputError(f"--pcap needs O-RAN packets on {name}. Set {'; '.join(lacking)}")
        _check_widths(name, Traffic(scenario, prepared, name), (src, dst))
    drop = prepared.uplink.drop
    check_size("for the stream ids of --pcap, APs x antennas", 2**16, drop.aps, drop.antennas)


def _check_widths(name: str, traffic: Traffic, ends: Ends) -> None:
    """The packets have no compression header, so a reader is told one width for the whole file."""
    for receiver, scheme in traffic.senders.items():
        if scheme.whole_blocks or not traffic.joined:  # a vendor's messages, or unknown routes
            continue
        codecs = traffic.codecs_on(traffic.router.hop(*ends), scheme)
        widths = sorted({codec.bits for codec in codecs if isinstance(codec, Bfp)})
        if len(widths) > 1:
            raise InputError(
                f"--pcap: on {name}, {receiver} sends mantissas of {listing(widths)} bits over "
                f"{':'.join(ends)}, but a capture can have only one width. Give codec and "
                "pilot_codec the same bits, on this link and on those that feed it"
            )


def _may_use(router: Router, src: str, dst: str) -> bool:
    if not router.graph.has_edge(src, dst):
        return False
    other_routes = len(router.cpus) > 1 or bool(router.graph.graph["outages"])
    return other_routes or router.parents().get(src) == dst


def capture_for(ends: Ends, scenario: Scenario, prepared: Prepared, name: str) -> Capture | None:
    """For one network on the fronthaul of this name."""
    router, drop = prepared.routers[name], prepared.uplink.drop
    framing = router.hop(*ends).link.framing if _may_use(router, *ends) else None
    if framing is None or scenario.frame is None:
        return None
    return Capture(framing.mtu_bytes, drop.aps, drop.antennas, round(scenario.frame.scs_hz / 15e3))


def file_names(pairs: list[Pair]) -> dict[Pair, str]:
    """Users' names may hold anything, so they are cut down, and numbered if two are then alike."""
    stems = [re.sub(r"[^\w-]+", "_", "_".join(name[:30] for name in pair)) for pair in pairs]
    folded = [stem.casefold() for stem in stems]
    return {
        pair: f"{stem}.pcap" if folded.count(stem.casefold()) == 1 else f"{stem}-{index}.pcap"
        for index, (pair, stem) in enumerate(zip(pairs, stems))
    }
