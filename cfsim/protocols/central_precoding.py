"""Central precoding in the downlink.

The APs send their pilots to a CPU, as at Level 4. The CPU precodes the UEs' symbols, and sends each
AP the samples for its antennas.
"""

from collections import defaultdict
from functools import partial
from typing import Any

import numpy as np

from cfsim.detection.algebra import abs2
from cfsim.detection.bounds.averages import Averages
from cfsim.detection.bounds.hardening import CentralHardening
from cfsim.detection.combining.central import apply_each
from cfsim.detection.combining.local import Combiner
from cfsim.detection.precoding.moments import dense
from cfsim.detection.precoding.team import Routes
from cfsim.detection.precoding.training import Powers
from cfsim.detection.training import Training
from cfsim.fronthaul.masks import ApBitMask
from cfsim.fronthaul.outbound import Outbound, PrecodedSamples
from cfsim.fronthaul.payload import Payload, RawSamples
from cfsim.fronthaul.tile import Role, Tile
from cfsim.protocols.level4 import PilotsToTheCpu
from cfsim.protocols.precoding import Downlink, Precoding
from cfsim.protocols.scheme import Shape, streams_of
from cfsim.protocols.slot_cache import SlotCache
from cfsim.protocols.views import ApView, CpuView
from cfsim.radio.amplifiers import Forecast
from cfsim.settings import read_only


class CentralDownlink(Downlink):
    """The scheme in which a CPU computes one precoder for the antennas of all its APs."""

    central = True

    @property
    def kinds(self) -> dict[Role, str]:
        return {"pilots": "pilot", "downlink": "data"}

    def shape(self, tile: Tile, antennas: int, ues: int, all_ues: int, qam_bits: int) -> Shape:
        return Shape(streams_of(antennas, tile))

    def mean(self, averages: Averages, training: Training) -> CentralHardening:
        routes = None  # Only sequential precoding depends on the routes.
        return averages.of(
            CentralHardening, training.precoders, self.combiner, self.clustered, routes
        )

    def protocol(self, training: Training, serves: np.ndarray) -> "CentralPrecoding":
        return CentralPrecoding(self.combiner, training, serves)


class CentralPrecoding(PilotsToTheCpu, Precoding):
    """The protocol in which each CPU precodes its own UEs' symbols, and the APs only transmit."""

    content = PrecodedSamples
    jointly = True

    def __init__(self, combiner: Combiner, training: Training, serves: np.ndarray) -> None:
        super().__init__(combiner, training.toolkit)
        self.training = training
        self.serves = serves
        # There is one cache for each CPU and each power allocation.
        self._precoders: dict[tuple[int, int], SlotCache[Any]] = defaultdict(SlotCache)

    def powers(self, present: np.ndarray, routes: Routes) -> Powers:
        return self.training.precoders.central(self.combiner, self.serves & present[:, None])

    def forecast(self, present: np.ndarray, powers: Powers) -> Forecast:
        return self.training.look_ahead.central(powers)

    def send_down(
        self, cpu: CpuView, symbols: np.ndarray, aps: ApBitMask, powers: Powers
    ) -> Outbound:
        processor = self.processors[cpu.index]
        cache = self._precoders[cpu.index, id(powers)]
        W = cache.get(cpu.block, cpu.contributors, partial(self._precoder, cpu, aps, powers))
        x = read_only(apply_each(W, symbols[cpu.ues]))
        parts: dict[int, Payload] = {
            ap: RawSamples(samples[: self.antennas[ap]])
            for ap, samples in zip(processor.aps, x.reshape(len(processor.aps), processor.N, -1))
            if cpu.contributors >> ap & 1
        }
        return PrecodedSamples(parts, cpu.contributors)

    def _precoder(self, cpu: CpuView, expected_aps: int, powers: Powers) -> Any:
        """Compute a CPU's precoding matrix W for each block of the pilots that it has received.

        Each W is (L N, the CPU's UEs). Dense matrices come as one array, and sparse ones as a list.
        """
        processor = self.processors[cpu.index]
        amplitude = np.sqrt(powers.scale)[cpu.ues].astype(np.float32)
        precoders = []
        for rows in processor.combine({}).rows:
            if len(cpu.ues) != rows.shape[0]:
                rows = rows[cpu.ues]
            V = rows.conj().T
            W = V * amplitude
            if cpu.contributors != expected_aps:
                W = V * (amplitude * self._back_off(dense(W), processor.N))
            precoders.append(W)
        if isinstance(precoders[-1], np.ndarray):
            return np.array(precoders)
        return [W.tocsr() for W in precoders]

    def _back_off(self, W: np.ndarray, antennas: int) -> float:
        """Return the amplitude factor, at most 1, that keeps a precoder within every AP's power.

        A precoder that was computed without some APs may ask far too much of the others. Scaling
        the whole matrix by one factor keeps its nulls.
        """
        highest_mw = abs2(W).reshape(-1, antennas * W.shape[1]).sum(axis=1).max()
        limit_mw = self.training.precoders.rule.ap_power_mw
        return float(np.sqrt(limit_mw / max(highest_mw, limit_mw)))

    def rms_down(self, powers: Powers, aps: np.ndarray) -> list[np.ndarray]:
        """Return the RMS of each antenna's downlink samples at one AP, the only entry of `aps`."""
        ap = aps[0]
        return [np.sqrt(powers.antenna_mw[ap, : self.antennas[ap], None])]

    def precode(self, ap: ApView, content: Outbound) -> np.ndarray:
        return content.parts[ap.index][0]

    def transmit(self, precoded: dict[int, np.ndarray], x: np.ndarray) -> None:
        for ap, samples in precoded.items():
            x[ap, : len(samples)] = samples
