"""Level 4: the APs pass on their raw samples, and a CPU does all the work."""

from collections.abc import Callable, Iterable

import numpy as np

from cfsim.detection.algebra import by_block
from cfsim.detection.bounds.averages import Averages, MeanCentralRates
from cfsim.detection.combining.local import Batch, Combiner
from cfsim.detection.precoding.moments import dense
from cfsim.detection.toolkit import Toolkit
from cfsim.detection.training import Training
from cfsim.errors import Plugin
from cfsim.fronthaul.payload import Payload, RawSamples
from cfsim.fronthaul.tile import Role, Tile
from cfsim.protocols.pilot_processor import PilotProcessor, antenna_power, report
from cfsim.protocols.protocol import Protocol
from cfsim.protocols.scheme import Scheme, Shape, streams_of, why_estimates_fall_short
from cfsim.protocols.views import ApView, CpuView
from cfsim.radio.drop import Drop


class Level4(Scheme):
    central = True

    @property
    def kinds(self) -> dict[Role, str]:
        return {"pilots": "pilot", "uplink": "data"}

    def shape(self, tile: Tile, antennas: int, ues: int, all_ues: int, qam_bits: int) -> Shape:
        return Shape(streams_of(antennas, tile))

    @property
    def one_cpu(self) -> bool:
        return self.combiner == "sic"

    def mean(self, averages: Averages, training: Training) -> MeanCentralRates:
        return averages.of(MeanCentralRates, training.toolkit, self.combiner)

    def bound(self, averages: Averages, training: Training) -> np.ndarray:
        """Eq. (11)."""
        return self.mean(averages, training).result()

    def why_no_bound(self, drop: Drop, estimator: str | Plugin, qam_bits: int) -> str | None:
        why = super().why_no_bound(drop, estimator, qam_bits)
        return why or why_estimates_fall_short(drop, estimator)

    def linear_rows(self, training: Training) -> Callable[[Batch], Iterable[np.ndarray]] | None:
        if self.combiner == "sic":
            return None
        toolkit = training.toolkit
        combiner = toolkit.central(self.combiner, toolkit.estimator, toolkit.radio.serves)
        return lambda batch: map(dense, combiner(batch.mmse, batch.chosen, complex).rows)

    def protocol(self, training: Training, serves: np.ndarray) -> Protocol:
        return CentralDetection(self.combiner, training.toolkit)


class PilotsToTheCpu(Protocol):
    """APs send their statistics and their pilots, from which a CPU makes its combiner."""

    def __init__(self, combiner: Combiner, toolkit: Toolkit) -> None:
        self.combiner, self.toolkit, self.radio = combiner, toolkit, toolkit.radio
        self.antennas: list[int] = self.radio.drop.ap_antennas.tolist()
        self.processors: dict[int, PilotProcessor] = {}

    def statistics(self, ap: ApView) -> Payload:
        return report(ap, self.toolkit)

    def prepare(self, cpu: CpuView, statistics: dict[int, Payload]) -> None:
        self.processors[cpu.index] = PilotProcessor(cpu, statistics, self.toolkit, self.combiner)

    def send_pilots(self, ap: ApView) -> Payload:
        return RawSamples(ap.samples()[: self.antennas[ap.index]])

    def rms(self, kind: str, aps: np.ndarray) -> list[np.ndarray]:
        power = antenna_power(self.radio, kind, self.radio.drop.covariance[aps])
        own = [row[: self.antennas[ap]] for ap, row in zip(aps, power)]
        return [np.sqrt(np.concatenate(own))[:, None]]


class CentralDetection(PilotsToTheCpu):
    """APs send their data samples too, and the CPU combines them: Eqs. (8) to (13)."""

    def send(self, ap: ApView) -> Payload:
        return RawSamples(ap.samples()[: self.antennas[ap.index]])

    def finish(self, cpu: CpuView, received: dict[int, Payload]) -> None:
        processor = self.processors[cpu.index]
        combining = processor.combine(received)
        samples = {ap: own.arrays[0] for ap, own in received.items()}
        x = combining.estimates(processor.stacked(samples, next(iter(samples.values())).shape[1]))
        gain, variance = combining.gain.T, combining.variance.T
        if (clipping_noise := self._doubt(processor, received)) is not None:
            variance = (
                variance + np.array([abs(rows) ** 2 @ clipping_noise for rows in combining.rows]).T
            )
        if combining.cross is None:
            cpu.decode(x, gain, variance)
        else:
            _cancel_in_turn(
                cpu, processor.order[: len(cpu.ues)], x, combining.cross, gain, variance
            )

    def _doubt(self, processor: PilotProcessor, data: dict[int, Payload]) -> np.ndarray | None:
        """Each antenna's noise from clipped samples. A clipped pilot spoils all K estimates."""
        tiles = [data, *processor.pilots()]
        doubts = [
            {ap: p.clipping_noise for ap, p in tile.items() if p.clipping_noise is not None}
            for tile in tiles
        ]
        if not any(doubts):
            return None
        on_data, *on_pilots = (
            processor.stacked(clipping_noise, 1, float)[:, 0] for clipping_noise in doubts
        )
        return on_data + np.mean(on_pilots, axis=0) * self.radio.drop.ues / self.radio.tau_p


def _cancel_in_turn(
    cpu: CpuView,
    order: np.ndarray,
    x: np.ndarray,
    cross: np.ndarray,
    gain: np.ndarray,
    variance: np.ndarray,
) -> None:
    """Subtract h_hat_i s_i for each decoded UE i, as seen through the next UE's combiner."""
    decoded = np.zeros(x.shape, complex)
    known = by_block(decoded, len(cross))
    for ue in order[:, None]:
        cleaned = x[ue] - (cross[:, ue] @ known).reshape(1, -1)
        decoded[ue] = cpu.decode(cleaned, gain[ue], variance[ue], ue)
