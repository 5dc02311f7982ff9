"""The printed table and the notes of a sweep, and its varied values as text.

A sweep's "keys" are the options that it varies. A "point" is one run, with one value of each key.
"""

import re
from collections import Counter
from collections.abc import Iterator, Sequence

import pandas as pd

from cfsim.notes import Note
from cfsim.report.text import bler_notes, mcs_notes, rate_kinds, run_table, tdd_notes
from cfsim.report.text.phrases import lacks_aps, network_pairs, networks_text, too_few_ues
from cfsim.report.text.printing import Column, DisplayTable
from cfsim.results.decision import fails
from cfsim.results.intervals import same_drops
from cfsim.results.records import PAIR
from cfsim.results.stored import StoredRun
from cfsim.units import SYMBOLS, ending_of, format_quantity, prefix_for

# This matches an outage as sweep.csv writes it: Outage(where=[ap3, ap4], start_s=0.002).
OUTAGE = re.compile(r"Outage\(where=(.+?)(?:, start_s=([^,)]+))?(?:, end_s=([^,)]+))?\)(?=, O|]?$)")


def varied_options(table: pd.DataFrame) -> list[str]:
    """Return the names of the options that a sweep varies, given the sweep's table."""
    names = list(table.columns)
    return names[1 : names.index("fronthaul")]  # The first column is the point's number.


def _base_unit(key: str) -> str | None:
    """Return the unit that an option's name ends in, such as "bit/s" for `rate_bps`, or None."""
    return SYMBOLS.get(ending_of(key)) if "_" in key else None


def axis_unit(key: str, largest: float) -> tuple[str, float]:
    """Choose a unit for an option's values up to `largest`, and return its name and its size.

    For `rate_bps` up to 25e9, that is ("Gbit/s", 1e9). An option without a unit gets ("", 1).
    """
    unit = _base_unit(key)
    if unit is None:
        return "", 1.0
    prefix, size = prefix_for(largest)
    return prefix + unit, size


def value_text(key: str, value: object) -> str:
    """Write a value of the option `key` for a reader, such as "25 Gbit/s" for a `rate_bps`."""
    unit = _base_unit(key)
    if unit and isinstance(value, int | float) and 0 < value < float("inf"):
        return format_quantity(value, unit, digits=6)
    if key.rpartition(".")[2] == "outages":
        if str(value) in ("None", "[]"):
            return "none"
        if outages := OUTAGE.findall(str(value)):
            return " and ".join(_outage_text(*outage) for outage in outages)
    return Column("").cell(value)


def _outage_text(where: str, start_s: str, end_s: str) -> str:
    """Write an outage as "ap3 - ap4 from 2 ms", given its arguments as sweep.csv has them."""
    words = [re.sub(r"^\[(.*?), (.*)]$", r"\1 - \2", where)]
    for preposition, time_s in [("from", start_s), ("until", end_s)]:
        if time_s not in ("", "0.0", "None"):
            words += [preposition, format_quantity(float(time_s), "s", digits=6)]
    return Column("").cell(" ".join(words))


def with_units(table: pd.DataFrame) -> pd.DataFrame:
    """Return a copy of a sweep's table in which the varied options' values are text with units."""
    texts = {key: [value_text(key, value) for value in table[key]] for key in varied_options(table)}
    return table.assign(**texts)


def varied(table: pd.DataFrame) -> dict[str, list[str]]:
    """Return each option that a sweep varies, with the values that it takes as text."""
    texts = with_units(table)
    return {key: list(texts[key].unique()) for key in varied_options(table)}


def display_table(table: pd.DataFrame, tdd: bool) -> DisplayTable:
    """Format a sweep's table for display, with the varied options in its first columns."""
    return run_table.display_table(with_units(table), [*varied_options(table), *PAIR], tdd)


def notes(table: pd.DataFrame, runs: Sequence[StoredRun]) -> list[str]:
    """Return the notes under a sweep's table. `runs` has the results of each point."""
    return [
        *_failures(table, len(runs)),
        *tdd_notes.default_deadline(runs),
        *tdd_notes.missed_slots_in_sweep(runs),
        *_pipelining_advice(table, len(runs)),
        *_incomplete_blocks(table),
        rate_kinds.note(table.rate_kind),
        *bler_notes.notes(runs),
        *_differences_between_points(runs),
        *_scenario_notes(runs),
        *mcs_notes.of_runs(runs),
        *tdd_notes.column_meanings(runs),
        *too_few_ues(runs),
    ]


def _failures(table: pd.DataFrame, all_points: int) -> Iterator[Note]:
    """Name the networks that overload a link or miss a deadline at some points of a sweep."""
    late = fails(table) & ~table.overloaded
    for code, cause, rows in [
        ("sweep-overload", "Links are overloaded by", table[table.overloaded]),
        ("sweep-aps-left-out", "The deadline leaves APs out of", table[late]),
    ]:
        if rows.empty:
            continue
        networks = rows.drop_duplicates(PAIR)
        points = rows.point.nunique()
        yield Note(
            code,
            f"{cause} {networks_text(networks)}. That is at {points} of {all_points} points, and "
            "the plot crosses them out.",
            networks=network_pairs(networks),
            points=points,
            all_points=all_points,
        )


def _pipelining_advice(table: pd.DataFrame, all_points: int) -> Iterator[Note]:
    """Count the points of a sweep at which `pipelined=True` would let more APs be on time."""
    rows = table[table.aps_left_out_if_pipelined < table.aps_left_out]
    if rows.empty:
        return
    networks = rows.drop_duplicates(PAIR)
    points = rows.point.nunique()
    yield Note(
        "sweep-pipelining-would-help",
        f"At {points} of {all_points} points, pipelined=True would bring APs in for "
        f"{networks_text(networks)}.",
        networks=network_pairs(networks),
        points=points,
        all_points=all_points,
    )


def _incomplete_blocks(table: pd.DataFrame) -> Iterator[Note]:
    """Point to the column of a sweep's table that shows where blocks lacked an AP's message."""
    if lacks_aps(table).any():
        yield Note("sweep-lacks-aps", "At some points, blocks lacked APs: see the APs used.")
    elif (table.complete < 1).any():
        yield Note(
            "sweep-incomplete-blocks",
            "At some points, blocks lacked an AP's message: see the column complete.",
        )


def _differences_between_points(runs: Sequence[StoredRun]) -> Iterator[Note]:
    """Warn if a sweep's points differ in their drops or bandwidth, which affects a comparison."""
    if not all(same_drops(results, runs[0]) for results in runs):
        yield Note(
            "sweep-different-drops",
            "The points did not all see the same drops, since what varies changes them.",
        )
    if len({results.run["scenario"]["bandwidth_hz"] for results in runs}) > 1:
        yield Note(
            "sweep-different-bandwidths",
            "The points differ in bandwidth, so compare them by the column throughput_bps.",
        )


def _scenario_notes(runs: Sequence[StoredRun]) -> Iterator[str]:
    """Give each note on the points' scenarios once, and say if it holds at only some points."""
    counts = Counter(note for results in runs for note in results.run.get("scenario_notes", []))
    for note, points in counts.items():
        if points >= len(runs):
            yield note
            continue
        # A setting that does nothing here may work at other points, so drop "Leave it out".
        sentence = f"{note.partition(' Leave ')[0]} (At {points} of {len(runs)} points.)"
        # Results that an earlier release pickled hold plain strings.
        yield note.reworded(sentence) if isinstance(note, Note) else sentence
