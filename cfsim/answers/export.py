"""Exporting results as a MATLAB file or a LaTeX table."""

import json
from pathlib import Path

import numpy as np
import pandas as pd

from cfsim.answers.mat_file import write_mat
from cfsim.answers.results import Results, as_results
from cfsim.answers.sweep import Sweep, run_or_sweep
from cfsim.errors import InputError
from cfsim.files.text import FilePath
from cfsim.report.text import latex, sweep_text
from cfsim.results import writing


def export_mat(run: Results | FilePath, out: FilePath | None = None) -> Path:
    """Write the result tables to a MAT-file, as structs for struct2table.

    Args:
        run: results, or their folder.
        out: a new file. None is results.mat in the results' folder.

    Example:
        >>> from cfsim import Area, Scenario, export_mat, run
        >>> area = Area(aps=4, ues=2, side_m=100)
        >>> results = run(Scenario(deployment=area, blocks=20))
        >>> export_mat(results, "hall.mat").name
        'hall.mat'
    """
    results = as_results(run)
    path = _export_path(results.folder, "results.mat", out)
    tables = {
        "se": results.se,
        "links": results.links,
        "latency": results.latency,
        "summary": results.summary,
    }
    if "power" in results.tables:
        tables["power"] = results.tables["power"]
    content = {
        name: {column: _matlab_column(table[column]) for column in table}
        for name, table in tables.items()
    }
    with writing.atomic(path) as temporary, temporary.open("wb") as file:
        extras = {"run_json": json.dumps(results.run), "partial": results.partial}
        write_mat(file, content | extras)
    return path


def export_latex(run: Results | Sweep | FilePath, out: FilePath | None = None) -> Path:
    """Write the summary as a LaTeX table, for a paper.

    Args:
        run: a run or a sweep, or its folder.
        out: a new file. None is results.tex in the results' folder.

    Example:
        >>> from cfsim import Area, Scenario, export_latex, run
        >>> area = Area(aps=4, ues=2, side_m=100)
        >>> results = run(Scenario(deployment=area, blocks=20))
        >>> "L4-mmse" in export_latex(results, "hall.tex").read_text()
        True
    """
    opened = run_or_sweep(run)
    path = _export_path(opened.folder, "results.tex", out)
    if isinstance(opened, Sweep):
        keys = sweep_text.varied_options(opened.table)
        text = latex.as_latex(sweep_text.with_units(opened.table), keys, [*opened.runs])
    elif opened.partial:
        raise InputError(f"{opened.folder} is not finished. Carry on with --resume first")
    else:
        text = latex.as_latex(opened.summary, [], [opened])
    writing.save_text(path, text)
    return path


def _export_path(folder: Path | None, name: str, out: FilePath | None) -> Path:
    """Return the file to export to: `out`, or else the file `name` in the result folder.

    An earlier export in the result folder is replaced, but a file that the user names never is.
    """
    if out is None:
        if folder is None:
            raise InputError("these results were not stored, so the export needs a file to write")
        return folder / name
    path = Path(out).expanduser()
    if path.exists():
        raise InputError(f"{path} exists already, and is left as it is")
    return path


def _matlab_column(values: pd.Series) -> np.ndarray:
    """Convert a table's column to a column vector of doubles, or to a cell array if it is text.

    Integers become doubles too, since MATLAB rounds any arithmetic that involves an integer type.
    """
    dtype = float if pd.api.types.is_numeric_dtype(values) else object
    return values.to_numpy(dtype).reshape(-1, 1)
