"""Rules that let the planner skip a simulation, because another one gives the same answer.

A verdict must be what running the design with every cut would give. So each rule here errs towards
simulating more, and tests/planning/test_law.py checks them all against plain runs.
"""

from collections.abc import Hashable

from cfsim.detection.estimation import PHASE_AWARE
from cfsim.fronthaul.codecs.bfp import Bfp
from cfsim.fronthaul.codecs.fixed_point import FixedPoint
from cfsim.fronthaul.link import Link
from cfsim.planning.cases import Case
from cfsim.planning.designs import Installation, trial_blocks
from cfsim.protocols.receivers import receiver_name, scheme_of
from cfsim.protocols.scheme import Scheme
from cfsim.radio.drop import Drop
from cfsim.radio.sites.area import Area
from cfsim.radio.sites.traced_site import TracedSite

# Central MMSE makes the best use of any APs that it has. Other receivers can gain from losing one.
NEVER_GAIN_FROM_A_LOSS = "L4-mmse", "DL-mmse"
# A better signal may get a higher MCS, which then loses up to `target_bler` of its blocks. Above
# this target, that loss can far outweigh the step in rate, so losing an AP can raise the goodput.
HIGHEST_SAFE_TARGET_BLER = 0.1


def traffic_varies_by_drop(installation: Installation, receiver: str) -> bool:
    """Return True if a network's fronthaul traffic can change from one drop to the next.

    The serving clusters, and the CPU that serves each UE, depend on where the UEs are. A user's own
    protocol or deployment may change anything.
    """
    scheme = _scheme(installation, receiver)
    same_aps = isinstance(installation.variant.scenario.deployment, Area | Drop | TracedSite)
    return (
        scheme.clustered or _has_several_cpus(installation) or scheme.whole_blocks or not same_aps
    )


def signals_key(installation: Installation, receiver: str, case: Case) -> Hashable:
    """Return a key that is equal for two cases only if they deliver the same signals in every drop.

    Cases with equal keys need only one simulation between them. The key is valid only for cases
    that passed the screening, in which the deadline leaves out no AP.
    """
    variant = installation.variant
    cut = tuple(case.cut)
    if _timing_matters(installation, receiver):
        return variant, receiver, installation, cut
    if _routes_matter(installation, receiver):
        return variant, receiver, installation.name, installation.pieces, cut, case.added_age_s
    (codecs,) = _codec_pairs(installation)
    return variant, receiver, codecs, case.lost, case.added_age_s


def cases_to_simulate(installation: Installation, receiver: str, cases: list[Case]) -> list[Case]:
    """Pick the cases to simulate: the whole network, and then its cuts, the likely worst first.

    `cases` starts with the whole network. A cut is skipped only if a chosen cut loses the same APs
    and perhaps more, neither cut changes a remaining AP's route or the age of its pilots, and the
    receiver cannot gain from losing an AP.
    """
    scenario = installation.variant.scenario
    whole = cases[0]
    coding = scenario.coding
    fewer_aps_are_worse = (
        receiver in NEVER_GAIN_FROM_A_LOSS
        and scenario.estimator in ("mmse", PHASE_AWARE, "perfect")
        and (receiver == "L4-mmse" or scenario.downlink_power is None)
        and (coding is None or coding.target_bler <= HIGHEST_SAFE_TARGET_BLER)
        and not _timing_matters(installation, receiver)
    )

    def only_loses_aps(case: Case) -> bool:
        return fewer_aps_are_worse and case.keeps_routes and case.added_age_s == whole.added_age_s

    cuts: dict[tuple[str, ...], Case] = {}
    for case in cases:  # A network that was screened in several drops has the same cuts in each.
        if case.cut:
            cuts.setdefault(tuple(case.cut), case)
    worst_first = sorted(
        cuts.values(),
        key=lambda case: (case.lost.bit_count(), case.latency_s, case.needed_bps),
        reverse=True,
    )

    def loses_all_aps_of(case: Case, other: Case) -> bool:
        return (case.lost & other.lost) == other.lost

    chosen: list[Case] = []
    for case in worst_first:
        covered = only_loses_aps(case) and any(
            only_loses_aps(other) and loses_all_aps_of(other, case) for other in chosen
        )
        if not covered:
            chosen.append(case)
    return [whole, *chosen]


def worth_trying_ideal_coding(installation: Installation, receiver: str) -> bool:
    """Return True if a network has coding, and a far shorter run without it limits its goodput.

    That run has Gaussian symbols. Where QAM symbols would cross the fronthaul as bits, Gaussian
    ones are larger and pass through a codec, so they can do worse. So can a user's protocol.
    """
    variant, scheme = installation.variant, _scheme(installation, receiver)
    if variant.scenario.coding is None or scheme.qam_as_bits or scheme.whole_blocks:
        return False
    ideal_blocks = trial_blocks(variant.with_ideal_coding, installation.name, receiver)
    coded_blocks = trial_blocks(variant, installation.name, receiver)
    return ideal_blocks <= coded_blocks / 4 and not _has_faults(installation)


def _has_faults(installation: Installation) -> bool:
    return bool(installation.fronthaul.outages) or any(
        link.loss or link.jitter_s or link.buffer_bits is not None for link in _links(installation)
    )


def _timing_matters(installation: Installation, receiver: str) -> bool:
    """Return True if the port rate can change the signals in a way that screening has not seen."""
    scenario = installation.variant.scenario
    fronthaul = installation.fronthaul
    if _has_faults(installation):
        return True
    # Trials go on to drops that were not screened. There, a deadline may leave out APs, and the
    # pilots may have another age. Under TDD the downlink always has a deadline.
    age_matters = bool(scenario.speed_m_s) or scenario.frame is not None
    timed_downlink = _scheme(installation, receiver).downlink and age_matters
    is_timed = fronthaul.deadline_s is not None or timed_downlink
    # A case stands for all the turns, but smaller groups may have pilots of another age.
    unequal_turns = installation.variant.first_drop.drop.ues % scenario.turns > 0
    return is_timed and (unequal_turns or traffic_varies_by_drop(installation, receiver))


def _routes_matter(installation: Installation, receiver: str) -> bool:
    """Return True if the signals depend on their routes, and not only on which APs are left."""
    scheme = _scheme(installation, receiver)
    has_codec = any(link.codec or link.pilot_codec for link in _links(installation))
    sums_are_encoded_again = has_codec and scheme.merges and not scheme.downlink
    return (
        sums_are_encoded_again
        or len(_codec_pairs(installation)) > 1
        or scheme.relays
        or scheme.whole_blocks
        or _has_several_cpus(installation)
    )


def _codec_pairs(installation: Installation) -> set[Hashable]:
    """Return a key for each distinct pair of data codec and pilot codec on the cables."""

    def key(codec: object) -> Hashable:
        # Two objects of a user's class may differ in ways that cannot be seen.
        return repr(codec) if codec is None or type(codec) in (Bfp, FixedPoint) else id(codec)

    return {(key(link.codec), key(link.pilot_codec)) for link in _links(installation)}


def _links(installation: Installation) -> list[Link]:
    """Return the fronthaul's links as the user gave them.

    The planner changes only their number and their rate, so their other options still apply.
    """
    return installation.variant.first_drop.routers[installation.name].links


def _has_several_cpus(installation: Installation) -> bool:
    return len(installation.variant.first_drop.routers[installation.name].cpus) > 1


def _scheme(installation: Installation, receiver: str) -> Scheme:
    receivers = installation.variant.scenario.receivers
    by_name = {receiver_name(option): option for option in receivers}
    return scheme_of(by_name[receiver])
