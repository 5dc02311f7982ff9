"""The end of a run: its tables, its plots and its `Results`.

pandas and matplotlib take a second to import, and no job needs them. So a run imports this file
only after it has started its workers, and matplotlib only if it draws.
"""

import warnings
from pathlib import Path

from cfsim.answers.results import Results, load_results
from cfsim.errors import Caution, InputError
from cfsim.results import writing
from cfsim.results.records import RunRecord
from cfsim.running.storing.checkpoints import Store
from cfsim.running.storing.matching import rounding_notes, unchecked_notes


def finish(store: Store, plots: bool) -> Results:
    """Of a store that has all of its drops."""
    folder = store.folder
    results = Results.from_records(
        store.run | {"complete": True}, store.layout, store.records(), folder
    )
    if folder is not None:
        for name, table in results.tables.items():
            writing.save_table(folder / f"{name}.csv", table)
        if plots:
            draw(results, folder)
    store.close(results.run)
    return results


def reopen(folder: Path, run: RunRecord, plots: bool) -> Results:
    """A finished run. With `plots`, its report is drawn if any of it is missing."""
    results = load_results(folder)
    if notes := unchecked_notes(results.run, run) + rounding_notes(results.run, run):
        results.run["scenario_notes"] = notes + results.run.get("scenario_notes", [])
    if plots:
        from cfsim.report.page import report_is_whole

        try:
            if not report_is_whole(results, folder):
                draw(results, folder)
        except InputError as error:  # an archive may be read-only, and its numbers still good
            warnings.warn(f"the report was not restored: {error}", Caution, stacklevel=1)
    return results


def draw(results: Results, folder: Path) -> None:
    from cfsim.report.page import write_report

    write_report(results, results.notes, folder)
