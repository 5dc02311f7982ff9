import numpy as np
from hypothesis import given
from hypothesis import strategies as st
from numpy.testing import assert_allclose

from cfsim.detection.algebra import by_block, herm
from cfsim.detection.combining import sequential
from cfsim.detection.combining.householder import reflect, triangulate
from cfsim.radio.gaussian import complex_normal
from cfsim.settings import read_only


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


def random_summary(rng, blocks, K, uses):
    """Return a packed U, its streams b, and the noise that codecs have added to them."""
    U = np.triu(complex_normal(rng, blocks, K, K), 1) + rng.normal(size=(blocks, K, 1)) * np.eye(K)
    b = complex_normal(rng, K, blocks * uses).astype(np.complex64)
    return sequential.pack(U), b, rng.exponential(size=(K * blocks, 1)) * rng.integers(2)


def assert_summarises(packed, b, W, streams):
    """Check a summary against LAPACK's QR factorisation of W, (blocks, rows, K)."""
    blocks, rows, K = W.shape
    U, b, rank = sequential.unpack(packed, K), by_block(b, blocks), min(rows, K)
    for block in range(blocks):
        Q, R = np.linalg.qr(W[block])
        assert_allclose(U[block, :rank], R, rtol=1e-6, atol=1e-6)
        assert_allclose(b[block, :rank], Q.conj().T @ streams[block], atol=1e-4)
    assert not U[:, rank:].any() and not b[:, rank:].any()


@given(st.integers(1, 3), st.integers(1, 6), st.integers(1, 8), st.integers(0, 99))
def test_an_aps_summary_is_the_qr_factorisation_of_its_whitened_channel(blocks, N, K, seed):
    rng = np.random.default_rng(seed)
    T = np.tril(complex_normal(rng, N, N)).astype(complex) + 3 * np.eye(N)
    h_hat = complex_normal(rng, blocks, N, K).astype(np.complex64)
    y = read_only(complex_normal(rng, N, blocks * 7).astype(np.complex64))
    power_mw = rng.uniform(0.1, 100, K)
    packed, b = sequential.summarise(T, h_hat, power_mw, y)
    assert_summarises(packed, b, T @ h_hat * np.sqrt(power_mw), by_block(T @ y, blocks))


@given(st.integers(1, 3), st.integers(1, 8), st.integers(0, 99))
def test_a_join_is_the_qr_factorisation_of_two_whitened_summaries(blocks, K, seed):
    rng = np.random.default_rng(seed)
    first, second = (random_summary(rng, blocks, K, uses=7) for _ in range(2))
    matrices, streams = [], []
    for packed, b, noise in (first, second):
        scales = 1 / np.sqrt(1 + noise.reshape(K, blocks).T[:, :, None])
        matrices.append(scales * sequential.unpack(packed, K))
        streams.append(scales * by_block(b, blocks))
    packed, b = sequential.join(*first, *second)
    assert_summarises(packed, b, np.concatenate(matrices, 1), np.concatenate(streams, 1))


@given(st.integers(1, 3), st.integers(1, 8), st.integers(0, 99))
def test_refitting_adds_the_quantisation_error_times_the_mmse_estimate(blocks, K, seed):
    rng = np.random.default_rng(seed)
    packed, b, _ = random_summary(rng, blocks, K, uses=7)
    packed *= np.float32(10 ** rng.uniform(-2, 3))
    quantised = packed * rng.uniform(0.9, 1.1, packed.shape).astype(np.float32)
    U, decoded = sequential.unpack(packed, K), sequential.unpack(quantised, K)
    estimates = np.linalg.solve(herm(U) @ U + np.eye(K), herm(U) @ by_block(b, blocks))
    fit, rms = sequential.refit(packed, quantised, K)
    want = by_block(b, blocks) + (decoded - U) @ estimates
    assert_allclose(by_block(fit(b), blocks), want, atol=1e-5 * np.abs(want).max())
    assert_allclose(rms.reshape(K, blocks).T, np.sqrt(1 + (np.abs(decoded) ** 2).sum(axis=2)))
