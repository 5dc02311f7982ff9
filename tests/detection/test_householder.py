import numpy as np
from hypothesis import given
from hypothesis import strategies as st
from numpy.testing import assert_allclose

from cfsim.detection.combining.householder import reflect, triangulate
from cfsim.radio.channel import complex_normal


@given(st.integers(1, 3), st.integers(1, 12), st.integers(1, 8), st.integers(0, 99))
def test_against_lapack(blocks, rows, K, seed):
    rng = np.random.default_rng(seed)
    W = complex_normal(rng, blocks, rows, K) * 10 ** rng.uniform(-2, 4, K)
    samples, rank = complex_normal(rng, rows, blocks, 7), min(rows, K)
    U, reflections = triangulate(W.copy())
    b = reflect(reflections, samples.reshape(rows, -1), K).reshape(K, blocks, 7)
    for block in range(blocks):
        Q, R = np.linalg.qr(W[block])
        assert_allclose(U[block, :rank], R, rtol=1e-8, atol=1e-9)
        assert_allclose(b[:rank, block], Q.conj().T @ samples[:, block], atol=1e-5)
    assert not U[:, rank:].any() and not b[rank:].any()
