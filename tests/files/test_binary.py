"""HDF5, groups and structs, files that change, and gains that are unlikely from any source."""

import os
import re

import h5py
import numpy as np
import pytest
from helpers import DATA, codes, facts, small
from numpy.testing import assert_allclose, assert_array_equal
from scipy.io import loadmat, savemat
from scipy.linalg import block_diag

from cfsim import Area, Drop, InputError, load_channels, load_drop, load_site, run, samples
from cfsim.scenario.notes.scenario_notes import scenario_notes
from cfsim.scenario.prepare import prepare
from cfsim.settings import notes_on

INPUTS = DATA / "inputs"
TWIN = np.load(INPUTS / "twin.npy")
BY_BLOCK = TWIN.transpose(3, 0, 1, 2)
LOS = dict(np.load(INPUTS / "los.npz"))
NOISE_MW = 10**-17.4 * 20e6 * 10**0.5


def channels_of(path, **options):
    channels = load_channels(path, **options).channels
    return channels.read(0, len(channels))


def run_notes(deployment, **options):
    scenario = small(deployment=deployment, **options)
    return list(scenario_notes(scenario, prepare(scenario, 0)))


def gain_of(deployment):
    return prepare(small(deployment=deployment), 0).radio.drop.gain


def paths(tree, start=""):
    for name, value in tree.items():
        if isinstance(value, dict):
            yield from paths(value, f"{start}{name}/")
        else:
            yield start + name, np.asarray(value)


def save_h5(path, tree):
    with h5py.File(path, "w") as root:
        root.update(paths(tree))


def save_v73(path, tree):
    with h5py.File(path, "w", userblock_size=512) as root:
        for name, array in paths(tree):
            array = np.atleast_2d(array).T
            parts = np.rec.fromarrays([array.real, array.imag], names="real,imag")
            root[name] = parts if np.iscomplexobj(array) else array
            root[name].parent.attrs["MATLAB_class"] = np.bytes_("struct")
    with open(path, "r+b") as file:
        file.write(b"MATLAB 7.3 MAT-file".ljust(124) + b"\x00\x02IM")


def save_v5(path, tree):
    savemat(path, tree, appendmat=False)


@pytest.fixture(params=["in memory", "left in the file"])
def either_size(request, monkeypatch):
    if request.param == "left in the file":
        monkeypatch.setattr("cfsim.files.binary.channels.SMALL_ENTRIES", 0)


@pytest.mark.parametrize(
    ("name", "options"),
    [
        ("channels.h5", {}),
        ("re_im.h5", {}),
        ("grouped.h5", {}),
        ("grouped.h5", {"variable": "data/H"}),
        ("grouped.h5", {"variable": "/data/H"}),
        ("struct.mat", {}),
        ("struct.mat", {"variable": "ch.H"}),
        ("planar.npy", {"axes": "ap antenna antenna ue block"}),
    ],
)
def test_twins(name, options, either_size):
    assert_array_equal(channels_of(INPUTS / name, **options), BY_BLOCK)


@pytest.mark.parametrize("save", [save_h5, save_v73, save_v5])
@pytest.mark.parametrize(
    ("tree", "variable"),
    [
        ({"a": {"b": {"H": TWIN, "G": 2 * TWIN}}, "fc": 1.0}, "a.b.H"),
        ({"H": TWIN, "old": {"H": 2 * TWIN}}, None),
        ({"H": {"imag": TWIN.imag, "real": TWIN.real}}, "H"),
        ({"H_Re": TWIN.real, "H_Im": TWIN.imag}, None),
        ({"re": TWIN.real, "im": TWIN.imag}, None),
    ],
)
def test_members_and_parts(tmp_path, save, tree, variable):
    save(tmp_path / "no_suffix", tree)
    assert_array_equal(channels_of(tmp_path / "no_suffix", variable=variable), BY_BLOCK)


def test_the_suffix_does_not_make_hdf5_matlabs(tmp_path):
    save_h5(tmp_path / "h.mat", {"H": TWIN})
    assert_array_equal(channels_of(tmp_path / "h.mat"), BY_BLOCK)


