"""What every HTML page is made with. A page is one file, which holds its own images."""

import base64
import json
from collections.abc import Iterator, Mapping, Sequence
from pathlib import Path
from typing import Any

from cfsim.report.plots.drawing import Plot
from cfsim.report.text import printing
from cfsim.results.records import RunRecord
from cfsim.results.writing import save_text


def save_page(
    path: Path, plots: Sequence[tuple[str, str]], settings: str, **content: object
) -> Path:
    """Fill in the template of the file's name. `plots` are captions with inlined images."""
    template = printing.templates().get_template(path.name)
    save_text(path, template.render(plots=plots, settings=settings, **content))
    return path


def inline(png: bytes) -> str:
    """An image as the `src` of an <img>."""
    return "data:image/png;base64," + base64.b64encode(png).decode()


def save_and_inline(plot: Plot, path: Path) -> str:
    """The file has the format of its suffix. In a page, a plot is always PNG."""
    plot.save(path)
    return inline(path.read_bytes() if path.suffix == ".png" else plot.png())


def settings_of(run: RunRecord, file: str = "run.json") -> str:
    """The `file` has them in full."""
    scenario = {**run["scenario"], "deployment": _in_force(run["scenario"]["deployment"])}
    rest = {"options": run["options"], "versions": run["versions"]}
    return "\n".join([*_lines(scenario, file), *_lines(rest, file)])


def _in_force(deployment: Any) -> Any:
    """An Area without the options that given positions, gains or an outline take the place of."""
    if not isinstance(deployment, dict) or deployment.get("type") != "Area":
        return deployment
    replaced = set()
    if (ap_xy := deployment.get("ap_xy")) is not None:
        replaced.add("layout")
        axes = ap_xy["shape"][1] if isinstance(ap_xy, dict) else len(ap_xy[0])
        if axes == 3 and not deployment.get("cells"):  # base stations have that height too
            replaced.add("height_m")
    if deployment.get("outline") is not None:
        replaced.add("side_m")
    if deployment.get("ue_xy") is not None:
        replaced.add("margin_m")
    if deployment.get("gain_db") is not None:
        replaced |= {"layout", "height_m", "margin_m", "path_loss", "shadowing_db"}
    return {option: value for option, value in deployment.items() if option not in replaced}


def _lines(settings: Mapping[str, object], file: str, indent: str = "") -> Iterator[str]:
    """The options that are set, one a line."""
    for key, value in settings.items():
        if isinstance(value, dict):
            yield f"{indent}{key}: {value['type'] if isinstance(value.get('type'), str) else ''}"
            yield from _lines(value, file, indent + "  ")
        elif value not in (None, []) and key != "type":
            text = json.dumps(value, ensure_ascii=False)
            yield f"{indent}{key}: {text if len(text) < 400 else text[:400] + f' (see {file})'}"
