"""Results for MATLAB."""

import json
from pathlib import Path

import numpy as np
import pandas as pd

from cfsim.answers.mat_file import write_mat
from cfsim.answers.results import Results, as_results
from cfsim.errors import InputError
from cfsim.files.text import FilePath
from cfsim.results import writing


def export_mat(run: Results | FilePath, out: FilePath | None = None) -> Path:
    """Write each table as a struct of columns, for struct2table. The default is results.mat."""
    results = as_results(run)
    if out is None and results.folder is None:
        raise InputError("these results were not stored, so export_mat needs a file to write")
    path = Path(out) if out is not None else Path(results.folder or "", "results.mat")
    if out is not None and path.exists():
        raise InputError(f"{path} exists already, and is left as it is")
    tables = {
        "se": results.se,
        "links": results.links,
        "latency": results.latency,
        "summary": results.summary,
    }
    content = {name: {c: _column(table[c]) for c in table} for name, table in tables.items()}
    with writing.atomic(path) as temporary, temporary.open("wb") as file:
        extras = {"run_json": json.dumps(results.run), "partial": results.partial}
        write_mat(file, content | extras)
    return path


def _column(values: pd.Series) -> np.ndarray:
    """Doubles, since MATLAB's integers round what they touch, or a cell array of text."""
    return values.to_numpy(float if pd.api.types.is_numeric_dtype(values) else object).reshape(
        -1, 1
    )
