"""Level 4: the APs pass on their raw samples, and a CPU does all the work."""

from dataclasses import dataclass, replace

import numpy as np

from cfsim.detection.algebra import pack_hermitian, unpack_hermitian
from cfsim.detection.bounds import Scheme, Toolkit
from cfsim.detection.central import CentralCombiner, CentralCombining
from cfsim.detection.estimation import Estimator
from cfsim.detection.partial import PartialCombiner
from cfsim.fronthaul.payload import Payload
from cfsim.fronthaul.routes import Down
from cfsim.protocols.protocol import Protocol
from cfsim.protocols.views import ApView, CpuView
from cfsim.radio.channel import despread


@dataclass
class Centre:
    """What a CPU made of the set-up. Its arrays have a row for each of `aps`."""

    aps: list[int]
    estimator: Estimator
    combiner: CentralCombiner | PartialCombiner


class Level4(Protocol):
    """APs send their samples. A CPU estimates the channels and combines: Eqs. (8) to (13)."""

    kind = "data"

    def __init__(self, scheme: Scheme, toolkit: Toolkit) -> None:
        self.combiner, self.toolkit, self.uplink = scheme.combiner, toolkit, toolkit.uplink
        self.clustered, self.one_cpu = scheme.combiner == "pmmse", scheme.combiner == "sic"
        self.reports: dict[int, tuple[list[int], np.ndarray]] = {}  # each CPU's APs, and their R
        self.centres: dict[int, tuple[Down, Centre]] = {}  # for the routes of its last block

    def statistics(self, ap: ApView) -> Payload:
        return Payload(pack_hermitian(ap.R))

    def prepare(self, cpu: CpuView, statistics: dict[int, Payload]) -> None:
        aps = sorted(statistics)
        self.reports[cpu.index] = aps, unpack_hermitian(np.stack([statistics[ap][0] for ap in aps]))

    def _usual_centre(self, cpu: CpuView) -> Centre:
        """New routes may lead through other codecs, with other noise."""
        if cpu.index not in self.centres or self.centres[cpu.index][0] != cpu.down:
            aps, R = self.reports[cpu.index]
            pilot_noise, data_noise = (
                1 + cpu.codec_noise(kind)[aps, None] * self._antenna_power(kind, R)
                for kind in ("pilot", "data")
            )
            self.centres[cpu.index] = cpu.down, self._centre(cpu, aps, R, pilot_noise, data_noise)
        return self.centres[cpu.index][1]

    def _centre(
        self,
        cpu: CpuView,
        aps: list[int],
        R: np.ndarray,
        pilot_noise: np.ndarray,
        data_noise: np.ndarray,
    ) -> Centre:
        estimator = Estimator(self.uplink, R, self.toolkit.estimator_kind, pilot_noise, data_noise)
        if self.clustered:
            partial = PartialCombiner(estimator, cpu.serves[aps], self.toolkit.neighbours)
            return Centre(aps, estimator, partial)
        # UEs of other CPUs come last, as this one cannot cancel them.
        order = self.toolkit.sic_order
        order = order[np.argsort(~np.isin(order, cpu.ues), kind="stable")]
        return Centre(aps, estimator, CentralCombiner(estimator, self.combiner, order))

    def send_pilots(self, ap: ApView) -> Payload:
        return Payload(ap.pilots)

    def send(self, ap: ApView) -> Payload:
        return Payload(ap.y)

    def finish(self, cpu: CpuView, received: dict[int, Payload]) -> None:
        centre, uplink = self._usual_centre(cpu), self.uplink
        # An AP whose pilots or data are missing is all zeros, which takes it out of every combiner.
        silent = Payload(np.zeros((uplink.drop.antennas, uplink.tau_p), np.complex64))
        pilots = [(cpu.pilots.get(ap, silent) if ap in received else silent) for ap in centre.aps]
        silent = Payload(np.zeros((uplink.drop.antennas, uplink.tau_d), np.complex64))
        data = [received.get(ap, silent) for ap in centre.aps]
        y = np.concatenate([own.arrays[0] for own in data])
        z = despread(np.concatenate([own.arrays[0] for own in pilots]))
        if cpu.agc:  # each message tells its own scales, and so this very block's codec noise
            noises = (1 + self._noise([_added(own) for own in part]) for part in (pilots, data))
            centre = self._centre(cpu, centre.aps, centre.estimator.R, *noises)
        combining = centre.combiner(*centre.estimator(z.reshape(len(centre.aps), -1, uplink.tau_p)))
        x = combining.rows.astype(np.complex64) @ y
        if any(own.doubt is not None for own in pilots + data):
            combining = self._doubted(combining, pilots, data)
        if isinstance(centre.combiner, CentralCombiner) and self.combiner == "sic":
            _cancel_in_turn(
                cpu, centre.combiner.order[: len(cpu.ues)], x.astype(complex), combining
            )
        else:
            cpu.decode(x, combining.gain, combining.variance)

    def _doubted(
        self, combining: CentralCombining, pilots: list[Payload], data: list[Payload]
    ) -> CentralCombining:
        """Believe less in a block with clipped samples. A clipped pilot spoils all K estimates."""
        on_pilots, on_data = (self._noise([own.doubt for own in part]) for part in (pilots, data))
        noise = on_data + on_pilots * self.uplink.drop.ues / self.uplink.tau_p
        added = abs(combining.rows) ** 2 @ noise.ravel()
        return replace(combining, variance=combining.variance + added)

    def _noise(self, columns: list[np.ndarray | None]) -> np.ndarray:
        """(L, N), from a column for each AP that has any."""
        none = np.zeros(self.uplink.drop.antennas)
        return np.array([none if column is None else column[:, 0] for column in columns])

    def rms(self, kind: str, aps: np.ndarray) -> list[np.ndarray]:
        return [np.sqrt(self._antenna_power(kind, self.uplink.drop.R[aps])).reshape(-1, 1)]

    def _antenna_power(self, kind: str, R: np.ndarray) -> np.ndarray:
        power = self.uplink.pilot_power_mw if kind == "pilot" else self.uplink.power_mw
        return np.einsum("k,lkaa->la", power, R).real + 1


def _added(payload: Payload) -> np.ndarray | None:
    return None if payload.noise is None else payload.noise[0]


def _cancel_in_turn(
    cpu: CpuView, order: np.ndarray, x: np.ndarray, combining: CentralCombining
) -> None:
    """Subtract h_hat_i s_i for each decoded UE i, as seen through the next UE's combiner."""
    assert combining.cross is not None
    decoded = np.zeros_like(x)
    for ue in order[:, None]:
        cleaned = x[ue] - combining.cross[ue] @ decoded
        decoded[ue] = cpu.decode(cleaned, combining.gain[ue], combining.variance[ue], ue)
