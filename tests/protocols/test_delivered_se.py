"""On perfect links the delivered SE converges to the bounds and to the reference values."""

import numpy as np
import pandas as pd
import pytest
from helpers import DATA, assert_converged, of, reference, se, small
from numpy.testing import assert_allclose

from cfsim import Area, Drop, Ring, Scenario, Star, Stripe, Tree, load_drop, run
from cfsim.protocols.receivers import SCHEMES

EIGHT = [f"L{level}-{kind}" for level in (1, 2, 3, 4) for kind in ("mr", "mmse")]
GENERAL = [name for name in SCHEMES if name.startswith("L")]


def on_reference(name, **options):
    ref = reference(name)
    return ref, Scenario(
        deployment=load_drop(DATA / "exact" / f"{name}.npz"), tau_p=int(ref["tau_p"]), **options
    )


@pytest.mark.parametrize("name", ["100x4", "400x1"])
def test_full_size_drops(name):
    """A shorter form of analysis/validate.py, which runs 1000 blocks."""
    scenario = Scenario(
        deployment=load_drop(DATA / "drops" / f"{name}.mat"), receivers=EIGHT, blocks=250
    )
    table = run(scenario).se.merge(pd.read_csv(DATA / "drops" / f"{name}.csv"))
    assert len(table) == 8 * 40
    for receiver, rows in table.groupby("receiver"):
        # A strong UE's SINR at Level 3 turns on rare deep fades, which its standard error misses.
        rare_fades = 0.55 if receiver == "L3-mmse" else 0
        assert_converged(rows, rows.se_converged.to_numpy(), slack=rare_fades)
        assert (
            abs((rows.se - rows.se_converged).mean())
            < 4 * np.linalg.norm(rows.se_stderr) / 40 + 0.01
        )


@pytest.mark.parametrize("name", ["9x2", "16x1"])
def test_mr_converges_to_its_closed_form(name):
    ref, scenario = on_reference(
        name, receivers=["L2-mr", "L3-mr", "L3-mr-exact"], blocks=3000, training_blocks=3000
    )
    table = run(scenario).se
    for receiver in scenario.receivers:
        rows, exact = of(table, receiver), ref[f"{receiver[:2]}_mr_exact"]
        assert_converged(rows, exact)
        assert_converged(rows.assign(se=rows.se_bound), exact)


def test_every_receiver_converges_to_its_bound():
    ref = reference("9x2")
    _, scenario = on_reference(
        "9x2",
        receivers=GENERAL,
        blocks=600,
        training_blocks=3000,
        data_power_mw=ref["data_power_mw"],
    )
    assert_converged(run(scenario).se)


def test_small_cells_deliver_proposition_3():
    area = Area(aps=9, antennas=1, ues=5, side_m=300)
    receivers = ["small-cells-strongest", "small-cells-best"]
    assert_converged(run(small(deployment=area, receivers=receivers, blocks=3000)).se)


def test_cellular_keeps_each_ue_in_its_cell():
    area = Area(aps=4, antennas=1, ues=8, cells=4, cell_antennas=12)
    both = {"star": Star(), "stripe": Stripe()}
    results = run(
        small(deployment=area, receivers=["L4-mmse", "cellular-mmse"], fronthauls=both, blocks=300)
    )
    assert_converged(results.se)
    assert of(results.links, "cellular-mmse").empty
    tied = Drop(R=np.ones((1, 1, 1, 1)), cellular=Drop(R=[[[[100.0]]], [[[0.0]]]]), cell=[1])
    assert se(run(small(deployment=tied, receivers=["cellular-mmse"]))) == 0


@pytest.mark.parametrize("order", [None, [3, 7, 0, 5, 1, 6, 2, 4]])
def test_sic_converges_to_proposition_4(order):
    _, scenario = on_reference("4x4", receivers=["L4-sic", "L4-mmse"], blocks=500)
    table = run(scenario.replace(sic_order=order)).se
    sic, mmse = of(table, "L4-sic"), of(table, "L4-mmse")
    proposition = of(run(scenario, bounds_only=True).se, "L4-sic").se_bound.sum()
    assert abs(sic.se.sum() - proposition) < 4 * np.linalg.norm(sic.se_stderr)
    first = order[0] if order else 0
    assert sic.se.iloc[first] == pytest.approx(mmse.se.iloc[first], abs=1e-4)
    assert sic.se.sum() > mmse.se.sum() + 4 * np.linalg.norm(sic.se_stderr)


def test_the_topology_changes_no_se():
    shapes = {
        "star": Star(),
        "stripe": Stripe(),
        "two": Stripe(stripes=2),
        "ring": Ring(),
        "tree": Tree(),
        "piped": Stripe(pipelined=True),
    }
    results = run(small(fronthauls=shapes, receivers=GENERAL, blocks=12))
    for name in shapes:
        assert_allclose(se(results, fronthaul=name), se(results, fronthaul="star"), atol=1e-4)
    assert_allclose(se(results, "L4-sequential"), se(results, "L4-mmse"), atol=1e-3)


def test_sequential_equals_level_4_at_a_very_high_snr():
    area = Area(aps=3, antennas=2, ues=8, side_m=10, height_m=1)
    results = run(
        small(
            deployment=area,
            tau_p=8,
            fronthauls={"s": Stripe()},
            receivers=["L4-mmse", "L4-sequential"],
        )
    )
    assert_allclose(se(results, "L4-sequential"), se(results, "L4-mmse"), atol=0.01)


@pytest.mark.parametrize(
    ("L", "N", "K", "tau_p"), [(1, 1, 1, 1), (1, 3, 2, 2), (4, 1, 1, 3), (2, 1, 5, 2), (3, 9, 2, 5)]
)
def test_edge_sizes(L, N, K, tau_p):
    area = Area(aps=L, antennas=N, ues=K, side_m=100)
    shapes = {"star": Star(), "stripe": Stripe(), "ring": Ring(), "tree": Tree()}
    table = run(
        small(deployment=area, tau_p=tau_p, receivers=GENERAL, fronthauls=shapes, blocks=10)
    ).se
    assert np.isfinite(table[["se", "se_stderr", "se_bound"]]).all(axis=None)
    assert_converged(of(table, "L4-mmse"))
    assert (table.groupby("receiver").se.mean() > 0).all()


@pytest.mark.parametrize("silence", ["power_mw", "data_power_mw", "R", "faint", "everyone"])
def test_a_silent_ue_gets_nothing(silence):
    R = np.random.default_rng(0).uniform(0.1, 1, (3, 3, 1, 1)) * np.eye(2)
    options = {silence: [100, 0, 100]} if silence.endswith("mw") else {}
    R[:, 1] *= {"R": 0, "faint": 1e-30}.get(silence, 1)
    R *= silence != "everyone"
    table = run(small(deployment=Drop(R=R), receivers=GENERAL, **options)).se
    silent = (table.ue == 1) | (silence == "everyone")
    assert np.isfinite(table[["se", "se_stderr", "se_bound"]]).all(axis=None)
    assert (table[silent].se_bound < 1e-9).all() and (table[silent].se < 0.02).all()
    assert (table[~silent].se > 0.05).all()
