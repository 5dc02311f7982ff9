"""Screening: each network's load and latency, whole and with each cable cut.

The figures come from the network's schedule, which needs no samples. A short run measures them only
where the schedule cannot tell.
"""

import math
from collections.abc import Iterator, Sequence
from dataclasses import dataclass, field
from itertools import groupby
from operator import attrgetter
from typing import Any

from cfsim.detection.ldpc.settings import most_qam_bits
from cfsim.fronthaul.topologies.routes import Cable
from cfsim.network.schedule.figures import CutFigures, PlannedFigures, busiest, cables_in_use
from cfsim.network.schedule.scheduler import Scheduler
from cfsim.network.simulate import Pair, Progress
from cfsim.planning import link_needs
from cfsim.planning.cases import Case
from cfsim.planning.catalogue import HardwareCounts
from cfsim.planning.designs import Design, DesignNetwork, enough_blocks, with_cut
from cfsim.planning.link_needs import LinkRates
from cfsim.planning.requirements import Requirements
from cfsim.planning.shortcuts import traffic_varies_by_drop
from cfsim.protocols.receivers import receiver_name, scheme_of
from cfsim.protocols.scheme import Scheme
from cfsim.radio.modulation import BITS
from cfsim.results.records import COLUMNS
from cfsim.running.jobs.job import Job, Outcome
from cfsim.scenario.prepare import Prepared, prepare
from cfsim.scenario.scenario import Scenario


@dataclass(frozen=True)
class Screening(Job):
    """A job that screens some networks of one drop, in place of simulating them.

    Each network gets two tables: "cases", with the whole network's case first, and "parts", with
    the quantities for its bill.
    """

    requirements: Requirements = field(default_factory=Requirements)

    def _run(self, progress: Progress) -> Outcome:
        prepared = prepare(self.scenario, self.drop)
        schemes = {
            receiver_name(receiver): scheme_of(receiver) for receiver in self.scenario.receivers
        }
        tables: dict[Pair, dict[str, list[Any]]] = {}
        for pair in self.pairs:
            name, receiver = pair
            screens = [
                NetworkScreen(self.scenario, prepared, pair, schemes[receiver], turn)
                for turn in turns_to_screen(prepared, name, schemes[receiver])
            ]
            tables[pair] = self.tables_of(screens)
        return Outcome(prepared.identity, tables, None, {})

    def tables_of(self, screens: list["NetworkScreen"]) -> dict[str, list[Any]]:
        """Return one network's tables, given a screen for each of the turns that matter."""
        cases = [case for screen in screens for case in screen.cases(self.requirements)]
        parts = HardwareCounts.of(screens[0].router.graph, screens[0].prepared.drop)
        return {"cases": [list(case) for case in cases], "parts": [list(parts)]}


def screening_jobs(
    job_class: type[Screening], designs: Sequence[Design], requirements: Requirements
) -> Iterator[tuple[Screening, list[DesignNetwork]]]:
    """Yield the jobs that screen the designs, each with the networks that it covers.

    A job covers one topology in one drop, at all port rates and with all receivers. After the first
    drop, only networks whose traffic can change from drop to drop are screened again.
    """
    all_networks = dict.fromkeys(
        DesignNetwork(design.installation, receiver)
        for design in designs
        for receiver in design.receivers.values()
    )
    for (variant, *_), group in groupby(all_networks, attrgetter("installation.topology")):
        networks = list(group)
        fronthauls = {installation.label: installation.fronthaul for installation, _ in networks}
        scenario = variant.scenario.model_copy(update={"fronthauls": fronthauls})
        for drop in range(scenario.drops):
            if drop == 1:
                networks = [network for network in networks if traffic_varies_by_drop(*network)]
            if not networks:
                break
            pairs = [(installation.label, receiver) for installation, receiver in networks]
            job = job_class(
                scenario, drop, pairs, run_index=variant.index, requirements=requirements
            )
            yield job, networks


def turns_to_screen(prepared: Prepared, name: str, scheme: Scheme) -> list[int]:
    """Pick turns that between them have all of a drop's traffic on the fronthaul called `name`."""
    if scheme.whole_blocks:  # Its figures come from a run, which covers every turn.
        return [0]
    if scheme.clustered or len(prepared.routers[name].cpus) > 1:
        return [turn.index for turn in prepared.turns]
    # Otherwise the traffic depends only on the number of UEs.
    return sorted({len(turn.ues): turn.index for turn in reversed(prepared.turns)}.values())


