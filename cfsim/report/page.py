"""Writing a run's report.html, and its plots as separate files."""

from dataclasses import replace
from pathlib import Path

from cfsim.report.base_page import data_url, save_and_inline, save_page, settings_of
from cfsim.report.plots.run_plots import PLOTS
from cfsim.report.text import bler_text, link_notes, rate_kinds, run_table
from cfsim.report.text.printing import Column, DisplayTable, format_table
from cfsim.results.decision import best_receivers, has_choice
from cfsim.results.folder import PAGE, PLOT_FILES
from cfsim.results.pattern import pattern_of
from cfsim.results.stored import StoredRun

Images = list[tuple[str, str]]  # each image's description, and its data URL

LINK_COLUMNS = {
    **{name: Column(name) for name in ("fronthaul", "receiver", "link")},
    "load_bps": Column("offered", "Gbit/s", "{:.2f}", 1e-9),
    "needed_bps": Column("needed", "Gbit/s", "{:.2f}", 1e-9),
    "rate_bps": Column("rate", "Gbit/s", "{:.4g}", 1e-9),
    "needed_utilisation": run_table.COLUMNS["needed_utilisation"],
}
DECISION_COLUMNS = {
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
    """Write a run's report.html and its plot files to a folder, and return their paths.

    `suffix` chooses the format of the plot files. The images inside the page are always PNG.
    """
    pattern = pattern_of(results.run)
    tdd = pattern is not None
    goodput = rate_kinds.all_goodput(results.summary.rate_kind)
    plot_files, figures, maps = _save_plots(results, folder, suffix, tdd) if plots else ([], [], {})
    page = save_page(
        folder / PAGE,
        plots=figures,
        settings=settings_of(results.run),
        run=results.run,
        pattern=pattern,
        decision=_decision_table(results, tdd),
        choice=has_choice(results.summary).any(),
        maps=maps,
        captions={name: run_plot.caption for name, run_plot in PLOTS.items()},
        shown=run_table.display_table(results.summary, tdd=tdd),
        notes=notes,
        goodput=goodput,
        ideal=not goodput,
        kind_of_rate=rate_kinds.note(results.summary.rate_kind),
        links=_busiest_links_table(results, tdd),
    )
    return [page, *plot_files]


def report_is_complete(results: StoredRun, folder: Path) -> bool:
    """Check that a folder has report.html, and the PNG file of every plot that the run can have."""
    absent = [name for name, file in PLOT_FILES.items() if not (folder / f"{file}.png").exists()]
    return (folder / PAGE).exists() and all(PLOTS[name].draw(results) is None for name in absent)


def _save_plots(
    results: StoredRun, folder: Path, suffix: str, tdd: bool
) -> tuple[list[Path], Images, dict[str, Images]]:
    """Save each of a run's plots. Return the files, and the page's plots and its maps by kind."""
    files = []
    figures = []
    maps = {}
    for name, run_plot in PLOTS.items():
        file = folder / f"{PLOT_FILES[name]}.{suffix}"
        separate = (
            list(run_plot.separate_maps(results._split_by_direction))
            if run_plot.separate_maps
            else []
        )
        if len(separate) == 1:  # The file has the same figure, so it is drawn only once.
            subject, panel = separate[0]
            maps[name] = [(subject, save_and_inline(panel, file))]
        elif (plot := run_plot.draw(results)) is None:
            continue
        elif separate:
            plot.save(file)
            maps[name] = [(subject, data_url(panel.png())) for subject, panel in separate]
        else:
            caption = run_plot.tdd_caption if tdd and run_plot.tdd_caption else run_plot.caption
            figures.append((caption, save_and_inline(plot, file)))
        files.append(file)
    return files, figures, maps


def _decision_table(results: StoredRun, tdd: bool) -> DisplayTable:
    """Make the table at the top of the report, which has the best receiver on each fronthaul."""
    columns = dict(DECISION_COLUMNS)
    for mean in "se_mean", "throughput_bps":
        columns[mean] = rate_kinds.titled(columns[mean], results.summary.rate_kind, "mean goodput")
    if results.run["options"]["bounds_only"]:
        columns = {name: columns[name] for name in ("fronthaul", "receiver")}
        columns["bound_mean"] = Column("SE bound", "bit/s/Hz", "{:.2f}")
    elif tdd:
        likely = {"throughput_p05_bps": run_table.THROUGHPUT_COLUMNS["throughput_p05_bps"]}
        columns = run_table.inserted(columns, likely, before="aps")
        age = {"age_s": replace(run_table.AGE_COLUMN["age_s"], title="pilots' age")}
        columns = run_table.inserted(columns, age, before="cable_m")
        columns["needed_bps"] = replace(columns["needed_bps"], title="peak needed")
        del columns["se_mean"]
    if results.summary.bler.count():
        columns = run_table.inserted(columns, {"bler": bler_text.COLUMNS["bler"]}, before="aps")
    if not has_choice(results.summary).any():
        columns["receiver"] = Column("receiver")
    return format_table(run_table.for_display(best_receivers(results.summary)), columns)


def _busiest_links_table(results: StoredRun, tdd: bool) -> DisplayTable:
    links = link_notes.with_ties_counted(link_notes.busiest_links(results))
    return format_table(links, run_table.with_mean_and_peak(LINK_COLUMNS) if tdd else LINK_COLUMNS)
