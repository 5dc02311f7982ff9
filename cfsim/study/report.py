"""A run's PNG plots, and the one-file HTML report that holds them."""

import base64
import json
from collections.abc import Iterator
from pathlib import Path
from typing import Any

from cfsim.study import display, findings, summary
from cfsim.study.display import Column
from cfsim.study.drawing import save_figure
from cfsim.study.output import save_text
from cfsim.study.plots import PLOTS
from cfsim.study.results import Results

LINKS = {
    **{name: Column(name) for name in ("fronthaul", "receiver", "link")},
    "load_bps": Column("offered", "Gbit/s", "{:.2f}", 1e-9),
    "rate_bps": Column("rate", "Gbit/s", "{:.4g}", 1e-9),
    "utilisation": Column("utilisation", "", "{:.0%}"),
}


def write_report(results: Results, folder: Path) -> None:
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
        *_lines({key: run[key] for key in ("options", "versions")}),
    ]
    page = (
        display.templates()
        .get_template("report.html")
        .render(
            run=run,
            shown=summary.shown(results.summary),
            notes=results.notes,
            links=display.show(findings.busiest_links(results), LINKS),
            plots=plots,
            settings="\n".join(settings),
        )
    )
    save_text(folder / "report.html", page)


def _lines(settings: dict[str, Any], indent: str = "") -> Iterator[str]:
    """The options that are set, one a line."""
    for key, value in settings.items():
        if isinstance(value, dict):
            yield f"{indent}{key}: {value['type'] if isinstance(value.get('type'), str) else ''}"
            yield from _lines(value, indent + "  ")
        elif value not in (None, []) and key != "type":
            text = json.dumps(value, ensure_ascii=False)
            yield f"{indent}{key}: {text if len(text) < 400 else text[:400] + ' (see run.json)'}"
