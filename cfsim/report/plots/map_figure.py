"""The figure around any map: its panels, colour bars, legend and footnotes.

The pages show maps of one panel each. Such a map is narrow, so that a phone, which fits it into
about 330 pixels, still shows its smallest text, of 8 points, 9 pixels high.
"""

import numpy as np
from matplotlib.axes import Axes
from matplotlib.cm import ScalarMappable
from matplotlib.colorbar import Colorbar

from cfsim.report.plots.drawing import Plot, finish, grid_shape, legend_entries, new_plot
from cfsim.report.plots.map_nodes import MOST_NAMES
from cfsim.report.plots.map_walls import draw_building, wall_ends
from cfsim.results.records import Layout

NARROW_IN = 4.0  # the width of a map with one panel
NARROW_DPI = 150  # A wide screen enlarges such a map.


def new_map(layout: Layout, panel_count: int) -> tuple[Plot, list[Axes]]:
    """Make a figure with panels that are shaped like the site, and draw its building in each."""
    rows, columns = grid_shape(panel_count)
    points = [
        *(layout["ap_xy"] or [[0, 0]]),
        *layout.get("unused_ap_xy", []),
        *(layout.get("outline") or []),
    ]
    corners = np.vstack([points, wall_ends(layout.get("walls", [])).reshape(-1, 2)])
    width_m, depth_m = np.ptp(corners, axis=0) + 1e-9
    panel_height_in = 3.3 * np.clip(depth_m / width_m, 0.45, 1.2)
    if panel_count == 1:
        plot = new_plot(NARROW_IN, panel_height_in + 0.8)
        plot.png_dpi = NARROW_DPI
    else:
        plot = new_plot(4.4 * columns + 0.8, (1.1 + panel_height_in) * rows + 0.3)
    panels = []
    for index in range(panel_count):
        axes = plot.add_subplot(rows, columns, index + 1, xlabel="x (m)", ylabel="y (m)")
        axes.set_aspect("equal", adjustable="datalim")
        if layout["ap_xy"] is None:
            axes.set_axis_off()
        draw_building(axes, layout)
        panels.append(axes)
    return plot, panels


def add_colour_bar(
    plot: Plot, panels: list[Axes], colour_scale: ScalarMappable, title: str
) -> Colorbar:
    """Draw a colour scale as a bar: below a map of one panel, or else to the right of `panels`."""
    if plot.get_figwidth() == NARROW_IN:
        plot.set_figheight(plot.get_figheight() + 0.65 + 0.17 * title.count("\n"))
        return plot.colorbar(colour_scale, ax=panels, label=title, location="bottom", aspect=30)
    rows, _ = grid_shape(len(panels))
    return plot.colorbar(colour_scale, ax=panels, label=title, shrink=0.8 / rows, aspect=30)


def site_footnotes(layout: Layout) -> list[str]:
    """Say what a map cannot show of this site."""
    footnotes = []
    if layout["ap_xy"] is None:
        footnotes.append("There are no positions, so this is a sketch.")
    if len(layout["ap_names"] or ()) > MOST_NAMES:
        footnotes.append("There are too many APs to name. layout.json has their names and places.")
    return footnotes


def finish_map(plot: Plot, panels: list[Axes], footnotes: list[str], legend_lines: int = 0) -> Plot:
    """Add a map's legend and footnotes, and fit its axis limits to the final layout.

    The figure grows to hold `legend_lines` lines of text below each row of panels.
    """
    rows, _ = grid_shape(len(panels))
    plot.set_figheight(plot.get_figheight() + 0.19 * legend_lines * rows)
    _add_legend(plot, panels)
    finish(plot, footnotes)
    for axes in panels:
        axes.autoscale_view()
    plot.lay_out()
    # Keeping x and y to the same scale only ever widens the limits, so reset them after the layout.
    for axes in panels:
        axes.autoscale_view()
    return plot


def _add_legend(plot: Plot, panels: list[Axes]) -> None:
    """Put a legend above the panels, in as many columns as fit the figure's width."""
    handles = legend_entries(panels)
    if not handles:
        return
    _, panel_columns = grid_shape(len(panels))
    for columns in range(4 * panel_columns, 0, -1):
        legend = plot.legend(
            handles.values(),
            handles.keys(),
            loc="outside upper center",
            ncols=columns,
            frameon=False,
            fontsize="small",
            columnspacing=1 if len(panels) == 1 else None,
        )
        width_in, height_in = np.array(legend.get_window_extent().size) / plot.dpi
        if width_in < plot.get_figwidth() - 0.1 or columns == 1:
            break
        legend.remove()
    if len(panels) == 1:
        plot.set_figheight(plot.get_figheight() + height_in)
