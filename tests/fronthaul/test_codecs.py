import pickle
import struct

import numpy as np
import pytest
from helpers import DATA
from hypothesis import given, settings
from hypothesis import strategies as st
from numpy.testing import assert_allclose, assert_array_equal

from cfsim import Bfp, Ecpri, FixedPoint, Payload
from cfsim.fronthaul.codecs.bfp import FULL_SCALE, round_trip
from cfsim.fronthaul.codecs.clipping import overshoot
from cfsim.fronthaul.codecs.encoding import Encoder, Scale
from cfsim.radio.gaussian import complex_normal


def through_bfp(counts, bits, rounding="nearest"):
    """In units of the 16-bit integers."""
    samples = (np.atleast_2d(counts) / 4096).astype(np.float32).view(np.complex64)
    return Bfp(bits, rounding=rounding).quantise(samples).view(np.float32) * 4096


def test_bfp_9_takes_28_bytes_for_12_samples():
    assert [Bfp(9).stream_bits(n) // 8 for n in (12, 24, 13, 190)] == [28, 56, 56, 448]


def test_bfp_groups_worked_by_hand():
    counts = np.zeros((4, 24))
    counts[0, :3] = 255, -256, 7.4  # fits 9 bits: no shift
    counts[1, :3] = 256, -3, 7  # one shift gives 128, -1.5 and 3.5, and ties go to the even
    counts[2, :3] = -4097, 1000, -1  # five shifts give -128.03, 31.25 and -0.03
    counts[3, :3] = 40_000, -40_000, 100  # clips, then seven shifts give 255.99, -256 and 0.78
    want = [
        [255, -256, 7, 0],
        np.array([128, -2, 4, 0]) * 2,
        np.array([-128, 31, 0, 0]) * 32,
        np.array([255, -256, 1, 0]) * 128,
    ]
    assert_array_equal(through_bfp(counts, 9)[:, :4], want)
    assert_array_equal(through_bfp(counts.ravel(), 9).reshape(4, 24)[:, :4], want)


@pytest.mark.parametrize("bits", [8, 9, 12, 14])
def test_truncating_bfp_is_srsran_decoded_by_xran(bits):
    reference = np.load(DATA / "bfp.npz")
    samples, decoded = (reference[name].reshape(-1, 24) for name in ("samples", f"decoded_{bits}"))
    assert_array_equal(through_bfp(samples, bits, "truncate"), decoded)
    assert Bfp(bits).stream_bits(samples.size // 2) == 8 * reference[f"bytes_{bits}"].size


@settings(max_examples=100)
@given(
    st.integers(1, 16),
    st.lists(st.integers(-32768, 32767), min_size=2, max_size=60),
    st.integers(0, 15),
)
def test_bfp_against_plain_integers(bits, counts, quieter):
    counts = [count >> quieter for count in counts[: len(counts) // 2 * 2]]
    nearest, truncated = [], []
    for start in range(0, len(counts), 24):
        group, limit = counts[start : start + 24], 2 ** (bits - 1)
        shift = next(e for e in range(16) if all(-limit <= count >> e < limit for count in group))
        nearest += [min(round(count / 2**shift), limit - 1) << shift for count in group]
        truncated += [count >> shift << shift for count in group]
    assert_array_equal(through_bfp(counts, bits)[0], nearest)
    assert_array_equal(through_bfp(counts, bits, "truncate")[0], truncated)


def test_fixed_point_by_hand():
    sigma = np.sqrt(0.5)
    samples = (sigma * np.array([[0.2 - 0.2j, 1.1 + 9j, -1.9 - 9j]])).astype(np.complex64)
    got = FixedPoint(2, clip=2).quantise(samples) / sigma
    assert_allclose(got, [[0.5 - 0.5j, 1.5 + 1.5j, -1.5 - 1.5j]], rtol=1e-6)


@pytest.mark.parametrize(("bits", "least"), [(1, 0.3634), (2, 0.1188), (3, 0.03744), (4, 0.01154)])
def test_gain_control_has_unit_gain_and_the_error_of_maxs_uniform_quantiser(bits, least):
    """J. Max, "Quantizing for minimum distortion", 1960, gives the least errors."""
    x = complex_normal(np.random.default_rng(0), 1, 400_000)
    error = FixedPoint(bits, agc=True).quantise(x) - x
    assert abs(np.mean(error * x.conj())) < 4 * np.sqrt(2 * least / x.size)
    # Max's error D is for a gain of 1 - D. At 3 and 4 bits a few clipped samples make its spread.
    spread = np.std(np.abs(error) ** 2) / np.sqrt(x.size)
    assert np.mean(np.abs(error) ** 2) == pytest.approx(least / (1 - least), abs=4 * spread)


def test_gain_control_sends_its_scales_whatever_was_agreed():
    x, encoder = complex_normal(np.random.default_rng(0), 3, 50), Encoder(FixedPoint(8, agc=True))
    sent = encoder(Payload(1e3 * x), [Scale(np.ones((3, 1)), 0)])
    assert sent.bits == 3 * (16 * 50 + 32)
    assert_allclose(sent[0], 1e3 * x, atol=30)


@pytest.mark.parametrize("codec", [Bfp(16), FixedPoint(16, clip=8 * np.sqrt(2))])
def test_clipped_samples_are_counted_and_raise_the_noise_variance(codec):
    samples = np.zeros((2, 10), np.complex64)
    samples[1, :3] = 18 + 20j, -17, 15.9j  # full scale is 16
    sent = Encoder(codec)(Payload(samples), [Scale(np.full((2, 1), 2.0), 0)])
    assert sent.clipping[:2] == (2, pytest.approx(1 + 4 + 0.25))
    assert_allclose(sent.clipping_noise[:, 0], [0, 2 * 0.5 * 4 / 10])


@given(st.integers(1, 4), st.integers(1, 60), st.integers(0, 999))
def test_the_bfp_loop_reports_clipping_exactly_when_there_is_some(streams, length, seed):
    rng = np.random.default_rng(seed)
    rms = rng.uniform(0.1, 10, (streams, 1)).astype(np.float32)
    parts = (rms * rng.laplace(0, 2, (streams, 2 * length))).astype(np.float32)
    beyond = (np.abs(parts) / rms.astype(float) - FULL_SCALE).clip(0)
    _, any_clipped = round_trip(parts, rms, 9, False)
    assert any_clipped == beyond.any()
    counts, total, error = overshoot(parts, rms, FULL_SCALE)
    assert_array_equal(counts[:, 0], beyond.reshape(streams, length, 2).any(axis=2).sum(axis=1))
    assert total == counts.sum() and error == pytest.approx((beyond**2).sum(), rel=1e-4, abs=1e-5)


def test_a_payload_pickled_with_the_earlier_names_of_its_slots_still_loads():
    sent = Encoder(Bfp(16))(Payload(np.full((1, 4), 20 + 0j)), [Scale(np.ones((1, 1)), 0)])
    earlier = pickle.dumps(sent, protocol=2)
    for new, old in {b"encoding": b"coding", b"clipping_noise": b"doubt"}.items():
        new, old = (b"X" + struct.pack("<I", len(name)) + name for name in (new, old))
        assert earlier.count(new) == 1
        earlier = earlier.replace(new, old)
    loaded = pickle.loads(earlier.replace(b"\nEncoding\n", b"\nCoding\n"))
    assert loaded.encoding is loaded.coding and loaded.encoding.codec == Bfp(16)
    assert loaded.clipping_noise == loaded.doubt == sent.clipping_noise > 0


def test_a_fine_quantiser_adds_a_twelfth_of_its_step_squared():
    step = 2 * 16 / 2**10
    assert Encoder(FixedPoint(10, clip=16)).error_power == pytest.approx(step**2 / 12, rel=0.02)


@pytest.mark.parametrize("codec", [Bfp(9), FixedPoint(9)])
@pytest.mark.parametrize("agreed", [True, False])
def test_each_stream_has_its_own_scale(codec, agreed):
    rms = np.array([[1e-4], [1], [1e4], [0]])
    samples = (rms * complex_normal(np.random.default_rng(0), 4, 120)).astype(np.complex64)
    encoder = Encoder(codec)
    sent = encoder(Payload(samples), [Scale(rms, encoder.error_power)] if agreed else None)
    assert (np.abs(sent[0] - samples) <= 0.03 * rms).all()
    assert (sent.scalars, sent.bits) == (480, 4 * (codec.stream_bits(120) + (0 if agreed else 32)))


def test_framing_by_hand():
    # 3000 bytes and a 3-byte list of contributors need three packets of 1484 payload bytes.
    assert Ecpri().wire_bits(8 * 3000, aps=24) == 8 * (3003 + 3 * 58)
    assert Ecpri().wire_bits(8 * 1483, aps=8) == 8 * 1542
    # Ethernet's smallest frame takes 84 bytes on the wire.
    assert [Ecpri().wire_bits(8 * n, aps=8) // 8 for n in (1, 25, 26, 1484)] == [84, 84, 85, 1626]
    assert Ecpri(mtu_bytes=9000).wire_bits(8 * 3000, aps=24) == 8 * (3003 + 58)
