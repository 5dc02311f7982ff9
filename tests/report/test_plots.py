"""Plots are judged by their pixels where possible: what is drawn must also be seen."""

import io

import numpy as np
import pytest
from helpers import small
from matplotlib import rc_context
from matplotlib.backends.backend_agg import FigureCanvasAgg
from matplotlib.colors import to_rgb
from matplotlib.figure import Figure
from matplotlib.text import Text

from cfsim import Area, InputError, Link, Star, Stripe, analyse_trace, compare, run, sweep
from cfsim.protocols.receivers import SCHEMES
from cfsim.report.plots.colours import BUILT_IN, colours_of

LINK = Link(rate_bps=10e9)
RECEIVERS = ["L1-mmse", "L2-mmse", "L3-mmse", "L4-mmse", "L4-sequential"]
BOTH = small(fronthauls={"star": Star(link=LINK), "stripe": Stripe(link=LINK)}, receivers=RECEIVERS)


@pytest.fixture(scope="module")
def both(tmp_path_factory):
    return run(BOTH, tmp_path_factory.mktemp("both"), plots=False)


def pixels_in(figure, axes_list):
    canvas = FigureCanvasAgg(figure)
    canvas.draw()
    image = np.asarray(canvas.buffer_rgba())[::-1, :, :3] / 255
    boxes = [axes.bbox.extents.astype(int) for axes in axes_list]
    return [image[y0:y1, x0:x1] for x0, y0, x1, y1 in boxes]


def seen(pixels):
    """The receivers whose very colour is on a good number of pixels."""
    near = {name: np.abs(pixels - to_rgb(BUILT_IN[name])).max(axis=2) < 0.02 for name in RECEIVERS}
    return [name for name in RECEIVERS if near[name].sum() > 50]


def curves(axes):
    return {line.get_label(): line for line in axes.lines if line.get_label()[0] != "_"}


def words(figure):
    return " ".join(text.get_text().replace("\n", " ") for text in figure.findobj(Text))


def test_no_curve_hides_another(both):
    """L4-mmse and L4-sequential coincide in SE, and L2-mmse and L3-mmse in rate."""
    for figure, receivers in [
        (both.plot("se"), RECEIVERS),
        (both.plot("load"), RECEIVERS[1:]),
        (analyse_trace(both).plot(), RECEIVERS[1:]),
    ]:
        assert [axes.get_title() for axes in figure.axes if axes.get_title()] == ["star", "stripe"]
        assert all(seen(pixels) == receivers for pixels in pixels_in(figure, figure.axes))
        lines = [curves(figure.axes[0])[name] for name in receivers]
        assert len({line.get_marker() for line in lines}) == len(receivers)
        assert len({str(line._unscaled_dash_pattern) for line in lines}) == len(receivers)


def test_markers_lie_on_their_curve_and_cross_out_only_what_fails(both):
    star, stripe = both.plot("se").axes
    line, marks = star.lines[:2]
    (x, y), (steps_x, steps_y) = marks.get_data(), line.get_data()
    below, above = (steps_y[np.searchsorted(steps_x[1:], x + gap)] for gap in (-1e-6, 1e-6))
    assert len(x) == 5 and (below - 1e-6 <= y).all() and (y <= above + 1e-6).all()
    crossed = [
        [line.get_color() for line in axes.lines[2::3] if len(line.get_xdata())]
        for axes in (star, stripe)
    ]
    assert crossed == [[], [BUILT_IN["L4-mmse"]]]


def test_a_sweep_shows_load_and_latency_and_crosses_out_only_what_is_overloaded():
    swept = sweep(BOTH.replace(receivers=["L4-mmse"]), {"rate_bps": [10e9, 20e9]})
    mean, likely_95, load, latency = swept.plot().axes
    stripe = swept.table.query("fronthaul == 'stripe'")

    def crossed(axes):
        return [list(line.get_xdata()) for line in axes.lines if line.get_marker() == "x"]

    assert crossed(load) == [[], [pytest.approx(10)]]  # on the star, and on the stripe
    left, right = (line.get_xdata() for line in mean.lines[1::3])  # the markers of equal SEs
    assert (left + right) / 2 == pytest.approx([10, 20]) and (right - left > 0.3).all()
    assert mean.get_ylim() == likely_95.get_ylim()
    assert curves(mean)["stripe"].get_ydata() == pytest.approx(stripe.se_mean.tolist())
    worst = [one.se.query("fronthaul == 'stripe'").se.min() for one in swept.runs]  # of four UEs
    assert curves(likely_95)["stripe"].get_ydata() == pytest.approx(worst)
    assert curves(load)["star"].get_ydata() == pytest.approx([2 * 64 * 0.02] * 2)
    assert curves(load)["stripe"].get_ydata() == pytest.approx([6 * 2 * 64 * 0.02] * 2)
    want = [np.nan, 1e6 * stripe.latency_mean_s.iloc[-1]]
    assert curves(latency)["stripe"].get_ydata() == pytest.approx(want, nan_ok=True)
    assert latency.lines[4].get_xydata()[1] == pytest.approx([20, want[1]])  # its one marker


