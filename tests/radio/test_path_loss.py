"""The models with line of sight, against values worked by hand."""

import numpy as np
import pytest
from helpers import small

from cfsim import Area, InputError, run
from cfsim.radio.sites.random_drop import Site
from cfsim.seeds import Seeds

NOISE_DBM, APS = -174 + 73.0103 + 5, 4000


def links(model, distance_m, carrier_hz=3.5e9, **options):
    """Many APs in one place, each with its own luck: their losses, and their kappas."""
    options = {"antennas": 1, "shadowing_db": 0, "ue_xy": [(distance_m, 0)]} | options
    area = Area(ap_xy=np.zeros((APS, 2)), path_loss=model, **options)
    drop = Site(area, 20e6, carrier_hz).draw(Seeds(1, 0), 1)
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
        {"office": (7, 4), "street": (9, 5)}[model],
    )
    error = 4 * spread / np.sqrt(seen.sum())
    assert abs(kappa_db.mean() - mean) < error and abs(kappa_db.std() - spread) < error


def test_the_papers_rician_model():
    loss_db, kappa = links("rician", 100, height_m=0)
    assert loss_db == pytest.approx(82.18, abs=1e-3) and kappa == pytest.approx(10)


def test_shadowing_depends_on_the_line_of_sight():
    loss_db, kappa = links("office", 40, height_m=30, shadowing_db=None)
    for own, sigma_db in ((loss_db[kappa > 0], 3), (loss_db[kappa == 0], 8.03)):
        assert own.std() == pytest.approx(sigma_db, rel=4 / np.sqrt(2 * len(own)))


def test_a_street_refuses_ues_on_the_ground():
    with pytest.raises(InputError, match="more than 1 m above the ground"):
        links("street", 50, ue_xy=[(50, 0, 0)])


@pytest.mark.parametrize(
    ("options", "said"),
    [
        ({"side_m": 15, "height_m": 3}, "much nearer"),
        ({"side_m": 1000, "path_loss": "office"}, "much longer"),
        ({"side_m": 60, "path_loss": "office"}, None),
        ({"side_m": 300}, None),
    ],
)
def test_a_model_far_outside_its_range_gets_a_note(options, said):
    results = run(small(deployment=Area(aps=9, ues=8, **options), blocks=2), bounds_only=True)
    notes = [note for note in results.notes if "was made for" in note]
    assert [said in note for note in notes] == [True] * bool(said)
