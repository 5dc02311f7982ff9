"""A sweep in words: its printed table, and its notes."""

import re
from collections import Counter
from collections.abc import Sequence

import pandas as pd

from cfsim.report.text import mcs_notes, run_table, tdd_notes
from cfsim.report.text.phrases import lacks_aps, networks, too_few_ues
from cfsim.report.text.printing import Column, Shown
from cfsim.results.decision import fails
from cfsim.results.intervals import same_drops
from cfsim.results.records import PAIR
from cfsim.results.stored import StoredRun
from cfsim.units import SYMBOLS, ending_of, format_quantity, prefix_for

# As sweep.csv has it: Outage(where=[ap3, ap4], start_s=0.002).
OUTAGE = re.compile(r"Outage\(where=(.+?)(?:, start_s=([^,)]+))?(?:, end_s=([^,)]+))?\)(?=, O|]?$)")


def keys_of(table: pd.DataFrame) -> list[str]:
    """What varies stands between the point's number and the fronthaul."""
    names = list(table.columns)
    return names[1 : names.index("fronthaul")]


def _unit(key: str) -> str | None:
    return SYMBOLS.get(ending_of(key)) if "_" in key else None


def unit_of(key: str, largest: float) -> tuple[str, float]:
    """A handy unit for a key's values, and its size."""
    unit = _unit(key)
    if unit is None:
        return "", 1.0
    prefix, size = prefix_for(largest)
    return prefix + unit, size


def value_text(key: str, value: object) -> str:
    unit = _unit(key)
    if unit and isinstance(value, int | float) and 0 < value < float("inf"):
        return format_quantity(value, unit, digits=6)
    if key.rpartition(".")[2] == "outages":
        if str(value) in ("None", "[]"):
            return "none"
        if outages := OUTAGE.findall(str(value)):
            return " and ".join(_outage_text(*one) for one in outages)
    return Column("").cell(value)


def _outage_text(where: str, start_s: str, end_s: str) -> str:
    """ap3 - ap4 from 2 ms"""
    words = [re.sub(r"^\[(.*?), (.*)]$", r"\1 - \2", where)]
    for word, time_s in [("from", start_s), ("until", end_s)]:
        if time_s not in ("", "0.0", "None"):
            words += [word, format_quantity(float(time_s), "s", digits=6)]
    return Column("").cell(" ".join(words))


def with_units(table: pd.DataFrame) -> pd.DataFrame:
    """The keys' values as text."""
    return table.assign(**{key: [value_text(key, v) for v in table[key]] for key in keys_of(table)})


def varied(table: pd.DataFrame) -> dict[str, list[str]]:
    """Each key's values, as text."""
    texts = with_units(table)
    return {key: list(texts[key].unique()) for key in keys_of(table)}


def shown(table: pd.DataFrame, tdd: bool) -> Shown:
    return run_table.shown(with_units(table), [*keys_of(table), *PAIR], tdd)


def notes(table: pd.DataFrame, runs: Sequence[StoredRun]) -> list[str]:
    notes = []
    causes = {
        "Links are overloaded by": table.overloaded,
        "The deadline leaves APs out of": fails(table) & ~table.overloaded,
    }
    for cause, failing in causes.items():
        if len(rows := table[failing]):
            notes.append(
                f"{cause} {networks(rows.drop_duplicates(PAIR))}. That is at "
                f"{rows.point.nunique()} of {len(runs)} points, and the plot crosses them out."
            )
    notes += [*tdd_notes.deadline(runs), *tdd_notes.missed_slots_in_sweep(runs)]
    if len(rows := table[table.aps_left_out_if_pipelined < table.aps_left_out]):
        notes.append(
            f"At {rows.point.nunique()} of {len(runs)} points, pipelined=True would bring APs in "
            f"for {networks(rows.drop_duplicates(PAIR))}."
        )
    if lacks_aps(table).any():
        notes.append("At some points, blocks lacked APs: see the APs used.")
    elif (table.complete < 1).any():
        notes.append("At some points, blocks lacked a contribution: see the column complete.")
    if not all(same_drops(run, runs[0]) for run in runs):
        notes.append("The points did not all see the same drops, since what varies changes them.")
    if len({run.run["scenario"]["bandwidth_hz"] for run in runs}) > 1:
        notes.append(
            "The points differ in bandwidth, so compare them by the column throughput_bps."
        )
    # A setting that does nothing at some points may well work at the others, and must stay.
    counts = Counter(note for run in runs for note in run.run.get("scenario_notes", []))
    notes += [
        note
        if count >= len(runs)
        else f"{note.partition(' Leave ')[0]} (At {count} of {len(runs)} points.)"
        for note, count in counts.items()
    ]
    return [*notes, *mcs_notes.of_runs(runs), *tdd_notes.figures(runs), *too_few_ues(runs)]
