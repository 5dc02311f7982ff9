import numpy as np
import pytest
from helpers import reference, small
from numpy.testing import assert_allclose, assert_array_equal

from cfsim import Area, InputError, run
from cfsim.radio.allocation import pilots
from cfsim.radio.sites import geometry, path_loss, shadowing
from cfsim.radio.sites.random_drop import DropGenerator
from cfsim.radio.sites.scattering import local_scattering
from cfsim.seeds import Seeds

NOISE_DBM = -174 + 10 * np.log10(20e6) + 5


def draw(area, drop=0, tau_p=10):
    return DropGenerator(area).draw(Seeds(1, drop), tau_p, base_stations=True)


def gain_db(drop):
    return 10 * np.log10(drop.gain) + NOISE_DBM


def test_path_loss_with_height_and_wrap_around():
    area = Area(ap_xy=[(10, 0)], ue_xy=[(40, 40), (990, 0)], wrap=True, shadowing_db=0)
    assert_allclose(gain_db(draw(area)), -30.5 - 36.7 * np.log10(np.hypot([[50, 20]], 10)))
    assert gain_db(draw(area.replace(wrap=None)))[0, 1] == pytest.approx(
        -30.5 - 36.7 * np.log10(np.hypot(980, 10))
    )


def test_given_heights():
    area = Area(ap_xy=[(0, 0, 5.5)], ue_xy=[(3, 0, 1.5)], shadowing_db=0)
    assert gain_db(draw(area)) == pytest.approx(-30.5 - 36.7 * np.log10(5))


def test_three_slopes():
    got = path_loss.three_slope(np.array([0, 10, 20, 100]))
    assert_allclose(got, [-81.2, -81.2, -61.2 - 20 * np.log10(20), -105.7])


def test_angles_and_grid_match_the_reference_drop():
    ref = reference("4x4")
    area = Area(ap_xy=ref["ap_xy"], ue_xy=ref["ue_xy"], wrap=True)
    side_m = 4 * ref["ap_xy"].min()
    assert sorted(map(tuple, geometry.grid(4, side_m))) == sorted(map(tuple, ref["ap_xy"]))
    drop = draw(area.replace(side_m=side_m))
    assert_allclose(
        drop.R / drop.gain[..., None, None], ref["R"] / ref["R"][..., :1, :1], atol=1e-6
    )


def test_perimeter():
    assert_allclose(geometry.perimeter(4, 10), [(5, 0), (10, 5), (5, 10), (0, 5)])


def test_shadowing_halves_its_correlation_every_nine_metres():
    n = 4000
    area = Area(ap_xy=np.zeros((n, 2)), ue_xy=[(100, 0), (109, 0), (118, 0)], antennas=1)
    shadow = gain_db(draw(area)) - gain_db(draw(area.replace(shadowing_db=0)))
    want = 16 * 2.0 ** -np.abs(np.subtract.outer(range(3), range(3)))
    assert_allclose(shadow.T @ shadow / n, want, atol=4 * 16 * np.sqrt(2 / n))


def test_three_slope_shadowing_has_an_ap_part_and_a_ue_part():
    n = 1000
    area = Area(
        ap_xy=[(0, 0), (0, 100)],
        ue_xy=[(500, 0), (700, 0), (0, 20)],
        antennas=1,
        path_loss="three-slope",
    )
    mean = gain_db(draw(area.replace(shadowing_db=0)))
    shadow = np.array([gain_db(draw(area, drop)) - mean for drop in range(n)])
    assert_allclose(shadow[:, 0, 2], 0, atol=1e-9)  # nearer than 50 m
    got = np.mean(shadow[:, :, :2] * shadow[:, :1, :1], axis=0)
    assert_allclose(got, 32 * np.array([[2, 1.25], [1.5, 0.75]]), atol=4 * 64 * np.sqrt(2 / n))


def test_conditional_shadowing_has_the_same_law():
    n, xy = 20_000, np.array([(0.0, 0), (9, 0), (18, 0)])
    rng, fields = np.random.default_rng(1), np.empty((n, 0))
    for i in range(3):
        more = shadowing.extend_fields(rng, fields, xy[:i], xy[i : i + 1], 9, None)
        fields = np.column_stack([fields, more])
    assert_allclose(
        fields.T @ fields / n, shadowing.correlation(xy, xy, 9, None), atol=4 * np.sqrt(2 / n)
    )


def test_cells_are_balanced_and_the_ues_do_not_depend_on_the_aps():
    drop = draw(Area(aps=9, antennas=1, ues=12, cells=4, cell_antennas=2), tau_p=3)
    assert_array_equal(drop.cell, drop.cellular.gain.argmax(axis=0))
    for cell in range(4):
        assert_array_equal(drop.pilot[drop.cell == cell], [0, 1, 2])
    assert_array_equal(
        drop.ue_xy, draw(Area(aps=4, ues=12, cells=4, cell_antennas=2), tau_p=3).ue_xy
    )


def test_scattering_options_reach_the_drop():
    area = Area(
        ap_xy=[(0, 0)], ue_xy=[(30, 30)], scattering="laplace", spread_deg=5, spacing_wavelengths=1
    )
    drop = draw(area)
    assert_allclose(
        drop.R[0, 0] / drop.gain, local_scattering(np.array(np.pi / 4), 4, "laplace", 5, 1)
    )
    flat = draw(area.replace(scattering="uncorrelated"))
    assert_allclose(flat.R[0, 0], flat.gain * np.eye(4))


def test_ues_stay_on_the_floor():
    ue_xy = draw(Area(ap_xy=[(100, 0), (160, 30)], ues=200, antennas=1, margin_m=5)).ue_xy
    assert_allclose([ue_xy.min(axis=0), ue_xy.max(axis=0)], [(105, 5), (155, 25)], atol=2)
    assert (ue_xy >= (105, 5)).all() and (ue_xy <= (155, 25)).all()


def test_user_centric_pilots_by_hand():
    gain = np.array([[9.0, 1, 5, 1], [1, 2, 1, 8]])
    assert_array_equal(pilots.user_centric(gain, 2), [0, 1, 1, 0])


@pytest.mark.parametrize("rule", pilots.RULES)
def test_every_pilot_rule_runs(rule):
    area = Area(aps=9, antennas=1, ues=6, side_m=200, cells=4)
    results = run(small(deployment=area, pilots=rule, receivers=["L2-mr-exact"]), bounds_only=True)
    assert set(results.se.pilot) == {0, 1}


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"aps": 3, "ap_xy": [(0, 0)]}, "in conflict"),
        ({"ap_xy": [(0, np.nan)]}, "NaN"),
        ({"gain_db": [[3.0]], "antennas": 1}, "negative"),
        ({"gain_db": [[-80.0]]}, "needs angles"),
        ({"margin_m": 600}, "no room"),
        ({"layout": "gird"}, "Did you mean 'grid'"),
        ({"aps": 10**9}, "past the limit"),
        ({"aps": 5000, "ues": 2000}, "past the limit"),
    ],
)
def test_bad_areas(options, message):
    with pytest.raises(InputError, match=message):
        Area(**options)
