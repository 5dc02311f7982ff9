"""The printed table and the notes of a comparison between runs."""

import json
from collections.abc import Iterator
from dataclasses import replace

import numpy as np
import pandas as pd

from cfsim.files.wording import listing
from cfsim.notes import Note
from cfsim.report.text import bler_notes, bler_text, mcs_notes, rate_kinds, run_table, tdd_notes
from cfsim.report.text.phrases import names_by_remark, too_few_ues
from cfsim.report.text.printing import Column, DisplayTable, format_table
from cfsim.report.text.run_notes import release_faults
from cfsim.report.text.sweep_text import value_text
from cfsim.results.comparison import ComparisonNumbers
from cfsim.results.intervals import same_drops
from cfsim.results.options import differences
from cfsim.results.pattern import any_tdd
from cfsim.results.records import PAIR
from cfsim.results.stored import StoredRun

SE_COLUMNS = {
    "se_mean": Column("mean SE", "bit/s/Hz", "{:.3f}"),
    "difference": Column("difference", "bit/s/Hz", "{:+.3f}"),
    "ci_low": Column("95% CI", "from", "{:+.3f}"),
    "ci_high": Column("", "to", "{:+.3f}"),
}
THROUGHPUT_COLUMNS = {
    "throughput_bps": Column("throughput", "Mbit/s", "{:.2f}", 1e-6),
    "difference_bps": Column("difference", "Mbit/s", "{:+.2f}", 1e-6),
    "ci_low_bps": Column("95% CI", "from", "{:+.2f}", 1e-6),
    "ci_high_bps": Column("", "to", "{:+.2f}", 1e-6),
}
# The note on other settings skips these. The rows show two of them, and drops has its own note.
REPORTED_ELSEWHERE = ("fronthauls", "receivers", "drops")
# What it means when a stored scenario has no value for an option.
DEFAULT_TEXTS = {
    "modulation": "gaussian",
    "frame": "no NR frame",
    "frame.tdd": "all uplink",
    "speed_m_s": "0",
    "hardware": "ideal radios",
    "coding": "an ideal code",
    "coding.mcs": "link adaptation",
    "delay_spread_s": "independent PRBs",
}
LONGEST_VALUE = 40  # A list that takes more characters than this is called "an array".
RUNS = "<runs>"  # A sentence has this where the names of the runs that it applies to will go.


def are_bounds(table: pd.DataFrame) -> pd.Series:
    """Flag the rows of a comparison that come from runs with SE bounds only, and no traffic."""
    return table.busiest_bps.isna()


def likely_se(table: pd.DataFrame) -> pd.Series:
    """Return each row's 95%-likely SE, or its 95%-likely bound if the run has bounds only."""
    return table.se_p05.mask(are_bounds(table), table.bound_p05)


def display_table(table: pd.DataFrame, by_throughput: bool, tdd: bool) -> DisplayTable:
    """Format a comparison's table for display, in Mbit/s if `by_throughput`, and else as SE."""
    key_columns = ["run", *PAIR] if table.run.nunique() > 1 else PAIR
    columns = {name: Column(name) for name in key_columns}
    if rate_kinds.partly_goodput(table.rate_kind):
        columns |= rate_kinds.CODE_COLUMN
    columns |= THROUGHPUT_COLUMNS if by_throughput else SE_COLUMNS
    mean = "throughput_bps" if by_throughput else "se_mean"
    columns[mean] = rate_kinds.titled(columns[mean], table.rate_kind)
    if are_bounds(table).all():
        columns[mean] = replace(columns[mean], title=f"{columns[mean].title} bound")
        return format_table(run_table.for_display(table), columns)
    if by_throughput:
        columns["throughput_p05_bps"] = Column(
            "95%-likely", "Mbit/s", "{:.2f}", 1e-6, minor=not tdd
        )
    else:
        columns["se_p05"] = Column("95%-likely", "bit/s/Hz", "{:.3f}", minor=True)
    if table.bler.count():
        columns |= bler_text.COLUMNS
    columns |= run_table.cost_columns(table, tdd)
    columns["cable_m"] = replace(columns["cable_m"], minor=False)
    columns["pareto"] = Column("Pareto", "front")
    fronts = np.select(
        [table.pareto & table.pareto_all, table.pareto, table.pareto_all],
        ["both", "rate", "all"],
        default="",
    )
    table = run_table.for_display(table.assign(pareto=fronts, se_p05=likely_se(table)))
    return format_table(table, columns)


