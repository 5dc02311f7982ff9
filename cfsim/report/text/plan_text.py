"""A plan's answer in words. The terminal, a notebook and plan.html all show the same ones."""

import re
from collections.abc import Hashable, Iterator, Mapping
from dataclasses import dataclass
from typing import Any, NamedTuple

import pandas as pd

from cfsim.files.wording import listing
from cfsim.notes import Note
from cfsim.report.text import plan_limits
from cfsim.report.text.phrases import names_by_remark
from cfsim.report.text.sweep_text import value_text
from cfsim.results.plans import Margin, PlanRecord, asked, throughputs
from cfsim.units import format_quantity, prefix_for
from cfsim.wrapping import paragraph

Row = Mapping[Hashable, Any]  # of the table of designs
FEW = 5
# In the order in which they are checked.
CAUSES = {
    "load": "link load",
    "cuts": "a cut",
    "deadline": "the deadline",
    "latency_s": "fronthaul latency",
    "uplink_bps": "uplink throughput",
    "downlink_bps": "downlink throughput",
}


class Requirement(NamedTuple):
    name: str
    wanted: str
    got: str = ""  # empty if it was not measured
    margin: str = "not measured"
    short: bool = False


class Rejected(NamedTuple):
    design: str
    cost: str
    reason: str


class Cause(NamedTuple):
    name: str
    designs: list[Rejected]  # the nearest miss comes first


@dataclass(frozen=True)
class Answer:
    passes: bool
    verdict: str  # it leads up to the `design`
    design: str
    cost: str
    power: str  # empty if the catalogue gives none
    lacks: str  # empty if it passes
    requirements: list[Requirement]
    worst_cut: str  # empty if no cut is asked for
    limits: list[Note]  # what the figures leave out
    failed: str  # it leads up to the `causes`
    causes: list[Cause]
    doubt: str  # and this to the `undecided`
    undecided: list[Rejected]
    notes: list[str]


def answer_of(table: pd.DataFrame, record: PlanRecord) -> Answer:
    row = table.to_dict("records")[record["shown"]["row"]]
    passes = row["verdict"] == "passes"
    cheaper = table[table.cost < row["cost"]] if passes else table
    rivals = _best_of_each_cabling(cheaper, record)
    failing, undecided = (rivals[rivals.verdict == one] for one in ("fails", "undecided"))
    kind = "cheaper design" if passes else "design"
    failed = _count(len(failing), kind, "fails", "fail")
    if len(failing) and len(rivals) < len(cheaper):
        failed += " with every choice of receivers"
    verdict = {
        "passes": "The cheapest design that passes",
        "undecided": "No design is known to pass. The cheapest that may",
        "fails": "No design passes. The closest",
    }
    return Answer(
        passes=passes,
        verdict=verdict[row["verdict"]],
        design=design_name(row, record),
        cost=amount(row["cost"]),
        power=f"{amount(row['power_w'])} W" if row["power_w"] else "",
        lacks="" if passes else row["reason"],
        requirements=list(_requirements(row, record)),
        worst_cut=_worst_cut(row, record),
        limits=plan_limits.limits(row, record),
        failed=failed if len(rivals) else "None is cheaper",
        causes=[
            Cause(name, _rejected(_nearest_first(own, cause), record))
            for cause, name in CAUSES.items()
            if len(own := failing[failing.cause == cause])
        ],
        doubt=_doubt(undecided, kind, record["options"]["max_drops"]),
        undecided=_rejected(undecided, record),
        notes=[*plan_limits.release_faults(record), *record["notes"]],
    )


def _best_of_each_cabling(table: pd.DataFrame, record: PlanRecord) -> pd.DataFrame:
    """One row for each thing that could be bought, with the receivers that came nearest to passing.

    Those are the ones that are undecided, or else that got through the most checks.
    """
    cabling = ["fronthaul", "pieces", "rate_bps", *record["options"]["vary"]]
    failing = table[table.verdict == "fails"]
    ranked = [table[table.verdict == "undecided"]]
    ranked += [_nearest_first(failing[failing.cause == cause], cause) for cause in reversed(CAUSES)]
    order = [index for rows in ranked for index in rows.index]
    return table.loc[order].drop_duplicates(cabling).sort_index()


