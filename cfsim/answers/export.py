"""Results for MATLAB and for LaTeX."""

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
    """Write the tables for MATLAB, each as a struct for struct2table.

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
    path = _target(results.folder, "results.mat", out)
    tables = {
        "se": results.se,
        "links": results.links,
        "latency": results.latency,
        "summary": results.summary,
    }
    if "power" in results.tables:
        tables["power"] = results.tables["power"]
    content = {name: {c: _column(table[c]) for c in table} for name, table in tables.items()}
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
    found = run_or_sweep(run)
    path = _target(found.folder, "results.tex", out)
    if isinstance(found, Sweep):
        keys = sweep_text.keys_of(found.table)
        text = latex.as_latex(sweep_text.with_units(found.table), keys, [*found.runs])
    elif found.partial:
        raise InputError(f"{found.folder} is not finished. Carry on with --resume first")
    else:
        text = latex.as_latex(found.summary, [], [found])
    writing.save_text(path, text)
    return path


def _target(folder: Path | None, name: str, out: FilePath | None) -> Path:
    """An earlier export in the result folder is replaced, but no file that the user names."""
    if out is None:
        if folder is None:
            raise InputError("these results were not stored, so the export needs a file to write")
        return folder / name
    path = Path(out).expanduser()
    if path.exists():
        raise InputError(f"{path} exists already, and is left as it is")
    return path


def _column(values: pd.Series) -> np.ndarray:
    """Doubles, since MATLAB's integers round what they touch, or a cell array of text."""
    kind = float if pd.api.types.is_numeric_dtype(values) else object
    return values.to_numpy(kind).reshape(-1, 1)