def test_two_channels_are_not_taken_for_the_parts_of_one(tmp_path):
    for names, message in (("h_r", "h_i"), "which array"), (("h_re", "h_im"), "are not real"):
        np.savez(tmp_path / "h.npz", **dict.fromkeys(names, TWIN))
        with pytest.raises(InputError, match=message):
            load_channels(tmp_path / "h.npz")


def test_records_are_joined_by_name_and_never_guessed(tmp_path):
    np.save(tmp_path / "h.npy", np.rec.fromarrays([TWIN.imag, TWIN.real], names="Im,Re"))
    assert_array_equal(channels_of(tmp_path / "h.npy"), BY_BLOCK)
    save_h5(tmp_path / "h.h5", {"H": np.rec.fromarrays([abs(TWIN)] * 2, names="size,phase")})
    with pytest.raises(InputError, match="fields are size, phase"):
        load_channels(tmp_path / "h.h5")


@pytest.mark.parametrize("save", [save_h5, save_v73, save_v5])
def test_the_names_that_a_refusal_lists_can_be_given(tmp_path, save):
    save(tmp_path / "h", {"ch": {"H": TWIN, "H2": 2 * TWIN}})
    with pytest.raises(InputError, match="no array 'ch'") as refusal:
        load_channels(tmp_path / "h", variable="ch")
    for times, name in enumerate(str(refusal.value).split("holds: ")[1].split(", "), 1):
        assert_array_equal(channels_of(tmp_path / "h", variable=name), times * BY_BLOCK)
    assert times == 2


def test_an_array_of_structs_is_not_taken_for_its_first(tmp_path):
    savemat(tmp_path / "h.mat", {"ch": np.array([(TWIN,), (2 * TWIN,)], [("H", object)])})
    for variable in None, "ch.H":
        with pytest.raises(InputError, match=r"on its own|holds: ch$"):
            load_channels(tmp_path / "h.mat", variable=variable)


def test_a_ues_antennas_are_not_taken_for_an_aps(tmp_path):
    both, axes = np.stack([TWIN, 2 * TWIN], axis=3), "ap antenna ue antenna block"
    np.save(tmp_path / "h.npy", both)
    with pytest.raises(InputError, match="save the channels of one"):
        load_channels(tmp_path / "h.npy", axes)
    np.save(tmp_path / "h.npy", both[:, :, :, :1])
    assert_array_equal(channels_of(tmp_path / "h.npy", axes=axes), BY_BLOCK)


def test_advice_on_axes_and_on_channels_over_the_noise(tmp_path):
    with pytest.raises(InputError, match="antenna for the rows, columns and polarisations"):
        load_channels(INPUTS / "planar.npy")
    over_noise = TWIN / np.sqrt(NOISE_MW)
    np.save(tmp_path / "h.npy", over_noise)
    with pytest.raises(InputError, match=r"Drop\(h=") as refusal:
        load_channels(tmp_path / "h.npy")
    order = str(refusal.value).split("in the order ")[1].split(", ")
    h = over_noise.transpose([["ap", "antenna", "ue", "block"].index(name) for name in order])
    assert_allclose(Drop(h=h).gain, gain_of(load_channels(INPUTS / "twin.npy")), rtol=1e-5)


def test_a_drop_in_hdf5_is_read_as_written():
    drop = load_drop(INPUTS / "drop.h5")
    with h5py.File(INPUTS / "drop.h5") as root:
        assert_allclose(drop.R, root["R"][()])
    assert "hdf5-axis-order" in codes(run_notes(drop))
    with pytest.raises(InputError, match=r"an HDF5 file, not text\. Read it with load_drop"):
        load_site(gains=INPUTS / "drop.h5")


