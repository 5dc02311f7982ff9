"""Compare a design's figures with the requirements, and give its verdict in plain words."""

import math
from dataclasses import dataclass, field
from typing import NamedTuple

from cfsim.fronthaul.link import FULL
from cfsim.planning.cases import Case
from cfsim.planning.catalogue import HardwareCounts
from cfsim.planning.designs import Design, user_name
from cfsim.planning.requirements import Requirements, throughput_targets
from cfsim.planning.trials import ThroughputEstimate
from cfsim.results.plans import Item, Margin
from cfsim.units import format_quantity

DIRECTION_PHRASES = {"uplink": "going up", "downlink": "going down"}
WORST_VERDICT_FIRST = "fails", "undecided", "passes"


class MeasuredCase(NamedTuple):
    """A network, whole or with one cable cut, together with its throughput estimate."""

    case: Case
    estimate: ThroughputEstimate


class Verdict(NamedTuple):
    """The planner's judgement of one design, as three columns of designs.csv."""

    verdict: str  # "passes", "fails", "undecided", or "dearer" if a cheaper design passed first
    cause: str  # the requirement that failed or is undecided, or "deadline". Otherwise empty
    reason: str  # an explanation for the user


@dataclass(eq=False)
class Candidate:
    """A design, with its bill of materials and all that screening and trials have found about it.

    `cases` has the screening's results, and `measured` those of the trials, both by direction.
    Under coding, `fails_when_ideal` has any case that misses its throughput even with an ideal
    code, which spares the design from being decoded.
    """

    design: Design
    requirements: Requirements
    parts: HardwareCounts
    bill: list[Item]
    cases: dict[str, list[Case]]
    measured: dict[str, list[MeasuredCase]] = field(default_factory=dict)
    fails_when_ideal: dict[str, MeasuredCase] = field(default_factory=dict)
    tried: bool = False  # True once the search has reached this design and run its trials

    @property
    def cost(self) -> float:
        """The design's total cost, rounded to 12 digits so that rounding errors break no tie."""
        return float(f"{sum(item.cost for item in self.bill):.12g}")

    @property
    def rate_bps(self) -> float:
        return self.design.installation.rate_bps

    @property
    def all_cases(self) -> list[Case]:
        """The screening's results for both directions, for the whole network and for each cut."""
        return [case for cases in self.cases.values() for case in cases]

    @property
    def passes_screening(self) -> bool:
        """True if the design meets every requirement other than the throughputs."""
        return all(case.fits(self.requirements) for case in self.all_cases)

    def lowest_throughput(self, direction: str) -> MeasuredCase | None:
        """Return the simulated case with the lowest throughput in this direction, if any."""
        return min(
            self.measured.get(direction, []),
            key=lambda measured: measured.estimate.reached_bps,
            default=None,
        )

    def worst_measured_cut(self, direction: str) -> MeasuredCase:
        """Return the cut with the lowest throughput, or the whole network if no cut was run."""
        worst_cut = self.worst_cut()

        def rank(measured: MeasuredCase) -> tuple[bool, float, bool]:
            case, estimate = measured
            return not case.cut, estimate.reached_bps, case != worst_cut

        return min(self.measured[direction], key=rank)

    def margins(self) -> list[Margin]:
        """Return how much the design has to spare on each requirement, in its worst known case.

        The link load always has a margin. A throughput has one only if it was measured.
        """
        margins = []
        for direction, target_bps in throughput_targets(self.requirements).items():
            if lowest := self.lowest_throughput(direction):
                reached_bps = lowest.estimate.reached_bps
                spare = reached_bps / target_bps - 1
                cut = cut_label(lowest.case)
                margins.append(Margin(f"{direction}_bps", target_bps, reached_bps, spare, cut))
        limit_s = self.requirements.latency_s
        if limit_s is not None:
            slowest = max(self.all_cases, key=lambda case: case.latency_s)
            spare = 1 - slowest.latency_s / limit_s
            cut = cut_label(slowest)
            margins.append(Margin("latency_s", limit_s, slowest.latency_s, spare, cut))
        busiest = max(self.all_cases, key=lambda case: case.load)
        load = busiest.load
        spare = 1 - load / self.requirements.load
        margins.append(Margin("load", self.requirements.load, load, spare, cut_label(busiest)))
        return margins

    def least_margin(self) -> float:
        """Return the design's smallest relative margin, which is negative if it falls short.

        Besides the requirements, this counts a link that is overloaded on average, APs that the
        deadline leaves out, and a cut that leaves no AP.
        """
        cases = self.all_cases
        spares = [margin.spare for margin in self.margins()]
        spares.append(1 - max(case.mean_load for case in cases))
        if left_out := max(case.left_out for case in cases):
            spares.append(-left_out / self.parts.aps)
        for direction, (_, estimate) in self.fails_when_ideal.items():
            target_bps = throughput_targets(self.requirements)[direction]
            spares.append(estimate.reached_bps / target_bps - 1)
        if any(case.no_ap_left for case in cases):
            spares.append(-1.0)
        return round(min(spares), 9)

    def merit(self) -> list[float]:
        """Return a sort key that ranks designs of equal cost, where higher is better.

        The key is the smallest throughput margin, followed by the other margins from the smallest
        up. Throughput comes first because designs of equal cost often have the same link load.
        """
        margins = sorted(self.margins(), key=lambda margin: margin.spare)
        worst_throughput = [margin for margin in margins if margin.requirement.endswith("_bps")][:1]
        others = [margin for margin in margins if margin not in worst_throughput]
        return [round(margin.spare, 9) for margin in worst_throughput + others]

    def interval_bps(self, direction: str) -> list[float] | None:
        """Return a confidence interval for the worst throughput, or None with too few drops."""
        lows, highs = zip(*(estimate.interval_bps for _, estimate in self.measured[direction]))
        if min(lows) > 0 and min(highs) < math.inf:
            return [min(lows), min(highs)]
        return None

    def drops_run(self) -> int:
        """Return the number of drops behind the design's verdict on throughput.

        That is the count of the trial that failed or is undecided. If all passed, it is the larger
        count of the two directions' weakest cases.
        """
        deciding_cases = [*self._deciding_cases().values(), *self.fails_when_ideal.values()]
        estimates = [estimate for _, estimate in deciding_cases]
        for verdict in ("fails", "undecided"):
            for estimate in estimates:
                if estimate.verdict == verdict:
                    return estimate.drops
        return max((estimate.drops for estimate in estimates), default=0)

    def worst_cut(self) -> Case | None:
        """Return the cable cut that harms the design most, or None if no cut was screened.

        That is a cut that leaves no AP, or else the cut with the smallest margin. If no margin is
        at its worst under a cut, it is the cut that loses the most APs.
        """
        cuts = {cut_label(case): case for case in self.all_cases if case.cut}
        for case in cuts.values():
            if case.no_ap_left:
                return case
        if margins := [margin for margin in self.margins() if margin.cut]:
            return cuts[min(margins, key=lambda margin: margin.spare).cut]
        return max(cuts.values(), key=lambda case: case.lost.bit_count(), default=None)

    def verdict(self) -> Verdict:
        """Judge the design on what is known so far: first its screening, then its throughputs."""
        if failure := self._screening_failure():
            return failure
        deciding_cases = self._deciding_cases()
        if throughput_targets(self.requirements) and not self.tried:
            reason = "a cheaper design passes, so it was not tried"
            # It may still have estimates, from another design that delivers the same signals.
            for direction, measured in deciding_cases.items():
                if measured.estimate.verdict == "fails":
                    shortfall = self._throughput_reason(direction, measured)
                    return Verdict("dearer", "", f"{reason}, but {shortfall}")
            return Verdict("dearer", "", reason)
        for verdict in ("fails", "undecided"):
            for direction, measured in deciding_cases.items():
                if measured.estimate.verdict == verdict:
                    reason = self._throughput_reason(direction, measured)
                    return Verdict(verdict, f"{direction}_bps", reason)
            for direction, measured in self.fails_when_ideal.items():
                reason = f"even with ideal coding, {self._throughput_reason(direction, measured)}"
                return Verdict("fails", f"{direction}_bps", reason)
        return Verdict("passes", "", "it meets every requirement")

    def with_user_names(self, label: str, separator: str = " - ") -> str:
        """Rewrite the label of a cable or link, such as "ap3 - cpu0", with the user's AP names.

        The map and cables.csv use those names too.
        """
        first_drop = self.design.installation.variant.first_drop
        return separator.join(user_name(first_drop, end) for end in label.split(separator))

    def _deciding_cases(self) -> dict[str, MeasuredCase]:
        """Pick each measured direction's worst case: by its verdict, and then by throughput."""

        def rank(measured: MeasuredCase) -> tuple[int, float]:
            estimate = measured.estimate
            return WORST_VERDICT_FIRST.index(estimate.verdict), estimate.reached_bps

        return {direction: min(cases, key=rank) for direction, cases in self.measured.items()}

    def _when_cut(self, case: Case) -> str:
        """Return a clause such as " when ap3 - cpu0 is cut", or "" for the whole network."""
        return f" when {self.with_user_names(cut_label(case))} is cut" if case.cut else ""

    def _screening_failure(self) -> Verdict | None:
        """Explain why the design failed its screening, or return None if it passed.

        A failure of the whole network is reported in preference to a failure under a cut.
        """
        failing = [case for case in self.all_cases if not case.fits(self.requirements)]
        if not failing:
            return None
        cases = [case for case in failing if not case.cut] or failing
        if reason := self._overload_reason(cases):
            return Verdict("fails", "load", reason)
        for case in cases:
            if case.no_ap_left:
                return Verdict("fails", "cuts", f"no AP is left{self._when_cut(case)}")
        worst = max(cases, key=lambda case: case.left_out)
        if worst.left_out:
            aps = f"{worst.left_out} of {self.parts.aps:g} APs"
            reason = f"the deadline leaves out {aps}{self._when_cut(worst)}"
            return Verdict("fails", "deadline", reason)
        worst = max(cases, key=lambda case: case.latency_s)
        took, limit = _format_apart(worst.latency_s, self.requirements.latency_s or math.inf, "s")
        reason = f"the fronthaul latency is {took}{self._when_cut(worst)}, and the limit is {limit}"
        return Verdict("fails", "latency_s", reason)

    def _overload_reason(self, cases: list[Case]) -> str | None:
        """Describe a link that needs too much at its peak or on average, or return None."""
        max_load = self.requirements.load
        worst = max(cases, key=lambda case: case.load)
        load = worst.load
        if load > FULL * max_load:
            link = self.with_user_names(worst.link, " -> ")
            limit = "" if max_load == 1 else f", and the limit is {max_load:.0%}"
            return f"{link} needs {_percent_above(load, max_load)}{self._when_cut(worst)}{limit}"
        worst = max(cases, key=lambda case: case.mean_load)
        load = worst.mean_load
        if load > FULL:
            link = self.with_user_names(worst.mean_link, " -> ")
            on_average = " on average" if worst.mean_load < worst.load else ""
            return f"{link} needs {_percent_above(load, 1)}{on_average}{self._when_cut(worst)}"
        return None

    def _throughput_reason(self, direction: str, measured: MeasuredCase) -> str:
        """Explain why a case's throughput fails or is undecided."""
        case, estimate = measured
        observed, low, high = estimate.fraction
        required = f"{100 * self.requirements.share:.10g}%"
        target = format_quantity(throughput_targets(self.requirements)[direction], "bit/s")
        claim = f"of the UEs get {target} {DIRECTION_PHRASES[direction]}{self._when_cut(case)}"
        if estimate.verdict == "fails":
            how_many = f"only {math.floor(100 * observed + 1e-9)}%" if observed else "none"
            return f"{how_many} {claim}, and {required} must"
        drops = "1 drop" if estimate.drops == 1 else f"{estimate.drops} drops"
        return (
            f"{drops} cannot tell whether {required} {claim}: between {low:.1%} and {high:.1%} do"
        )


def cut_label(case: Case) -> str:
    """Name the cable that is cut in a case, as in "ap3 - cpu0". A whole network gives ""."""
    return " - ".join(case.cut)


def _percent_above(load: float, limit: float) -> str:
    """Format a load as a percentage, with enough decimals to show that it exceeds the limit."""
    texts = (f"{load:.{digits}%}" for digits in range(9))
    return next(text for text in texts if float(text[:-1]) > 100 * limit)


def _format_apart(value: float, limit: float, unit: str) -> tuple[str, str]:
    """Format two quantities with enough significant digits to tell them apart, and at least 3."""
    pairs = [
        (format_quantity(value, unit, digits), format_quantity(limit, unit, digits))
        for digits in range(3, 15)
    ]
    return next((pair for pair in pairs if pair[0] != pair[1]), pairs[0])
