"""Central precoding: pilots go up as at Level 4, a CPU precodes, and samples come down."""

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
    central = True

    @property
    def kinds(self) -> dict[Role, str]:
        return {"pilots": "pilot", "downlink": "data"}

    def shape(self, tile: Tile, antennas: int, ues: int, all_ues: int, qam_bits: int) -> Shape:
        return Shape(streams_of(antennas, tile))

    def mean(self, averages: Averages, training: Training) -> CentralHardening:
        return averages.of(
            CentralHardening, training.precoders, self.combiner, self.clustered, None
        )

    def protocol(self, training: Training, serves: np.ndarray) -> "CentralPrecoding":
        return CentralPrecoding(self.combiner, training, serves)


class CentralPrecoding(PilotsToTheCpu, Precoding):
    """Each CPU precodes its own UEs."""

    content, jointly = PrecodedSamples, True

    def __init__(self, combiner: Combiner, training: Training, serves: np.ndarray) -> None:
        super().__init__(combiner, training.toolkit)
        self.training, self.serves = training, serves
        self.recent: dict[tuple[int, int], SlotCache[Any]] = defaultdict(
            SlotCache
        )  # by CPU and powers

    def powers(self, present: np.ndarray, routes: Routes) -> Powers:
        return self.training.precoders.central(self.combiner, self.serves & present[:, None])

    def forecast(self, present: np.ndarray, powers: Powers) -> Forecast:
        return self.training.look_ahead.central(powers)

    def send_down(self, cpu: CpuView, symbols: np.ndarray, aps: int, powers: Powers) -> Outbound:
        processor, make = self.processors[cpu.index], partial(self._precoder, cpu, aps, powers)
        w = self.recent[cpu.index, id(powers)].get(cpu.block, cpu.contributors, make)
        x = apply_each(w, symbols[cpu.ues])
        parts: dict[int, Payload] = {
            ap: RawSamples(own[: self.antennas[ap]])
            for ap, own in zip(
                processor.aps, read_only(x).reshape(len(processor.aps), processor.N, -1)
            )
            if cpu.contributors >> ap & 1
        }
        return PrecodedSamples(parts, cpu.contributors)

    def _precoder(self, cpu: CpuView, aps: int, powers: Powers) -> Any:
        """W, (L N, its UEs), for each block of the pilots in hand. They may be sparse."""
        processor, each_block = self.processors[cpu.index], []
        amplitude = np.sqrt(powers.scale)[cpu.ues].astype(np.float32)
        for rows in processor.combine({}).rows:
            v = (rows if len(cpu.ues) == rows.shape[0] else rows[cpu.ues]).conj().T
            w = v * amplitude
            if cpu.contributors != aps:
                w = v * (amplitude * self._room(dense(w), processor.N))
            each_block.append(w)
        return (
            np.array(each_block) if isinstance(w, np.ndarray) else [w.tocsr() for w in each_block]
        )

    def _room(self, w: np.ndarray, antennas: int) -> float:
        """A precoder that was rebuilt without some APs may ask far too much of the others.

        All of it is scaled down alike, which keeps its nulls.
        """
        asked_mw = abs2(w).reshape(-1, antennas * w.shape[1]).sum(axis=1).max()
        limit_mw = self.training.precoders.rule.ap_power_mw
        return float(np.sqrt(limit_mw / max(asked_mw, limit_mw)))

    def rms_down(self, powers: Powers, aps: np.ndarray) -> list[np.ndarray]:
        """Of one AP's part."""
        return [np.sqrt(powers.antenna_mw[aps[0], : self.antennas[aps[0]], None])]

    def precode(self, ap: ApView, mine: Outbound) -> np.ndarray:
        return mine.parts[ap.index][0]

    def transmit(self, precoded: dict[int, np.ndarray], x: np.ndarray) -> None:
        for ap, samples in precoded.items():
            x[ap, : len(samples)] = samples
