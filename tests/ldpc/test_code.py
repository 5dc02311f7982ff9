"""The sizes, the demapper and the decoder, against references and plain formulas."""

import numpy as np
import pandas as pd
import pytest
from helpers import DATA
from hypothesis import given, settings
from hypothesis import strategies as st
from ldpc import encoder

from cfsim.detection.ldpc import decoder
from cfsim.detection.ldpc.llrs import signed_llrs
from cfsim.detection.ldpc.mcs import mcs_table
from cfsim.detection.ldpc.threshold import SCALES, information_sums, threshold_of
from cfsim.detection.ldpc.transport_block import transport_block
from cfsim.radio.gaussian import complex_normal
from cfsim.radio.modulation import bits_of, constellation

VECTORS = np.load(DATA / "ldpc" / "vectors.npz")


def test_the_sizes_are_the_references():
    table = pd.read_csv(DATA / "ldpc" / "tbs.csv")
    for row in table.to_dict("records"):
        block = transport_block(mcs_table(row["table"])[row["index"]], row["n_re"])
        first = block.code_blocks[0]
        found = block.bits, first.base_graph, len(block.code_blocks), first.lifting
        assert found == (row["tbs"], row["base_graph"], row["code_blocks"], row["lifting"]), row
        assert sum(code_block.symbols for code_block in block.code_blocks) == row["n_re"]
    assert len(table) == 58


@pytest.mark.parametrize("case", range(13))
def test_the_encoder_gives_the_reference_vectors(case):
    row = dict(zip(VECTORS["columns"], VECTORS["cases"][case].tolist()))
    block = transport_block(mcs_table(row["table"])[row["index"]], row["n_re"])
    data = np.unpackbits(VECTORS[f"in{case}"])[: block.bits].astype(int)
    want = np.unpackbits(VECTORS[f"out{case}"])[: row["qm"] * row["n_re"]]
    assert np.array_equal(encoder.encoded(block, data), want)


def max_log_llrs(z, snr, qam_bits):
    """By the definition, (bits, symbols). An LLR is positive for the bit 0."""
    points = constellation(qam_bits)
    distance = abs(z[:, None].astype(complex) - points) ** 2 * snr[:, None]
    is_one = bits_of(points, qam_bits).T
    return np.array([distance[:, ones].min(1) - distance[:, ~ones].min(1) for ones in is_one])


@pytest.mark.parametrize("qam_bits", [2, 4, 6, 8])
def test_the_llrs_are_max_log_and_signed_by_the_sent_bit(qam_bits):
    rng = np.random.default_rng(qam_bits)
    sent = rng.choice(constellation(qam_bits), 2000)
    z, snr = sent + complex_normal(rng, 2000) / 2, rng.uniform(0, 50, 2000).astype(np.float32)
    want = max_log_llrs(z, snr, qam_bits) * (1 - 2 * bits_of(sent, qam_bits).T)
    assert signed_llrs(z, snr, sent, qam_bits) == pytest.approx(want, rel=1e-4, abs=1e-3)


def iterated(block, posterior):
    """Yield the bits' LLRs after each iteration of the decoder."""
    checks = decoder.parity_checks(block)
    messages = np.zeros((len(checks.columns), block.lifting), np.int16)
    for _ in range(decoder.ITERATIONS):
        decoder.iterate(posterior, messages, *checks)
        yield posterior.copy()


@pytest.mark.parametrize(
    ("table", "index", "symbols", "snr_db"),
    [
        (3, 0, 936, -12.3),
        (1, 4, 468, -1.5),
        (1, 13, 468, 5.8),
        (2, 15, 780, 13.2),
        (2, 27, 1092, 24.8),
    ],
)
def test_a_real_codeword_decodes_exactly_as_the_all_zero_word(table, index, symbols, snr_db):
    """A real chain scrambles, maps, demaps and descrambles. It then has the very same LLRs."""
    rng, mcs = np.random.default_rng(index), mcs_table(table)[index]
    whole = transport_block(mcs, symbols)
    (block,) = whole.code_blocks
    (word,) = encoder.codewords(whole, rng.integers(2, size=whole.bits))
    points, snr = constellation(mcs.qam_bits), np.full(symbols, 10 ** (snr_db / 10), np.float32)
    weights = 2 ** np.arange(mcs.qam_bits)
    point_of_label = points[np.argsort(bits_of(points, mcs.qam_bits) @ weights)]
    outcomes = set()
    for _ in range(24):
        scrambling = rng.integers(2, size=(mcs.qam_bits, symbols))
        on_the_air = encoder.sent_bits(block, word) ^ scrambling
        sent = point_of_label[weights @ on_the_air]
        signed = signed_llrs(
            sent + complex_normal(rng, symbols) / np.sqrt(snr), snr, sent, mcs.qam_bits
        )
        descrambled = signed * (1 - 2 * on_the_air) * (1 - 2 * scrambling)
        real = decoder.rate_recovered(block, descrambled.astype(np.float32))
        sign = 1 - 2 * word[: len(real)]
        real_run = np.array(list(iterated(block, real))) * sign
        zero_run = np.array(list(iterated(block, decoder.rate_recovered(block, signed))))
        assert np.array_equal(real_run, zero_run)
        is_right = real_run.reshape(len(real_run), -1)[:, : block.info_bits] > 0
        assert decoder.decodes(block, signed) == is_right.all(axis=1).any()
        outcomes.add(decoder.decodes(block, signed))
    assert outcomes == {True, False}


@settings(max_examples=60)
@given(st.sampled_from([1, 2, 3]), st.integers(0, 27), st.integers(1, 60), st.integers(1, 13))
def test_every_format_decodes_without_noise_and_fails_without_signal(table, index, prbs, symbols):
    whole = transport_block(mcs_table(table)[index], 12 * prbs * symbols)
    block = whole.code_blocks[-1]
    shape = block.qam_bits, block.symbols
    if block.info_bits <= 0.93 * np.prod(
        shape
    ):  # the very shortest have too few bits for their CRC
        assert decoder.decodes(block, np.full(shape, 1e30, np.float32))
    assert not decoder.decodes(block, np.zeros(shape, np.float32))
    assert not decoder.decodes(block, np.full(shape, -1e30, np.float32))


def test_the_information_in_llrs_is_that_of_the_formula():
    llrs = np.random.default_rng(1).normal(3, 4, (4, 1200)).astype(np.float32)
    llrs[:, :12] = 0
    bits = 1 - np.logaddexp(0, -llrs[..., None] * SCALES) / np.log(2)
    sums = information_sums(llrs, 12)
    assert not sums[0].any()
    assert sums.sum(axis=0) / llrs.size == pytest.approx(bits.mean(axis=(0, 1)), abs=2e-3)


def test_a_code_block_needs_a_little_more_information_than_its_rate():
    for mcs in mcs_table(2)[::9]:
        block = transport_block(mcs, 12 * 13 * 6).code_blocks[0]
        rate = block.info_bits / (block.qam_bits * block.symbols)
        assert rate < threshold_of(block).mean < rate + 0.08
    (too_short,) = transport_block(mcs_table(2)[0], 12).code_blocks  # 40 bits on 24
    assert threshold_of(too_short).mean == np.inf
