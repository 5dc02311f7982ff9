"""Channels from a file, and samples() as their source."""

import pickle

import h5py
import numpy as np
import pandas as pd
import pytest
from helpers import DATA, codes, facts, of, se, small
from hypothesis import given
from hypothesis import strategies as st
from numpy.testing import assert_allclose, assert_array_equal
from scipy.io import savemat

from cfsim import (
    Area,
    Bfp,
    Drop,
    InputError,
    Link,
    Protocol,
    Receiver,
    Scenario,
    Stripe,
    load_channels,
    run,
    samples,
)  # fmt: skip
from cfsim.protocols.receivers import SCHEMES
from cfsim.radio import given_channels

TRACED, SIONNA = DATA / "traced", "ap antenna ue block block block"
RAW = 1e-5 * np.random.default_rng(0).normal(size=(3, 2, 4, 7, 2)).view(complex)[..., 0]
OVER_NOISE = 10 ** ((174 - 73.0103 - 5) / 20)


@pytest.mark.parametrize("tau_p", [6, 3])
def test_a_ray_traced_square(tau_p):
    site = load_channels(TRACED / "square.npy", SIONNA, ap_xy=TRACED / "aps.csv")
    options = {"tau_p": tau_p, "pilots": np.arange(6) % tau_p, "blocks": 1020}
    results = run(Scenario(deployment=site, receivers=["L4-mmse"], **options))
    want = pd.read_csv(TRACED / "se.csv").query("tau_p == @tau_p").L4_mmse
    assert_allclose(se(results), want, atol=0.1)
    shape = facts(results.notes, "channels-shape")
    assert [shape[axis] for axis in ("aps", "antennas", "ues", "blocks")] == [12, 4, 6, 204]
    assert "no-bound" in codes(results.notes)
    assert results.se.se_bound.isna().all() and results.summary.cable_m.item() > 1000


def save_hdf5(path, array):
    pairs = np.rec.fromarrays([array.T.real, array.T.imag], names="real,imag")
    with h5py.File(path, "w", userblock_size=512) as root:
        root["H"] = pairs


SAVERS = {
    "c.npy": np.save,
    "fortran.npy": lambda path, array: np.save(path, np.asfortranarray(array)),
    "plain.npz": lambda path, array: np.savez(path, fc=[1.0], H=array),
    "packed.npz": lambda path, array: np.savez_compressed(path, H=array),
    "v5.mat": lambda path, array: savemat(path, {"H": array, "fc": 3.5e9}),
    "v73.mat": save_hdf5,
}


@pytest.mark.parametrize("name", SAVERS)
def test_each_format_is_used_in_order_and_again_from_the_start(name, tmp_path, monkeypatch):
    monkeypatch.setattr("cfsim.files.binary.channels.SMALL_ENTRIES", 0)
    monkeypatch.setattr("cfsim.files.binary.sliced.SLAB_BYTES", 2000)
    monkeypatch.setattr(given_channels, "PIECE_ENTRIES", 3 * 24)
    SAVERS[name](tmp_path / name, RAW)
    site = load_channels(tmp_path / name)
    seen = samples(small(deployment=pickle.loads(pickle.dumps(site))), blocks=40)
    want = OVER_NOISE * RAW.transpose(3, 0, 1, 2)
    assert_allclose(seen.h, want[np.arange(40) % 7], rtol=1e-5)
    assert_allclose(seen.drop.R, np.einsum("nlak,nlbk->lkab", want, want.conj()) / 7, rtol=1e-4)
    assert not np.allclose(seen.y[0], seen.y[7])
    assert isinstance(site.channels.source, np.ndarray) == (name in ("packed.npz", "v5.mat"))


@given(st.permutations(range(5)), st.integers(0, 11), st.integers(1, 12))
def test_any_order_of_axes(order, start, count):
    whole = np.arange(3 * 4 * 2 * 3 * 5).reshape(3, 4, 2, 3, 5) * 1j
    if order.index(0) > order.index(1):  # the later axis of blocks runs fastest
        order = [{0: 1, 1: 0}.get(axis, axis) for axis in order]
    names = [["block", "block", "ap", "antenna", "ue"][axis] for axis in order]
    channels = given_channels.GivenChannels(whole.transpose(order), names)
    stop = min(start + count, 12)
    assert_array_equal(channels.read(start, stop), whole.reshape(12, 2, 3, 5)[start:stop])


def test_the_noise_follows_the_bandwidth_and_the_noise_figure(tmp_path):
    np.save(tmp_path / "h.npy", RAW)
    scenario = small(deployment=load_channels(tmp_path / "h.npy"))
    other = scenario.with_settings({"bandwidth_hz": 2e6, "noise_figure_db": 25})
    assert_allclose(samples(scenario).drop.gain, 10 * samples(other).drop.gain)