def notes(runs_by_name: dict[str, StoredRun], compared: ComparisonNumbers) -> list[str]:
    """Return the notes under a comparison's table, which say how to read it, and its caveats."""
    runs = list(runs_by_name.values())
    return [
        *_baselines(compared),
        rate_kinds.note(compared.table.rate_kind),
        *_other_settings(runs_by_name),
        *_different_bandwidths(compared),
        *_notes_on_each_run(runs_by_name, compared),
        *_missing_intervals(compared, name_the_runs=len(runs) > 1),
        *_goodput_intervals(compared),
        *bler_notes.notes(runs),
        *mcs_notes.of_runs(runs),
        *tdd_notes.default_deadline(runs),
        *tdd_notes.column_meanings(runs),
        *too_few_ues(runs),
        *_pareto_fronts(compared, any_tdd(runs)),
    ]


def _baselines(compared: ComparisonNumbers) -> Iterator[Note]:
    """Name the network from which the differences are taken, for each direction."""
    names = {direction: "/".join(key) for direction, key in compared.bases.items()}
    if len(names) == 1:
        (baselines,) = names.values()
    else:
        baselines = ", and from ".join(
            f"{name} in the {direction}" for direction, name in names.items()
        )
    yield Note("baseline", f"Differences are from {baselines}.", baselines=dict(compared.bases))


def _other_settings(runs_by_name: dict[str, StoredRun]) -> Iterator[Note]:
    """List the other options in which the runs differ, as any of them may change the SE."""
    scenarios = {
        name: {
            option: value
            for option, value in results.run["scenario"].items()
            if option not in REPORTED_ELSEWHERE
        }
        for name, results in runs_by_name.items()
    }
    settings = {
        option: {name: _setting_text(option, value) for name, value in values.items()}
        for option, values in differences(scenarios)
    }
    phrases = []
    for option, texts in settings.items():
        groups = names_by_remark(texts.items())
        values = "; ".join(f"{text} in {listing(names)}" for text, names in groups.items())
        phrases.append(f"{option} ({values})" if len(groups) > 1 else option)
    if phrases:
        yield Note(
            "other-settings-differ",
            f"Besides the fronthaul and the receiver, the runs differ in {', '.join(phrases)}.",
            settings=settings,
        )


def _setting_text(option: str, value: object) -> str:
    """Write an option's value from a stored scenario in a few words."""
    if value is None:
        return DEFAULT_TEXTS.get(option, "the default")
    if isinstance(value, dict) and option == "hardware":
        impairments = {name: size for name, size in value.items() if name != "type" and size}
        return " and ".join(f"{name}={size:g}" for name, size in impairments.items())
    if isinstance(value, dict) and value.get("tdd"):
        return f"Nr with tdd={value['tdd']}"
    if isinstance(value, dict):
        return str(value.get("type", "an array"))
    if isinstance(value, list):
        text = json.dumps(value)
        return text if len(text) <= LONGEST_VALUE else "an array"
    return value_text(option, value)


def _different_bandwidths(compared: ComparisonNumbers) -> Iterator[Note]:
    if compared.by_throughput:
        yield Note(
            "compared-by-throughput",
            "The runs differ in bandwidth, so they are compared by a UE's mean throughput.",
        )


def _notes_on_each_run(
    runs_by_name: dict[str, StoredRun], compared: ComparisonNumbers
) -> Iterator[Note]:
    """Give each run's caveats, and say what its confidence intervals are computed over.

    Runs that would get the same sentence get it once, with all their names in it.
    """
    baseline_runs = [run_name for run_name, _, _ in compared.bases.values()]
    baseline_name = baseline_runs[0]
    baseline = runs_by_name[baseline_name]
    remarks = []
    for name, results in runs_by_name.items():
        remarks += [(name, note) for note in _caveats(results, baseline_name, baseline)]
    for name, results in runs_by_name.items():
        intervals = compared.table.ci_low[compared.table.run == name].count()
        if intervals > baseline_runs.count(name):  # A baseline's own interval does not count.
            remarks.append((name, _interval_basis(results, baseline)))
    for note, names in names_by_remark(remarks).items():
        yield Note(note.code, note.replace(RUNS, listing(names), 1), runs=names, **note.facts)


