"""Writing the HTML report and the plots of a finished run, sweep or plan."""

from pathlib import Path

from cfsim.answers import plan
from cfsim.answers.plan import Plan
from cfsim.answers.results import Results
from cfsim.answers.sweep import Sweep, point_folder, run_or_sweep, write_page
from cfsim.errors import InputError, unknown
from cfsim.files.text import FilePath
from cfsim.report import page
from cfsim.report.plots.drawing import FORMATS
from cfsim.results import plans


def write_report(
    run: Results | Sweep | Plan | FilePath,
    *,
    format: str = "png",
    out: FilePath | None = None,
    plots: bool = True,
) -> list[Path]:
    """Draw report.html and every plot, and return the files.

    For a sweep, it draws sweep.html, its plot and each point's report. For a
    plan, it draws plan.html, its plot and the chosen design's report.

    Args:
        run: a run, a sweep or a plan, or its folder.
        format: the plots' file format: "png", "pdf" or "svg".
        out: the folder to write to. None is the results' folder.
        plots: False writes only the pages, with their tables and notes.

    Example:
        >>> from cfsim import Area, Scenario, run, write_report
        >>> area = Area(aps=4, ues=2, side_m=100)
        >>> results = run(Scenario(deployment=area, blocks=20))
        >>> files = write_report(results, format="pdf", out="figures")
        >>> [file.name for file in files[:3]]
        ['report.html', 'deployment.pdf', 'se_cdf.pdf']
    """
    suffix = str(format).lower().lstrip(".")
    if suffix not in FORMATS:
        raise unknown("format", format, FORMATS)
    if not plots and suffix != "png":
        raise InputError(f"the format {suffix} is that of the plots, so it cannot go with no plots")
    opened = _open(run)
    folder = opened.folder if out is None else Path(out).expanduser()
    if folder is None:
        raise InputError("these results were not stored, so write_report needs out=")
    if isinstance(opened, Results):
        if opened.se.empty:
            raise InputError(f"{opened.folder} has no finished drop yet")
        return page.write_report(opened, opened.notes, folder, suffix, plots)
    if isinstance(opened, Plan):
        files = plan.write_page(opened, folder, suffix, plots)
        winner = opened.results
        if winner is not None:
            files += page.write_report(winner, winner.notes, folder / plans.WINNER, suffix, plots)
        return files
    files = write_page(opened, folder, suffix, plots)
    for index, results in enumerate(opened.runs):
        subfolder = point_folder(folder, index)
        files += page.write_report(results, results.notes, subfolder, suffix, plots)
    return files


def _open(source: Results | Sweep | Plan | FilePath) -> Results | Sweep | Plan:
    """Open a folder as a run, a sweep or a plan. An object that is already open is returned."""
    if isinstance(source, Results | Sweep | Plan):
        return source
    folder = Path(source).expanduser()
    return plan.open_plan(folder) if (folder / plans.RECORD).is_file() else run_or_sweep(folder)
