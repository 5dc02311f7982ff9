"""Walls: their losses by hand and by exact arithmetic, their notes, and their file."""

from collections import defaultdict
from fractions import Fraction

import numpy as np
import pytest
from helpers import codes, facts, small
from hypothesis import given
from hypothesis import strategies as st

from cfsim import Area, InputError, load_site, run
from cfsim.radio.sites.area import wrap_of
from cfsim.radio.sites.path_loss import MODELS
from cfsim.radio.sites.random_drop import DropGenerator
from cfsim.radio.sites.walls import losses_db
from cfsim.scenario.notes.scenario_notes import scenario_notes
from cfsim.scenario.prepare import prepare
from cfsim.seeds import Seeds

U = [(0, 0), (120, 0), (120, 90), (80, 90), (80, 30), (40, 30), (40, 90), (0, 90)]


def drawn(**options):
    return DropGenerator(Area(antennas=1, shadowing_db=0, **options)).draw(Seeds(1, 0), 1)


def loss_db(ap, ue, **options):
    """What the options take from the gain of one link, under a path loss with no line of sight."""
    open_floor = drawn(ap_xy=[ap], ue_xy=[ue]).gain
    return 10 * np.log10(open_floor / drawn(ap_xy=[ap], ue_xy=[ue], **options).gain).item()


def notes_of(area):
    scenario = small(deployment=area)
    return scenario_notes(scenario, prepare(scenario, 0))


@pytest.mark.parametrize(
    ("walls", "want_db"),
    [
        ([(5, -1, 5, 1, 7)], 7),
        ([(5, -1, 5, 1, 7), (8, 3, 6, -3, 4)], 11),
        ([(5, 1, 5, 2, 7)], 0),  # beside the line
        ([(12, -1, 12, 1, 7)], 0),  # beyond the UE
        ([(5, -1, 5, 0, 7), (5, 0, 5, 1, 3)], 7),  # a straight joint
        ([(5, 0, 4, 1, 3), (5, 0, 6, 1, 7)], 7),  # the tip of a V
        ([(4, -1, 6, 1, 3), (4, 1, 6, -1, 7), (5, 0, 5, 1, 5)], 7),  # three walls meet
        ([(5, -1, 5, 1, 7)] * 2, 7),  # drawn for both of its rooms
        ([(5, -1, 5, 1, 7), (5.01, -1, 5.01, 1, 7)], 14),
        ([(0, -1, 0, 1, 7), (10, -1, 10, 1, 7)], 0),  # the line only ends on them
        ([(2, 0, 8, 0, 7)], 0),  # it runs along one
    ],
)
def test_losses_at_joints_and_ends(walls, want_db):
    assert loss_db((0, 0), (10, 0), walls=walls) == pytest.approx(want_db)


def test_a_signal_passes_over_a_low_rack():
    """From 9 m down to 1 m over 20 m, the line is 7, 5 and 3 m up at x = 5, 10 and 15."""
    racks = [(x, -1, x, 1, loss, 6) for x, loss in ((5, 1), (10, 2), (15, 4))]
    assert loss_db((0, 0, 9), (20, 0, 1), walls=racks) == pytest.approx(6)
    # UEs with no z are 1.5 m up, and the AP 9 m above them: 8.25, 6 and 3.75 m.
    assert loss_db((0, 0, 9), (20, 0), walls=racks) == pytest.approx(4)
    mixed = [(5, -1, 5, 1, 1, None), (10, -1, 10, 1, 2), (15, -1, 15, 1, 4, 2.9)]
    assert loss_db((0, 0, 9), (20, 0, 1), walls=mixed) == pytest.approx(3)


@pytest.mark.parametrize(
    ("ap", "ue", "want_db"),
    [
        ((20, 60), (100, 60), 38),  # across the courtyard
        ((20, 60), (20, 10), 0),
        ((20, 10), (60, 50), 19),  # through the inner corner at (40, 30)
        ((40, 60), (10, 60), 0),  # from an AP on the wall
        ((-0.05, 60), (10, 60), 0),  # from one that a survey put just behind it
        ((-5, 60), (10, 60), 19),
    ],
)
def test_the_outline_as_walls(ap, ue, want_db):
    assert loss_db(ap, ue, outline=U, outline_loss_db=19) == pytest.approx(want_db)


