"""The result tables: their columns, and their form in CSV."""

import csv
from collections.abc import Iterable
from pathlib import Path
from typing import Any, TextIO

import pandas as pd
from pyarrow import csv as arrow_csv

PAIR = ["fronthaul", "receiver"]
_KEY = {"drop": "int64", "fronthaul": "str", "receiver": "str"}
COLUMNS: dict[str, dict[str, str]] = {
    "se": _KEY
    | {"ue": "int64"}
    | dict.fromkeys(["se", "se_stderr", "se_bound"], "float64")
    | {"pilot": "int64", "power_mw": "float64"},
    "links": _KEY
    | dict.fromkeys(["src", "dst", "kind"], "str")
    | {"messages": "int64", "scalars": "float64"}
    | dict.fromkeys(["bits", "lost", "dropped", "late", "trimmed"], "int64")
    | dict.fromkeys(["max_wait_s", "rate_bps", "length_m"], "float64"),
    "latency": _KEY
    | dict.fromkeys(
        ["mean_s", "p50_s", "p99_s", "max_s", "complete", "setup_s", "cable_m"], "float64"
    ),
    "parts": _KEY | {"part": "int64", "se_mean": "float64"},
}
# A spreadsheet runs a cell that starts like this. An apostrophe in front keeps it text.
FORMULA_STARTS = ("=", "+", "-", "@", "\t", "\r", "'")


def frame(name: str, rows: list[list[Any]]) -> pd.DataFrame:
    return pd.DataFrame(rows, columns=list(COLUMNS[name])).astype(COLUMNS[name])


def write_csv(file: TextIO, header: Iterable[str], rows: Iterable[Iterable[Any]]) -> None:
    writer = csv.writer(file, lineterminator="\n")
    writer.writerow(map(_cell, header))
    writer.writerows(map(_cell, row) for row in rows)


def _cell(value: Any) -> Any:
    if isinstance(value, str):
        return "'" + value if value.lstrip(" ").startswith(FORMULA_STARTS) else value
    return "" if value is None or value != value else value


def read_csv(name: str, path: Path) -> pd.DataFrame:
    types = COLUMNS[name]
    # Arrow reads every float back exactly, and never takes a name such as NA for a gap.
    arrow = {column: kind.replace("str", "string") for column, kind in types.items()}
    options = arrow_csv.ConvertOptions(column_types=arrow, null_values=[""])
    table = arrow_csv.read_csv(path, convert_options=options).to_pandas().astype(types)
    for column in types:
        if types[column] == "str":
            table[column] = table[column].str.removeprefix("'")
    return table