class NetworkScreen:
    """Works out the cases of one receiver on one fronthaul, in one turn of a drop."""

    def __init__(
        self, scenario: Scenario, prepared: Prepared, pair: Pair, scheme: Scheme, turn: int = 0
    ) -> None:
        name, _ = pair
        self.scenario = scenario
        self.prepared = prepared
        self.pair = pair
        self.scheme = scheme
        self.fronthaul = scenario.fronthauls[name]
        self.router = prepared.routers[name]
        self.rates_bps = {link.rate_bps or math.inf for link in self.router.links}
        self.short_runs: dict[Cable | None, dict[str, list[dict[str, Any]]]] = {}
        self.scheduler = Scheduler(
            prepared.turns[turn].radio, scheme, self.fronthaul, self.router, prepared.frame
        )

    def cases(self, requirements: Requirements) -> list[Case]:
        """Return the whole network's case and, if it meets the requirements, those of its cuts."""
        # A user's protocol does not say how large its messages are, so a run must count them.
        planned = None if self.scheme.whole_blocks else CutFigures(self.scheduler)
        figures = planned.whole if planned else self._measured(None)
        (whole,) = self._with_latency_settled([self.case(figures, None)], requirements)
        uses_cables = bool(self.scheme.kinds)
        if not (requirements.cuts and uses_cables and whole.fits(requirements)):
            return [whole]
        figures_of = planned.with_cut if planned else self._measured
        cuts = [self.case(figures_of(cut), cut) for cut in cables_in_use(self.router)]
        return [whole, *self._with_latency_settled(cuts, requirements)]

    def case(self, figures: PlannedFigures, cut: Cable | None) -> Case:
        """Return the case that has these figures, together with what its cut does to the routes."""
        # Without `Nr`, the pilots' age matters only if the UEs move. Under TDD it also decides
        # which slot's channels a precoder has.
        age_matters = self.scenario.speed_m_s or self.scenario.frame is not None
        at_peak, on_average = self._highest_loads(figures, cut)
        case = Case(
            [],
            *at_peak,
            *on_average,
            needed_bps=figures.busiest_at_peak[1],
            latency_s=figures.latency_s,
            certain_latency_s=figures.certain_latency_s,
            added_age_s=figures.added_age_s if age_matters else 0.0,
            left_out=figures.left_out,
        )
        if cut is None:
            return case
        return case._replace(
            cut=list(cut),
            lost=self.router.aps_lost_by(cut),
            no_ap_left=not figures.any_ap_works,
            keeps_routes=self.router.is_bridge(cut) and not self.router.separates_cpus(cut),
        )

    def link_needs(self, cut: Cable | None) -> tuple[LinkRates, LinkRates]:
        """Return what each link needs at its peak and on average, in its busiest routing period."""
        if self.scheme.whole_blocks:
            return link_needs.of_run(self._short_run(cut)["links"])
        return link_needs.of_schedule(self.scheduler, cut)

    def _highest_loads(self, figures: PlannedFigures, cut: Cable | None) -> list[tuple[str, float]]:
        """Return the link with the highest load and that load, at the peak and on average."""
        if len(self.rates_bps) == 1:  # The link that needs most then has the highest load.
            busiest_links = figures.busiest_at_peak, figures.busiest_on_average
            return [(link, need_bps / min(self.rates_bps)) for link, need_bps in busiest_links]
        return [link_needs.highest_load(needs, self.router) for needs in self.link_needs(cut)]

    def _with_latency_settled(self, cases: list[Case], requirements: Requirements) -> list[Case]:
        """Replace upper bounds on the latency by measured values, where they alone would fail.

        With several CPUs, the schedule allows for queues that may not form. A design must not
        fail because of those.
        """
        certain = [case._replace(latency_s=case.certain_latency_s) for case in cases]
        if not all(case.fits(requirements) for case in certain):
            return cases
        settled, worst_s = list(cases), 0.0
        for index in sorted(range(len(cases)), key=lambda index: -cases[index].latency_s):
            case = cases[index]
            if case.fits(requirements) or case.latency_s <= worst_s:
                break
            latency_s = self._measured((case.cut[0], case.cut[1]) if case.cut else None).latency_s
            settled[index] = case._replace(latency_s=latency_s, certain_latency_s=latency_s)
            worst_s = max(worst_s, latency_s)
        return settled

    def _measured(self, cut: Cable | None) -> PlannedFigures:
        """Return the worst figures of any turn of a short run, with this cable cut or with none."""
        tables = self._short_run(cut)
        peak_bps, mean_bps = link_needs.of_run(tables["links"])
        timings = tables["latency"]
        latency_s = max(timing["max_s"] for timing in timings)
        return PlannedFigures(
            busiest_at_peak=busiest(peak_bps),
            busiest_on_average=busiest(mean_bps),
            latency_s=latency_s,
            certain_latency_s=latency_s,
            added_age_s=0.0,
            left_out=max(timing["aps_left_out"] for timing in timings),
            any_ap_works=any(timing["aps_used"] for timing in timings),
        )

    def _short_run(self, cut: Cable | None) -> dict[str, list[dict[str, Any]]]:
        """Simulate a few blocks with this cable cut or with none, and return the rows by table."""
        if cut not in self.short_runs:
            name, _ = self.pair
            short = _without_coding(self.scenario).replace(
                fronthauls={name: with_cut(self.fronthaul, list(cut or ()), self.prepared)},
                blocks=enough_blocks(self.scenario, self.prepared, name),
            )
            tables = Job(short, self.prepared.seeds.drop, [self.pair]).run().pairs[self.pair]
            self.short_runs[cut] = {
                table: [dict(zip(COLUMNS[table], row)) for row in tables[table]]
                for table in ("links", "latency")
            }
        return self.short_runs[cut]


def _without_coding(scenario: Scenario) -> Scenario:
    """Return a scenario that sends messages of the same sizes, with no probe and no decoding."""
    if scenario.coding is None:
        return scenario
    modulations = {bits: name for name, bits in BITS.items()}
    return scenario.replace(coding=None, modulation=modulations[most_qam_bits(scenario.coding)])
