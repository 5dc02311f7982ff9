"""The results of one run."""

from functools import cached_property
from pathlib import Path

from cfsim.answers.printed import Printed
from cfsim.files.text import FilePath
from cfsim.report import printing, run_notes, run_table
from cfsim.results.stored import StoredRun


class Results(StoredRun, Printed):
    """`se`, `links` and `latency` are the result tables, and `run` is run.json."""

    @cached_property
    def notes(self) -> list[str]:  # type: ignore[override]
        """What the numbers say, and what to beware of, in plain sentences."""
        return run_notes.warnings(self) + run_notes.comparison(self)

    def _shown(self) -> printing.Shown:
        return run_table.shown(self.summary)


def load_results(folder: FilePath) -> Results:
    """Open a result folder. Of an unfinished run, it gives the drops that were finished."""
    return Results.open(Path(folder).expanduser())


def as_results(source: Results | FilePath) -> Results:
    return source if isinstance(source, Results) else load_results(source)
