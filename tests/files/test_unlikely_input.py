"""What a run says of unlikely sites, blocked UEs and unread attributes."""

import networkx as nx
import numpy as np
import pytest
from helpers import DATA, codes, facts, small, uplink_of
from numpy.testing import assert_allclose

from cfsim import Area, Drop, Fractional, Graph, MaxMin, load_site, run
from cfsim.radio.allocation.closed_form import level2_mr

INPUTS = DATA / "inputs"
ON_UNITS = {"site-too-small", "site-too-large", "weak-at-full-power", "very-low-snr"}


def bounds(deployment, **options):
    return run(small(deployment=deployment, receivers=["L2-mr-exact"], **options), bounds_only=True)


def size_notes(deployment):
    return [note for note in bounds(deployment).notes if note.code.startswith("site-too-")]


def test_a_site_of_an_unlikely_size():
    site = load_site(INPUTS / "degrees_xy.csv", ues=2)
    assert codes(size_notes(site)) == ["site-too-small"]
    assert codes(size_notes(Drop(R=np.ones((4, 2, 1, 1)), ap_xy=site.ap_xy))) == ["site-too-small"]
    huge = size_notes(Area(ap_xy=[(0, 0), (30_000, 20_000)], ues=2))
    assert facts(huge, "site-too-large") == {"width_m": 30_000}
    assert not size_notes(Area(ap_xy=[(0, 0), (30, 20)], ues=2))


@pytest.mark.parametrize("control", [None, MaxMin("L2-mr"), Fractional()])
def test_a_blocked_ue_is_named_and_costs_the_others_nothing(control):
    site = load_site(gains=INPUTS / "blocked_ue.csv", antennas=1)
    results = bounds(site, power_control=control, tau_p=3)
    without = bounds(site.replace(gain_db=site.gain_db[:, :2]), power_control=control, tau_p=3)
    assert_allclose(results.se.power_mw[:2], without.se.power_mw)
    assert facts(results.notes, "ues-blocked") == {"ues": [2]}
    assert ON_UNITS.isdisjoint(codes(results.notes))


def test_max_min_with_gains_100_db_apart():
    site = load_site(gains=INPUTS / "maxmin_100db.csv", antennas=1)
    results = bounds(site, power_control=MaxMin("L2-mr"), tau_p=1)
    assert results.se.power_mw[1] == pytest.approx(100)
    assert_allclose(results.se.se_bound[0], results.se.se_bound[1], rtol=1e-6)
    assert facts(results.notes, "weak-after-power-control") == {"ues": [1]}
    assert ON_UNITS.isdisjoint(codes(results.notes))


@pytest.mark.parametrize("seed", range(20))
def test_max_min_over_a_wide_range_of_gains(seed):
    rng = np.random.default_rng(seed)
    gain = 10 ** (rng.uniform(-8, 5, 6) + rng.uniform(-1, 1, (4, 6)))
    uplink = uplink_of(Drop(R=gain[..., None, None]), rng.integers(2, size=6), 2)
    power = MaxMin("L2-mr")(uplink)
    sinr = level2_mr(uplink)(power)
    assert power.max() == pytest.approx(100)
    assert_allclose(sinr, sinr[0], rtol=1e-6)


@pytest.mark.parametrize("control", [None, Fractional()])
def test_wrong_units_are_still_questioned(control):
    results = bounds(Drop(R=np.full((3, 2, 1, 1), 1e-12)), power_control=control)
    assert len([code for code in codes(results.notes) if code in ON_UNITS]) == 1


def test_attributes_of_a_graph_made_in_python():
    graph = nx.Graph([("ap0", "cpu0", {"capacity": 1e9})])
    results = bounds(Area(ap_xy=[(0, 0)], ues=2, side_m=50), fronthauls={"g": Graph(graph)})
    unused = facts(results.notes, "fronthaul-attributes-unused")
    assert unused == {"fronthaul": "g", "owner": "edge", "attributes": ["capacity"]}
