import struct

import h5py
import numpy as np
import pytest
from helpers import DATA, facts, reference, small
from numpy.testing import assert_allclose, assert_array_equal
from scipy.io import savemat

from cfsim import InputError, load_drop, run
from cfsim.settings import notes_on

REF = reference("9x2")
R, PILOT = REF["R"], REF["pilot"]
MATLAB = {"R": R.transpose(2, 3, 0, 1), "pilotIndex": PILOT[:, None] + 1.0}


def save_v73(path, variables):
    """As MATLAB lays it out: a text header, then HDF5 with axes reversed and complex pairs."""
    with h5py.File(path, "w", userblock_size=512) as file:
        for name, value in variables.items():
            array = np.atleast_2d(value).T
            if np.iscomplexobj(array):
                array = np.ascontiguousarray(array).view([("real", float), ("imag", float)])
            file[name] = array
    with open(path, "r+b") as file:
        file.write(b"MATLAB 7.3 MAT-file".ljust(124) + b"\x00\x02IM")


@pytest.fixture(params=[savemat, save_v73])
def load(request, tmp_path):
    def through_file(**changes):
        variables = {name: value for name, value in (MATLAB | changes).items() if value is not None}
        request.param(tmp_path / "drop.mat", variables)
        return load_drop(tmp_path / "drop.mat")

    return through_file


def test_the_reference_files():
    drop = load_drop(DATA / "drops" / "400x1.mat")
    assert (drop.aps, drop.antennas, drop.ues) == (400, 1, 40)
    assert np.bincount(drop.pilot).tolist() == [4] * 10
    assert np.ptp(drop.ap_xy, axis=0).tolist() == [950, 950]
    assert_array_equal(load_drop(DATA / "exact" / "9x2.npz").ue_xy, REF["ue_xy"])


@pytest.mark.parametrize(
    ("changes", "want"),
    [
        ({}, R),
        ({"R": MATLAB["R"].real}, R.real),
        ({"R": R.transpose(2, 3, 1, 0)}, R),
        ({"R": None, "R_AP": MATLAB["R"], "R_BS": np.eye(3), "tau_p": 2}, R),
        ({"pilotIndex": (PILOT + 1).astype(np.uint8)}, R),
        ({"R": R[..., 0, 0].real}, R[..., :1, :1]),
        ({"R": R[..., 0, 0].T}, R[..., :1, :1]),
        ({"R": MATLAB["R"][:, :, 0]}, R[:1]),
        ({"R": MATLAB["R"][..., 0], "pilotIndex": PILOT[0] + 1}, R[:, :1]),
        ({"R": R[0, 0], "pilotIndex": PILOT[0] + 1}, R[:1, :1]),
        ({"R": R[:8, :, 0, 0]}, R[:8, :, :1, :1]),
    ],
)
def test_forms_of_one_drop(load, changes, want):
    drop = load(**changes)
    assert drop.R.shape == want.shape
    assert_allclose(drop.R, want)
    assert_array_equal(drop.pilot, PILOT[: drop.ues])


def test_positions(load):
    drop = load(APpositions=REF["ap_xy"] @ [1, 1j], UEpositions=REF["ue_xy"])
    assert_array_equal(drop.ap_xy, REF["ap_xy"])
    assert_array_equal(drop.ue_xy, REF["ue_xy"])


def test_several_drops_on_a_last_axis(load):
    pilots = np.column_stack([PILOT, 1 - PILOT, PILOT]) + 1
    drops = load(
        R=MATLAB["R"][..., None] * [1, 2, 3],
        pilotIndex=pilots,
        APpositions=np.ones((9, 3)) * [1j, 2j, 3j],
    )
    assert_allclose(drops[2].R, 3 * R)
    assert_array_equal(drops[1].pilot, 1 - PILOT)
    assert drops[1].ap_xy[0].tolist() == [0, 2]
    assert set(run(small(deployment=drops), bounds_only=True, jobs=1).se["drop"]) == {0, 1, 2}
    with pytest.raises(InputError, match="more than the 3"):
        small(deployment=drops, drops=4)


def test_a_whole_workspace(tmp_path):
    junk = {"note": "text", "options": {"a": 1}, "cells": np.array([1, "x"], object), "r": 5}
    savemat(tmp_path / "all.mat", junk | MATLAB, do_compression=True)
    assert_allclose(load_drop(tmp_path / "all.mat").R, R)


@pytest.mark.parametrize(
    ("changes", "message"),
    [
        ({"R": None}, "R or R_AP is missing. The file holds: pilotIndex"),
        ({"R_AP": MATLAB["R"]}, "both R and R_AP"),
        ({"pilotIndex": PILOT}, "counts from 1"),
        ({"pilotIndex": PILOT + 1.5}, "whole numbers"),
        ({"pilotIndex": np.ones(7)}, "2 x 2 x 9 x 8, which is not"),
        ({"R": REF["gain_db"]}, "Is it in dB"),
        ({"R": np.where(np.arange(8) == 3, np.nan, MATLAB["R"])}, r"R\(1,1,1,4\) is NaN"),
        ({"APpositions": np.ones(5)}, "should hold 9 positions"),
    ],
)
def test_bad_variables(load, changes, message):
    with pytest.raises(InputError, match=f"drop.mat: .*{message}"):
        load(**changes)


