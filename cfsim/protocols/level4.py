"""Level 4: the APs forward their raw samples, and a CPU estimates the channels and combines."""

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
from cfsim.protocols.pilot_processor import PilotProcessor, antenna_power, statistics_report
from cfsim.protocols.protocol import Protocol
from cfsim.protocols.scheme import Scheme, Shape, streams_of, why_estimates_fall_short
from cfsim.protocols.views import ApView, CpuView
from cfsim.radio.drop import Drop


class Level4(Scheme):
    """The scheme in which a CPU combines the raw samples of all its APs' antennas."""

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
        """Return each UE's SE with a central combiner and an ideal fronthaul: Eq. (11)."""
        return self.mean(averages, training).result()

    def why_no_bound(self, drop: Drop, estimator: str | Plugin, qam_bits: int) -> str | None:
        reason = super().why_no_bound(drop, estimator, qam_bits)
        return reason or why_estimates_fall_short(drop, estimator)

    def linear_rows(self, training: Training) -> Callable[[Batch], Iterable[np.ndarray]] | None:
        if self.combiner == "sic":
            return None
        toolkit = training.toolkit
        combiner = toolkit.central(self.combiner, toolkit.estimator, toolkit.radio.serves)
        return lambda batch: map(dense, combiner(batch.mmse, batch.chosen, complex).rows)

    def protocol(self, training: Training, serves: np.ndarray) -> Protocol:
        return CentralDetection(self.combiner, training.toolkit)


class PilotsToTheCpu(Protocol):
    """A base for protocols in which the APs send their statistics and raw pilots to a CPU.

    The CPU computes a combiner from them, which serves for uplink detection or as a precoder.
    """

    def __init__(self, combiner: Combiner, toolkit: Toolkit) -> None:
        self.combiner = combiner
        self.toolkit = toolkit
        self.radio = toolkit.radio
        self.antennas: list[int] = self.radio.drop.ap_antennas.tolist()
        self.processors: dict[int, PilotProcessor] = {}  # by CPU

    def statistics(self, ap: ApView) -> Payload:
        return statistics_report(ap, self.toolkit)

    def prepare(self, cpu: CpuView, statistics: dict[int, Payload]) -> None:
        self.processors[cpu.index] = PilotProcessor(cpu, statistics, self.toolkit, self.combiner)

    def send_pilots(self, ap: ApView) -> Payload:
        return RawSamples(ap.samples()[: self.antennas[ap.index]])

    def rms(self, kind: str, aps: np.ndarray) -> list[np.ndarray]:
        power = antenna_power(self.radio, kind, self.radio.drop.covariance[aps])
        existing = [row[: self.antennas[ap]] for ap, row in zip(aps, power)]
        return [np.sqrt(np.concatenate(existing))[:, None]]


class CentralDetection(PilotsToTheCpu):
    """The protocol of Level 4: APs send raw pilots and data, and the CPU combines the data.

    See Eqs. (8) to (13).
    """

    def send(self, ap: ApView) -> Payload:
        return RawSamples(ap.samples()[: self.antennas[ap.index]])

    def finish(self, cpu: CpuView, received: dict[int, Payload]) -> None:
        processor = self.processors[cpu.index]
        combining = processor.combine(received)
        samples = {ap: payload.arrays[0] for ap, payload in received.items()}
        width = next(iter(samples.values())).shape[1]
        x = combining.estimates(processor.stack(samples, width))
        gain, variance = combining.gain.T, combining.variance.T
        clipping_noise = self._clipping_noise(processor, received)
        if clipping_noise is not None:
            combined_noise = [abs(rows) ** 2 @ clipping_noise for rows in combining.rows]
            variance = variance + np.array(combined_noise).T
        if combining.cross is None:
            cpu.decode(x, gain, variance)
        else:
            order = processor.sic_order[: len(cpu.ues)]
            _decode_successively(cpu, order, x, cross=combining.cross, gain=gain, variance=variance)

    def _clipping_noise(
        self, processor: PilotProcessor, data: dict[int, Payload]
    ) -> np.ndarray | None:
        """Return the noise variance, (L N,), that clipping by codecs has added at each antenna.

        The result is None if no such noise is reported. A clipped pilot counts too, since it
        spoils the channel estimates of all K UEs.
        """
        noise_by_tile = [
            {
                ap: part.clipping_noise
                for ap, part in tile.items()
                if part.clipping_noise is not None
            }
            for tile in [data, *processor.pilots()]
        ]
        if not any(noise_by_tile):
            return None
        on_data, *on_pilots = (processor.stack(noise, 1, float)[:, 0] for noise in noise_by_tile)
        return on_data + np.mean(on_pilots, axis=0) * self.radio.drop.ues / self.radio.tau_p


def _decode_successively(
    cpu: CpuView,
    order: np.ndarray,
    x: np.ndarray,
    cross: np.ndarray,
    gain: np.ndarray,
    variance: np.ndarray,
) -> None:
    """Decode the UEs one by one in `order`, with successive interference cancellation (SIC).

    `x` holds the combiners' outputs. `cross[p, k, i]` is UE i's estimated channel as seen through
    UE k's combiner in block p, and so says how much of a decoded UE's symbols to subtract.
    """
    decoded = np.zeros(x.shape, complex)
    decoded_by_block = by_block(decoded, len(cross))  # This is a view, so it fills up too.
    for ue in order[:, None]:
        cleaned = x[ue] - (cross[:, ue] @ decoded_by_block).reshape(1, -1)
        decoded[ue] = cpu.decode(cleaned, gain[ue], variance[ue], ue)
