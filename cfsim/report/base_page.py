"""Helpers for writing any of the HTML pages. A page is a single file, with its images embedded."""

import base64
import json
from collections.abc import Iterator, Mapping, Sequence
from pathlib import Path
from typing import Any

from cfsim.report.plots.drawing import Plot
from cfsim.report.text import printing
from cfsim.results.records import RunRecord
from cfsim.results.writing import save_text

LONGEST_SETTING = 400  # A page shows only this many characters of a value, such as an array.


def save_page(
    path: Path, plots: Sequence[tuple[str, str]], settings: str, **content: object
) -> Path:
    """Render the HTML template that has the same file name as `path`, and save it to `path`.

    `plots` holds a caption and a data URL for each plot. `settings` is the text that ends the
    page, and `content` holds the template's other variables.
    """
    template = printing.templates().get_template(path.name)
    save_text(path, template.render(plots=plots, settings=settings, **content))
    return path


def data_url(png: bytes) -> str:
    """Encode a PNG image as a data URL, to embed it as the `src` of an <img>."""
    return "data:image/png;base64," + base64.b64encode(png).decode()


def save_and_inline(plot: Plot, path: Path) -> str:
    """Save a plot in the format of the path's suffix, and return it as a PNG data URL too."""
    plot.save(path)
    return data_url(path.read_bytes() if path.suffix == ".png" else plot.png())


def settings_of(run: RunRecord, file: str = "run.json") -> str:
    """List a run's scenario, options and software versions as indented text, for a page.

    A very long value is cut short, and refers the reader to `file`, which has all of it.
    """
    deployment = _without_overridden_options(run["scenario"]["deployment"])
    scenario = {**run["scenario"], "deployment": deployment}
    rest = {"options": run["options"], "versions": run["versions"]}
    return "\n".join([*_setting_lines(scenario, file), *_setting_lines(rest, file)])


def _without_overridden_options(deployment: Any) -> Any:
    """Drop the options of a stored `Area` that given positions, gains or an outline override."""
    if not isinstance(deployment, dict) or deployment.get("type") != "Area":
        return deployment
    overridden = set()
    if (ap_xy := deployment.get("ap_xy")) is not None:
        overridden.add("layout")
        dimensions = ap_xy["shape"][1] if isinstance(ap_xy, dict) else len(ap_xy[0])
        # With `cells`, `height_m` still gives the height of the base stations.
        if dimensions == 3 and not deployment.get("cells"):
            overridden.add("height_m")
    if deployment.get("outline") is not None:
        overridden.add("side_m")
    if deployment.get("ue_xy") is not None:
        overridden.add("margin_m")
    if deployment.get("gain_db") is not None:
        overridden |= {"layout", "height_m", "margin_m", "path_loss", "shadowing_db"}
    return {option: value for option, value in deployment.items() if option not in overridden}


def _setting_lines(settings: Mapping[str, object], file: str, indent: str = "") -> Iterator[str]:
    """Write a line "option: value" for each option that is set, and indent nested options."""
    for option, value in settings.items():
        if isinstance(value, dict):
            class_name = value["type"] if isinstance(value.get("type"), str) else ""
            yield f"{indent}{option}: {class_name}"
            yield from _setting_lines(value, file, indent + "  ")
        elif value not in (None, []) and option != "type":
            text = json.dumps(value, ensure_ascii=False)
            if len(text) >= LONGEST_SETTING:
                text = f"{text[:LONGEST_SETTING]} (see {file})"
            yield f"{indent}{option}: {text}"
