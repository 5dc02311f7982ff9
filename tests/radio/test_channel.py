import numpy as np
import pytest
from helpers import pilot_draws, reference, reference_uplink
from numpy.testing import assert_allclose
from scipy import stats

from cfsim import Drop, InputError
from cfsim.radio.channel import despread
from cfsim.radio.gaussian import complex_normal
from cfsim.radio.pair_matrices import PairMatrices
from cfsim.seeds import Seeds


def test_samples_are_white_circular_gaussian():
    n = 400_001
    z = complex_normal(Seeds(1, 0).rng("test"), n).astype(complex)
    for part in (z.real, z.imag, (z * np.exp(0.3j)).real):
        assert stats.kstest(part * np.sqrt(2), "norm").pvalue > 1e-3
    power = np.abs(z) ** 2
    assert stats.kstest(power, "expon").pvalue > 1e-3
    zero_means = [
        z,
        z**2 / np.sqrt(2),
        z[1:] * z[:-1].conj(),
        (power[1:] - 1) * (power[:-1] - 1),
        power - 1,
    ]
    assert max(abs(term.mean()) for term in zero_means) < 4 / np.sqrt(n)


def test_channels_and_pilots_have_the_models_covariance():
    ref, n = reference("4x4"), 20_000
    uplink = reference_uplink(ref)
    h, heard = pilot_draws(uplink, 1, n)
    gain = uplink.drop.gain[..., None, None]
    measured = np.einsum("nlak,nlbk->lkab", h, h.conj(), dtype=complex) / n
    assert np.abs((measured - ref["R"]) / gain).max() < 4 / np.sqrt(n)
    noise = despread(heard) - (h * uplink.amplitude) @ np.eye(2)[ref["pilot"]]
    assert np.mean(np.abs(noise) ** 2) == pytest.approx(1, abs=4 / np.sqrt(noise.size))


@pytest.mark.parametrize("N", [1, 3, 12])
def test_pair_matrices(N):
    rng = np.random.default_rng(N)
    matrices, vectors = complex_normal(rng, 2, 5, N, N), complex_normal(rng, 3, 2, N, 2)
    column = np.array([0, 1, 1, 0, 1])
    want = np.einsum("lkab,nlbk->nlak", matrices, vectors[..., column])
    assert_allclose(PairMatrices(matrices, column)(vectors), want, atol=1e-5)


@pytest.mark.parametrize(
    ("R", "message"),
    [
        ([[1, 2], [0, 1]], "not Hermitian"),
        ([[1, 2], [2, 1]], "not positive semidefinite"),
        ([[0, 1], [1, 0]], "not positive semidefinite"),
        ([[-3, 0], [0, -3]], "Is it in dB"),
        ([[1, np.nan], [0, 1]], "NaN"),
    ],
)
def test_a_matrix_that_is_no_covariance(R, message):
    with pytest.raises(InputError, match=message):
        Drop(R=[[R]])


def test_single_precision_rounding_is_repaired():
    steering = np.exp(1j * np.arange(8) * 0.7)
    R = 1e6 * np.outer(steering, steering.conj())
    repaired = Drop(R=R.astype(np.complex64)[None, None]).R[0, 0]
    assert np.linalg.eigvalsh(repaired).min() > -1e-6
    assert_allclose(repaired, R, rtol=1e-6)
