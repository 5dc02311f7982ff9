"""Going through the designs: all of them by their schedules, and then the cheapest by runs."""

from collections import defaultdict
from collections.abc import Sequence
from itertools import groupby

import numpy as np

from cfsim.planning.bench import Bench, Show
from cfsim.planning.cases import Case
from cfsim.planning.catalogue import Catalogue, Parts, bill
from cfsim.planning.designs import Cabling, Design, Site
from cfsim.planning.requirements import Requirements, throughputs
from cfsim.planning.screening import Screening
from cfsim.planning.shortcuts import differs_by_drop, worth_running
from cfsim.planning.trials import Trial, Trials
from cfsim.planning.verdicts import Candidate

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
        fronthauls = {cabling.label: cabling.fronthaul for cabling, _ in own}
        scenario = site.scenario.model_copy(update={"fronthauls": fronthauls})
        for drop in range(scenario.drops):
            if some := [one for one in own if not drop or differs_by_drop(*one)]:
                pairs = [(cabling.label, receiver) for cabling, receiver in some]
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


def choose(candidates: list[Candidate], trials: Trials) -> Candidate | None:
    """The cheapest design that passes. `Candidate.merit` decides between equal costs."""
    survivors, best = [one for one in candidates if one.survives], None
    for candidate in survivors:
        if best is not None and candidate.cost > best.cost:
            break
        _try(candidate, trials)
        if candidate.verdict()[0] == "passes" and (not best or candidate.merit() > best.merit()):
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
    nearest = max(likeliest, key=promise)
    trials.start(_trials_of(nearest, trials)[1])  # so that the answer shows its very worst cut
    _note_measured(nearest, trials)
    return nearest


def _try(candidate: Candidate, trials: Trials) -> None:
    first, others = _trials_of(candidate, trials)
    trials.decide(first + others, len(first))
    candidate.tried = True
    _note_measured(candidate, trials)


def _trials_of(candidate: Candidate, trials: Trials) -> tuple[list[Trial], list[Trial]]:
    """Those of the whole network and its worst cut, in each direction, and then the others."""
    cabling, receivers = candidate.design
    each_way = [
        trials.of(cabling, receivers[way], _cases_to_run(candidate, way), bps)
        for way, bps in throughputs(candidate.requirements).items()
    ]
    first = [trial for own in each_way for trial in own[:2]]
    return first, [trial for own in each_way for trial in own[2:]]


def _note_measured(candidate: Candidate, trials: Trials) -> None:
    """A throughput is given only if all its cases are known, or if it failed in a trial."""
    cabling, receivers = candidate.design
    for way in throughputs(candidate.requirements):
        cases = _cases_to_run(candidate, way)
        known = [trials.measured(cabling, receivers[way], case) for case in cases]
        found = [(case, measured) for case, measured in zip(cases, known) if measured]
        failed = candidate.tried and any(measured.verdict == "fails" for _, measured in found)
        if failed or len(found) == len(cases):
            candidate.measured[way] = found


def _cases_to_run(candidate: Candidate, direction: str) -> list[Case]:
    cabling, receivers = candidate.design
    return worth_running(cabling, receivers[direction], candidate.cases[direction])
