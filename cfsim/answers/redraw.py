"""Drawing stored results."""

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

    Of a sweep, it draws sweep.html, its plot and each point's report. Of a
    plan, it draws plan.html, its plot and the winner's report.

    Args:
        run: a run, a sweep or a plan, or its folder.
        format: of the plots: "png", "pdf" or "svg".
        out: the folder to write to. None is the results' own.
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
    found = _opened(run)
    folder = found.folder if out is None else Path(out).expanduser()
    if folder is None:
        raise InputError("these results were not stored, so write_report needs out=")
    if isinstance(found, Results):
        if found.se.empty:
            raise InputError(f"{found.folder} has no finished drop yet")
        return page.write_report(found, found.notes, folder, suffix, plots)
    if isinstance(found, Plan):
        files = plan.write_page(found, folder, suffix, plots)
        if (winner := found.results) is not None:
            files += page.write_report(winner, winner.notes, folder / plans.WINNER, suffix, plots)
        return files
    files = write_page(found, folder, suffix, plots)
    for index, results in enumerate(found.runs):
        own = point_folder(folder, index)
        files += page.write_report(results, results.notes, own, suffix, plots)
    return files


def _opened(source: Results | Sweep | Plan | FilePath) -> Results | Sweep | Plan:
    if isinstance(source, Results | Sweep | Plan):
        return source
    folder = Path(source).expanduser()
    return plan.open_plan(folder) if (folder / plans.RECORD).is_file() else run_or_sweep(folder)
