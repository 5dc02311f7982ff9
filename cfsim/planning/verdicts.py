"""A design's figures against the requirements, and its verdict in plain words."""

import math
from collections.abc import Iterator
from dataclasses import dataclass, field

from cfsim.fronthaul.link import FULL
from cfsim.planning.cases import Case
from cfsim.planning.catalogue import Parts
from cfsim.planning.designs import Design, user_name
from cfsim.planning.requirements import Requirements, throughputs
from cfsim.planning.trials import Measured
from cfsim.results.plans import Item, Margin
from cfsim.units import format_quantity

WAYS = {"uplink": "going up", "downlink": "going down"}


@dataclass(eq=False)
class Candidate:
    """A design, and what is known of it. Its `cases` and what was `measured` are by direction."""

    design: Design
    requirements: Requirements
    parts: Parts
    bill: list[Item]
    cases: dict[str, list[Case]]
    measured: dict[str, list[tuple[Case, Measured]]] = field(default_factory=dict)
    tried: bool = False  # whether its throughput was needed

    @property
    def cost(self) -> float:
        """Rounded, so that cablings which differ only in the order of a sum cost the same."""
        return float(f"{sum(item.cost for item in self.bill):.12g}")

    @property
    def rate_bps(self) -> float:
        return self.design.cabling.rate_bps

    @property
    def all_cases(self) -> list[Case]:
        return [case for own in self.cases.values() for case in own]

    @property
    def survives(self) -> bool:
        """Whether it meets all that the schedule can tell."""
        return all(case.fits(self.rate_bps, self.requirements) for case in self.all_cases)

    def weakest(self, direction: str) -> tuple[Case, Measured] | None:
        """The case that decides the verdict: one that fails, or else one that is undecided."""
        order = "fails", "undecided", "passes"
        return min(
            self.measured.get(direction, []),
            key=lambda one: (order.index(one[1].verdict), one[1].reached_bps),
            default=None,
        )

    def lowest(self, direction: str) -> tuple[Case, Measured] | None:
        """The case with the lowest throughput."""
        found = self.measured.get(direction, [])
        return min(found, key=lambda entry: entry[1].reached_bps, default=None)

    def margins(self) -> list[Margin]:
        """For each requirement: the worst that is known of it. The load is always one."""
        asked, found = self.requirements, []
        for direction, bps in throughputs(asked).items():
            if lowest := self.lowest(direction):
                got, cut = lowest[1].reached_bps, cut_of(lowest[0])
                found.append(Margin(f"{direction}_bps", bps, got, got / bps - 1, cut))
        if asked.latency_s is not None:
            case = max(self.all_cases, key=lambda one: one.latency_s)
            spare = 1 - case.latency_s / asked.latency_s
            found.append(Margin("latency_s", asked.latency_s, case.latency_s, spare, cut_of(case)))
        case = max(self.all_cases, key=lambda one: one.needed_bps)
        load = case.needed_bps / self.rate_bps
        return [*found, Margin("load", asked.load, load, 1 - load / asked.load, cut_of(case))]

    def spare(self) -> float:
        """Its least margin. Below 0 it is what it lacks."""
        cases, spares = self.all_cases, [margin.spare for margin in self.margins()]
        spares.append(1 - max(case.mean_bps for case in cases) / self.rate_bps)
        if left_out := max(case.left_out for case in cases):
            spares.append(-left_out / self.parts.aps)
        if any(case.no_ap_left for case in cases):
            spares.append(-1.0)
        return round(min(spares), 9)

    def merit(self) -> list[float]:
        """What ranks designs of equal cost: the least margin of a throughput, and then the others.

        A design's load is often the same for all of them, so its least margin overall may tie.
        """
        margins = sorted(self.margins(), key=lambda margin: margin.spare)
        worst_throughput = [one for one in margins if one.requirement.endswith("_bps")][:1]
        others = [one for one in margins if one not in worst_throughput]
        return [round(margin.spare, 9) for margin in worst_throughput + others]

    def interval_bps(self, direction: str) -> list[float] | None:
        """An interval for the worst throughput, unless the drops are too few to give one."""
        lows, highs = zip(*(measured.interval_bps for _, measured in self.measured[direction]))
        return [min(lows), min(highs)] if min(lows) > 0 and min(highs) < math.inf else None

    def drops_run(self) -> int:
        """The drops behind the throughput that fails or is undecided, or else the most of any."""
        weakest = [found[1] for found in map(self.weakest, self.measured) if found]
        for verdict in ("fails", "undecided"):
            for measured in weakest:
                if measured.verdict == verdict:
                    return measured.drops
        return max((measured.drops for measured in weakest), default=0)

    def worst_cut(self) -> Case | None:
        """The one that leaves least to spare, or else that loses the most APs."""
        cuts = {cut_of(case): case for case in self.all_cases if case.cut}
        for case in cuts.values():
            if case.no_ap_left:
                return case
        if margins := [margin for margin in self.margins() if margin.cut]:
            return cuts[min(margins, key=lambda margin: margin.spare).cut]
        return max(cuts.values(), key=lambda case: case.lost.bit_count(), default=None)

    def verdict(self) -> tuple[str, str, str]:
        """With its cause, which is empty unless it fails or is undecided, and its reason."""
        for cause, reason in self._faults():
            return "fails", cause, reason
        if throughputs(self.requirements) and not self.tried:
            reason = "a cheaper design passes, so it was not tried"
            for direction in self.measured:  # another design had the very same networks
                if (weakest := self.weakest(direction)) and weakest[1].verdict == "fails":
                    return "dearer", "", f"{reason}, but {self._shortfall(direction, *weakest)}"
            return "dearer", "", reason
        for verdict in ("fails", "undecided"):
            for direction in self.measured:
                if (weakest := self.weakest(direction)) and weakest[1].verdict == verdict:
                    return verdict, f"{direction}_bps", self._shortfall(direction, *weakest)
        return "passes", "", "it meets every requirement"

    def named(self, ends: str, between: str = " - ") -> str:
        """A cable or a link by the APs' own names, which the map and cables.csv have too."""
        first = self.design.cabling.site.first
        return between.join(user_name(first, end) for end in ends.split(between))

    def _when(self, case: Case) -> str:
        return f" when {self.named(cut_of(case))} is cut" if case.cut else ""

    def _faults(self) -> Iterator[tuple[str, str]]:
        """Those of the whole network first, and then the worst of any cut."""
        asked, rate = self.requirements, self.rate_bps
        failing = [case for case in self.all_cases if not case.fits(rate, asked)]
        cases = [case for case in failing if not case.cut] or failing
        if not cases:
            return
        case = max(cases, key=lambda one: one.needed_bps)
        if (load := case.needed_bps / rate) > FULL * asked.load:
            limit = f", and the limit is {asked.load:.0%}" * (asked.load != 1)
            link = self.named(case.link, " -> ")
            yield "load", f"{link} needs {_percent(load, asked.load)}{self._when(case)}{limit}"
        case = max(cases, key=lambda one: one.mean_bps)
        if (load := case.mean_bps / rate) > FULL:
            mean = " on average" * (case.mean_bps < case.needed_bps)
            link = self.named(case.mean_link, " -> ")
            yield "load", f"{link} needs {_percent(load, 1)}{mean}{self._when(case)}"
        for case in cases:
            if case.no_ap_left:
                yield "cuts", f"no AP is left{self._when(case)}"
        case = max(cases, key=lambda one: one.left_out)
        if case.left_out:
            aps = f"{case.left_out} of {self.parts.aps:g} APs"
            yield "deadline", f"the deadline leaves out {aps}{self._when(case)}"
        case = max(cases, key=lambda one: one.latency_s)
        took, limit = _apart(case.latency_s, asked.latency_s or math.inf, "s")
        reason = f"the fronthaul latency is {took}{self._when(case)}, and the limit is {limit}"
        yield "latency_s", reason

    def _shortfall(self, direction: str, case: Case, measured: Measured) -> str:
        wanted, (seen, low, high) = self.requirements.share, measured.share
        target = format_quantity(throughputs(self.requirements)[direction], "bit/s")
        what = f"of the UEs get {target} {WAYS[direction]}{self._when(case)}"
        if measured.verdict == "fails":
            some = f"only {math.floor(100 * seen + 1e-9)}%" if seen else "none"
            return f"{some} {what}, and {100 * wanted:.10g}% must"
        drops = "1 drop" if measured.drops == 1 else f"{measured.drops} drops"
        return (
            f"{drops} cannot tell whether {100 * wanted:.10g}% {what}: "
            f"between {low:.1%} and {high:.1%} do"
        )


def cut_of(case: Case) -> str:
    return " - ".join(case.cut)


def _percent(load: float, limit: float) -> str:
    """With as many digits as it takes to show that it is above the limit."""
    texts = (f"{load:.{digits}%}" for digits in range(9))
    return next(text for text in texts if float(text[:-1]) > 100 * limit)


def _apart(value: float, limit: float, unit: str) -> tuple[str, str]:
    """With as many digits as it takes to tell the two apart."""
    pairs = [
        [format_quantity(one, unit, digits) for one in (value, limit)] for digits in range(3, 15)
    ]
    first, second = next((pair for pair in pairs if pair[0] != pair[1]), pairs[0])
    return first, second
