"""APs that a layout places inside an outline. Matplotlib says what is inside."""

import numpy as np
import pytest
from helpers import small
from matplotlib.path import Path
from numpy.testing import assert_allclose
from scipy.spatial.distance import cdist, pdist

from cfsim import Area, InputError, Ring, Star, run, sweep
from cfsim.radio.sites.area import wrap_of
from cfsim.radio.sites.random_drop import DropGenerator
from cfsim.scenario.prepare import prepare
from cfsim.seeds import Seeds

ELL = np.array([(0, 0), (120, 0), (120, 30), (60, 30), (60, 60), (0, 60)])
TURN, FAR = np.array([(0.96, 0.28), (-0.28, 0.96)]), np.array([5e5, 6e6])
TEETH = [(x + dx, y) for x in (90, 60, 30) for dx, y in [(8, 60), (0, 60), (0, 8), (-22, 8)]]
FLOORS = {
    "ell": ELL,
    "surveyed": (ELL @ TURN + FAR)[::-1],
    "triangle": np.array([(0, 0), (30, 70), (100, 0)]),
    "corridors": np.array([(0, 0), (99, 0), (99, 60), (98, 60), (98, 1), (1, 1), (1, 60), (0, 60)]),
    "comb": np.array([(0, 0), (98, 0), *TEETH, (8, 60), (0, 60)]),
}
on_each_floor = pytest.mark.parametrize("floor", FLOORS.values(), ids=FLOORS)


def drawn(floor, layout, aps, drop=0, **options):
    area = Area(outline=floor, layout=layout, aps=aps, **{"antennas": 1, "ues": 3} | options)
    return DropGenerator(area).draw(Seeds(1, drop), tau_p=2)


def inside(floor, xy):
    """Or within a millimetre of it."""
    path = Path(floor - floor[0])
    nudges = 1e-3 * np.array([(1, 1), (1, -1), (-1, 1), (-1, -1), (1, 0), (0, 1), (-1, 0), (0, -1)])
    return np.any([path.contains_points(xy - floor[0] + nudge) for nudge in nudges], axis=0)


@on_each_floor
@pytest.mark.parametrize("layout", ["grid", "perimeter", "random"])
def test_any_number_of_aps_stand_on_the_floor_among_the_same_ues(floor, layout):
    drops = {aps: drawn(floor, layout, aps) for aps in (1, 2, 7, 23)}
    for aps, drop in drops.items():
        assert len(np.unique(drop.ap_xy, axis=0)) == aps and inside(floor, drop.ap_xy).all()
        assert (drop.ue_xy == drops[1].ue_xy).all()
    again = drawn(floor, layout, 7, drop=1)
    assert (again.ap_xy == drops[7].ap_xy).all() == (layout != "random")


@on_each_floor
@pytest.mark.parametrize("aps", [2, 7, 23])
def test_a_grid_has_neither_crowds_nor_holes(floor, aps):
    """In a grid of squares, the farthest point from any AP is 0.71 spacings away."""
    tried = np.random.default_rng(1).uniform(floor.min(axis=0), floor.max(axis=0), (20_000, 2))
    xy = drawn(floor, "grid", aps).ap_xy
    assert cdist(tried[inside(floor, tried)], xy).min(axis=1).max() < 2 * pdist(xy).min()


def test_24_aps_in_the_ell_are_15_m_apart_wherever_it_lies():
    lattice = np.array([(x, y) for x in range(8) for y in range(4) if x < 4 or y < 2]) * 15 + 7.5
    for name, wanted in [("ell", lattice), ("surveyed", lattice @ TURN + FAR)]:
        assert cdist(wanted, drawn(FLOORS[name], "grid", 24).ap_xy).min(axis=1).max() < 1e-5


def test_six_aps_round_the_ell_are_60_m_of_wall_apart():
    wanted = [(30, 0), (90, 0), (120, 30), (60, 30), (30, 60), (0, 30)]
    assert_allclose(drawn(ELL, "perimeter", 6).ap_xy, wanted, atol=1e-9)


def test_random_aps_are_uniform_and_ignore_the_margin_of_the_ues():
    x, y = drawn(ELL, "random", 900, margin_m=10).ap_xy.T
    assert (x > 60).mean() == pytest.approx(1 / 3, abs=4 * np.sqrt(2 / 9 / 900)) and y.min() < 1


def test_a_long_thin_corridor_has_room_for_random_aps():
    corridor = np.array([(0, 0), (1, 0), (1001, 1000), (1000, 1000)])
    assert inside(corridor, drawn(corridor, "random", 40).ap_xy).all()


def test_perimeter_aps_face_inward():
    options = {"antennas": 2, "path_loss": "rician"}
    inward, by_hand = (
        drawn(ELL, "perimeter", 4, azimuth_deg=azimuth, **options)
        for azimuth in ("inward", [90, 180, 180, 0])
    )
    assert_allclose(inward.ap_xy, [(45, 0), (120, 15), (60, 45), (0, 45)], atol=1e-9)
    assert_allclose(inward.h_bar, by_hand.h_bar)


@on_each_floor
@pytest.mark.parametrize("aps", [6, 23])
def test_cables_from_the_walls_stay_inside(floor, aps):
    area = Area(outline=floor, layout="perimeter", aps=aps, antennas=1, ues=2)
    drop = prepare(small(deployment=area, fronthauls={"star": Star(), "ring": Ring()}), 0)
    for router in drop.routers.values():
        for *_, way in router.graph.edges(data="way"):
            assert inside(floor, np.linspace(way[:-1], way[1:], 100).reshape(-1, 2)).all()


def test_a_sweep_over_the_number_of_aps_and_its_settings(tmp_path):
    area = Area(outline=ELL, aps=2, antennas=1, ues=2, path_loss="office")
    scenario = small(deployment=area, receivers=["L4-mr"], blocks=2)
    swept = sweep(scenario, {"aps": [3, 5]}, jobs=1)
    assert [len(one.layout["ap_xy"]) for one in swept.runs] == [3, 5] and wrap_of(area) is None
    run(scenario, tmp_path, jobs=1)
    page = (tmp_path / "report.html").read_text(encoding="utf-8")
    assert "layout:" in page and "side_m:" not in page


@pytest.mark.parametrize(
    ("options", "cause"),
    [
        ({"outline": [(0, 0), (50, 30), (50, 0), (0, 10)]}, "walls cross"),
        ({"outline": [(0, 0), (1, 1), (3, 3)]}, "enclose nothing"),
        ({"wrap": True}, "neither cells nor wrap"),
        ({"cells": 4}, "neither cells nor wrap"),
        ({"gain_db": [[-90]], "antennas": 1}, "needs ap_xy"),
    ],
)
def test_what_cannot_be_laid_out_is_refused(options, cause):
    with pytest.raises(InputError, match=cause):
        Area(**{"outline": ELL} | options)
