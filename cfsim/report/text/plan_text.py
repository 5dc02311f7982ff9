"""A plan's answer in words: the chosen design, and why no cheaper design was chosen.

The terminal, a notebook and plan.html all show the same words.
"""

import re
from collections.abc import Iterator
from dataclasses import dataclass
from typing import NamedTuple

import pandas as pd

from cfsim.notes import Note
from cfsim.report.text import plan_limits, rate_kinds
from cfsim.report.text.phrases import names_by_remark
from cfsim.report.text.plan_designs import (
    RequirementText,
    amount,
    design_name,
    requirements,
    worst_cut_text,
)
from cfsim.results.plans import PlanRecord, rate_kinds_of, throughputs
from cfsim.wrapping import paragraph

MOST_UNDECIDED = 5  # If no design passes, a terminal names only this many undecided designs.
# These are the causes for which a design can fail, in the order in which the planner checks them.
CAUSES = {
    "load": "link load",
    "cuts": "a cut",
    "deadline": "the deadline",
    "latency_s": "fronthaul latency",
    "uplink_bps": "uplink {rate}",
    "downlink_bps": "downlink {rate}",
}
HEADLINES = {
    "passes": "The cheapest design that passes",
    "undecided": "No design is known to pass. The cheapest that may",
    "fails": "No design passes. The closest",
}


class RejectedDesign(NamedTuple):
    """A design that a plan did not choose, and the reason, as text."""

    name: str
    cost: str
    reason: str


class FailureGroup(NamedTuple):
    """The designs that fail for the same cause, starting with the design that misses by least."""

    cause: str
    designs: list[RejectedDesign]


@dataclass(frozen=True)
class PlanText:
    """All the pieces of text in a plan's answer, ready to be laid out for a terminal or in HTML.

    The answer presents one design: the cheapest that passes, or else the closest to passing.
    """

    passes: bool
    headline: str  # This introduces the presented design.
    design: str
    cost: str
    power: str  # This is empty if the catalogue gives no power figures.
    shortfall: str  # This says why the design does not pass, and is empty if it does.
    requirements: list[RequirementText]
    worst_cut: str  # This is empty if the plan need not survive a cut.
    limits: list[Note]  # These say what the figures leave out.
    failures_heading: str
    failures: list[FailureGroup]
    undecided_heading: str
    undecided: list[RejectedDesign]
    notes: list[str]


def answer_of(table: pd.DataFrame, record: PlanRecord) -> PlanText:
    """Put a plan's outcome into words, given its table of designs and its record (plan.json)."""
    design = table.to_dict("records")[record["shown"]["row"]]
    passes = design["verdict"] == "passes"
    candidates = table[table.cost < design["cost"]] if passes else table
    rivals = _best_of_each_cabling(candidates, record)
    failing = rivals[rivals.verdict == "fails"]
    undecided = rivals[rivals.verdict == "undecided"]

    noun = "cheaper design" if passes else "design"
    failures_heading = _count_with_verb(len(failing), noun, singular="fails", plural="fail")
    if rivals.empty:
        failures_heading = "None is cheaper"
    elif len(failing) and len(rivals) < len(candidates):
        failures_heading += " with every choice of receivers"
    kinds = rate_kinds_of(table, record)
    rate = rate_kinds.noun(kinds, "throughput")
    mixed = [rate_kinds.note(kinds)] if throughputs(record) and len(set(kinds)) > 1 else []
    failures = []
    for cause, cause_text in CAUSES.items():
        rows = _nearest_miss_first(failing[failing.cause == cause], cause)
        if len(rows):
            failures.append(FailureGroup(cause_text.format(rate=rate), _rejected(rows, record)))

    return PlanText(
        passes=passes,
        headline=HEADLINES[design["verdict"]],
        design=design_name(design, record),
        cost=amount(design["cost"]),
        power=f"{amount(design['power_w'])} W" if design["power_w"] else "",
        shortfall="" if passes else design["reason"],
        requirements=list(requirements(design, record)),
        worst_cut=worst_cut_text(design, record),
        limits=plan_limits.limits(design, record),
        failures_heading=failures_heading,
        failures=failures,
        undecided_heading=_undecided_heading(undecided, noun, record["options"]["max_drops"]),
        undecided=_rejected(undecided, record),
        notes=[*plan_limits.release_faults(record), *mixed, *record["notes"]],
    )


