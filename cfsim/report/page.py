"""A run's plots as files, and the one-file HTML report that holds them."""

import base64
import json
from collections.abc import Iterator, Mapping
from pathlib import Path

from cfsim.report import link_notes, maps, printing, run_table
from cfsim.report.drawing import MOST_PANELS, save_figure
from cfsim.report.printing import Column, Shown
from cfsim.report.run_plots import PLOTS
from cfsim.results.decision import best_receivers
from cfsim.results.stored import StoredRun
from cfsim.results.writing import save_text

PAGE = "report.html"
LINKS = {
    **{name: Column(name) for name in ("fronthaul", "receiver", "link")},
    "load_bps": Column("offered", "Gbit/s", "{:.2f}", 1e-9),
    "needed_bps": Column("needed", "Gbit/s", "{:.2f}", 1e-9),
    "rate_bps": Column("rate", "Gbit/s", "{:.4g}", 1e-9),
    "needed_utilisation": Column("needed", "of rate", "{:.0%}"),
}
DECISION = {
    "fronthaul": Column("fronthaul"),
    "receiver": Column("best receiver"),
    "se_mean": run_table.SHOWN["se_mean"],
    "needed_bps": Column("rate needed", "Gbit/s", "{:.2f}", 1e-9),
    "latency_mean_s": run_table.SHOWN["latency_mean_s"],
    "cable_m": run_table.SHOWN["cable_m"],
}


def write_report(
    results: StoredRun, notes: list[str], folder: Path, suffix: str = "png"
) -> list[Path]:
    """The plots go to files with this suffix. In the page they are always PNG."""
    files, plots = [], []
    for name, kind in PLOTS.items():
        if (plot := kind.draw(results)) is not None:
            files.append(folder / f"{kind.file}.{suffix}")
            save_figure(plot, files[-1])
            if name != "map":
                image = files[-1].read_bytes() if suffix == "png" else plot.png()
                plots.append((kind.caption, _inline(image)))
    run = results.run
    settings = [
        *_lines(run["scenario"]),
        *_lines({"options": run["options"], "versions": run["versions"]}),
    ]
    template = printing.templates().get_template(PAGE)
    page = template.render(
        run=run,
        decision=_decision(results),
        maps=list(_maps(results._apart)),
        shown=run_table.shown(results.summary),
        notes=notes,
        links=printing.show(link_notes.one_or_many(link_notes.busiest_links(results)), LINKS),
        plots=plots,
        settings="\n".join(settings),
    )
    save_text(folder / PAGE, page)
    return [folder / PAGE, *files]


def report_is_whole(results: StoredRun, folder: Path) -> bool:
    absent = [kind for kind in PLOTS.values() if not (folder / f"{kind.file}.png").exists()]
    return (folder / PAGE).exists() and all(kind.draw(results) is None for kind in absent)


def _decision(results: StoredRun) -> Shown:
    best = run_table.for_showing(best_receivers(results.summary))
    if results.run["options"]["bounds_only"]:
        columns = {name: DECISION[name] for name in ("fronthaul", "receiver")}
        return printing.show(
            best, columns | {"bound_mean": Column("SE bound", "bit/s/Hz", "{:.2f}")}
        )
    return printing.show(best, DECISION)


def _maps(results: StoredRun) -> Iterator[tuple[str, str]]:
    """Each fronthaul has an image of its own, so that on a phone they stand below each other."""
    for name in results.summary.fronthaul.unique()[:MOST_PANELS]:
        if (plot := maps.cables(results, name)) is not None:
            yield name, _inline(plot.png())


def _inline(image: bytes) -> str:
    return base64.b64encode(image).decode()


def _lines(settings: Mapping[str, object], indent: str = "") -> Iterator[str]:
    """The options that are set, one a line."""
    for key, value in settings.items():
        if isinstance(value, dict):
            yield f"{indent}{key}: {value['type'] if isinstance(value.get('type'), str) else ''}"
            yield from _lines(value, indent + "  ")
        elif value not in (None, []) and key != "type":
            text = json.dumps(value, ensure_ascii=False)
            yield f"{indent}{key}: {text if len(text) < 400 else text[:400] + ' (see run.json)'}"