def test_hdf5_with_matlabs_names_is_not_guessed(tmp_path):
    R = LOS["R"] + np.array([[0, 0.01j], [-0.01j, 0]])
    in_matlab = {"R": R.transpose(2, 3, 0, 1), "pilotIndex": [2, 1]}
    save_h5(tmp_path / "d", {"R": in_matlab["R"].T, "pilotIndex": [2, 1]})
    with pytest.raises(InputError, match="either order"):
        load_drop(tmp_path / "d")
    for save, tree in (save_v73, in_matlab), (save_h5, {"R": R, "pilot": [1, 0]}):
        for outer, variable in (tree, None), ({"one": tree, "R": 5, "pilot": [0, 0]}, "one.R"):
            save(tmp_path / "d", outer)
            drop = load_drop(tmp_path / "d", variable=variable)
            assert_allclose(drop.R, R)
            assert drop.pilot.tolist() == [1, 0]


def test_the_line_of_sight_is_kept():
    drop = load_drop(INPUTS / "los.npz")
    assert_array_equal(drop.h_bar, LOS["h_bar"])
    assert codes(notes_on(drop)) == ["line-of-sight-read"]


def test_absent_antennas_are_kept(tmp_path):
    np.savez(tmp_path / "d.npz", R=[[np.eye(2)], [np.diag([1, 0])]], ap_antennas=[2, 1])
    assert_array_equal(load_drop(tmp_path / "d.npz").gain, [[1], [1]])


def test_a_diagonal_r_is_many_aps(tmp_path):
    R = loadmat(INPUTS / "diagonal_R.mat")["R"]
    drop = load_drop(INPUTS / "diagonal_R.mat")
    assert_allclose(drop.R[..., 0, 0], [R[m, m] for m in range(6)])
    split = {"variable": "R", "aps": 6, "antennas": 1, "total_antennas": 6, "ues": 2}
    assert facts(run_notes(drop), "stacked-aps-split") == split
    savemat(tmp_path / "d.mat", {"R": R.reshape(6, 6, 1, 2), "pilotIndex": [1, 2]})
    one = load_drop(tmp_path / "d.mat")
    assert (one.aps, one.antennas) == (1, 6)
    assert facts(run_notes(one), "aps-stacked-as-one") == {"aps": 6, "antennas": 1, "ues": 2}


@pytest.mark.parametrize("shape", [np.eye(2), np.array([[1, 0.5j], [-0.5j, 1]])])
def test_blocks_along_a_diagonal_are_aps(tmp_path, shape):
    R = np.array([[1, 0.1], [0.2, 2], [0.5, 0.5]])[..., None, None] * shape
    whole = np.stack([block_diag(*R[:, k]) for k in range(2)])
    savemat(tmp_path / "d.mat", {"R": whole.transpose(1, 2, 0), "pilotIndex": [1, 2]})
    assert_allclose(load_drop(tmp_path / "d.mat").R, R)
    notes = run_notes(Drop(R=whole[None]))
    assert facts(notes, "aps-stacked-as-one") == {"aps": 3, "antennas": 2, "ues": 2}
    for one_ap in Drop(R=R[:1]), Drop(R=whole[None] + 0.01), Drop(R=R):
        assert "aps-stacked-as-one" not in codes(run_notes(one_ap))


def test_gains_that_no_path_loss_gives_are_doubted_from_any_source():
    h = np.load(INPUTS / "uncalibrated.npy").transpose(3, 0, 1, 2)
    for deployment in (
        load_channels(INPUTS / "uncalibrated.npy"),
        Drop(h=h / np.sqrt(NOISE_MW)),
        Drop(R=np.full((3, 2, 1, 1), 10**-3.4 / NOISE_MW)),
        Area(gain_db=np.full((3, 2), -34), antennas=1, noise_figure_db=9),
        Area(aps=4, ues=2, path_loss=lambda d: 0 * d - 34, shadowing_db=0),
    ):
        assert round(facts(run_notes(deployment), "gains-too-strong")["median_db"]) == -34
    notes = run_notes(Area(gain_db=[[-10, -90, -90]], antennas=1))
    assert facts(notes, "gains-too-strong")["best_db"] == pytest.approx(-10)
    for usual in load_channels(INPUTS / "twin.npy"), load_drop(DATA / "exact" / "9x2.npz"):
        assert not {"gains-too-strong", "gains-not-normalised"} & set(codes(run_notes(usual)))


