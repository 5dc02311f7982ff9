"""Building the result tables as DataFrames, from lists of rows or from their CSV files."""

import os
from pathlib import Path

import numpy as np
import pandas as pd
from pyarrow import csv as arrow_csv

from cfsim.files.tables.guard import guarded, unguarded
from cfsim.results.records import Row


def frame(types: dict[str, str], rows: list[Row]) -> pd.DataFrame:
    """Build a DataFrame from rows, given each column's name and dtype.

    It is built column by column, since `astype` on a whole table takes longer than a small drop.
    """
    columns = zip(*rows, strict=True) if rows else [()] * len(types)
    return pd.DataFrame(
        {
            name: pd.Series(values, dtype=dtype) if dtype == "str" else np.array(values, dtype)
            for (name, dtype), values in zip(types.items(), columns, strict=True)
        }
    )


def read_csv(types: dict[str, str], path: Path) -> pd.DataFrame:
    """Read a CSV file from `writing.save_table` exactly, given each column's name and dtype."""
    with path.open("rb") as file:
        file.seek(max(file.seek(0, os.SEEK_END) - 1, 0))
        if file.read() != b"\n":  # a number that has lost its last digits is still a number
            raise ValueError(f"{path.name} is cut short: its last line has no end")
    # Arrow reads every float back exactly, and never takes a name such as NA for missing data.
    arrow = {guarded(column): dtype.replace("str", "string") for column, dtype in types.items()}
    options = arrow_csv.ConvertOptions(column_types=arrow, null_values=[""])
    table = arrow_csv.read_csv(path, convert_options=options).to_pandas()
    table = table.rename(columns=unguarded).astype(types)
    if table.empty:  # Arrow's empty columns have no chunks, and pandas cannot join on those
        return frame(types, [])
    for column in types:
        if types[column] == "str":  # remove the quote that stops a spreadsheet running a formula
            table[column] = table[column].str.removeprefix("'")
    return table
