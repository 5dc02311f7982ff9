import numpy as np
import pandas as pd
import pytest
from helpers import DATA
from numpy.testing import assert_allclose

from cfsim.radio.drop import square_root
from cfsim.radio.sites.scattering import local_scattering


@pytest.mark.parametrize("law", ["gaussian", "uniform", "laplace"])
def test_first_rows_match_the_reference(law):
    table = pd.read_csv(DATA / "scattering.csv").query("law == @law")
    assert len(table)
    for row in table.itertuples():
        R = local_scattering(np.array(row.angle_rad), row.lag + 1, law, row.spread_deg, 0.5)
        assert R[0, row.lag] == pytest.approx(row.real + 1j * row.imag, abs=2e-7)


@pytest.mark.parametrize("spacing", [0.01, 0.25, 3])
def test_no_spread_gives_a_plane_wave(spacing):
    steering = np.exp(-2j * np.pi * spacing * np.arange(6) * np.sin(0.7))
    R = local_scattering(np.array(0.7), 6, "gaussian", 0, spacing)
    assert_allclose(R, np.outer(steering, steering.conj()), atol=1e-12)


def test_a_nearly_singular_matrix_has_a_root():
    R = local_scattering(np.array([0.1, 1.5]), 100, "gaussian", 5, 0.5)
    root = square_root(R)
    assert_allclose(root @ root.conj().swapaxes(1, 2), R, atol=1e-10)