def _interval_basis(results: StoredRun, baseline: StoredRun) -> Note:
    """Say whether a run's confidence intervals are over drops, or over the blocks of one drop."""
    drops = len(results.run["drop_ids"].keys() & baseline.run["drop_ids"].keys())
    paired = drops == 1 or bool(same_drops(results, baseline))
    if drops == 1:
        basis = "paired over the blocks of one drop, so they hold for that drop alone"
    elif paired:
        basis = f"paired over {drops} drops"
    else:
        basis = f"over {drops} drops"
    return Note(
        "interval-basis", f"The intervals of {RUNS} are {basis}.", drops=drops, paired=paired
    )


def _caveats(results: StoredRun, baseline_name: str, baseline: StoredRun) -> Iterator[Note]:
    """Give the reasons why comparing a run with the baseline run may mislead."""
    drops = results.run["drop_ids"].keys()
    baseline_drops = baseline.run["drop_ids"].keys()
    if not same_drops(results, baseline):
        yield Note(
            "compared-different-drops",
            f"{RUNS} did not see the same drops as {baseline_name}, so the differences include the "
            "random variation between drops.",
            baseline=baseline_name,
        )
    if drops != baseline_drops:
        common_drops = len(drops & baseline_drops)
        yield Note(
            "compared-drop-counts-differ",
            f"{RUNS} had {len(drops)} drop(s), and {baseline_name} had {len(baseline_drops)}. "
            f"Differences use only the {common_drops} in both.",
            baseline=baseline_name,
            drops=len(drops),
            baseline_drops=len(baseline_drops),
            common_drops=common_drops,
        )
    if faults := release_faults(results):
        version = results.run["versions"]["cfsim"]
        yield Note(
            "compared-faulty-release",
            f"{RUNS} came from cfsim {version}. {faults}",
            version=version,
        )
    if results.partial:
        yield Note("compared-partial-run", f"{RUNS} did not finish, so the results are partial.")
    if results.run["options"]["bounds_only"]:
        yield Note("compared-bounds-only", f"{RUNS} had bounds only, which stand in for the SE.")


def _missing_intervals(compared: ComparisonNumbers, name_the_runs: bool) -> Iterator[Note]:
    """Name the networks that have no confidence interval, and say how to get one."""
    groups = names_by_remark(
        ("/".join(key if name_the_runs else key[1:]), remedy)
        for key, remedy in compared.remedies.items()
    )
    for remedy, names in groups.items():
        more = f" and {len(names) - 3} more" if len(names) > 3 else ""
        yield Note(
            "no-interval",
            f"There is no interval for {', '.join(names[:3])}{more}: {remedy}.",
            names=names,
            remedy=remedy,
        )


def _goodput_intervals(compared: ComparisonNumbers) -> Iterator[Note]:
    """Say what an interval allows for, if any is of goodput."""
    table = compared.table
    if table.bler.count() and (table.ci_high > table.ci_low).any():
        yield Note(
            "goodput-intervals",
            "An interval of goodput is widened for failures that were too rare to be seen. From "
            "one drop, it holds only for the MCSs that were used.",
        )


def _pareto_fronts(compared: ComparisonNumbers, tdd: bool) -> Iterator[Note]:
    """Explain the two Pareto fronts that a comparison's table marks."""
    if are_bounds(compared.table).all():
        return
    ideal_rate = "throughput" if compared.by_throughput or tdd else "SE"
    benefit = rate_kinds.noun(compared.table.rate_kind, ideal_rate)
    sentence = (
        "A row on a Pareto front has a latency that does not grow, and no other such row is "
        f'at least as good in every way and better in one. The front "rate" weighs {benefit} '
        'against the rate needed. The front "all" weighs latency and cable too.'
    )
    if len(compared.bases) > 1:
        sentence += " Each direction has its own Pareto fronts."
    yield Note("pareto-fronts", sentence, benefit=benefit, directions=list(compared.bases))
