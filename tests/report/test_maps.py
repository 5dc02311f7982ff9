"""Maps show the outline, the cables' ways, and what a network does without."""

import json
import shutil

import pytest
from helpers import small

from cfsim import Area, Link, Outage, Star, Stripe, load_results, run

ELL = [(0, 0), (80, 0), (80, 20), (20, 20), (20, 60), (0, 60)]
APS = [[20, 50], [70, 20], [80, 10]]


@pytest.fixture(scope="module")
def folder(tmp_path_factory):
    # A hop takes 1 us and its bits, so ap0 is always late. So is ap1 with Level 4's many samples.
    link = Link(delay_s=1e-6, rate_bps=20e9)
    fronthauls = {
        "late": Stripe(order=[0, 1, 2], link=link, deadline_s=2.5e-6),
        "cut": Stripe(order=[0, 1, 2], outages=[Outage(("ap1", "ap0")), Outage("ap1")]),
        "star": Star(),
    }
    area = Area(outline=ELL, ap_xy=APS, ues=1, antennas=4)
    scenario = small(deployment=area, fronthauls=fronthauls, receivers=["L2-mr", "L4-mr"], blocks=4)
    return run(scenario, tmp_path_factory.mktemp("maps"), jobs=1, plots=False).folder


def panel(folder, fronthaul):
    return load_results(folder).plot("map", fronthaul=fronthaul).axes[0]


def cables(axes):
    drawn = [own for own in axes.collections if hasattr(own, "get_segments")]
    return [way.tolist() for own in drawn for way in own.get_segments()]


def test_cables_bend_and_are_cut_halfway_along(folder):
    axes = panel(folder, "cut")
    assert axes.patches[0].get_xy()[:-1].tolist() == [*map(list, ELL)]
    assert [[20, 50], [20, 20], [70, 20]] in cables(axes)
    marks = {line.get_label(): line.get_xydata().tolist() for line in axes.lines}
    assert marks == {"cut cable": [[30, 20]], "node that goes down": [[70, 20]]}


def test_the_legend_says_whom_each_receiver_leaves_out(folder):
    axes = panel(folder, "late")
    texts = [text.get_text() for text in axes.get_legend().get_texts()]
    rings = [line.get_xydata().tolist() for line in axes.lines]
    assert dict(zip(texts, rings, strict=True)) == {
        "L2-mr: 1 left out, 2 of 3 used": APS[:1],
        "L4-mr: 2 left out, 1 of 3 used": APS[:2],
    }
    assert axes.get_title().endswith(texts[0][:5])
    assert panel(folder, "star").get_legend() is None


def test_the_layout_of_an_earlier_release_is_drawn_with_straight_cables(folder, tmp_path):
    old = shutil.copytree(folder, tmp_path / "old")
    layout = json.loads((old / "layout.json").read_text(encoding="utf-8"))
    del layout["outline"]
    for plan in layout["fronthauls"].values():
        del plan["bends"], plan["outages"]
    (old / "layout.json").write_text(json.dumps(layout), encoding="utf-8")
    assert APS[:2] in cables(panel(old, "cut"))


@pytest.mark.parametrize("suffix", ["png", "pdf"])
def test_the_site_fills_its_panel_in_one_direction(tmp_path, suffix):
    hall = Area(aps=8, ues=2, layout="perimeter", side_m=100)
    fronthauls = {"star": Star(), "stripe": Stripe()}
    plot = run(small(deployment=hall, fronthauls=fronthauls, blocks=2)).plot("map")
    plot.save(tmp_path / f"map.{suffix}")
    for axes in plot.axes[:2]:
        spans_m = [high - low for low, high in (axes.get_xlim(), axes.get_ylim())]
        # With the APs' names it takes 118 m, and the layout's last passes may add a tenth.
        assert 100 < min(spans_m) < 130
