"""Which simulations the planner may skip, because another one gives the same answer.

A verdict must be what running the design with every cut would give. So each rule here errs towards
simulating more, and tests/planning/test_law.py checks them all against plain runs.
"""

from collections.abc import Hashable

from cfsim.detection.estimation import PHASE_AWARE
from cfsim.fronthaul.codecs.bfp import Bfp
from cfsim.fronthaul.codecs.fixed_point import FixedPoint
from cfsim.fronthaul.link import Link
from cfsim.planning.cases import Case
from cfsim.planning.designs import Cabling
from cfsim.protocols.receivers import receiver_name, scheme_of
from cfsim.protocols.scheme import Scheme
from cfsim.radio.drop import Drop
from cfsim.radio.sites.area import Area
from cfsim.radio.sites.traced_site import TracedSite

# Central MMSE makes the best use of any APs that it has. Other receivers can gain from losing one.
NEVER_GAIN_FROM_A_LOSS = "L4-mmse", "DL-mmse"


def differs_by_drop(cabling: Cabling, receiver: str) -> bool:
    """Whether a network's traffic can change from one drop to the next.

    Clusters and each UE's CPU follow the UEs. A user's own protocol or drops may do anything.
    """
    scheme = _scheme(cabling, receiver)
    same_aps = isinstance(cabling.site.scenario.deployment, Area | Drop | TracedSite)
    return scheme.clustered or _has_several_cpus(cabling) or scheme.whole_blocks or not same_aps


def signals_key(cabling: Cabling, receiver: str, case: Case) -> Hashable:
    """A key that two cases share only if they deliver the same signals in every drop.

    It holds for cases that passed the screening, in which the deadline leaves out no AP.
    """
    site, cut = cabling.site, tuple(case.cut)
    if _timing_matters(cabling, receiver):
        return site, receiver, cabling, cut
    if _routes_matter(cabling, receiver):
        return site, receiver, cabling.name, cabling.pieces, cut, case.added_age_s
    (codecs,) = _codecs(cabling)
    return site, receiver, codecs, case.lost, case.added_age_s


def worth_running(cabling: Cabling, receiver: str, cases: list[Case]) -> list[Case]:
    """Pick the cases to simulate: the whole network, and then its cuts, the likely worst first.

    One cut stands for another only if it loses the same APs and more, neither changes a remaining
    AP's route or its pilots' age, and the receiver cannot gain from losing an AP.
    """
    scenario, whole = cabling.site.scenario, cases[0]
    fewer_aps_are_worse = (
        receiver in NEVER_GAIN_FROM_A_LOSS
        and scenario.estimator in ("mmse", PHASE_AWARE, "perfect")
        and (receiver == "L4-mmse" or scenario.downlink_power is None)
        and not _timing_matters(cabling, receiver)
    )

    def only_loses_aps(case: Case) -> bool:
        return fewer_aps_are_worse and case.keeps_routes and case.added_age_s == whole.added_age_s

    cuts: dict[tuple[str, ...], Case] = {}
    for case in cases:  # a network that was screened in several drops has the same cuts in each
        if case.cut:
            cuts.setdefault(tuple(case.cut), case)
    worst_first = sorted(
        cuts.values(),
        key=lambda case: (case.lost.bit_count(), case.latency_s, case.needed_bps),
        reverse=True,
    )
    chosen: list[Case] = []
    for case in worst_first:
        covered = only_loses_aps(case) and any(
            only_loses_aps(other) and not case.lost & ~other.lost for other in chosen
        )
        if not covered:
            chosen.append(case)
    return [whole, *chosen]


def _timing_matters(cabling: Cabling, receiver: str) -> bool:
    """Whether the signals depend on the ports' rate in a way that screening has not seen."""
    scenario, fronthaul = cabling.site.scenario, cabling.fronthaul
    has_faults = any(
        link.loss or link.jitter_s or link.buffer_bits is not None for link in _links(cabling)
    )
    if has_faults or fronthaul.outages:
        return True
    # Trials go on to drops that were not screened. There, a deadline may leave out APs, and the
    # pilots may have another age. Under TDD the downlink always has a deadline.
    timed_downlink = _scheme(cabling, receiver).downlink and (scenario.speed_m_s or scenario.frame)
    is_timed = fronthaul.deadline_s is not None or bool(timed_downlink)
    return is_timed and differs_by_drop(cabling, receiver)


def _routes_matter(cabling: Cabling, receiver: str) -> bool:
    """Whether the signals depend on the way that they take, and not only on which APs are left."""
    scheme = _scheme(cabling, receiver)
    has_codec = any(link.codec or link.pilot_codec for link in _links(cabling))
    sums_are_encoded_again = has_codec and scheme.merges and not scheme.downlink
    return (
        sums_are_encoded_again
        or len(_codecs(cabling)) > 1
        or scheme.relays
        or scheme.whole_blocks
        or _has_several_cpus(cabling)
    )


def _codecs(cabling: Cabling) -> set[Hashable]:
    """The different pairs of a codec and a pilot codec that the cables have."""

    def key(codec: object) -> Hashable:
        # Two objects of a user's class may differ in ways that cannot be seen.
        return repr(codec) if codec is None or type(codec) in (Bfp, FixedPoint) else id(codec)

    return {(key(link.codec), key(link.pilot_codec)) for link in _links(cabling)}


def _links(cabling: Cabling) -> list[Link]:
    """The cables as the user gave them. In any pieces and at any rate, their other options stay."""
    return cabling.site.first.routers[cabling.name].links


def _has_several_cpus(cabling: Cabling) -> bool:
    return len(cabling.site.first.routers[cabling.name].cpus) > 1


def _scheme(cabling: Cabling, receiver: str) -> Scheme:
    by_name = {receiver_name(one): one for one in cabling.site.scenario.receivers}
    return scheme_of(by_name[receiver])
