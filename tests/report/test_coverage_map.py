"""The coverage map, the walls and unused APs on every map, and the maps' text on a phone."""

import shutil
from pathlib import Path

import numpy as np
import pytest
from helpers import small
from matplotlib.text import Text
from report.sketches import skip_rendering

from cfsim import Area, InputError, Link, Star, Stripe, load_results, run, write_report
from cfsim.report.plots.run_plots import PLOTS

APS = [[0, 0], [40, 0], [20, 30], [900, 10]]
UES = [[5, 5], [35, 5], [20, 20], [10, 12]]
WALLS = [(10, -70, 10, 8, 10), (30, 0, 30, 20, 3, 4), (32, 0, 32, 20, 3, 4)]
SITE = Area(ap_xy=APS, ue_xy=UES, antennas=2, walls=WALLS, keep_aps=3)


@pytest.fixture(scope="module")
def results():
    return run(
        small(
            deployment=SITE,
            fronthauls={"star": Star(), "stripe": Stripe()},
            receivers=["L2-mr", "L4-pmmse", "DL-mr"],
            pilots="user-centric",
            turns=2,
            drops=2,
            blocks=4,
        )
    )


def drawn(axes):
    return {collection.get_label(): collection for collection in axes.collections}


def mbps_by_place(axes):
    ues = drawn(axes)["UE"]
    return dict(zip(map(tuple, ues.get_offsets().tolist()), ues.get_array(), strict=True))


def footnotes(plot):
    return " ".join(text.get_text() for text in plot.texts)


def test_ues_that_stay_in_place_show_their_mean_under_the_best_receiver(results):
    plot = results.plot("coverage", fronthaul="stripe")
    up, down, bar, _ = plot.axes
    assert up.get_title() == "stripe (UL), with L4-pmmse"
    assert down.get_title() == "stripe (DL), with DL-mr"
    for axes, receiver in (up, "L4-pmmse"), (down, "DL-mr"):
        rows = results.se.query(f"fronthaul == 'stripe' and receiver == '{receiver}'")
        means = {
            tuple(xy): rows.throughput_bps[rows.ue == ue].mean() / 1e6 for ue, xy in enumerate(UES)
        }
        assert mbps_by_place(axes) == pytest.approx(means)
    assert bar.get_ylabel() == "throughput (Mbit/s)\nideal code, Gaussian symbols"
    assert "mean" in footnotes(plot) and "first drop" not in footnotes(plot)


def test_random_ues_are_drawn_for_every_drop_and_random_aps_get_a_footnote():
    site = Area(aps=4, ues=3, side_m=50, layout="random")
    results = run(small(deployment=site, receivers=["L4-mr"], drops=2, blocks=2))
    plot = results.plot("coverage")
    wanted = {(row.x, row.y): row.throughput_bps / 1e6 for row in results.se.itertuples()}
    assert len(wanted) == 6 and mbps_by_place(plot.axes[0]) == pytest.approx(wanted)
    assert "first drop" in footnotes(plot) and "mean" not in footnotes(plot)


def test_the_title_says_if_the_network_does_not_work():
    slow = {"star": Star(link=Link(rate_bps=1e8))}
    plot = run(small(fronthauls=slow, receivers=["L4-mr"], blocks=4)).plot("coverage")
    assert plot.axes[0].get_title() == "star, with L4-mr, which does not work"


def test_coded_results_show_goodput():
    stored = load_results(Path(__file__).parents[1] / "data" / "result-format-4")
    assert stored.plot("coverage").axes[-1].get_xlabel() == "goodput (Mbit/s)"


def test_without_positions_there_is_no_coverage_map(tmp_path, monkeypatch):
    skip_rendering(monkeypatch)
    old = shutil.copytree(Path(__file__).parents[1] / "data" / "result-format-3", tmp_path / "old")
    with pytest.raises(InputError, match="needs each UE's position"):
        load_results(old).plot("coverage")
    page, *plots = write_report(old)
    assert "Coverage" not in page.read_text("utf-8")
    assert plots and "coverage.png" not in [plot.name for plot in plots]


@pytest.mark.parametrize("kind", ["map", "coverage", "clusters"])
def test_a_map_shows_the_building_and_is_legible_on_a_phone(results, kind):
    separate = [plot for _, plot in PLOTS[kind].separate_maps(results._split_by_direction)]
    assert len(separate) == (2 if kind == "clusters" else 4)
    for plot in separate[0], separate[-1]:
        axes = plot.axes[0]
        for name, walls in ("wall", WALLS[:1]), ("low wall", WALLS[1:]):
            (path,) = drawn(axes)[name].get_paths()
            ends = path.vertices[np.isfinite(path.vertices[:, 0])]
            assert ends.reshape(-1, 4).tolist() == [list(wall[:4]) for wall in walls]
        assert drawn(axes)["wall"].get_linewidth() > drawn(axes)["low wall"].get_linewidth()
        assert drawn(axes)["unused AP"].get_offsets().tolist() == APS[3:]
        assert axes.dataLim.y0 <= -70 and axes.get_ylim()[0] < -70 and axes.get_xlim()[1] > 900
        (legend,) = plot.legends
        assert {"wall", "low wall", "unused AP"} <= {text.get_text() for text in legend.texts}
        assert legend.get_window_extent().width < plot.bbox.width
        # A viewport of 360 pixels leaves 328 for an image.
        smallest_pt = min(text.get_fontsize() for text in plot.findobj(Text) if text.get_text())
        assert smallest_pt / 72 * 328 / plot.get_figwidth() >= 9
