"""The meter for transport blocks: it decodes each, and counts the bits of those that succeed."""

from collections.abc import Sequence

import numpy as np

from cfsim.compiled import compiled
from cfsim.detection.ldpc.decoder import decodes
from cfsim.detection.ldpc.llrs import signed_llrs
from cfsim.detection.ldpc.mcs import Mcs
from cfsim.detection.ldpc.slots import ReceivedSlot, SlotMeter
from cfsim.detection.ldpc.transport_block import TransportBlock, transport_block
from cfsim.detection.meters.meter import PARTS, MeterLayout, Reading
from cfsim.radio.config import ratio


class GoodputMeter(SlotMeter):
    """Measures each UE's goodput and block error rate (BLER) at its own MCS.

    The SE is the bits of the transport blocks that decoded, over all the run's channel uses. Its
    standard error comes from the spread between slots. In the downlink the slots of one TDD period
    have the same channels, so there it comes from the spread between periods.
    """

    def __init__(self, layout: MeterLayout, mcs: Sequence[Mcs]) -> None:
        super().__init__(layout)
        K = len(mcs)
        self.mcs = mcs
        self._samples = layout.blocks // layout.prbs
        self._decoded_bits = np.zeros((self._samples, K))
        self._slots = 0
        self._failures = np.zeros(K)
        self._wrong_bits = np.zeros(K)  # before decoding. A bit that never came is half wrong
        self._error_energy = np.zeros(K)  # these two are of the symbols that arrived
        self._symbol_energy = np.zeros(K)

    def measure(self, slot: ReceivedSlot) -> None:
        self._slots += 1
        for ue, mcs in enumerate(self.mcs):
            z, snr, sent = slot.z[ue], slot.snr[ue], slot.sent[ue]
            llrs = signed_llrs(z, snr, sent, mcs.qam_bits)
            block = transport_block(mcs, len(z))
            if transport_block_decodes(block, llrs):
                self._decoded_bits[slot.sample, ue] += block.bits
            else:
                self._failures[ue] += 1
            self._wrong_bits[ue] += _wrong_bits(llrs.ravel())
            error_energy, symbol_energy = _energies(z, snr, sent)
            self._error_energy[ue] += error_energy
            self._symbol_energy[ue] += symbol_energy

    def result(self, bursts: bool = False) -> Reading:
        layout, samples = self.layout, self._samples
        sample_se = self._decoded_bits * layout.prelog / (layout.prbs * layout.uses)
        parts = np.array_split(sample_se, min(PARTS, samples))
        by_part = np.array([part.mean(axis=0) for part in parts])
        stderr = _standard_error(sample_se)
        if bursts:  # neighbouring slots may then fail together
            stderr = np.maximum(stderr, _standard_error(by_part))
        sent_bits = layout.blocks * layout.uses * np.array([mcs.qam_bits for mcs in self.mcs])
        evm = np.sqrt(ratio(self._error_energy, self._symbol_energy))
        columns = {
            "se": sample_se.mean(axis=0),
            "se_stderr": stderr,
            "ber": self._wrong_bits / sent_bits,
            "evm": np.where(self._symbol_energy > 0, evm, np.nan),
            "mcs": np.array([mcs.number for mcs in self.mcs], float),
            "bler": self._failures / self._slots,
            "transport_blocks": np.full(len(self.mcs), float(self._slots)),
        }
        return Reading(columns, by_part.mean(axis=1))


def transport_block_decodes(block: TransportBlock, llrs: np.ndarray) -> bool:
    """Return whether all code blocks of a transport block decode, from its LLRs, (qam_bits, n)."""
    stop = llrs.shape[1]
    # One failure settles it. The last code block has the oldest channel estimate, so it goes first.
    for code_block in reversed(block.code_blocks):
        start = stop - code_block.symbols
        if not decodes(code_block, llrs[:, start:stop]):
            return False
        stop = start
    return True


def _standard_error(samples: np.ndarray) -> np.ndarray:
    """Return the standard error of each column's mean, which is NaN for a single row."""
    if len(samples) == 1:
        return np.full(samples.shape[1], np.nan)
    return samples.std(axis=0, ddof=1) / np.sqrt(len(samples))


@compiled
def _wrong_bits(llrs: np.ndarray) -> float:
    """Count the hard decisions that are wrong. An LLR of 0 counts as half."""
    halves = 0
    for i in range(len(llrs)):
        halves += (1 if llrs[i] < 0 else 0) + (1 if llrs[i] <= 0 else 0)
    return halves / 2


@compiled
def _energies(z: np.ndarray, snr: np.ndarray, sent: np.ndarray) -> tuple[float, float]:
    """Return the sums of |z - s|^2 and of |s|^2, over the symbols s that arrived."""
    error_energy = symbol_energy = 0.0
    for i in range(len(z)):
        weight = 1.0 if snr[i] > 0 else 0.0
        error = z[i] - sent[i]
        error_energy += weight * (float(error.real) ** 2 + float(error.imag) ** 2)
        symbol_energy += weight * (sent[i].real ** 2 + sent[i].imag ** 2)
    return error_energy, symbol_energy