@pytest.mark.parametrize(
    ("array", "options", "message"),
    [
        (RAW, {"axes": "ap ue block"}, "has 4 axes, 3 x 2 x 4 x 7"),
        (RAW, {"axes": "ap antenna ue time"}, "block for time, frequency"),
        (RAW, {"axes": "ap ap ue block"}, "name ap and ue once"),
        (RAW, {"ap_xy": [(0, 0)] * 4}, "read as 3 APs"),
        (RAW, {"variable": "H"}, "leave variable out"),
        (np.abs(RAW), {}, "must be complex"),
        (np.abs(RAW) + 0j, {}, "must be complex"),
        (np.where(np.arange(7) == 5, np.nan, RAW), {}, "NaN or infinite in block 5"),
        (RAW * 1e5, {}, "look normalised"),
        (RAW * 0, {}, "are 0"),
        (np.array([{}]), {}, "never loaded"),
    ],
)
def test_bad_channels(tmp_path, array, options, message):
    np.save(tmp_path / "h.npy", array)
    with pytest.raises(InputError, match=message):
        load_channels(tmp_path / "h.npy", **options)


def test_a_file_that_is_cut_short_or_goes_away(tmp_path, monkeypatch):
    monkeypatch.setattr("cfsim.files.binary.channels.SMALL_ENTRIES", 0)
    np.save(tmp_path / "h.npy", RAW)
    site, whole = load_channels(tmp_path / "h.npy"), (tmp_path / "h.npy").read_bytes()
    for length in (3, 40, 300):
        (tmp_path / "h.npy").write_bytes(whole[:length])
        with pytest.raises(InputError, match="truncated"):
            load_channels(tmp_path / "h.npy")
    (tmp_path / "h.npy").unlink()
    with pytest.raises(InputError, match="must stay in place"):
        run(small(deployment=site))


def test_samples_are_what_a_run_sees():
    heard = {}

    class Listening(Protocol):
        def send(self, ap):
            heard[ap.block, ap.index] = ap.y, ap.h_hat

        def finish(self, cpu, received):
            pass

    scenario = small(receivers=[Receiver("ear", protocol=Listening())], estimator="ls", blocks=40)
    run(scenario)
    seen = samples(scenario)
    assert len(heard) == 240
    for place, (y, h_hat) in heard.items():
        assert_array_equal(seen.y[place], y)
        assert_array_equal(seen.h_hat[place], h_hat)
    noise = seen.y - np.einsum("nlak,nkt->nlat", seen.h, seen.s)
    assert np.mean(abs(noise) ** 2) == pytest.approx(1, abs=4 / np.sqrt(noise.size))
    with pytest.raises(InputError, match="past the limit"):
        samples(scenario, blocks=10_000_000)


def test_samples_fed_back_give_the_same_se():
    area = Area(aps=6, antennas=[2, 1] * 3, ues=4, side_m=200)
    receivers = [name for name in SCHEMES if name.startswith("L")]
    stripe = {"s": Stripe(link=Link(codec=Bfp(14)), order=range(6))}
    scenario = small(deployment=area, fronthauls=stripe, receivers=receivers, blocks=150)
    scenario = scenario.replace(training_blocks=1000)
    seen = samples(scenario, blocks=3000)
    drop = Drop(h=seen.h, pilot=seen.pilot, ap_antennas=seen.drop.ap_antennas)
    drawn, again = run(scenario, jobs=1), run(scenario.replace(deployment=drop), jobs=1)
    assert (abs(again.se.se - drawn.se.se) < 2 * drawn.se.se_stderr).all()
    assert of(again.links, "L4-mmse").bits.equals(of(drawn.links, "L4-mmse").bits)
    shortages = {"too-few-channels", "training-on-measured-channels", "channels-reused"}
    assert not shortages & set(codes(again.notes))
    few = run(small(deployment=Drop(h=seen.h[:8]), receivers=["L3-mr"]))
    assert shortages <= set(codes(few.notes))


def test_resume_notices_other_channels(tmp_path):
    h = RAW.transpose(3, 0, 1, 2) * 1e4
    run(small(deployment=Drop(h=h)), tmp_path, plots=False)
    assert not run(small(deployment=Drop(h=h.copy())), tmp_path, resume=True, plots=False).partial
    with pytest.raises(InputError, match="different scenario"):
        run(small(deployment=Drop(h=h[::-1])), tmp_path, resume=True)
