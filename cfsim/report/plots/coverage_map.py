"""Coverage maps: where the UEs of all drops stood, coloured by their throughput."""

from collections.abc import Iterator
from typing import Any

import numpy as np
import pandas as pd
from matplotlib.axes import Axes
from matplotlib.cm import ScalarMappable
from matplotlib.collections import LineCollection
from matplotlib.colors import Normalize

from cfsim.report.plots.drawing import MOST_PANELS, Plot, omitted_panels
from cfsim.report.plots.lettering import label
from cfsim.report.plots.map_figure import add_colour_bar, finish_map, new_map, site_footnotes
from cfsim.report.plots.map_marks import mark_worst_cut
from cfsim.report.plots.map_nodes import cable_paths, draw_nodes, node_positions
from cfsim.report.text import rate_kinds
from cfsim.results.decision import best_receivers, fails
from cfsim.results.plans import Coverage
from cfsim.results.records import PAIR, Layout, ScenarioRecord
from cfsim.results.stored import StoredRun

AP_MARKER = "^"  # A black dot would look like a UE with a low throughput.
MOVING_APS = "The APs are those of the first drop. In other drops they may stand elsewhere."


def of_run(results: StoredRun, only: str | None = None) -> Plot | None:
    """Map the throughput of the UEs of all drops, under each fronthaul's best receiver.

    `only` names a single fronthaul to draw. All the fronthauls of a direction have the same colour
    scale. Returns None if no UE has both a position and a throughput.
    """
    layout = results.layout
    rows = results.se.dropna(subset=["x", "y", "throughput_bps"])
    if rows.empty or layout["ap_xy"] is None:
        return None
    best = best_receivers(results.summary)
    rows = rows.merge(best[[*PAIR, "direction"]])
    places = rows.groupby(["direction", "fronthaul", "ue", "x", "y"], as_index=False)
    ues = places.throughput_bps.mean()
    best = best[best.fronthaul.isin(ues.fronthaul)]
    if only is not None:
        best = best[best.fronthaul == only]
    if best.empty:
        return None
    plot, panels = new_map(layout, min(len(best), MOST_PANELS))
    networks = zip(best.fronthaul, best.receiver, best.direction, fails(best))
    for axes, (name, receiver, direction, failing) in zip(panels, networks):
        colour_scale = _colour_scale(ues.throughput_bps[ues.direction == direction].max())
        draw_nodes(axes, layout, layout["fronthauls"][name], ap_marker=AP_MARKER, with_ues=False)
        _draw_ues(axes, ues[ues.fronthaul == name], colour_scale)
        title = f"{name}, with {receiver}" + (", which does not work" if failing else "")
        axes.set_title(label(title, 40), fontsize="medium")
        add_colour_bar(plot, [axes], colour_scale, _rate_label(list(best.rate_kind)))
    footnotes = omitted_panels(len(best)) + site_footnotes(layout)
    if len(ues) < len(rows):
        footnotes.append("A UE that stays in place shows its mean over the drops.")
    if rows["drop"].max() > 0 and aps_may_move(results.run["scenario"]):
        footnotes.append(MOVING_APS)
    if without := results.se["drop"].nunique() - rows["drop"].nunique():
        footnotes.append(f"{without} drop(s) have no positions, and are left out.")
    return finish_map(plot, panels, footnotes)


def separate_maps(results: StoredRun) -> Iterator[tuple[str, Plot]]:
    """Draw the coverage of each fronthaul as a figure of its own, and yield it with its subject."""
    for name in results.summary.fronthaul.unique()[:MOST_PANELS]:
        if (plot := of_run(results, name)) is not None:
            yield f"the UEs on {name}, coloured by throughput", plot


def of_plan(
    layout: Layout,
    coverage: Coverage,
    direction: str,
    target_bps: float,
    rate_kind: str,
    moving_aps: bool,
) -> Plot:
    """Map a planned design's UEs in one direction, and mark those that miss `target_bps`.

    The map also has the cables, and the cut under which the UEs were simulated, if any. A target
    of 0 means that the direction has none.
    """
    (fronthaul,) = layout["fronthauls"].values()
    plot, (axes,) = new_map(layout, 1)
    xy = node_positions(layout, fronthaul)
    paths = cable_paths(fronthaul, xy)
    draw_nodes(axes, layout, fronthaul, ap_marker=AP_MARKER, with_ues=False)
    axes.add_collection(
        LineCollection(list(paths.values()), color="0.45", linewidth=1, label="cable", zorder=1.8)
    )
    if frozenset(coverage["cut"]) in paths:
        lost_ap_xy = [xy[f"ap{ap}"] for ap in coverage["lost_aps"]]
        mark_worst_cut(axes, paths[frozenset(coverage["cut"])], lost_ap_xy)

    ues = pd.DataFrame(
        {"x": coverage["x"], "y": coverage["y"], "throughput_bps": coverage["throughput_bps"]}
    )
    colour_scale = _colour_scale(max(ues.throughput_bps.max(), 1.05 * target_bps))
    _draw_ues(axes, ues, colour_scale, target_bps)
    bar = add_colour_bar(plot, [axes], colour_scale, _rate_label([rate_kind]))
    title = f"{direction.capitalize()}, with {'its worst' if coverage['cut'] else 'no cable'} cut"
    if target_bps:
        bar.ax.axvline(target_bps / 1e6, color="red", linewidth=2)
        missing = (ues.throughput_bps < target_bps).sum()
        title += f"\n{missing:,} of {len(ues):,} UEs miss {target_bps / 1e6:g} Mbit/s"
        plot.set_figheight(plot.get_figheight() + 0.17)
    axes.set_title(title, fontsize="medium")
    return finish_map(plot, [axes], site_footnotes(layout) + ([MOVING_APS] if moving_aps else []))


def _draw_ues(
    axes: Axes, ues: pd.DataFrame, colour_scale: ScalarMappable, target_bps: float = 0
) -> None:
    """Draw each UE as a dot, or as a square if it misses the target. The worst are on top."""
    ues = ues.sort_values("throughput_bps", ascending=False, kind="stable")
    misses = ues.throughput_bps < target_bps
    size = float(np.clip(5000 / len(ues), 4, 30))

    def draw(rows: pd.DataFrame, **style: Any) -> None:
        if len(rows):
            mbps = rows.throughput_bps / 1e6
            scale: dict[str, Any] = {"norm": colour_scale.norm, "cmap": colour_scale.cmap}
            axes.scatter(rows.x, rows.y, c=mbps, zorder=2, **scale, **style)

    draw(ues[~misses], label="UE", s=size, edgecolor="0.3", linewidth=size / 100)
    square = {"marker": "s", "s": max(1.2 * size, 18), "edgecolor": "red", "linewidth": 0.8}
    draw(ues[misses], label="UE below the target", **square)


def _colour_scale(top_bps: float) -> ScalarMappable:
    return ScalarMappable(Normalize(0, top_bps / 1e6 or 1), "viridis")


def _rate_label(kinds: list[str]) -> str:
    return rate_kinds.axis_label(f"{rate_kinds.noun(kinds, 'throughput')} (Mbit/s)", kinds)


def aps_may_move(scenario: ScenarioRecord) -> bool:
    """Return False only if the APs are known to stand in the same places in every drop."""
    site = scenario["deployment"]
    if not isinstance(site, dict) or site.get("type") != "Area":
        return True
    return site.get("ap_xy") is None and site.get("layout") == "random"
