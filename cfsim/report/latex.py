"""A summary as a LaTeX table, for a paper."""

import re

import pandas as pd

from cfsim.report import run_table
from cfsim.report.printing import Column, show
from cfsim.results.records import PAIR
from cfsim.results.stored import StoredRun

DELIVERED = {
    "se_mean": Column("Mean SE", "(bit/s/Hz)", "{:.2f}"),
    "se_p05": Column(r"95\%-likely", "(bit/s/Hz)", "{:.2f}"),
    "needed_bps": Column("Rate", "(Gbit/s)", "{:.2f}", 1e-9),
    "latency_mean_s": Column("Latency", r"($\mu$s)", "{:.1f}", 1e6),
    "cable_m": Column("Cable", "(m)", "{:.0f}"),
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
DAGGER = r"$^\dagger$"


def as_latex(table: pd.DataFrame, keys: list[str], runs: list[StoredRun]) -> str:
    """`keys` are the columns of what a sweep varies, and `runs` are behind the table."""
    columns = {name: Column(escaped(name)) for name in keys}
    columns |= {name: Column(name.capitalize()) for name in PAIR}
    columns |= BOUNDS if runs[0].run["options"]["bounds_only"] else DELIVERED
    shown = show(run_table.for_showing(table), columns)
    body, before = [], None
    for row, overloaded in zip(shown.rows, shown.overloaded):
        cells = ["--" if cell == "-" else escaped(cell) for cell in row]
        cells[shown.keys - 1] += DAGGER * overloaded
        group = cells[: shown.keys - 1]
        if group == before:
            cells[: len(group)] = [""] * len(group)
        else:
            body.append(r"\midrule")
        before = group
        body.append(_row(cells))
    alignment = "".join("r" if column.form else "l" for column in shown.columns)
    lines = [
        r"% Needs \usepackage{booktabs}. Names outside the Latin script need XeLaTeX or LuaLaTeX.",
        r"\begin{table}",
        rf"\caption{{{_caption(runs, any(shown.overloaded))}}}",
        r"\centering\footnotesize\setlength{\tabcolsep}{2pt}",
        rf"\begin{{tabular}}{{@{{}}{alignment}@{{}}}}",
        r"\toprule",
        _row([column.title for column in shown.columns]),
        _row([column.unit for column in shown.columns]),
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


def _caption(runs: list[StoredRun], overloaded: bool) -> str:
    def span(values: list[int]) -> str:
        return f"{min(values)}" if min(values) == max(values) else f"{min(values)} to {max(values)}"

    aps, antennas, ues = (
        span([one.run["first_drop"][name] for one in runs]) for name in ("aps", "antennas", "ues")
    )
    drops = span([len(one.run["drop_ids"]) for one in runs])
    blocks = span([one.run["scenario"]["blocks"] for one in runs])
    caption = (
        f"$L$ = {aps} APs with $N$ = {antennas} and $K$ = {ues} UEs, over {drops} "
        f"drop{'s' * (drops != '1')} of {blocks} blocks "
        f"(cfsim {escaped(runs[0].run['versions']['cfsim'])})."
    )
    if not runs[0].run["options"]["bounds_only"]:
        caption += " The rate is what the busiest link needs."
    return caption + f" {DAGGER}A link is overloaded." * overloaded
