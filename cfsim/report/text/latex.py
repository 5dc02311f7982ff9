"""Writing the summary of a run or a sweep as a LaTeX table, for a paper."""

import re

import pandas as pd

from cfsim.report.text import bler_notes, bler_text, rate_kinds, run_table, tdd_notes
from cfsim.report.text.phrases import lacks_aps, range_text, too_few_ues
from cfsim.report.text.printing import FAULTS, LATE, OVERLOADED, Column, DisplayTable, format_table
from cfsim.results.pattern import any_tdd
from cfsim.results.records import PAIR
from cfsim.results.stored import StoredRun

MEASURED_COLUMNS = {
    "se_mean": Column("Mean SE", "(bit/s/Hz)", "{:.2f}"),
    "se_p05": Column(r"95\%-likely", "(bit/s/Hz)", "{:.2f}"),
    "needed_bps": Column("Rate", "(Gbit/s)", "{:.2f}", 1e-9),
    "latency_mean_s": Column("Latency", r"($\mu$s)", "{:.1f}", 1e6),
    "cable_m": Column("Cable", "(m)", "{:.0f}"),
}
TDD_COLUMNS = {
    "throughput_bps": Column("Mean", "(Mbit/s)", "{:.1f}", 1e-6),
    "throughput_p05_bps": Column(r"95\%-likely", "(Mbit/s)", "{:.1f}", 1e-6),
    "needed_bps": Column("Peak", "(Gbit/s)", "{:.2f}", 1e-9),
    "latency_mean_s": MEASURED_COLUMNS["latency_mean_s"],
    "age_s": Column("Age", r"($\mu$s)", "{:.0f}", 1e6),
    "cable_m": MEASURED_COLUMNS["cable_m"],
}
BOUND_COLUMNS = {
    "bound_mean": Column("Mean SE bound", "(bit/s/Hz)", "{:.2f}"),
    "bound_p05": Column(r"95\%-likely", "(bit/s/Hz)", "{:.2f}"),
}
ESCAPES = {sign: "\\" + sign for sign in "&%$#_{}"} | {
    "\\": r"\textbackslash{}",
    "~": r"\textasciitilde{}",
    "^": r"\textasciicircum{}",
    "<": r"\textless{}",
    ">": r"\textgreater{}",
    "|": r"\textbar{}",
    # At the start of a row, LaTeX would read these as part of the \\ that ends the row before.
    "[": "{[}",
    "*": "{*}",
}
FAULT_MARKS = {"": "", OVERLOADED: r"$^\dagger$", LATE: r"$^\ddagger$"}


def as_latex(summary: pd.DataFrame, keys: list[str], runs: list[StoredRun]) -> str:
    """Write the summary of a run or a sweep as a LaTeX `table` environment, with a caption.

    `keys` names the options that a sweep varies, and is empty for a single run. `runs` are the
    results that the summary was made from.
    """
    columns = {name: Column(name.capitalize()) for name in [*keys, *PAIR]}
    if rate_kinds.partly_goodput(summary.rate_kind):
        columns["code"] = Column("Code")
    if runs[0].run["options"]["bounds_only"]:
        columns |= BOUND_COLUMNS
    elif any_tdd(runs):
        columns |= TDD_COLUMNS
    else:
        columns |= MEASURED_COLUMNS
    for mean in columns.keys() & {"se_mean", "throughput_bps"}:
        columns[mean] = rate_kinds.titled(columns[mean], summary.rate_kind, "Goodput")
    if summary.bler.count():  # There is no room for the BER as well.
        columns["bler"] = bler_text.COLUMNS["bler"]
    elif summary.ber.count():
        columns["ber"] = Column("BER", "", "{:.1e}")
    if lacks_aps(summary).any():
        columns["aps"] = run_table.COLUMNS["aps"]
    table = format_table(run_table.for_display(summary), columns)
    printed_columns = table.columns[table.key_count - 1 :]
    alignment = "".join("r" if column.number_format else "l" for column in printed_columns)
    lines = [
        r"% Needs \usepackage{booktabs}. Names outside the Latin script need XeLaTeX or LuaLaTeX.",
        r"\begin{table}",
        rf"\caption{{{_caption(runs, table.faults)}}}",
        r"\centering\footnotesize\setlength{\tabcolsep}{2pt}",
        rf"\begin{{tabular}}{{@{{}}{alignment}@{{}}}}",
        r"\toprule",
        _row([column.title for column in printed_columns]),
        _row([column.unit for column in printed_columns]),
        *_body(table, keys),
        r"\bottomrule",
        r"\end{tabular}",
        r"\end{table}",
    ]
    return "\n".join(lines) + "\n"


