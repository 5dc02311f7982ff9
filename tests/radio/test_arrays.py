"""Arrays that differ in size and direction, and floors of any shape."""

from functools import cache

import numpy as np
import pytest
from helpers import assert_converged, of, small
from hypothesis import given, settings
from hypothesis import strategies as st
from numpy.testing import assert_allclose

from cfsim import Area, Bfp, Drop, FixedPoint, InputError, Link, Ring, Star, Stripe, run, samples
from cfsim.protocols.receivers import SCHEMES
from cfsim.radio.arrays import inward
from cfsim.radio.sites.area import corners_of

APS = np.array([(10, 0), (30, 0), (40, 10), (30, 20), (10, 20), (0, 0)])
UES = np.array([(5, 5), (20, 12), (33, 8), (12, 17)])
UNEQUAL = Area(antennas=[4, 1, 2, 3], ues=4, side_m=200)
ELL = [(0, 0), (80, 0), (80, 20), (20, 20), (20, 60), (0, 60)]


def turned(xy, degrees):
    points = (xy @ [1, 1j]) * np.exp(1j * np.deg2rad(degrees))
    return np.column_stack([points.real, points.imag])


def facing(area):
    return np.rad2deg(inward(area.ap_xy, corners_of(area))).round(6) % 360


@cache
def se_of_turned_site(degrees, model, facing_inward):
    azimuths = "inward" if facing_inward else np.arange(6) * 25 + degrees
    places = {"ap_xy": turned(APS, degrees), "ue_xy": turned(UES, degrees)}
    area = Area(**places, azimuth_deg=azimuths, path_loss=model)
    return run(small(deployment=area, power_mw=0.1, blocks=5)).se.se


@settings(max_examples=12)
@given(st.floats(0, 360), st.sampled_from(["umi", "office"]), st.booleans())
def test_turning_a_site_with_its_arrays_changes_no_se(degrees, model, facing_inward):
    unturned = se_of_turned_site(0, model, facing_inward)
    assert_allclose(se_of_turned_site(degrees, model, facing_inward), unturned, atol=2e-3)


def test_a_wave_from_broadside_is_the_same_at_every_antenna():
    options = {"path_loss": "rician", "spread_deg": 0, "ap_xy": [(0, 0)], "azimuth_deg": 90}
    drop = samples(small(deployment=Area(ue_xy=[(0, 50), (-25, 43.30127)], **options)), 0, 1).drop
    h_bar = drop.h_bar[0] / drop.h_bar[0, 0]
    assert_allclose(h_bar.T, [[1, 1, 1, 1], [1, -1j, -1, 1j]], atol=1e-6)  # at 0 and 30 degrees
    assert_allclose(drop.R[0, 1, :, 0] / drop.R[0, 1, 0, 0], h_bar[:, 1], atol=1e-6)


def test_inward():
    assert facing(Area(ap_xy=APS)).tolist() == [90, 90, 180, 270, 270, 45]
    assert set(facing(Area(ap_xy=[(0, 0), (0, 10), (0, 30)])) % 180) == {0}
    for outline in (ELL, ELL[::-1]):
        assert facing(Area(ap_xy=[(50, 20), (20, 40)], outline=outline)).tolist() == [270, 180]


def test_ues_fall_inside_an_outline():
    area = Area(ap_xy=ELL, outline=ELL, margin_m=2, ues=400, antennas=1)
    x, y = samples(small(deployment=area), blocks=1).drop.ue_xy.T
    assert (np.minimum(x, y) < 20).all() and min(x.min(), y.min()) >= 2
    share = 58 * 16 / (76 * 16 + 40 * 16)  # of the floor, in the wing along x
    assert (x > 20).mean() == pytest.approx(share, abs=4 * np.sqrt(0.25 / 400))


def test_absent_antennas_hear_nothing_send_nothing_and_are_not_counted():
    scenario = small(deployment=UNEQUAL, receivers=["L4-mmse"])
    seen = samples(scenario)
    for array in (seen.h, seen.h_hat, seen.y):
        assert (array != 0).all(axis=(0, 3)).sum(axis=1).tolist() == [4, 1, 2, 3]
        assert not array[:, 1, 1:].any()
    scalars = run(scenario).links.pivot(index="src", columns="kind", values="scalars")
    n = np.array([4, 1, 2, 3])
    assert scalars.to_numpy().T.tolist() == [[*(30 * 24 * n)], [*(30 * 2 * n)], [*(4 * n**2 / 2)]]
    equal = samples(scenario.with_settings({"antennas": 4, "aps": 4}), blocks=1)
    assert_allclose(seen.drop.gain, equal.drop.gain)


def test_padding_changes_no_closed_form():
    drop = samples(small(), blocks=1).drop
    padded = Drop(R=np.pad(drop.R, ((0, 0), (0, 0), (0, 3), (0, 3))), ap_antennas=[2] * 6)
    for estimator in ("mmse", "ls"):
        options = {"receivers": ["L3-mr-exact"], "estimator": estimator}
        plain, wide = (
            run(small(deployment=d, **options), bounds_only=True) for d in (drop, padded)
        )
        assert_allclose(wide.se.se_bound, plain.se.se_bound, atol=1e-9)
    with pytest.raises(InputError, match="Absent antennas come last"):
        Drop(R=drop.R, ap_antennas=[1] * 6)


@pytest.mark.parametrize("estimator", ["mmse", "phase-aware"])
def test_unequal_arrays_with_every_receiver_and_codec(estimator):
    area = UNEQUAL.replace(path_loss="umi" if estimator == "mmse" else "rician")
    fronthauls = {
        "plain": Star(),
        "bfp": Stripe(link=Link(codec=Bfp(16), rate_bps=1e11), deadline_s=1e-4),
        "agc": Ring(link=Link(codec=FixedPoint(16, agc=True)), cpus=2),
    }
    receivers = [name for name in SCHEMES if name.startswith("L")]
    options = {"fronthauls": fronthauls, "receivers": receivers, "estimator": estimator}
    scenario = small(deployment=area, blocks=100, training_blocks=300, **options)
    assert_converged(run(scenario.replace(fronthauls={"plain": Star()})).se, slack=0.1)
    # On the same draws, a codec's cost shows without waiting for the SE to converge.
    results = run(scenario.replace(blocks=20, training_blocks=30))
    plain = of(results.se, fronthaul="plain")
    for name in ("bfp", "agc"):
        differ = of(results.se, fronthaul=name).se.to_numpy() - plain.se
        assert differ[plain.receiver != "L4-sic"].abs().max() < 0.05


def test_a_stripe_takes_the_aps_names():
    area = Area(ap_xy=APS[:3], ap_names=["dock", "lab", "Lobby"], ues=2)
    named = small(deployment=area, fronthauls={"s": Stripe(order=["lobby", 0, "lab"])}, blocks=1)
    hops = of(run(named).links, "L2-mmse")
    assert sorted(zip(hops.src, hops.dst)) == [("ap0", "ap1"), ("ap1", "cpu0"), ("ap2", "ap0")]
    with pytest.raises(InputError, match="Did you mean 'dock'"):
        run(named.replace(fronthauls={"s": Ring(order=["dok", 1, 2])}))
