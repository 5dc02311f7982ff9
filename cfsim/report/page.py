"""A run's PNG plots, and the one-file HTML report that holds them."""

import base64
import json
from collections.abc import Iterator, Mapping
from pathlib import Path

from cfsim.report import link_notes, printing, run_table
from cfsim.report.drawing import save_figure
from cfsim.report.printing import Column
from cfsim.report.run_plots import PLOTS
from cfsim.results.stored import StoredRun
from cfsim.results.writing import save_text

LINKS = {
    **{name: Column(name) for name in ("fronthaul", "receiver", "link")},
    "load_bps": Column("offered", "Gbit/s", "{:.2f}", 1e-9),
    "needed_bps": Column("needed", "Gbit/s", "{:.2f}", 1e-9),
    "rate_bps": Column("rate", "Gbit/s", "{:.4g}", 1e-9),
    "needed_utilisation": Column("needed", "of rate", "{:.0%}"),
}


def write_report(results: StoredRun, notes: list[str], folder: Path) -> None:
    plots = []
    for name, (draw, caption) in PLOTS.items():
        figure = draw(results)
        if figure is not None:
            save_figure(figure, folder / f"{name}.png")
            plots.append(
                (caption, base64.b64encode((folder / f"{name}.png").read_bytes()).decode())
            )
    run = results.run
    settings = [
        *_lines(run["scenario"]),
        *_lines({"options": run["options"], "versions": run["versions"]}),
    ]
    page = (
        printing.templates()
        .get_template("report.html")
        .render(
            run=run,
            shown=run_table.shown(results.summary),
            notes=notes,
            links=printing.show(link_notes.one_or_many(link_notes.busiest_links(results)), LINKS),
            plots=plots,
            settings="\n".join(settings),
        )
    )
    save_text(folder / "report.html", page)


def _lines(settings: Mapping[str, object], indent: str = "") -> Iterator[str]:
    """The options that are set, one a line."""
    for key, value in settings.items():
        if isinstance(value, dict):
            yield f"{indent}{key}: {value['type'] if isinstance(value.get('type'), str) else ''}"
            yield from _lines(value, indent + "  ")
        elif value not in (None, []) and key != "type":
            text = json.dumps(value, ensure_ascii=False)
            yield f"{indent}{key}: {text if len(text) < 400 else text[:400] + ' (see run.json)'}"
