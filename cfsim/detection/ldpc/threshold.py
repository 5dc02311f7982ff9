"""The information in some LLRs, and how much of it a code block needs in order to decode.

Whether a code block decodes depends mostly on one number: the mean information in its LLRs,

    I = max over t of the mean of 1 - log2(1 + exp(-t LLR)),

in bits for each bit that was sent. That holds on a fading channel as in white noise. So the
decoder's threshold is measured once in white noise, and then serves to judge any channel.
"""

from functools import lru_cache
from typing import NamedTuple

import numpy as np

from cfsim.compiled import compiled
from cfsim.detection.ldpc.decoder import decodes
from cfsim.detection.ldpc.llrs import signed_llrs
from cfsim.detection.ldpc.transport_block import CodeBlock
from cfsim.detection.modems.qam import QamModem
from cfsim.radio.gaussian import complex_normal
from cfsim.seeds import Seeds

# The scales t that are tried. Min-sum does not mind much if all its LLRs are too large or too
# small.
SCALE_COUNT = 8
SCALES = 2 ** np.linspace(-4, 0.9, SCALE_COUNT)
# An LLR's bin is given by the top bits of its float32. That makes eight bins in each octave from
# 2^-8 to 2^12, for each sign.
FIRST_BIN, BINS_A_SIGN = (127 - 8) * 8, 20 * 8
# The search for a threshold spans this range around the Shannon limit, and halves it so often.
BELOW_SHANNON_DB, ABOVE_SHANNON_DB, BISECTIONS = 3.0, 13.0, 8


class Threshold(NamedTuple):
    """The information at which a code block just decodes: its mean and spread over noise draws."""

    mean: float
    deviation: float


def information_sums(llrs: np.ndarray, group: int) -> np.ndarray:
    """Sum the information in some LLRs, (qam_bits, n), over each `group` of consecutive symbols.

    The result is (n / group, scales), and has the sums in bits for each scale t on the LLRs.
    """
    sums = np.zeros((llrs.shape[1] // group, SCALE_COUNT), np.float32)
    _add_information(llrs.view(np.int32), _information_table(), group, sums)
    return sums


@lru_cache(maxsize=1024)
def threshold_of(block: CodeBlock) -> Threshold:
    """Measure the information that a code block needs, by decoding it in white Gaussian noise.

    For each of a few draws of the noise, a bisection finds the SNR at which it just decodes. The
    draws are always the same. The mean is infinite if the block is too short for its bits.
    """
    rng, qam = Seeds(seed=0, drop=0).rng("decoder threshold"), QamModem(block.qam_bits)
    shannon_db = 10 * np.log10(2 ** (block.info_bits / block.symbols) - 1)
    draws = int(np.clip(12_000 // block.info_bits, 3, 30))  # short blocks vary more
    needed = []
    for sent, noise in zip(
        qam.draw(rng, draws, block.symbols), complex_normal(rng, draws, block.symbols)
    ):
        fails_db, decodes_db, enough = (
            shannon_db - BELOW_SHANNON_DB,
            shannon_db + ABOVE_SHANNON_DB,
            None,
        )
        for _ in range(BISECTIONS):
            snr_db = (fails_db + decodes_db) / 2
            snr = np.full(block.symbols, 10 ** (snr_db / 10), np.float32)
            llrs = signed_llrs(sent + noise / np.sqrt(snr), snr, sent, block.qam_bits)
            if decodes(block, llrs):
                decodes_db, enough = snr_db, llrs
            else:
                fails_db = snr_db
        if enough is None:
            return Threshold(np.inf, 0.0)
        needed.append(information_sums(enough, block.symbols).max() / enough.size)
    return Threshold(float(np.mean(needed)), float(np.std(needed, ddof=1)))


@lru_cache(maxsize=1)
def _information_table() -> np.ndarray:
    """Return the information in an LLR at each bin's middle, for each scale: (bins, scales)."""
    bits = ((FIRST_BIN + np.arange(BINS_A_SIGN, dtype=np.int32)) << 20) + (1 << 19)
    sizes = bits.view(np.float32).astype(float)
    sizes[0] = 0  # this bin has the bits that never came
    llrs = np.concatenate([sizes, -sizes])
    return (1 - np.logaddexp(0, -np.outer(llrs, SCALES)) / np.log(2)).astype(np.float32)


@compiled
def _add_information(llr_bits: np.ndarray, table: np.ndarray, group: int, sums: np.ndarray) -> None:
    """Add each LLR's row of the table to its group's sums. The LLRs are given as their raw bits."""
    bins = np.empty(llr_bits.shape[1], np.uint32)
    for row in llr_bits:
        for i in range(len(row)):
            size = min(max(((row[i] >> 20) & 0x7FF) - FIRST_BIN, 0), BINS_A_SIGN - 1)
            bins[i] = size + (BINS_A_SIGN if row[i] < 0 else 0)
        for index in range(len(sums)):
            for llr_bin in bins[index * group : (index + 1) * group]:
                for scale in range(SCALE_COUNT):
                    sums[index, scale] += table[llr_bin, scale]