def _body(table: DisplayTable, keys: list[str]) -> list[str]:
    """Write a table's rows in LaTeX, under a heading for each fronthaul and point of a sweep.

    Headings take the place of those columns, so that the table fits one column of a paper.
    """
    receiver_index = table.key_count - 1
    width = len(table.columns) - receiver_index
    lines = []
    previous_heading = None
    for row, fault in zip(table.rows, table.faults):
        cells = ["--" if cell == "-" else escaped(cell) for cell in row]
        cells[receiver_index] += FAULT_MARKS[fault]
        fronthaul = cells[receiver_index - 1]
        settings = [f"{escaped(key)} = {value}" for key, value in zip(keys, cells)]
        heading = ", ".join([fronthaul, *settings])
        if heading != previous_heading:
            lines.append(r"\midrule")
            lines.append(_row([rf"\multicolumn{{{width}}}{{@{{}}l}}{{\emph{{{heading}}}}}"]))
        previous_heading = heading
        lines.append(_row(cells[receiver_index:]))
    return lines


def escaped(text: str) -> str:
    """Escape text so that LaTeX prints it literally, and does not join two hyphens into a dash."""
    return re.sub("-(?=-)", "-{}", "".join(ESCAPES.get(sign, sign) for sign in text))


def _row(cells: list[str]) -> str:
    return " & ".join(cells) + r" \\"


def _caption(runs: list[StoredRun], faults: list[str]) -> str:
    """Write the table's caption: the size of the simulation, and what columns and marks mean."""
    sites = [results.run["first_drop"] for results in runs]
    aps = range_text(site["aps"] for site in sites)
    ues = range_text(site["ues"] for site in sites)
    fewest_antennas = [site.get("fewest_antennas", site["antennas"]) for site in sites]
    antennas = range_text(fewest_antennas + [site["antennas"] for site in sites])
    drops = range_text(len(results.run["drop_ids"]) for results in runs)
    blocks = range_text(results.run["scenario"]["blocks"] for results in runs)
    sentences = [
        f"{aps} APs with {_counted(antennas, 'antenna')} each and {ues} UEs, "
        f"over {_counted(drops, 'drop')} of {blocks} blocks "
        f"(cfsim {escaped(runs[0].run['versions']['cfsim'])})."
    ]
    if not runs[0].run["options"]["bounds_only"] and not any_tdd(runs):
        sentences.append("The rate is what the busiest link needs.")
    kinds = [kind for results in runs for kind in results.summary.rate_kind]
    sentences += map(escaped, [rate_kinds.note(kinds), *bler_notes.upper_limits(runs)])
    sentences += map(escaped, [*tdd_notes.column_meanings(runs), *too_few_ues(runs)])
    for fault, meaning in FAULTS.items():
        if fault in faults:
            sentences.append(f"{FAULT_MARKS[fault]}Does not work: {meaning}.")
    sentences += tdd_notes.default_deadline(runs)
    return " ".join(sentences)


def _counted(count: str, noun: str) -> str:
    """Put a count, which may be a range, before a noun: "1 drop" or "2 to 4 drops"."""
    return f"{count} {noun}" if count == "1" else f"{count} {noun}s"