def _best_of_each_cabling(table: pd.DataFrame, record: PlanRecord) -> pd.DataFrame:
    """Reduce designs that differ only in their receivers to the design closest to passing.

    Such designs have the same hardware. An undecided design counts as closest, and next the design
    that got through the most checks before it failed. Designs with other verdicts are dropped.
    """
    hardware_columns = ["fronthaul", "pieces", "rate_bps", *record["options"]["vary"]]
    failing = table[table.verdict == "fails"]
    ranking = list(table.index[table.verdict == "undecided"])
    for cause in reversed(CAUSES):
        ranking += list(_nearest_miss_first(failing[failing.cause == cause], cause).index)
    return table.loc[ranking].drop_duplicates(hardware_columns).sort_index()


def _nearest_miss_first(designs: pd.DataFrame, cause: str) -> pd.DataFrame:
    """Sort designs that fail for the same cause by how far they miss the requirement.

    Designs that miss by the same amount keep their order, which is cheapest first.
    """
    if cause == "cuts" or designs.empty:
        return designs
    if cause == "deadline":  # Only the text of the reason says how many APs are left out.
        miss = designs.reason.map(lambda reason: int(re.findall(r"\d+", reason)[0]))
    elif cause.endswith("_bps"):
        miss = -designs[cause]
    else:
        miss = designs[cause]
    return designs.loc[miss.round(9).sort_values(kind="stable").index]


def _rejected(designs: pd.DataFrame, record: PlanRecord) -> list[RejectedDesign]:
    return [
        RejectedDesign(design_name(design, record), amount(design["cost"]), design["reason"])
        for design in designs.to_dict("records")
    ]


def _undecided_heading(undecided: pd.DataFrame, noun: str, max_drops: int) -> str:
    """Count the designs that too few drops left undecided, and say how to get more drops."""
    if undecided.empty:
        return ""
    drops = undecided.drops_run.max()
    if drops < max_drops:
        advice = f"To find out, give the deployment more than its {drops} drop(s)"
    else:
        advice = f"Raise --max-drops from {max_drops} to find out"
    subject = _count_with_verb(len(undecided), noun, singular="is", plural="are")
    return f"{subject} undecided, and may pass. {advice}:"


def _count_with_verb(count: int, noun: str, singular: str, plural: str) -> str:
    """Write "No design fails", "1 design fails" or "2 designs fail", given the verb's two forms."""
    if count == 0:
        return f"No {noun} {singular}"
    if count == 1:
        return f"1 {noun} {singular}"
    return f"{count:,} {noun}s {plural}"


def as_text(answer: PlanText) -> str:
    """Lay out a plan's answer for a terminal, in 80 columns."""
    sections = [list(_design_lines(answer)), list(_failure_lines(answer))]
    if answer.undecided:
        sections.append(list(_undecided_lines(answer)))
    if answer.notes:
        sections.append(["Notes:", *map(_bullet, answer.notes)])
    return "\n\n".join("\n".join(lines) for lines in sections)


def _design_lines(answer: PlanText) -> Iterator[str]:
    yield f"{answer.headline}:"
    yield paragraph(answer.design, "  ", "  ")
    and_power = f", and draws {answer.power}" if answer.power else ""
    yield paragraph(f"It costs {answer.cost}{and_power}.")
    if answer.shortfall:
        yield paragraph(f"But {answer.shortfall}.")
    for name, wanted, achieved, margin, _ in answer.requirements:
        figures = f"{achieved} ({wanted}), {margin}" if achieved else margin
        yield _bullet(f"{name}: {figures}")
    if answer.worst_cut:
        yield paragraph(answer.worst_cut)
    yield from map(paragraph, answer.limits)


def _failure_lines(answer: PlanText) -> Iterator[str]:
    yield answer.failures_heading + (":" if answer.failures else ".")
    for cause, designs in answer.failures:
        example = f"{designs[0].name}, where {designs[0].reason}."
        if len(designs) > 1:
            example = f"Nearest: {example}"
        yield _bullet(f"{len(designs):,} on {cause}. {example}")


def _undecided_lines(answer: PlanText) -> Iterator[str]:
    """List the undecided designs: all those cheaper than the choice, or else the cheapest few."""
    yield paragraph(answer.undecided_heading)
    listed = answer.undecided if answer.passes else answer.undecided[:MOST_UNDECIDED]
    groups = names_by_remark((f"{name} (cost {cost})", reason) for name, cost, reason in listed)
    for reason, names in groups.items():
        yield _bullet(f"{'; '.join(names)}: {reason}.")
    unlisted = len(answer.undecided) - len(listed)
    if unlisted:
        yield _bullet(f"The table of designs has {unlisted:,} more, none of them cheaper.")


def _bullet(text: str) -> str:
    return paragraph(text, "- ", "  ")
