"""Going through the designs: all of them by their schedules, and then the cheapest by runs."""

from collections import defaultdict
from collections.abc import Sequence
from itertools import groupby

import numpy as np

from cfsim.planning.bench import Bench, Show
from cfsim.planning.catalogue import Catalogue, Parts, bill
from cfsim.planning.designs import Cabling, Design, Site
from cfsim.planning.requirements import Requirements, throughputs
from cfsim.planning.screening import Case, Screening
from cfsim.planning.trials import Trial, Trials
from cfsim.planning.verdicts import Candidate
from cfsim.protocols.receivers import receiver_name, scheme_of
from cfsim.radio.drop import Drop
from cfsim.radio.sites.area import Area
from cfsim.radio.sites.traced_site import TracedSite

Network = tuple[Cabling, str]  # with a receiver
LIKELIEST = 3


def screen(
    designs: Sequence[Design],
    requirements: Requirements,
    catalogue: Catalogue,
    bench: Bench,
    show: Show,
) -> list[Candidate]:
    """All the designs, cheapest first. Each network is scheduled once, however many have it."""
    networks = dict.fromkeys(
        (one.cabling, name) for one in designs for name in one.receivers.values()
    )
    jobs: list[Screening] = []
    members: list[list[Network]] = []
    for (site, *_), group in groupby(networks, lambda one: _shape(one[0])):
        own = list(group)
        fronthauls = {_label(cabling): cabling.fronthaul for cabling, _ in own}
        scenario = site.scenario.model_copy(update={"fronthauls": fronthauls})
        for drop in range(scenario.drops):
            if some := [one for one in own if not drop or _differs_by_drop(*one)]:
                pairs = [(_label(cabling), receiver) for cabling, receiver in some]
                jobs.append(
                    Screening(scenario, drop, pairs, False, site.index, requirements=requirements)
                )
                members.append(some)
    cases: dict[Network, list[Case]] = defaultdict(list)
    parts: dict[Cabling, dict[int, list[float]]] = defaultdict(dict)  # by drop
    answers = bench.run(jobs, "cases", "parts", tell=lambda done: show("screening", done))
    for job, some, (_, tables) in zip(jobs, members, answers):
        for network, found in zip(some, tables):
            cases[network] += (Case(*row) for row in found["cases"])
            (parts[network[0]][job.drop],) = found["parts"]
    candidates = []
    for design in designs:
        cabling = design.cabling
        mean = Parts(*np.mean(list(parts[cabling].values()), axis=0).tolist())
        known = {way: cases[cabling, name] for way, name in design.receivers.items()}
        items = bill(mean, cabling.rate_bps, catalogue)
        candidates.append(Candidate(design, requirements, mean, items, known))
    return sorted(candidates, key=lambda one: one.cost)


def _shape(cabling: Cabling) -> tuple[Site, str, int]:
    return cabling.site, cabling.name, cabling.pieces


def _label(cabling: Cabling) -> str:
    return f"{cabling.name} in {cabling.pieces} at {cabling.rate_bps!r}"


def _differs_by_drop(cabling: Cabling, receiver: str) -> bool:
    """Clusters and the UEs' CPUs follow the UEs. A user's own protocol or drops may do anything."""
    site = cabling.site
    (scheme,) = (scheme_of(r) for r in site.scenario.receivers if receiver_name(r) == receiver)
    same_aps = isinstance(site.scenario.deployment, Area | Drop | TracedSite)
    several_cpus = len(site.first.routers[cabling.name].cpus) > 1
    return scheme.clustered or several_cpus or scheme.whole_blocks or not same_aps


def choose(candidates: list[Candidate], trials: Trials) -> Candidate | None:
    """The cheapest that passes, and of equal costs the one with most to spare."""
    survivors, best = [one for one in candidates if one.survives], None
    for candidate in survivors:
        if best is not None and candidate.cost > best.cost:
            break
        _try(candidate, trials)
        if candidate.verdict()[0] == "passes" and (not best or candidate.spare() > best.spare()):
            best = candidate
    for candidate in survivors:  # a dearer one may have the very networks that were run
        _note_measured(candidate, trials)
    return best


def closest(candidates: list[Candidate], trials: Trials) -> Candidate:
    """If none passes: the cheapest that may, or else the one that lacks least.

    Throughput is known only of those that survived the screening, so they come first. One that
    failed whole was not run with its worst cut. So that is made up for, for the likeliest few.
    """
    undecided = [one for one in candidates if one.verdict()[0] == "undecided"]
    survivors = [one for one in candidates if one.survives]
    if undecided or not survivors:
        return undecided[0] if undecided else max(candidates, key=Candidate.spare)

    def promise(one: Candidate) -> tuple[float, int]:
        return one.spare(), -max(case.lost.bit_count() for case in one.all_cases)

    likeliest = sorted(survivors, key=promise, reverse=True)[:LIKELIEST]
    for candidate in likeliest:
        trials.start(_trials_of(candidate, trials)[0])
        _note_measured(candidate, trials)
    return max(likeliest, key=promise)


def _try(candidate: Candidate, trials: Trials) -> None:
    first, others = _trials_of(candidate, trials)
    trials.decide(first + others, len(first))
    candidate.tried = True
    _note_measured(candidate, trials)


def _trials_of(candidate: Candidate, trials: Trials) -> tuple[list[Trial], list[Trial]]:
    """Those of the whole network and its worst cut, in each direction, and then the others."""
    cabling, receivers = candidate.design
    each_way = [
        trials.of(cabling, receivers[way], worth_running(candidate.cases[way]), bps)
        for way, bps in throughputs(candidate.requirements).items()
    ]
    first = [trial for own in each_way for trial in own[:2]]
    return first, [trial for own in each_way for trial in own[2:]]


def _note_measured(candidate: Candidate, trials: Trials) -> None:
    """A throughput is given only if all its cases are known, or if it failed in a trial."""
    for way in throughputs(candidate.requirements):
        cases = worth_running(candidate.cases[way])
        known = [trials.known.get((candidate.design.cabling.site, one.signature)) for one in cases]
        found = [(case, one.measured) for case, one in zip(cases, known) if one and one.measured]
        failed = candidate.tried and any(one.verdict == "fails" for _, one in found)
        if failed or len(found) == len(cases):
            candidate.measured[way] = found


def worth_running(cases: list[Case]) -> list[Case]:
    """The whole network, and then its cuts, those that lose most APs first.

    Of cuts that lose nested sets of APs, the largest set is enough. Of those that lose the same,
    it is the one with the longest way round. A cut between CPUs is a case of its own.
    """
    cuts = [case for case in cases if case.cut]
    cuts.sort(key=lambda one: (one.lost.bit_count(), one.latency_s, one.needed_bps), reverse=True)
    kept: list[Case] = []
    for case in cuts:
        alike = [one for one in kept if one.parts_cpus == case.parts_cpus]
        if case.parts_cpus:
            alike = [one for one in alike if one.cut == case.cut]
        if not any(case.lost & ~one.lost == 0 for one in alike):
            kept.append(case)
    return [cases[0], *kept]
