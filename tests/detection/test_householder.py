import numpy as np
from hypothesis import given
from hypothesis import strategies as st
from numpy.testing import assert_allclose

from cfsim.detection.householder import triangulate
from cfsim.radio.channel import complex_normal


@given(st.integers(1, 12), st.integers(1, 8), st.integers(0, 99))
def test_against_lapack(rows, K, seed):
    rng = np.random.default_rng(seed)
    W = complex_normal(rng, rows, K) * 10 ** rng.uniform(-2, 4, K)
    samples, rank = complex_normal(rng, rows, 7), min(rows, K)
    Q, R = np.linalg.qr(W)
    U, b = triangulate(W.copy(), samples)
    assert_allclose(U[:rank], R, rtol=1e-8, atol=1e-9)
    assert_allclose(b[:rank], Q.conj().T @ samples, atol=1e-5)
    assert not U[rank:].any() and not b[rank:].any()