def as_text(answer: Answer) -> str:
    power = f", and draws {answer.power}" * bool(answer.power)
    lines = [f"{answer.verdict}:", _item(answer.design, "  ")]
    lines.append(paragraph(f"It costs {answer.cost}{power}."))
    if answer.lacks:
        lines.append(paragraph(f"But {answer.lacks}."))
    for one in answer.requirements:
        figures = f"{one.got} ({one.wanted}), {one.margin}" if one.got else one.margin
        lines.append(_item(f"{one.name}: {figures}"))
    if answer.worst_cut:
        lines.append(paragraph(answer.worst_cut))
    lines += map(paragraph, answer.limits)
    parts = [lines, [f"{answer.failed}{':' if answer.causes else '.'}"]]
    for name, (miss, *others) in answer.causes:
        example = f"{'Nearest: ' * bool(others)}{miss.design}, where {miss.reason}."
        parts[-1].append(_item(f"{1 + len(others):,} on {name}. {example}"))
    if answer.undecided:
        parts.append([paragraph(answer.doubt), *_undecided(answer)])
    if answer.notes:
        parts.append(["Notes:", *map(_item, answer.notes)])
    return "\n\n".join(map("\n".join, parts))


def _undecided(answer: Answer) -> Iterator[str]:
    """Every one that is cheaper than a choice is named. With no choice, the cheapest few are."""
    some = answer.undecided if answer.passes else answer.undecided[:FEW]
    named = names_by_remark((f"{one.design} (cost {one.cost})", one.reason) for one in some)
    for reason, designs in named.items():
        yield _item(f"{'; '.join(designs)}: {reason}.")
    if rest := len(answer.undecided) - len(some):
        yield _item(f"The table of designs has {rest:,} more, none of them cheaper.")


def _item(text: str, mark: str = "- ") -> str:
    return paragraph(text, mark, "  ")


def amount(value: float) -> str:
    """In whole units, unless that leaves few digits, as it does with prices in thousands."""
    return f"{value:,.0f}" if value >= 1000 else f"{float(f'{value:.4g}'):,g}"


def design_name(row: Row, record: PlanRecord) -> str:
    """As in "8 stripes at 25 Gbit/s, with L4-mmse and DL-mmse, for aps=24"."""
    receivers = listing(row[way] for way in ("uplink", "downlink") if pd.notna(row[way]))
    point = [f"{key}={value_text(key, row[key])}" for key in record["options"]["vary"]]
    rate = format_quantity(row["rate_bps"], "bit/s", 4)
    name = f"{_cabling(row, record)} at {rate}, with {receivers}"
    return f"{name}, for {' and '.join(point)}" if point else name


def _cabling(row: Row, record: PlanRecord) -> str:
    name, pieces = row["fronthaul"], row["pieces"]
    given = record["scenario"]["fronthauls"].get(name, {})
    noun = {"Stripe": "stripe", "Ring": "ring"}.get(str(given.get("type")), "piece")
    if noun == "piece" and pieces == 1:
        return name
    one_cpu = row.get("cpu_count", row.get("cpus", given.get("cpus", 1))) == 1  # 1.2.0 had no count
    count = f"{pieces} {noun}{'s' * (pieces > 1)}{'' if one_cpu else ' per CPU'}"
    return count if name == noun else f"{name} ({count})"


