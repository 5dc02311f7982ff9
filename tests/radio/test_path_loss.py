"""The models with line of sight, against values worked by hand."""

import numpy as np
import pytest
from helpers import codes, facts, small

from cfsim import Area, InputError, run
from cfsim.radio.sites.random_drop import DropGenerator
from cfsim.scenario.notes.heights import unlikely_height_notes
from cfsim.seeds import Seeds

NOISE_DBM, APS = -174 + 73.0103 + 5, 4000


def links(model, distance_m, carrier_hz=3.5e9, **options):
    """Many APs in one place, each drawn independently. Returns their losses and their kappas."""
    options = {"antennas": 1, "shadowing_db": 0, "ue_xy": [(distance_m, 0)]} | options
    area = Area(ap_xy=np.zeros((APS, 2)), path_loss=model, **options)
    drop = DropGenerator(area, 20e6, carrier_hz).draw(Seeds(1, 0), 1)
    kappa = drop.gain[:, 0] / drop.R[:, 0, 0, 0].real - 1
    return -10 * np.log10(drop.gain[:, 0]) - NOISE_DBM, np.where(kappa > 1e-9, kappa, 0)


@pytest.mark.parametrize(
    ("model", "r", "height_m", "carrier_hz", "clear_db", "blocked_db", "chance"),
    [
        # d = 50: 32.4 + 17.3 x 1.699 + 20 x 0.544, and 17.3 + 38.3 x 1.699 + 24.9 x 0.544
        ("office", 40, 30, 3.5e9, 72.674, 95.918, 0.6100),
        ("office", 100, 0, 28e9, 95.943, 129.934, 0.4244),
        ("office", 4, 3, 3.5e9, 55.374, None, 1),
        # The break point is 4 x 9 x 0.5 x 3.5e9 / c = 210.15 m.
        ("street", 100, 8.5, 3.5e9, 85.314, 104.644, 0.2310),
        ("street", 400, 8.5, 3.5e9, 103.233, 125.845, 0.0450),
        ("street", 15, 8.5, 3.5e9, 69.249, None, 1),
        # d = 13, so lg d = 1.11394, and lg f = 0.54407. In sight: 31.84 + 23.950 + 10.337.
        # 33 + 28.406 + 10.881, and k = -10 / ln 0.8 = 44.814.
        ("factory-sl", 12, 5, 3.5e9, 66.127, 72.287, 0.7651),
        # 32.4 + 25.621 + 10.881, and k = 44.814 x 5 / 0.5.
        ("factory-sh", 12, 5, 3.5e9, 66.127, 68.902, 0.9736),
        # 33.63 + 24.395 + 10.881, and k = -2 / ln 0.6 x 5 / 4.5 = 4.350.
        ("factory-dh", 12, 5, 3.5e9, 66.127, 68.907, 0.0634),
        # d = 5: its own 54.435 is below the loss of "factory-sl". k = -2 / ln 0.4 = 2.183.
        ("factory-dl", 4, 3, 3.5e9, 57.205, 61.705, 0.1600),
        # d = 50: its own 18.6 + 60.653 + 10.881 is the larger.
        ("factory-dl", 3, 2491**0.5, 3.5e9, 78.705, 90.135, 0.2530),
        # d = 101, so lg d = 2.00432, and lg f = 1.44716. k = 44.814 x 20 / 0.5.
        ("factory-sh", 99, 20, 28e9, 102.429, 107.443, 0.9463),
    ],
)
def test_3gpp(model, r, height_m, carrier_hz, clear_db, blocked_db, chance):
    loss_db, kappa = links(model, r, carrier_hz, height_m=height_m)
    seen = kappa > 0
    assert abs(seen.mean() - chance) <= 4 * np.sqrt(chance * (1 - chance) / APS)
    assert loss_db[seen] == pytest.approx(clear_db, abs=2e-3)
    assert (
        seen.all() if blocked_db is None else loss_db[~seen] == pytest.approx(blocked_db, abs=2e-3)
    )
    kappa_db, (mean, spread) = (
        10 * np.log10(kappa[seen]),
        {"office": (7, 4), "street": (9, 5), "factory": (7, 8)}[model.split("-")[0]],
    )
    error = 4 * spread / np.sqrt(seen.sum())
    assert abs(kappa_db.mean() - mean) < error and abs(kappa_db.std() - spread) < error


def test_the_papers_rician_model():
    loss_db, kappa = links("rician", 100, height_m=0)
    assert loss_db == pytest.approx(82.18, abs=1e-3) and kappa == pytest.approx(10)


