"""A label is folded between the parts of an expression."""

import pytest
from helpers import small

from cfsim import MaxMin, sweep
from cfsim.report.plots.folding import fold


@pytest.mark.parametrize(
    "lines",
    [
        ["power_control=MaxMin(receiver=L3-mmse)"],
        ["codec=FixedPoint(bits=8, agc=True),", "star, L4-mmse"],
        ["link=Link(rate_bps=25000000000.0,", "codec=FixedPoint(bits=8, agc=True))"],
        ["a long name that holds", "no expression (at all)"],
    ],
)
def test_where_a_label_breaks(lines):
    assert fold(" ".join(lines), 22) == lines


def test_a_name_without_commas_is_still_folded():
    assert max(map(len, fold("Codec(" + "x" * 200, 22))) <= 48


def test_a_sweeps_legend_keeps_each_value_whole_and_inside_the_plot():
    scenario = small(receivers=["L3-mmse"], blocks=2)
    plot = sweep(scenario, {"power_control": [None, MaxMin("L3-mmse")]}, jobs=1).plot("se")
    [legend], [axes] = plot.legends, plot.axes
    assert legend.get_texts()[1].get_text().endswith("MaxMin(receiver=L3-mmse)")
    plot.lay_out()
    assert axes.get_window_extent().x1 < legend.get_window_extent().x0
    assert axes.get_window_extent().width / plot.dpi > 2.5