def exact_loss_db(walls, ap, ue):
    """The rule in rational numbers, by Cramer's rule for each wall."""
    (ax, ay, az), (ux, uy, uz) = ap, ue
    at = defaultdict(int)
    for x1, y1, x2, y2, loss, height in walls:
        if determinant := (ux - ax) * (y2 - y1) - (uy - ay) * (x2 - x1):
            t = Fraction((x1 - ax) * (y2 - y1) - (y1 - ay) * (x2 - x1), determinant)
            u = Fraction((x1 - ax) * (uy - ay) - (y1 - ay) * (ux - ax), determinant)
            if 0 < t < 1 and 0 <= u <= 1 and az + t * (uz - az) < height:
                at[t] = max(at[t], loss)
    return sum(at.values()) if at else np.nan


@given(st.integers(0, 10**6), st.sampled_from([(1, 0), (0.3, 0), (1, 5e6)]))
def test_random_floors_on_a_grid_have_the_exact_losses(seed, scale_and_shift):
    """On so coarse a grid, most lines meet a joint, an end or a wall's top."""
    rng, (scale, shift) = np.random.default_rng(seed), scale_and_shift
    walls = rng.integers([0, 0, 0, 0, 0, 1], 7, (25, 6))
    walls = walls[(walls[:, :2] != walls[:, 2:4]).any(axis=1)]
    aps, ues = rng.integers(0, 7, (2, 5, 3))
    want = [[exact_loss_db(walls.tolist(), ap, ue) for ue in ues.tolist()] for ap in aps.tolist()]
    moved = walls * [scale, scale, scale, scale, 1, 1] + [shift, shift, shift, shift, 0, 0]
    places = (xyz * [scale, scale, 1] + [shift, shift, 0.0] for xyz in (aps, ues))
    np.testing.assert_allclose(losses_db(moved.tolist(), *places), want)


@pytest.mark.parametrize("model", [*MODELS, lambda d: -40 - 30 * np.log10(d)])
def test_a_wall_adds_its_loss_and_takes_the_line_of_sight_under_every_path_loss(model):
    site = {"ap_xy": [(0, 0)] * 30, "ue_xy": [(4, 0), (-4, 0)], "path_loss": model, "height_m": 6}
    open_floor, thin, thick = (
        drawn(**site, walls=walls) for walls in ((), [(2, -1, 2, 1, 0)], [(2, -1, 2, 1, 12)])
    )
    assert 10 * np.log10(thin.gain / thick.gain) == pytest.approx(np.tile([12, 0], (30, 1)))
    assert (thick.gain[:, 1] == open_floor.gain[:, 1]).all()
    if open_floor.h_bar is not None:
        assert open_floor.h_bar[..., 0].any() and not thin.h_bar[..., 0].any()


def test_the_office_behind_a_wall_has_its_law_without_line_of_sight():
    drop = drawn(ap_xy=[(0, 0, 0)], ue_xy=[(20, 0)], path_loss="office", walls=[(2, -1, 2, 1, 5)])
    noise_dbm = -174 + 10 * np.log10(20e6) + 5
    want_db = -(17.3 + 38.3 * np.log10(20) + 24.9 * np.log10(3.5)) - 5 - noise_dbm
    assert 10 * np.log10(drop.gain.item()) == pytest.approx(want_db)


def test_walls_stop_the_wrap_but_no_cable():
    area = Area(aps=4, ues=2, side_m=100)
    walled = area.replace(walls=[(50, 0, 50, 100, 10)])
    assert (wrap_of(area), wrap_of(walled)) == (100, None)
    cable_m = [run(small(deployment=site, blocks=2)).summary.cable_m[0] for site in (area, walled)]
    assert cable_m[0] == cable_m[1]


