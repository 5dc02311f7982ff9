"""NR's three tables of modulation and coding schemes (MCS), from TS 38.214, Section 5.1.3.1."""

import csv
from fractions import Fraction
from functools import cache
from importlib.resources import files
from typing import NamedTuple


class Mcs(NamedTuple):
    """One modulation and coding scheme: a row of an MCS table."""

    number: int  # the MCS index in its table
    qam_bits: int  # in one symbol
    rate: Fraction  # the target code rate


def read_table(name: str) -> list[dict[str, str]]:
    """Return the rows of one of the standard's tables that ship in tables/."""
    text = (files(__package__) / "tables" / f"{name}.csv").read_text(encoding="utf-8")
    return list(csv.DictReader(text.splitlines()))


@cache
def mcs_table(table: int) -> tuple[Mcs, ...]:
    """Return MCS table 1 (up to 64-QAM), 2 (up to 256-QAM) or 3 (low rates), in order of index."""
    return tuple(
        Mcs(int(row["index"]), int(row["qm"]), Fraction(row["rate_x1024"]) / 1024)
        for row in read_table("mcs")
        if int(row["table"]) == table
    )