@pytest.mark.parametrize(
    ("receivers", "titles", "names"),
    [
        (["DL-mr", "L2-mr"], ["L2-mr (UL)", "DL-mr (DL)"], ["star", "stripe"]),
        (["L2-mr", "L4-mr"], ["star", "stripe"], ["L2-mr", "L4-mr"]),
    ],
)
def test_fronthauls_share_a_panel_only_with_one_receiver_each_way(receivers, titles, names):
    figure = sweep(BOTH.replace(receivers=receivers, blocks=2), {"seed": [1]}, jobs=1).plot()
    assert [axes.get_title() for axes in figure.axes[::4]] == titles
    assert [list(curves(axes)) for axes in figure.axes] == [names] * 8


def test_a_comparison_has_five_linear_axes_and_a_front_that_counts_cable(both):
    comparison = compare(both)
    figure, table = comparison.plot(), comparison.table
    assert [axes.get_xscale() for axes in figure.axes] == ["linear"] * 5
    wanted = table.se_mean, table.se_p05, table.needed_bps / 1e9
    assert [bar.get_width() for bar in figure.axes[4].patches] == table.cable_m.tolist()
    for axes, values in zip(figure.axes, wanted):
        assert [bar.get_width() for bar in axes.patches] == pytest.approx(values.tolist())
    row = table.query("fronthaul == 'stripe' and receiver == 'L4-sequential'").iloc[0]
    assert row.cable_m < table.cable_m.max() and row.pareto_all and not row.pareto
    assert not table.pareto_all[table.overloaded].any() and "grows" in words(figure)


def test_the_cdfs_of_several_runs_share_a_panel():
    swept = sweep(BOTH.replace(receivers=["L4-mr", "DL-mr"], blocks=2), {"seed": [1, 2]}, jobs=1)
    for answer in (swept, compare(swept)):
        (axes,) = answer.plot("se", fronthaul="star", receiver="L4-mr").axes
        assert axes.get_title() == "star, L4-mr" and list(curves(axes)) == ["seed=1", "seed=2"]
        for line, results in zip(curves(axes).values(), swept.runs):
            se = results.se.query("fronthaul == 'star' and receiver == 'L4-mr'").se
            assert line.get_xydata()[1:].T.tolist() == [sorted(se), [0.25, 0.5, 0.75, 1]]
    up, down = swept.plot("se").axes
    assert (up.get_title(), down.get_title()) == ("L4-mr, uplink", "DL-mr, downlink")
    assert list(curves(down))[:2] == ["seed=1, star", "seed=1, stripe"]
    for wrong, said in [
        ({"kind": "load"}, "unknown kind of plot"),
        ({"kind": "se", "receiver": "L4-m"}, "Did you mean 'L4-mr'"),
        ({"fronthaul": "star"}, "choose the curves"),
    ]:
        with pytest.raises(InputError, match=said):
            swept.plot(**wrong)


def test_a_bound_among_delivered_cdfs_is_named_so(both):
    figure = compare(both, run(BOTH, bounds_only=True)).plot(
        "se", fronthaul="star", receiver="L4-mmse"
    )
    assert list(curves(figure.axes[0])) == [both.folder.name, "run 1 (bound)"]


def test_a_receivers_colour_does_not_depend_on_its_company():
    assert len({BUILT_IN[name] for name in SCHEMES}) == len(SCHEMES)
    assert colours_of(["mine"])["mine"] == colours_of(["L4-mr", "yours", "mine"])["mine"]
    assert len(set(colours_of([f"own {i}" for i in range(10)]).values())) == 10


def test_the_map_names_the_aps_and_the_cpu_hides_none():
    area = Area(ap_xy=[(0, 0), (30, 0), (30, 20)], ap_names=["door", "$x^$", "Ωμέγα"], ues=2)
    figure = run(small(deployment=area, fronthauls={"s": Stripe(order=[2, 1, 0])})).plot("map")
    assert all(name in words(figure) for name in ("door", r"\$x^\$", "Ωμέγα"))
    axes = figure.axes[0]
    (pixels,) = pixels_in(figure, [axes])
    x, y = (axes.transData.transform((0, 0)) - axes.bbox.min).astype(int)
    assert pixels[y, x].max() < 0.1  # the black dot of the AP at which the CPU stands


def test_letters_that_no_font_has_get_a_warning():
    results = run(small(fronthauls={"\U0003134a": Star()}, receivers=["L4-mr"], blocks=2))
    with pytest.warns(UserWarning, match="\U0003134a") as caught:
        assert "show as boxes" in words(results.plot())
    assert caught[0].message.args[0].code == "letters-without-font"


def test_kinds_that_cannot_be_drawn(both):
    assert isinstance(both.plot(), Figure)
    with pytest.raises(InputError, match="Did you mean 'latency'"):
        both.plot("latencies")
    with pytest.raises(InputError, match="needs traffic"):
        run(BOTH, bounds_only=True).plot("load")


@pytest.mark.parametrize("kind", ["map", "latency"])
def test_a_png_is_what_matplotlib_would_save_itself(both, kind):
    plot, plain = both.plot(kind), io.BytesIO()
    Figure.savefig(both.plot(kind), plain, format="png", dpi=110)
    before = plot.get_layout_engine(), plot.get_dpi()
    with rc_context({"figure.autolayout": True}):  # as a user's style may say
        assert plot.png() == plain.getvalue()
    assert (plot.get_layout_engine(), plot.get_dpi()) == before