def _requirements(row: Row, record: PlanRecord) -> Iterator[Requirement]:
    margins = {margin.requirement: margin for margin in record["shown"]["margins"]}
    for option, bps in throughputs(record).items():
        name = f"{option.removesuffix('_bps')} for {100 * asked(record, 'share'):.10g}% of UEs"
        wanted = f"at least {format_quantity(bps, 'bit/s', 4)}"
        if (margin := margins.get(option)) is None:
            yield Requirement(name, wanted)
            continue
        # Unless it passes, its drops may have stopped before this throughput was decided.
        known = row["verdict"] == "passes" or (row["verdict"], row["cause"]) == ("fails", option)
        spare = _spare(margin) + ("" if known else " so far")
        got = _throughput(margin.got, record.get("intervals_bps", {}).get(option))
        yield Requirement(name, wanted, got, spare, _short(margin))
    if margin := margins.get("latency_s"):
        got, limit = format_quantity(margin.got, "s"), format_quantity(margin.wanted, "s", 4)
        name, wanted = "fronthaul latency", f"at most {limit}"
        yield Requirement(name, wanted, got, _spare(margin), _short(margin))
    margin = margins["load"]
    wanted, got = f"at most {100 * margin.wanted:g}%", f"{margin.got:.0%} of its rate"
    yield Requirement("busiest link", wanted, got, _spare(margin), _short(margin))


def _throughput(bps: float, interval_bps: list[float] | None) -> str:
    """As in "130 Mbit/s [124 to 133]". With no interval, it gets only two digits."""
    if interval_bps is None:
        return f"about {format_quantity(bps, 'bit/s', 2)}" if bps else "0 bit/s"
    _, size = prefix_for(float(f"{bps:.3g}"))
    low, high = (f"{float(f'{end / size:.3g}'):g}" for end in interval_bps)
    return f"{format_quantity(bps, 'bit/s')} [{low} to {high}]"


def _short(margin: Margin) -> bool:
    return round(margin.spare, 9) < 0


def _spare(margin: Margin) -> str:
    size = abs(margin.spare)
    share = "under 1%" if size < 0.01 else f"{size:,.0%}"
    lack = "short" if margin.requirement.endswith("_bps") else "too much"
    return f"{share} {lack if _short(margin) else 'to spare'}"


def _worst_cut(row: Row, record: PlanRecord) -> str:
    shown = record["shown"]
    if not asked(record, "cuts"):
        return ""
    if not shown["worst_cut"]:
        unused = not row["needed_bps"]
        why = "nothing crosses its cables" if unused else "it fails with every cable in place"
        return f"No cut was tried, since {why}."
    names = shown["layout"]["ap_names"]
    lost = [names[ap] if names else f"ap{ap}" for ap in shown["lost_aps"]]
    return f"The worst cut is {row['worst_cut']}, which loses {listing(lost) if lost else 'no AP'}."


def _count(count: int, noun: str, singular: str, plural: str) -> str:
    return f"{count:,} {noun}s {plural}" if count > 1 else f"{count or 'No'} {noun} {singular}"


def _doubt(undecided: pd.DataFrame, kind: str, max_drops: int) -> str:
    if undecided.empty:
        return ""
    advice = f"Raise --max-drops from {max_drops} to find out"
    if (drops := undecided.drops_run.max()) < max_drops:
        advice = f"To find out, give the deployment more than its {drops} drop(s)"
    return f"{_count(len(undecided), kind, 'is', 'are')} undecided, and may pass. {advice}:"


def _nearest_first(rows: pd.DataFrame, cause: str) -> pd.DataFrame:
    """Of those that miss by as much, the cheapest comes first."""
    if cause == "cuts" or rows.empty:
        return rows
    if cause == "deadline":  # only its reason says how many APs are left out
        miss = rows.reason.map(lambda reason: int(re.findall(r"\d+", reason)[0]))
    else:
        miss = -rows[cause] if cause.endswith("_bps") else rows[cause]
    return rows.loc[miss.round(9).sort_values(kind="stable").index]


def _rejected(rows: pd.DataFrame, record: PlanRecord) -> list[Rejected]:
    return [
        Rejected(design_name(row, record), amount(row["cost"]), row["reason"])
        for row in rows.to_dict("records")
    ]
