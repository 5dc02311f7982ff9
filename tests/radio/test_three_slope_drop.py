"""Greedy pilots, small cells and max-min power on one reference drop of Fig. 4."""

from dataclasses import replace

import numpy as np
import pytest
from helpers import reference, uplink_of
from numpy.testing import assert_allclose, assert_array_equal
from scipy.integrate import quad

from cfsim.radio.allocation import closed_form, pilots
from cfsim.radio.allocation.power import Fractional, MaxMin
from cfsim.radio.drop import Drop

REF = reference("three_slope")
DROP = Drop(R=10 ** (REF["gain_db"][..., None, None] / 10))


def uplink(pilot):
    return uplink_of(DROP, REF[f"pilot_{pilot}"], 20)


def test_greedy_pilots():
    assert_array_equal(pilots.assign("greedy", uplink("initial")), REF["pilot_cell_free"])
    small = pilots.assign("greedy-small-cells", uplink("initial"))
    assert_array_equal(small, REF["pilot_small_cells"])


@pytest.mark.parametrize("choice", ["strongest", "best"])
def test_small_cells(choice):
    aps = closed_form.small_cell_aps(uplink("small_cells"), choice)
    assert_array_equal(aps, REF[f"{choice}_ap"])
    se = closed_form.small_cell_se(uplink("small_cells"))[aps, np.arange(40)]
    assert_allclose(se, REF[f"{choice}_se"], atol=1e-9)


def test_level_2_mr_at_full_and_max_min_power():
    full = uplink("cell_free")
    sinr = closed_form.level2_mr(full)
    assert_allclose(full.se(sinr(full.power_mw)), REF["L2_mr"], atol=1e-9)
    power = MaxMin("L2-mr")(full)
    assert_allclose(power, REF["max_min_power_mw"], rtol=1e-8)
    assert_allclose(full.se(sinr(power)), REF["max_min_L2_mr"], atol=1e-9)


def test_max_min_for_small_cells():
    power = MaxMin("small-cells-best")(uplink("small_cells"))
    assert_allclose(power, REF["max_min_best_power_mw"], rtol=1e-8)
    se = closed_form.small_cell_se(replace(uplink("small_cells"), power_mw=power))
    assert_allclose(se.max(axis=0), REF["max_min_best_se"], atol=1e-9)


@pytest.mark.parametrize("x", [0, 1e-12, 1e-4, 0.0019, 0.0021, 1, 1e6])
def test_the_exponential_integral_is_stable(x):
    want = quad(lambda u: np.log1p(x * u) * np.exp(-u), 0, np.inf, epsabs=0, limit=200)[0]
    assert closed_form.mean_log(np.array(x)) == pytest.approx(want, rel=1e-7, abs=0)


def test_fractional_power_by_hand():
    drop = Drop(R=np.array([[1.0, 3, 0], [0, 13, 0]])[..., None, None])
    assert_allclose(Fractional(-0.5)(uplink_of(drop, np.arange(3), 3)), [100, 25, 0])


def test_max_min_leaves_out_a_ue_that_no_ap_hears():
    drop = Drop(R=np.array([[1.0, 3, 0], [0.5, 13, 0]])[..., None, None])
    full = uplink_of(drop, np.arange(3), 3)
    power = MaxMin("L2-mr")(full)
    sinr = closed_form.level2_mr(full)(power)
    assert power[2] == 0
    assert power.max() == pytest.approx(100)
    assert sinr[0] == pytest.approx(sinr[1])
