"""Finish a run: write its tables, draw its plots, and build its `Results`.

pandas and matplotlib take a second to import, and no job needs them. So a run imports this module
only after it has started its workers, and imports matplotlib only if it draws plots.
"""

import warnings
from pathlib import Path

from cfsim.answers.results import Results, load_results
from cfsim.errors import Caution, InputError
from cfsim.notes import Note
from cfsim.results import writing
from cfsim.results.records import RunRecord
from cfsim.running.storing.checkpoints import RunStore
from cfsim.running.storing.matching import rounding_notes, unchecked_plugin_notes


def finish_run(store: RunStore, plots: bool) -> Results:
    """Build the results from a store that has all its drops, and save them in its folder."""
    folder = store.folder
    results = Results.from_records(
        store.run | {"complete": True}, store.layout, store.records(), folder
    )
    if folder is not None:
        for name, table in results.tables.items():
            writing.save_table(folder / f"{name}.csv", table)
        if plots:
            _write_report(results, folder)
    store.close(results.run)
    return results


def reopen_run(folder: Path, run: RunRecord, plots: bool) -> Results:
    """Load a finished run for `--resume`. With `plots`, redraw its report if any part is missing.

    `run` describes the run that was asked for. The results get a note wherever the stored run was
    accepted without being an exact match.
    """
    results = load_results(folder)
    if notes := unchecked_plugin_notes(results.run, run) + rounding_notes(results.run, run):
        results.run["scenario_notes"] = [*notes, *results.run.get("scenario_notes", [])]
    if plots:
        from cfsim.report.page import report_is_complete

        try:
            if not report_is_complete(results, folder):
                _write_report(results, folder)
        except InputError as error:  # An archive may be read-only, and its numbers are still good.
            sentence = f"the report was not restored: {error}"
            note = Note("report-not-restored", sentence, error=str(error))
            warnings.warn(note, Caution, stacklevel=1)
    return results


def _write_report(results: Results, folder: Path) -> None:
    from cfsim.report.page import write_report

    write_report(results, results.notes, folder)
