"""Link adaptation: choosing each UE's MCS from a short probe of its network.

The probe sends the table's highest QAM. Its estimation errors are also added to the nearest points
of each lower QAM, which gives LLRs for every modulation. For each MCS and slot, the information in
the weakest code block is then compared with what the decoder needs (threshold.py). The spread of
that margin over the slots predicts the BLER.
"""

from collections import defaultdict

import numpy as np
from scipy.special import ndtri, stdtr

from cfsim.detection.ldpc.llrs import signed_llrs
from cfsim.detection.ldpc.mcs import Mcs, mcs_table
from cfsim.detection.ldpc.settings import Ldpc, most_qam_bits
from cfsim.detection.ldpc.slots import ReceivedSlot, SlotMeter
from cfsim.detection.ldpc.threshold import information_sums, threshold_of
from cfsim.detection.ldpc.transport_block import transport_block
from cfsim.detection.meters.meter import Meter, MeterLayout, Reading
from cfsim.detection.modems.qam import QamModem
from cfsim.radio.modulation import half_step
from cfsim.radio.nr import SUBCARRIERS


class ProbeModem(QamModem):
    """The modem of a probe. The reading of its meter has the MCS that each UE should use."""

    def __init__(self, coding: Ldpc) -> None:
        super().__init__(most_qam_bits(coding))
        self.coding = coding

    def meter(self, layout: MeterLayout) -> Meter:
        return ProbeMeter(layout, self.coding)


class ProbeMeter(SlotMeter):
    """Predicts the BLER of every MCS, and picks for each UE the highest that meets the target."""

    def __init__(self, layout: MeterLayout, coding: Ldpc) -> None:
        super().__init__(layout)
        self.table = mcs_table(coding.table)
        self.target_bler = coding.target_bler
        self.qam_bits = most_qam_bits(coding)
        # For each place in the TDD pattern, each slot's information: (MCSs, K).
        self._information: dict[int, list[np.ndarray]] = defaultdict(list)

    def measure(self, slot: ReceivedSlot) -> None:
        running_sums = {
            qam_bits: self._running_information(slot, qam_bits)
            for qam_bits in {mcs.qam_bits for mcs in self.table}
        }
        by_mcs = [_weakest_code_block(mcs, running_sums[mcs.qam_bits]) for mcs in self.table]
        # Uplink slots are all alike. Downlink slots differ in length and in their pilots' age.
        slots_are_samples = self.layout.uses == self.layout.slot_uses[slot.place]
        place = self.layout.slot_uses.index(self.layout.uses) if slots_are_samples else slot.place
        self._information[place].append(np.array(by_mcs))

    def result(self, bursts: bool = False) -> Reading:
        chosen = [self._choose(ue).number for ue in range(len(self.layout.power_mw))]
        return Reading({"mcs": np.array(chosen)}, parts=np.zeros(0))

    def _running_information(self, slot: ReceivedSlot, qam_bits: int) -> np.ndarray:
        """Return the information up to each PRB of each OFDM symbol, had this QAM been sent.

        The result is (K, 1 + n / 12, scales), in bits, and starts with 0.
        """
        sums = []
        for z, snr, sent in zip(slot.z, slot.snr, slot.sent):
            coarse = _coarsened(sent, self.qam_bits, qam_bits)
            llrs = signed_llrs(z - sent + coarse, snr, coarse, qam_bits)
            sums.append(information_sums(llrs, SUBCARRIERS))
        return np.pad(np.cumsum(sums, axis=1, dtype=float), [(0, 0), (1, 0), (0, 0)])

    def _choose(self, ue: int) -> Mcs:
        for mcs in reversed(self.table):
            blers = [self._predicted_bler(ue, mcs, place) for place in self._information]
            if np.mean(blers) <= self.target_bler:
                return mcs
        return self.table[0]

    def _predicted_bler(self, ue: int, mcs: Mcs, place: int) -> float:
        """Return the chance that a further slot at this place in the TDD pattern fails."""
        information = np.array([by_mcs[mcs.number, ue] for by_mcs in self._information[place]])
        code_blocks = transport_block(
            mcs, self.layout.prbs * self.layout.slot_uses[place]
        ).code_blocks
        block = code_blocks[0]
        if np.median(information) < block.info_bits / (block.qam_bits * block.symbols):
            return 1.0  # no code could do that, so the threshold need not be measured
        mean, deviation = threshold_of(block)
        if mean == np.inf:
            return 1.0
        # Every code block must decode, so the unluckiest of them counts (Blom's formula).
        needed = mean + deviation * ndtri((len(code_blocks) - 0.375) / (len(code_blocks) + 0.25))
        margins = _like_decibels(information) - _like_decibels(needed)
        decoder_spread = _like_decibels(needed) - _like_decibels(needed - deviation)
        spread = np.sqrt(margins.var(ddof=1) + decoder_spread**2)
        # The mean and the spread are themselves estimates, so a further slot follows Student's t.
        n = len(margins)
        return float(stdtr(n - 1, -margins.mean() / max(spread * np.sqrt(1 + 1 / n), 1e-9)))


def _coarsened(sent: np.ndarray, fine_bits: int, coarse_bits: int) -> np.ndarray:
    """Map the points of a square QAM to those of a lower one, by dropping their least bits."""
    fine_levels, coarse_levels = 2 ** (fine_bits // 2), 2 ** (coarse_bits // 2)
    position = sent.view(np.float32) * np.float32(
        coarse_levels / fine_levels / half_step(fine_bits)
    )
    levels = 2 * np.floor(position / 2) + 1
    return (levels * np.float32(half_step(coarse_bits))).view(np.complex64)


def _weakest_code_block(mcs: Mcs, running_sums: np.ndarray) -> np.ndarray:
    """Return each UE's information per bit in the weakest code block that an MCS would have."""
    groups = running_sums.shape[1] - 1
    count = len(transport_block(mcs, groups * SUBCARRIERS).code_blocks)
    edges = np.arange(count + 1) * groups // count  # to the nearest PRB
    bits = np.diff(edges) * SUBCARRIERS * mcs.qam_bits
    return (np.diff(running_sums[:, edges], axis=1).max(axis=2) / bits).min(axis=1)


def _like_decibels(information: np.ndarray | float) -> np.ndarray:
    """Map information from the range 0 to 1 to a scale that grows like the logarithm of the SNR.

    Fading spreads it roughly normally on that scale, whereas the information itself is skewed.
    """
    return np.log(-np.log1p(-np.clip(information, 1e-4, 1 - 1e-4)))