@pytest.mark.parametrize(
    ("options", "cause"),
    [
        ({"walls": [(0, 0, 5, 0, 3), (1, 2, 1, 2, 3)]}, "wall 1 has no length"),
        ({"walls": [(0, 0, 5, 0, -3)]}, "loss of -3 dB"),
        ({"walls": [(0, 0, 5, 0, 3, 0)]}, "height of 0 m"),
        ({"walls": [(0, 0, 5, np.nan, 3)]}, "NaN"),
        ({"walls": [(0, 0, 5, 0)]}, "each wall is a row"),
        ({"walls": (0, 0, 5, 0, 3)}, "each wall is a row"),
        ({"walls": "walls.csv"}, "load_site"),
        ({"walls": [(4.35, 50.84, 4.351, 50.84, 3)]}, "degrees"),
        ({"walls": np.ones((20_001, 5))}, "limit of 20,000"),
        ({"walls": [(0, 0, 5, 0, 3)], "wrap": True}, "does not wrap"),
        ({"walls": [(0, 0, 5, 0, 3)], "gain_db": [[-90]], "antennas": 1}, "measured gains"),
        ({"outline_loss_db": 3}, "give an outline"),
        ({"outline": U, "outline_loss_db": -3}, "greater than or equal to 0"),
    ],
)
def test_bad_walls_are_refused(options, cause):
    with pytest.raises(InputError, match=cause):
        Area(**options)


def test_signals_that_leave_the_floor_get_a_note():
    area = Area(outline=U, ap_xy=[(20, 60), (60, 15)], ue_xy=[(100, 60), (20, 10)])
    assert facts(notes_of(area), "signals-leave-outline") == {"lines": 2, "all_lines": 4}
    for options in ({"outline_loss_db": 9}, {"walls": [(80, 30, 80, 90, 9)]}):
        assert "signals-leave-outline" not in codes(notes_of(area.replace(**options)))
    in_millimetres = area.replace(walls=[(40_000, 30_000, 40_000, 90_000, 9)])
    assert "no-wall-is-crossed" in codes(notes_of(in_millimetres))


@pytest.mark.parametrize(
    "text",
    [
        "x1,y1,x2,y2,loss_db,height\n0,0,10.5,0,3,2\n5,1,5,9,19,\n",
        "Floor 1\nLoss (dB);Start X;Start Y;End X;End Y;Height (m)\n3;0;0;10,5;0;2\n19;5;1;5;9;\n",
        "X1 [mm]\tY1 [mm]\tX2 [mm]\tY2 [mm]\tAttenuation\tHeight\n"
        "0\t0\t10500\t0\t3 dB\t200 cm\n5000\t1000\t5000\t9000\t19 dB\n",
    ],
)
def test_a_file_of_walls(text, tmp_path):
    (tmp_path / "aps.csv").write_text("x,y\n0,5\n10,5\n")
    (tmp_path / "walls.csv").write_text(text, encoding="utf-16")
    site = load_site(tmp_path / "aps.csv", ues=2, walls=tmp_path / "walls.csv")
    assert site.walls == ((0, 0, 10.5, 0, 3, 2), (5, 1, 5, 9, 19))


@pytest.mark.parametrize(
    ("text", "cause"),
    [
        ("x1,y1,x2,y2,loss\n0,0,9,0,3\n5,1,5,1,19\n", "walls.csv.*line 3 has no length"),
        ("x1,y1,x2,y2,material\n0,0,9,0,glass\n", "loss_db.*material"),
    ],
)
def test_a_bad_file_of_walls(text, cause, tmp_path):
    (tmp_path / "aps.csv").write_text("x,y\n0,5\n10,5\n")
    (tmp_path / "walls.csv").write_text(text)
    with pytest.raises(InputError, match=cause):
        load_site(tmp_path / "aps.csv", ues=2, walls=tmp_path / "walls.csv")


def test_walls_in_degrees_are_projected_with_the_aps(tmp_path):
    (tmp_path / "aps.csv").write_text("lat,lon\n50,4\n50.001,4.001\n")
    (tmp_path / "walls.csv").write_text("x1,y1,x2,y2,loss\n4,50,4.001,50.001,3\n")
    site = load_site(tmp_path / "aps.csv", ues=2, walls=tmp_path / "walls.csv")
    assert site.walls[0][:4] == pytest.approx(site.ap_xy.ravel(), abs=1e-6)
