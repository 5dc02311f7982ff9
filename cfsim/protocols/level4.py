"""Level 4: the APs pass on their raw samples, and a CPU does all the work."""

from dataclasses import dataclass

import numpy as np

from cfsim.detection.algebra import pack_hermitian, unpack_hermitian
from cfsim.detection.bounds import Scheme, Toolkit
from cfsim.detection.central import CentralCombiner, CentralCombining
from cfsim.detection.estimation import Estimator
from cfsim.detection.partial import PartialCombiner
from cfsim.fronthaul.payload import Payload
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
        self.centres: dict[int, Centre] = {}

    def statistics(self, ap: ApView) -> Payload:
        return Payload(pack_hermitian(ap.R))

    def prepare(self, cpu: CpuView, statistics: dict[int, Payload]) -> None:
        aps = sorted(statistics)
        R = unpack_hermitian(np.stack([statistics[ap][0] for ap in aps]))
        pilot_noise, data_noise = (
            1 + cpu.codec_noise(kind)[aps, None] * self._antenna_power(kind, R)
            for kind in ("pilot", "data")
        )
        estimator = Estimator(self.uplink, R, self.toolkit.estimator_kind, pilot_noise, data_noise)
        combiner: CentralCombiner | PartialCombiner
        if self.clustered:
            combiner = PartialCombiner(estimator, cpu.serves[aps], self.toolkit.neighbours)
        else:
            # UEs of other CPUs come last, as this one cannot cancel them.
            order = self.toolkit.sic_order
            order = order[np.argsort(~np.isin(order, cpu.ues), kind="stable")]
            combiner = CentralCombiner(estimator, self.combiner, order)
        self.centres[cpu.index] = Centre(aps, estimator, combiner)

    def send_pilots(self, ap: ApView) -> Payload:
        return Payload(ap.pilots)

    def send(self, ap: ApView) -> Payload:
        return Payload(ap.y)

    def finish(self, cpu: CpuView, received: dict[int, Payload]) -> None:
        centre, uplink = self.centres[cpu.index], self.uplink
        # An AP whose pilots or data are missing is all zeros, which takes it out of every combiner.
        silent = Payload(np.zeros((uplink.drop.antennas, uplink.tau_p), np.complex64))
        pilots = [(cpu.pilots.get(ap, silent) if ap in received else silent) for ap in centre.aps]
        silent = Payload(np.zeros((uplink.drop.antennas, uplink.tau_d), np.complex64))
        y = np.concatenate([received.get(ap, silent).arrays[0] for ap in centre.aps])
        z = despread(np.concatenate([own.arrays[0] for own in pilots]))
        combining = centre.combiner(*centre.estimator(z.reshape(len(centre.aps), -1, uplink.tau_p)))
        x = combining.rows.astype(np.complex64) @ y
        if isinstance(centre.combiner, CentralCombiner) and self.combiner == "sic":
            _cancel_in_turn(
                cpu, centre.combiner.order[: len(cpu.ues)], x.astype(complex), combining
            )
        else:
            cpu.decode(x, combining.gain, combining.variance)

    def rms(self, kind: str, aps: np.ndarray) -> list[np.ndarray]:
        return [np.sqrt(self._antenna_power(kind, self.uplink.drop.R[aps])).reshape(-1, 1)]

    def _antenna_power(self, kind: str, R: np.ndarray) -> np.ndarray:
        power = self.uplink.pilot_power_mw if kind == "pilot" else self.uplink.power_mw
        return np.einsum("k,lkaa->la", power, R).real + 1


def _cancel_in_turn(
    cpu: CpuView, order: np.ndarray, x: np.ndarray, combining: CentralCombining
) -> None:
    """Subtract h_hat_i s_i for each decoded UE i, as seen through the next UE's combiner."""
    assert combining.cross is not None
    decoded = np.zeros_like(x)
    for ue in order[:, None]:
        cleaned = x[ue] - combining.cross[ue] @ decoded
        decoded[ue] = cpu.decode(cleaned, combining.gain[ue], combining.variance[ue], ue)