@pytest.mark.parametrize(
    ("model", "r", "height_m", "clear_db", "blocked_db"),
    [
        ("office", 40, 30, 3, 8.03),
        ("factory-sl", 30, 0, 4, 5.7),
        ("factory-dl", 2, 0, 4, 7.2),
        ("factory-sh", 60, 1, 4, 5.9),
        ("factory-dh", 6, 9, 4, 4),
    ],
)
def test_shadowing_depends_on_the_line_of_sight(model, r, height_m, clear_db, blocked_db):
    loss_db, kappa = links(model, r, height_m=height_m, shadowing_db=None)
    for own, sigma_db in ((loss_db[kappa > 0], clear_db), (loss_db[kappa == 0], blocked_db)):
        assert own.std() == pytest.approx(sigma_db, rel=4 / np.sqrt(2 * len(own)))


def test_a_street_refuses_ues_on_the_ground():
    with pytest.raises(InputError, match="more than 1 m above the ground"):
        links("street", 50, ue_xy=[(50, 0, 0)])


def test_each_ap_and_ue_of_a_factory_has_its_own_height():
    ap_xy = np.repeat([(0, 0, 7), (0, 0, 13)], APS, axis=0)
    area = Area(ap_xy=ap_xy, ue_xy=[(6, 0, 1), (0, 6, 5)], antennas=1, path_loss="factory-dh")
    seen = DropGenerator(area).draw(Seeds(1, 0), 1).h_bar.reshape(2, APS, 2) != 0
    # exp(-6 / k), with k = 3.915 m times 6 / 5 and 2 / 1, and then 12 / 5 and 8 / 1.
    chance = np.array([(0.2789, 0.4648), (0.5281, 0.8257)])
    assert (abs(seen.mean(axis=1) - chance) < 4 * np.sqrt(chance * (1 - chance) / APS)).all()


@pytest.mark.parametrize(
    ("model", "options", "said"),
    [
        ("factory-dh", {"height_m": 4.5}, 'one is at 6 m .*plus 1.5 m.*use "factory-dl"'),
        ("factory-sh", {"height_m": 0}, 'one is at 1.5 m .*use "factory-sl"'),
        ("factory-dh", {"ap_xy": [(0, 0, 9), (5, 0, 5)], "ue_xy": [(9, 9, 1)]}, "at 5 m. Raise"),
        ("factory-sh", {"ue_xy": [(0, 0, 1), (5, 0, 2)]}, "ue1 is at 2 m"),
        ("factory-dh", {"ue_xy": [(0, 0, -1)]}, "ue0 is at -1 m"),
        ("factory-dh", {"ap_xy": [(0, 0, 412)], "ue_xy": [(9, 9, 405)]}, "z above the floor"),
    ],
)
def test_high_aps_need_the_clutter_between_them_and_the_ues(model, options, said):
    with pytest.raises(InputError, match=said):
        run(small(deployment=Area(path_loss=model, **options)), bounds_only=True)


@pytest.mark.parametrize(
    ("model", "height_m", "instead"),
    [
        ("factory-sl", 10, "factory-sh"),
        ("factory-dl", 10, "factory-dh"),
        ("factory-sl", 0, None),
        ("factory-dl", 3, None),
        ("factory-dh", 10, None),
    ],
)
def test_low_aps_that_are_high_get_a_note(model, height_m, instead):
    notes = list(unlikely_height_notes(small(deployment=Area(path_loss=model, height_m=height_m))))
    if instead is None:
        assert not notes
    else:
        assert facts(notes, "aps-above-clutter") == {"path_loss": model, "rise_m": height_m}
        assert f'"{instead}"' in notes[0]


def test_a_factory_runs_on_its_carrier():
    hall = Area(aps=6, antennas=2, ues=4, side_m=80, height_m=6.5, path_loss="factory-sh")
    options = {"deployment": hall, "receivers": ["L4-mmse"], "estimator": "phase-aware"}
    low, high = (run(small(**options, power_mw=0.01, carrier_hz=hz)) for hz in (3.5e9, 28e9))
    for results in (low, high):
        ues = results.se
        assert (abs(ues.se - ues.se_bound) < 4 * ues.se_stderr).all()
        assert not [code for code in codes(results.notes) if code.startswith(("path-loss", "aps-"))]
    assert (low.se.se > high.se.se).all()


@pytest.mark.parametrize(
    ("options", "code"),
    [
        ({"side_m": 3000, "path_loss": "factory-sh"}, "path-loss-too-far"),
        ({"side_m": 600, "path_loss": "factory-sh"}, None),
        ({"side_m": 15, "height_m": 3}, "path-loss-too-near"),
        ({"side_m": 1000, "path_loss": "office"}, "path-loss-too-far"),
        ({"side_m": 60, "path_loss": "office"}, None),
        ({"side_m": 300}, None),
    ],
)
def test_a_model_far_outside_its_range_gets_a_note(options, code):
    results = run(small(deployment=Area(aps=9, ues=8, **options), blocks=2), bounds_only=True)
    range_codes = [name for name in codes(results.notes) if name.startswith("path-loss")]
    assert range_codes == ([code] if code else [])
