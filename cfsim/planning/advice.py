"""Notes that suggest how a plan might find a cheaper design than the one that it chose."""

from collections.abc import Iterator, Sequence
from dataclasses import replace

from cfsim.notes import Note
from cfsim.planning import search
from cfsim.planning.catalogue import Catalogue
from cfsim.planning.designs import Design, Variant, aps_move
from cfsim.planning.job_runner import JobRunner, ShowProgress
from cfsim.planning.mixed_ports import with_mixed_ports
from cfsim.planning.verdicts import Candidate
from cfsim.radio.sites.area import Area, has_random_aps

CLEAR_SAVING = 0.05  # as a fraction of the whole cost


def fewer_aps(winner: Candidate, deployment: object, variants: Sequence[Variant]) -> Iterator[Note]:
    """Suggest fewer APs if the winner has over twice each throughput, and none were tried."""
    aps = winner.design.installation.variant.first_drop.drop.aps
    spares = [margin.spare for margin in winner.margins() if margin.requirement.endswith("_bps")]
    fewest_tried = min(variant.first_drop.drop.aps for variant in variants)
    if not spares or min(spares) <= 1 or aps == 1 or fewest_tried < aps:
        return
    step = max(aps // 6, 1)
    fewest = min(aps - step, aps - 2 * aps // 3 // step * step)  # about a third of them
    how = "Try a deployment with fewer"
    if isinstance(deployment, Area):
        option = "aps" if has_random_aps(deployment) else "keep_aps"
        how = f"To let the planner choose, add --vary {option}={fewest}:{aps}:{step}"
    yield Note(
        "fewer-aps-may-do",
        f"The design gives over twice the throughput that was asked, so fewer than {aps} APs may "
        f"do. {how}.",
        aps=aps,
    )


def mixed_ports(
    winner: Candidate, catalogue: Catalogue, max_drops: int, runner: JobRunner, show: ShowProgress
) -> Iterator[Note]:
    """Suggest `mixed=True` if the winner's own cables would be clearly cheaper with it."""
    installation, receivers = winner.design
    cheapest_port = min(price.cost for price in catalogue.ports.values())
    at_most = 2 * winner.parts.cables * (catalogue.ports[winner.rate_bps].cost - cheapest_port)
    if catalogue.mixed or at_most <= CLEAR_SAVING * winner.cost:
        return
    if aps_move(installation.variant, max_drops):
        return
    slowest = [Design(replace(installation, rate_bps=rate), receivers) for rate in catalogue.ports]
    designs = with_mixed_ports(slowest, winner.requirements, catalogue, runner, show)
    candidates = search.screen(designs, winner.requirements, catalogue, runner, show)
    cost = min((mixed.cost for mixed in candidates if mixed.passes_screening), default=winner.cost)
    if cost < (1 - CLEAR_SAVING) * winner.cost:
        saving = 1 - cost / winner.cost
        yield Note(
            "mixed-ports-are-cheaper",
            f"With a port to suit each cable, the same cabling would cost {saving:.0%} less. "
            "To plan for that, give the Catalogue mixed=True, or add --set mixed=true.",
            cost=cost,
        )