def advice_on_raw_gains(drop):
    """The note's own words, which are what a user follows."""
    (note,) = (note for note in run_notes(drop) if note.code == "gains-not-normalised")
    assert note.facts["noise_mw"] == pytest.approx(NOISE_MW)
    return note


def test_raw_gains_get_advice_that_works():
    drop = load_drop(INPUTS / "raw_betaa.mat")
    want = loadmat(INPUTS / "raw_betaa.mat")["BETAA"] / NOISE_MW
    advice = advice_on_raw_gains(drop)
    divisor, area = re.search(r"gains by (\S+), or give them as (Area.*?=1\))", advice).groups()
    for mended in Drop(R=drop.R / float(divisor)), eval(area, globals(), {"drop": drop}):
        assert_allclose(gain_of(mended), want, rtol=2e-3)
        assert "gains-not-normalised" not in codes(run_notes(mended))
    # At this power the SNRs are usual.
    assert "gains-not-normalised" not in codes(run_notes(drop, power_mw=1e9))


def test_raw_channels_and_lines_of_sight_get_advice_too():
    assert f"Divide h by the root of {NOISE_MW:.3g}" in advice_on_raw_gains(Drop(h=BY_BLOCK))
    raw = Drop(R=LOS["R"] * NOISE_MW, h_bar=LOS["h_bar"] * np.sqrt(NOISE_MW))
    assert f"Divide R by {NOISE_MW:.3g}, and h_bar by the root" in advice_on_raw_gains(raw)


@pytest.mark.parametrize(
    ("name", "save"), [("h.npy", np.save), ("h.h5", lambda path, h: save_h5(path, {"H": h}))]
)
def test_a_large_file_that_is_overwritten_with_the_same_size(tmp_path, monkeypatch, name, save):
    monkeypatch.setattr("cfsim.files.binary.channels.SMALL_ENTRIES", 0)
    path, options = tmp_path / name, {"bounds_only": True, "plots": False, "resume": True}
    save(path, TWIN)
    scenario, before = small(deployment=load_channels(path)), path.stat()
    run(scenario, tmp_path / "out", **options)
    save(path, TWIN)  # the same again, as a worker's own copy is
    assert len(samples(scenario, blocks=50).h) == 50

    save(path, np.where(np.arange(50) == 30, TWIN[::-1], TWIN))
    os.utime(path, ns=(before.st_atime_ns, before.st_mtime_ns))
    assert path.stat().st_size == before.st_size
    with pytest.raises(InputError, match=f"{name} has changed since it was loaded"):
        run(scenario.replace(blocks=50), jobs=1)
    with pytest.raises(InputError, match="different scenario"):
        run(small(deployment=load_channels(path)), tmp_path / "out", **options)
    save(path, 2 * TWIN)
    with pytest.raises(InputError, match="has changed"):
        run(scenario, tmp_path / "out", **options)


@pytest.mark.parametrize("kept", ["in its file", "in memory", "as an array"])
def test_zeros_with_a_minus_sign_are_no_change(tmp_path, monkeypatch, kept):
    """A blocked path times a phase gives them, and so does one sample in some millions."""
    if kept == "in its file":
        monkeypatch.setattr("cfsim.files.binary.channels.SMALL_ENTRIES", 0)
    signed = TWIN.astype(np.complex64)
    signed[0, 0, 0, :4] = [complex(re, im) for re in (0.0, -0.0) for im in (0.0, -0.0)]
    signed[0, 0, 0, 4:6] = complex(-0.0, -1e-5), complex(1e-5, -0.0)

    def se(h):
        if kept == "as an array":
            return run(small(deployment=Drop(h=h.transpose(3, 0, 1, 2)))).se.se
        np.save(tmp_path / "h.npy", h)
        return run(small(deployment=load_channels(tmp_path / "h.npy"))).se.se

    assert_array_equal(se(signed), se(signed + 0))
