"""The result tables: as DataFrames, and as CSV."""

import csv
from collections.abc import Iterable
from pathlib import Path
from typing import TextIO

import numpy as np
import pandas as pd
from pyarrow import csv as arrow_csv

from cfsim.results.records import Row

# A spreadsheet runs a cell that starts like this. An apostrophe in front keeps it text.
FORMULA_STARTS = ("=", "+", "-", "@", "\t", "\r", "'")


def frame(types: dict[str, str], rows: list[Row]) -> pd.DataFrame:
    """Column by column, since `astype` on a whole table takes longer than a small drop."""
    columns = zip(*rows, strict=True) if rows else [()] * len(types)
    return pd.DataFrame(
        {
            name: pd.Series(values, dtype=kind) if kind == "str" else np.array(values, kind)
            for (name, kind), values in zip(types.items(), columns, strict=True)
        }
    )


def write_csv(file: TextIO, header: Iterable[str], rows: Iterable[Iterable[object]]) -> None:
    writer = csv.writer(file, lineterminator="\n")
    writer.writerow(map(_cell, header))
    writer.writerows(map(_cell, row) for row in rows)


def _cell(value: object) -> object:
    if isinstance(value, str):
        return "'" + value if value.lstrip(" ").startswith(FORMULA_STARTS) else value
    return "" if value is None or value != value else value


def read_csv(types: dict[str, str], path: Path) -> pd.DataFrame:
    # Arrow reads every float back exactly, and never takes a name such as NA for a gap.
    arrow = {column: kind.replace("str", "string") for column, kind in types.items()}
    options = arrow_csv.ConvertOptions(column_types=arrow, null_values=[""])
    table = arrow_csv.read_csv(path, convert_options=options).to_pandas().astype(types)
    for column in types:
        if types[column] == "str":
            table[column] = table[column].str.removeprefix("'")
    return table
