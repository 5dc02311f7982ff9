"""The words for the kind of rate that a table or a plot shows: goodput, or an ideal code's rate.

`kinds` is always the column `rate_kind` of a summary, or some such values.
"""

from collections.abc import Iterable
from dataclasses import replace

import pandas as pd

from cfsim.files.wording import listing
from cfsim.notes import Note
from cfsim.report.text.printing import Column
from cfsim.results.coding import GAUSSIAN, GOODPUT

GOODPUT_MEANING = "the bits of the LDPC transport blocks that decoded"
CODE_COLUMN = {"code": Column("code")}  # for a table that has both goodput and ideal rates


def all_goodput(kinds: Iterable[str]) -> bool:
    return set(kinds) == {GOODPUT}


def partly_goodput(kinds: Iterable[str]) -> bool:
    """Return whether goodput stands beside the rates of an ideal code."""
    return set(kinds) > {GOODPUT}


def noun(kinds: Iterable[str], ideal: str = "SE") -> str:
    """Name the rate in a word. `ideal` is its name with an ideal code: "SE" or "throughput"."""
    if partly_goodput(kinds):
        return f"{ideal} or goodput"
    return GOODPUT if all_goodput(kinds) else ideal


def code_names(kinds: pd.Series) -> pd.Series:
    """Name each row's channel code, as "LDPC" or "ideal"."""
    return kinds.eq(GOODPUT).map({True: "LDPC", False: "ideal"})


def code_marks(kinds: pd.Series) -> pd.Series | str:
    """Return what a plot adds to each network's name, to tell goodput from an ideal rate."""
    return " (" + code_names(kinds) + " code)" if partly_goodput(kinds) else ""


def titled(column: Column, kinds: Iterable[str], title: str = GOODPUT) -> Column:
    """Give a table's column of mean rates this title, if all its values are goodput."""
    return replace(column, title=title) if all_goodput(kinds) else column


def axis_label(label: str, kinds: Iterable[str]) -> str:
    """Add a line to an axis label that names the ideal code's symbols, if it has ideal rates."""
    symbols = _symbols(kinds)
    if not symbols:
        return label
    if partly_goodput(kinds):
        return f"{label}\nideal or LDPC code"
    return f"{label}\nideal code" + (f", {symbols[0]} symbols" if len(symbols) == 1 else "")


def ideal_code(kinds: Iterable[str]) -> str:
    """Describe the ideal codes among these kinds: "an ideal code with Gaussian symbols"."""
    return f"an ideal code with {' or '.join(_symbols(kinds))} symbols"


def note(kinds: Iterable[str]) -> Note:
    """Say which kind of rate the SEs and throughputs are, or that they are of several kinds."""
    distinct = list(dict.fromkeys(kinds))
    ideal = ideal_code(distinct)
    code = "rates-are-mixed"
    if all_goodput(distinct):
        code = "rates-are-goodput"
        sentence = f"SE and throughput are goodput: {GOODPUT_MEANING}."
    elif len(distinct) == 1:
        code = "rates-assume-ideal-coding"
        sentence = f"SE and throughput are those of {ideal}."
    elif partly_goodput(distinct):
        sentence = (
            f"Kinds of rate are mixed here. With LDPC, SE and throughput are goodput: "
            f"{GOODPUT_MEANING}. The others are those of {ideal}, which no real code reaches."
        )
    else:
        sentence = (
            "Kinds of rate are mixed here. SE and throughput are those of an ideal code, but with "
            f"{listing(_symbols(distinct))} symbols in turn."
        )
    return Note(code, sentence, kinds=distinct)


def _symbols(kinds: Iterable[str]) -> list[str]:
    """Name the symbols of the ideal codes among these kinds, such as "Gaussian" and "16-QAM"."""
    return [
        "Gaussian" if kind == GAUSSIAN else kind.upper().replace("QAM", "-QAM")
        for kind in dict.fromkeys(kinds)
        if kind != GOODPUT
    ]
