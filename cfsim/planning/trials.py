"""Throughput from delivered samples: short runs of a network, for as many drops as it takes."""

from collections import defaultdict
from collections.abc import Hashable
from dataclasses import dataclass, field
from functools import partial
from typing import Any, NamedTuple

import numpy as np

from cfsim.planning import share
from cfsim.planning.bench import Bench, Show
from cfsim.planning.cases import Case
from cfsim.planning.designs import Cabling, enough_blocks, with_cut
from cfsim.planning.shortcuts import signals_key
from cfsim.results.records import COLUMNS
from cfsim.running.jobs.job import Job
from cfsim.running.machines.cost import Cost
from cfsim.scenario.scenario import Scenario

MOST_TOGETHER, MOST_BYTES = 8, 700e6  # of the networks that share one job's air
THROUGHPUT, PILOT = (list(COLUMNS["se"]).index(name) for name in ("throughput_bps", "pilot"))


class Measured(NamedTuple):
    """`verdict` is "passes", "fails" or, so far, "undecided"."""

    verdict: str
    share: share.Share
    reached_bps: float  # by the share of the UEs that was asked for
    interval_bps: tuple[float, float]  # for `reached_bps`. See `share.interval_bps`
    drops: int


@dataclass(eq=False)
class Trial:
    """One network in one `Case`. It stands for all the cases that deliver the same signals."""

    cabling: Cabling
    receiver: str
    case: Case
    target_bps: float
    looks: list[int]  # the numbers of drops still to come
    chance: float  # that one look is wrong
    bps: list[list[float]] = field(default_factory=list)  # for each drop and UE
    sites: set[tuple[Any, ...]] = field(default_factory=set)  # what told those drops apart
    measured: Measured | None = None

    @property
    def name(self) -> str:
        """What its fronthaul is called in a job."""
        return f"{self.cabling.label}, cut at {self.case.cut}"

    @property
    def is_open(self) -> bool:
        return bool(self.looks) and (self.measured is None or self.measured.verdict == "undecided")

    def add(self, identity: str, rows: list[list[Any]]) -> None:
        pilots = [row[PILOT] for row in rows]
        self.bps.append([row[THROUGHPUT] for row in rows])
        self.sites.add((identity, *map(pilots.index, pilots)))  # who shares a pilot with whom

    def look(self, wanted: float) -> None:
        """Judge the drops that have been run so far."""
        bps = np.array(self.bps)
        share_at, by_ue = partial(share.of_random_ues, bps, chance=self.chance), bps
        # UEs that are the same in every drop are judged by their means. But a mean of short runs
        # can be too high where rare blocks do much harm, so the single drops can still fail it.
        same_ues = len(self.sites) == 1 and len(bps) > 1
        if same_ues and share_at(self.target_bps).verdict(wanted) != "fails":
            share_at, by_ue = partial(share.of_fixed_ues, bps, chance=self.chance), bps.mean(axis=0)
        found = share_at(self.target_bps)
        self.measured = Measured(
            verdict=found.verdict(wanted),
            share=found,
            reached_bps=share.reached_by(wanted, by_ue),
            interval_bps=share.interval_bps(share_at, wanted, bps),
            drops=self.looks.pop(0),
        )


class Trials:
    """`wanted` is the share of the UEs that must reach a throughput."""

    def __init__(self, bench: Bench, wanted: float, max_drops: int, show: Show) -> None:
        self.bench, self.wanted, self.max_drops, self.show = bench, wanted, max_drops, show
        self.rounds = 0
        self.known: dict[Hashable, Trial] = {}

    def of(self, cabling: Cabling, receiver: str, cases: list[Case], bps: float) -> list[Trial]:
        """The trial of each of these cases. Those that do not exist yet are made, but not run."""
        deployment = cabling.site.scenario.deployment
        loaded = len(deployment) if isinstance(deployment, tuple) else self.max_drops
        keys = [signals_key(cabling, receiver, case) for case in cases]
        for key, case in zip(keys, cases):
            if key not in self.known:
                looks = share.looks(min(self.max_drops, loaded))
                chance = share.WRONG / len(looks)
                self.known[key] = Trial(cabling, receiver, case, bps, looks, chance)
        return [self.known[key] for key in keys]

    def measured(self, cabling: Cabling, receiver: str, case: Case) -> Measured | None:
        """What is known of a case so far, from its own trial or from one with the same signals."""
        trial = self.known.get(signals_key(cabling, receiver, case))
        return None if trial is None else trial.measured

    def start(self, trials: list[Trial]) -> None:
        """Take the first look at those that have had none."""
        if fresh := [one for one in dict.fromkeys(trials) if not one.bps]:
            self._look(fresh)

    def decide(self, trials: list[Trial], first: int) -> None:
        """Until one fails, or none can be taken further. The `first` few are likeliest to fail.

        What runs together does not depend on the machine, so neither do the results.
        """
        trials = list(dict.fromkeys(trials))
        while not any(one.measured and one.measured.verdict == "fails" for one in trials):
            waiting = [one for one in trials if one.is_open]
            if not waiting:
                return
            fewest = min(len(one.bps) for one in waiting)
            due = [one for one in waiting if len(one.bps) == fewest]
            likeliest = [one for one in due if not fewest and one in trials[:first]]
            self._look(likeliest or due[:MOST_TOGETHER])

    def _look(self, trials: list[Trial]) -> None:
        site, drops = trials[0].cabling.site, range(len(trials[0].bps), trials[0].looks[0])
        alike = defaultdict(list)
        for trial in trials:
            alike[_blocks(trial)].append(trial)
        whole = Cost.of(site.scenario, site.first, bounds_only=False)
        each = max(int(MOST_BYTES // max(whole.bytes([pair]) for pair in whole.parts)), 1)
        groups = [own[i : i + each] for own in alike.values() for i in range(0, len(own), each)]
        jobs, members = [], []
        for group, scenario in zip(groups, map(_scenario_of, groups)):
            pairs = [(one.name, one.receiver) for one in group]
            jobs += [Job(scenario, drop, pairs, run_index=site.index) for drop in drops]
            members += [group] * len(drops)
        self.rounds += 1  # how many it will take is not known in advance
        stage = f"simulating round {self.rounds}"
        answers = self.bench.run(jobs, "se", tell=partial(self.show, stage))
        for group, (identity, tables) in zip(members, answers):
            for trial, own in zip(group, tables):
                trial.add(identity, own["se"])
        for trial in trials:
            trial.look(self.wanted)


def _blocks(trial: Trial) -> int:
    site = trial.cabling.site
    return enough_blocks(site.scenario, site.first, trial.cabling.name)


def _scenario_of(trials: list[Trial]) -> Scenario:
    site, names = trials[0].cabling.site, [one.receiver for one in trials]
    scenario = site.scenario
    return scenario.replace(
        fronthauls={
            one.name: with_cut(one.cabling.fronthaul, one.case.cut, site.first) for one in trials
        },
        receivers=[one for one in scenario.receivers if getattr(one, "name", one) in names],
        blocks=_blocks(trials[0]),
    )
