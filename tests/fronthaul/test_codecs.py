import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from numpy.testing import assert_allclose, assert_array_equal

from cfsim import Bfp, Ecpri, FixedPoint, Payload
from cfsim.fronthaul.encoding import Encoder, Scale
from cfsim.radio.channel import complex_normal


def through_bfp(counts, bits):
    """In units of the 16-bit integers."""
    samples = (np.atleast_2d(counts) / 4096).astype(np.float32).view(np.complex64)
    return Bfp(bits).quantise(samples).view(np.float32) * 4096


def test_bfp_9_takes_28_bytes_for_12_samples():
    assert [Bfp(9).stream_bits(n) // 8 for n in (12, 24, 13, 190)] == [28, 56, 56, 448]


def test_bfp_groups_worked_by_hand():
    counts = np.zeros((4, 24))
    counts[0, :3] = 255, -256, 7.4  # fits 9 bits: no shift
    counts[1, :3] = 256, -3, 7  # one shift gives 128, -2 and 3
    counts[2, :3] = -4097, 1000, -1  # five shifts give -129, 31 and -1
    counts[3, :3] = 40_000, -40_000, 100  # clips, then seven shifts give 255, -256 and 0
    want = [
        [255, -256, 7, 0],
        np.array([128, -2, 3, 0]) * 2 + 0.5,
        np.array([-129, 31, -1, 0]) * 32 + 15.5,
        np.array([255, -256, 0, 0]) * 128 + 63.5,
    ]
    assert_array_equal(through_bfp(counts, 9)[:, :4], want)
    assert_array_equal(through_bfp(counts.ravel(), 9).reshape(4, 24)[:, :4], want)


@settings(max_examples=100)
@given(
    st.integers(1, 16),
    st.lists(st.integers(-32768, 32767), min_size=2, max_size=60),
    st.integers(0, 15),
)
def test_bfp_against_plain_integers(bits, counts, quieter):
    counts = [count >> quieter for count in counts[: len(counts) // 2 * 2]]
    want = []
    for start in range(0, len(counts), 24):
        group, limit = counts[start : start + 24], 2 ** (bits - 1)
        shift = next(e for e in range(16) if all(-limit <= count >> e < limit for count in group))
        want += [(count >> shift << shift) + (2**shift - 1) / 2 for count in group]
    assert_array_equal(through_bfp(counts, bits)[0], want)


def test_fixed_point_by_hand():
    sigma = np.sqrt(0.5)
    samples = (sigma * np.array([[0.2 - 0.2j, 1.1 + 9j, -1.9 - 9j]])).astype(np.complex64)
    got = FixedPoint(2, clip=2).quantise(samples) / sigma
    assert_allclose(got, [[0.5 - 0.5j, 1.5 + 1.5j, -1.5 - 1.5j]], rtol=1e-6)


def test_a_fine_quantiser_adds_a_twelfth_of_its_step_squared():
    step = 2 * 16 / 2**10
    assert Encoder(FixedPoint(10, clip=16)).error.power == pytest.approx(step**2 / 12, rel=0.02)


@pytest.mark.parametrize("codec", [Bfp(9), FixedPoint(9)])
@pytest.mark.parametrize("agreed", [True, False])
def test_each_stream_has_its_own_scale(codec, agreed):
    rms = np.array([[1e-4], [1], [1e4], [0]])
    samples = (rms * complex_normal(np.random.default_rng(0), 4, 120)).astype(np.complex64)
    encoder = Encoder(codec)
    sent = encoder(Payload(samples), [Scale(rms, encoder.error.power)] if agreed else None)
    assert (np.abs(sent[0] - samples) <= 0.03 * rms).all()
    assert (sent.scalars, sent.bits) == (480, 4 * (codec.stream_bits(120) + (0 if agreed else 32)))


def test_framing_by_hand():
    # 3000 bytes and a 3-byte list of contributors need three packets of 1484 payload bytes.
    assert Ecpri().wire_bits(8 * 3000, aps=24) == 8 * (3003 + 3 * 58)
    assert Ecpri().wire_bits(8 * 1483, aps=8) == 8 * 1542
    assert Ecpri(mtu_bytes=9000).wire_bits(8 * 3000, aps=24) == 8 * (3003 + 58)
