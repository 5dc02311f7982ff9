"""A run's plots as files, and the one-file HTML report that holds them."""

from collections.abc import Iterator
from dataclasses import replace
from pathlib import Path

from cfsim.report.base_page import inline, save_and_inline, save_page, settings_of
from cfsim.report.plots import maps
from cfsim.report.plots.drawing import MOST_PANELS
from cfsim.report.plots.run_plots import PLOTS
from cfsim.report.text import link_notes, printing, run_table
from cfsim.report.text.printing import Column, Shown
from cfsim.results.decision import best_receivers, has_choice
from cfsim.results.folder import PAGE, PLOT_FILES
from cfsim.results.pattern import pattern_of
from cfsim.results.stored import StoredRun

LINKS = {
    **{name: Column(name) for name in ("fronthaul", "receiver", "link")},
    "load_bps": Column("offered", "Gbit/s", "{:.2f}", 1e-9),
    "needed_bps": Column("needed", "Gbit/s", "{:.2f}", 1e-9),
    "rate_bps": Column("rate", "Gbit/s", "{:.4g}", 1e-9),
    "needed_utilisation": run_table.COLUMNS["needed_utilisation"],
}
DECISION = {
    "fronthaul": Column("fronthaul"),
    "receiver": Column("best receiver"),
    "se_mean": run_table.COLUMNS["se_mean"],
    "throughput_bps": Column("mean throughput", "Mbit/s", "{:.1f}", 1e-6),
    "aps": Column("APs used", "", "{}"),
    "needed_bps": Column("rate needed", "Gbit/s", "{:.2f}", 1e-9),
    "latency_mean_s": run_table.COLUMNS["latency_mean_s"],
    "cable_m": run_table.COLUMNS["cable_m"],
}


def write_report(
    results: StoredRun, notes: list[str], folder: Path, suffix: str = "png", plots: bool = True
) -> list[Path]:
    """The plots go to files with this suffix. In the page they are always PNG."""
    files, figures, pattern = [], [], pattern_of(results.run)
    for name, kind in PLOTS.items() if plots else ():
        if (plot := kind.draw(results)) is not None:
            files.append(folder / f"{PLOT_FILES[name]}.{suffix}")
            if name == "map":  # the page has one for each fronthaul instead
                plot.save(files[-1])
            else:
                caption = kind.tdd_caption if pattern and kind.tdd_caption else kind.caption
                figures.append((caption, save_and_inline(plot, files[-1])))
    links = link_notes.with_ties_counted(link_notes.busiest_links(results))
    page = save_page(
        folder / PAGE,
        figures,
        settings_of(results.run),
        run=results.run,
        pattern=pattern,
        decision=_decision(results, bool(pattern)),
        choice=has_choice(results.summary).any(),
        maps=list(_maps(results._apart)) if plots else [],
        shown=run_table.shown(results.summary, tdd=bool(pattern)),
        notes=notes,
        links=printing.format_table(
            links, run_table.with_mean_and_peak(LINKS) if pattern else LINKS
        ),
    )
    return [page, *files]


def report_is_whole(results: StoredRun, folder: Path) -> bool:
    absent = [name for name, file in PLOT_FILES.items() if not (folder / f"{file}.png").exists()]
    return (folder / PAGE).exists() and all(PLOTS[name].draw(results) is None for name in absent)


def _decision(results: StoredRun, tdd: bool) -> Shown:
    best = run_table.for_display(best_receivers(results.summary))
    columns = dict(DECISION)
    if tdd:
        likely = {"throughput_p05_bps": run_table.THROUGHPUT["throughput_p05_bps"]}
        columns = run_table.inserted(columns, likely, before="aps")
        age = {"age_s": replace(run_table.AGE["age_s"], title="pilots' age")}
        columns = run_table.inserted(columns, age, before="cable_m")
        columns["needed_bps"] = replace(DECISION["needed_bps"], title="peak needed")
        del columns["se_mean"]
    if results.run["options"]["bounds_only"]:
        columns = {name: DECISION[name] for name in ("fronthaul", "receiver")}
        columns["bound_mean"] = Column("SE bound", "bit/s/Hz", "{:.2f}")
    if not has_choice(results.summary).any():
        columns["receiver"] = Column("receiver")
    return printing.format_table(best, columns)


def _maps(results: StoredRun) -> Iterator[tuple[str, str]]:
    """Each fronthaul has an image of its own, so that on a phone they stand below each other."""
    for name in results.summary.fronthaul.unique()[:MOST_PANELS]:
        if (plot := maps.cables(results, name)) is not None:
            yield name, inline(plot.png())
