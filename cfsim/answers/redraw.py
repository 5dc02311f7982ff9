"""Drawing stored results again."""

from pathlib import Path

from cfsim.answers.results import Results
from cfsim.answers.sweep import Sweep, point_folder, run_or_sweep
from cfsim.errors import InputError, unknown
from cfsim.files.text import FilePath
from cfsim.report import page
from cfsim.report.drawing import FORMATS, save_figure


def write_report(
    run: Results | Sweep | FilePath, *, format: str = "png", out: FilePath | None = None
) -> list[Path]:
    """Draw report.html and every plot again, and return the files.

    Args:
        run: a run or a sweep, or its folder.
        format: of the plots: "png", "pdf" or "svg".
        out: the folder to write to. None is the results' own.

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
    found = run_or_sweep(run)
    folder = found.folder if out is None else Path(out).expanduser()
    if folder is None:
        raise InputError("these results were not stored, so write_report needs out=")
    if isinstance(found, Results):
        if found.se.empty:
            raise InputError(f"{found.folder} has no finished drop yet")
        return page.write_report(found, found.notes, folder, suffix)
    files = [folder / f"sweep.{suffix}"]
    save_figure(found.plot(), files[0])
    for index, results in enumerate(found.runs):
        files += page.write_report(results, results.notes, point_folder(folder, index), suffix)
    return files
