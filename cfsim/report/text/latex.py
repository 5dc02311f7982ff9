"""A summary as a LaTeX table, for a paper."""

import re

import pandas as pd

from cfsim.report.text import run_table, tdd_notes
from cfsim.report.text.phrases import lacks_aps, range_text, too_few_ues
from cfsim.report.text.printing import FAULTS, LATE, OVERLOADED, Column, format_table
from cfsim.results.pattern import any_tdd
from cfsim.results.records import PAIR
from cfsim.results.stored import StoredRun

DELIVERED = {
    "se_mean": Column("Mean SE", "(bit/s/Hz)", "{:.2f}"),
    "se_p05": Column(r"95\%-likely", "(bit/s/Hz)", "{:.2f}"),
    "needed_bps": Column("Rate", "(Gbit/s)", "{:.2f}", 1e-9),
    "latency_mean_s": Column("Latency", r"($\mu$s)", "{:.1f}", 1e6),
    "cable_m": Column("Cable", "(m)", "{:.0f}"),
}
UNDER_TDD = {
    "throughput_bps": Column("Mean", "(Mbit/s)", "{:.1f}", 1e-6),
    "throughput_p05_bps": Column(r"95\%-likely", "(Mbit/s)", "{:.1f}", 1e-6),
    "needed_bps": Column("Peak", "(Gbit/s)", "{:.2f}", 1e-9),
    "latency_mean_s": DELIVERED["latency_mean_s"],
    "age_s": Column("Age", r"($\mu$s)", "{:.0f}", 1e6),
    "cable_m": DELIVERED["cable_m"],
}
BOUNDS = {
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
    # At the start of a row, these would belong to the end of the row before.
    "[": "{[}",
    "*": "{*}",
}
MARKS = {"": "", OVERLOADED: r"$^\dagger$", LATE: r"$^\ddagger$"}


def as_latex(table: pd.DataFrame, keys: list[str], runs: list[StoredRun]) -> str:
    """`keys` are the columns of what a sweep varies, and `runs` are behind the table."""
    columns = {name: Column(name.capitalize()) for name in [*keys, *PAIR]}
    delivered = UNDER_TDD if any_tdd(runs) else DELIVERED
    columns |= BOUNDS if runs[0].run["options"]["bounds_only"] else delivered
    if table.ber.count():
        columns["ber"] = Column("BER", "", "{:.1e}")
    if lacks_aps(table).any():
        columns["aps"] = run_table.COLUMNS["aps"]
    shown = format_table(run_table.for_display(table), columns)
    # What stands before the receiver becomes a heading, so that the table fits one column.
    first, body, before = shown.keys - 1, [], None
    own = shown.columns[first:]
    for row, fault in zip(shown.rows, shown.faults):
        cells = ["--" if cell == "-" else escaped(cell) for cell in row]
        cells[first] += MARKS[fault]
        values = [f"{escaped(key)} = {value}" for key, value in zip(keys, cells)]
        heading = ", ".join([cells[first - 1], *values])
        if heading != before:
            body += [
                r"\midrule",
                _row([rf"\multicolumn{{{len(own)}}}{{@{{}}l}}{{\emph{{{heading}}}}}"]),
            ]
        before = heading
        body.append(_row(cells[first:]))
    alignment = "".join("r" if column.form else "l" for column in own)
    lines = [
        r"% Needs \usepackage{booktabs}. Names outside the Latin script need XeLaTeX or LuaLaTeX.",
        r"\begin{table}",
        rf"\caption{{{_caption(runs, shown.faults)}}}",
        r"\centering\footnotesize\setlength{\tabcolsep}{2pt}",
        rf"\begin{{tabular}}{{@{{}}{alignment}@{{}}}}",
        r"\toprule",
        _row([column.title for column in own]),
        _row([column.unit for column in own]),
        *body,
        r"\bottomrule",
        r"\end{tabular}",
        r"\end{table}",
    ]
    return "\n".join(lines) + "\n"


def escaped(text: str) -> str:
    """Two hyphens would become a dash, so they are kept apart."""
    return re.sub("-(?=-)", "-{}", "".join(ESCAPES.get(sign, sign) for sign in text))


def _row(cells: list[str]) -> str:
    return " & ".join(cells) + r" \\"


def _caption(runs: list[StoredRun], faults: list[str]) -> str:
    firsts = [one.run["first_drop"] for one in runs]
    aps, ues = (
        range_text([one["aps"] for one in firsts]),
        range_text([one["ues"] for one in firsts]),
    )
    fewest = [one.get("fewest_antennas", one["antennas"]) for one in firsts]
    antennas = range_text(fewest + [one["antennas"] for one in firsts])
    drops = range_text([len(one.run["drop_ids"]) for one in runs])
    blocks = range_text([one.run["scenario"]["blocks"] for one in runs])
    caption = (
        f"{aps} APs with {antennas} antenna{'s' * (antennas != '1')} each and {ues} UEs, "
        f"over {drops} drop{'s' * (drops != '1')} of {blocks} blocks "
        f"(cfsim {escaped(runs[0].run['versions']['cfsim'])})."
    )
    if not runs[0].run["options"]["bounds_only"] and not any_tdd(runs):
        caption += " The rate is what the busiest link needs."
    marks = [f"{MARKS[one]}Does not work: {why}." for one, why in FAULTS.items() if one in faults]
    notes = [*tdd_notes.column_meanings(runs), *too_few_ues(runs)]
    return " ".join([caption, *map(escaped, notes), *marks, *tdd_notes.default_deadline(runs)])