@pytest.mark.parametrize("share", [0, 0.01, 0.5, 0.99])
@pytest.mark.parametrize(
    "save", [savemat, save_v73, lambda path, _: np.savez(path, R=R, pilot=PILOT)]
)
def test_a_truncated_file(tmp_path, save, share):
    path = tmp_path / "cut.npz"
    save(path, MATLAB | {"APpositions": np.ones(9) * 1j})
    path.write_bytes(path.read_bytes()[: int(share * path.stat().st_size)])
    with pytest.raises(InputError, match=r"cut\.npz: it is truncated"):
        load_drop(path)


def test_a_pickle_is_never_loaded(tmp_path):
    class Trap:
        def __reduce__(self):
            return open, (str(tmp_path / "sprung"), "w")

    np.savez(tmp_path / "drop.npz", R=np.array([Trap()]), pilot=[0])
    with pytest.raises(InputError, match="Pickled objects are never loaded"):
        load_drop(tmp_path / "drop.npz")
    assert not (tmp_path / "sprung").exists()


def test_a_huge_variable_is_refused_before_it_is_read(tmp_path):
    save_v73(tmp_path / "drop.mat", {"pilotIndex": 1})
    with h5py.File(tmp_path / "drop.mat", "r+") as file:
        file.create_dataset("R", (10**4, 10**4, 100, 100), float, chunks=(1, 1, 10, 10))
    with pytest.raises(InputError, match="past the limit"):
        load_drop(tmp_path / "drop.mat")


def test_real_positions_with_two_drops(load):
    drops = load(R=MATLAB["R"][..., None] * [1, 2], APpositions=REF["ap_xy"])
    assert_array_equal([drop.ap_xy for drop in drops], [REF["ap_xy"]] * 2)


def test_a_workspace_with_a_matlab_object(tmp_path):
    """The start of an opaque-class variable, which is how MATLAB saves a "string"."""
    path = tmp_path / "all.mat"
    savemat(path, MATLAB)
    body = struct.pack("<4I", 6, 8, 17, 0) + b"".join(
        struct.pack("<2H4s", 1, 4, text) for text in (b"note", b"MCOS", b"text")
    )
    whole = path.read_bytes()
    path.write_bytes(whole[:128] + struct.pack("<2I", 14, len(body)) + body + whole[128:])
    assert_allclose(load_drop(path).R, R)


GAIN = R[..., 0, 0].real


def test_a_file_of_gains_alone():
    drop = load_drop(DATA / "inputs" / "gains_only.mat")
    assert (drop.antennas, drop.pilot) == (1, None)
    assert_array_equal(drop.gain, [[0.01, 0.001], [0.002, 0.05], [0.001, 0.001]])
    notes = run(small(deployment=drop), bounds_only=True).notes
    read_as = {"variable": "BETAA", "in_db": False, "aps": 3, "antennas": 1, "ues": 2}
    assert facts(notes, "drop-variable-read") == read_as
    assert facts(notes, "no-pilots-in-file") == {"variable": "pilotIndex"}


@pytest.mark.parametrize("pilots", [{}, {"pilotIndex": None}])
@pytest.mark.parametrize(
    "gains",
    [{"BETAA": GAIN}, {"gainOverNoisedB": 10 * np.log10(GAIN)}, {"BETAA": GAIN, "r": 100.0}],
)
def test_gains_in_place_of_r(load, gains, pilots):
    assert_allclose(load(R=None, **gains, **pilots).gain, GAIN)


def test_gains_of_several_drops(load):
    gain_db = np.arange(27.0).reshape(3, 3, 3)
    for pilot in None, np.ones(3):
        drops = load(R=None, gainOverNoisedB=gain_db, pilotIndex=pilot)
        assert_allclose(drops[1].gain, 10 ** (gain_db[..., 1] / 10))


@pytest.mark.parametrize("save", [savemat, lambda path, arrays: np.savez(path, **arrays)])
def test_gains_under_any_name(tmp_path, save):
    path, gain_db = tmp_path / "g.npz", np.array([[-10, 3, -np.inf], [0, -20, 10]])
    save(path, {"beta": GAIN, "beta_dB": gain_db, "G": gain_db.clip(-99), "pathLoss_dB": GAIN})
    assert_allclose(load_drop(path, variable="beta").gain, GAIN)
    assert_allclose(load_drop(path, variable="beta_dB").gain, 10 ** (gain_db / 10))
    for name, message in ("G", "Is it in dB"), ("pathLoss_dB", "not losses"), (None, "variable="):
        with pytest.raises(InputError, match=message):
            load_drop(path, variable=name)


def test_r_without_pilots(load):
    drop = load(pilotIndex=None, pilots=PILOT)
    assert_allclose(drop.R, R)
    assert drop.pilot is None and facts(notes_on(drop), "input-not-used")["names"] == ["pilots"]
    with pytest.raises(InputError, match="one AP or for one UE"):
        load(R=MATLAB["R"][..., 0], pilotIndex=None)


def test_octaves_own_formats_are_named(save, tmp_path):
    with h5py.File(tmp_path / "hdf5", "w") as file:
        file.create_group("R").attrs["OCTAVE_NEW_FORMAT"] = 1
    for path in save("a", "# Created by Octave"), save("b", "Octave-1-L\0"), tmp_path / "hdf5":
        with pytest.raises(InputError, match=r"Octave's .*-v7"):
            load_drop(path)
