"""Level 4: the APs pass on their raw samples, and a CPU does all the work."""

from dataclasses import replace

import numpy as np

from cfsim.detection.bounds import Scheme, Toolkit
from cfsim.detection.central import CentralCombiner, CentralCombining
from cfsim.fronthaul.payload import Payload
from cfsim.protocols.centre import Centre, antenna_power, report
from cfsim.protocols.protocol import Protocol
from cfsim.protocols.views import ApView, CpuView


class Level4(Protocol):
    """APs send their samples. A CPU estimates the channels and combines: Eqs. (8) to (13)."""

    kind = "data"

    def __init__(self, scheme: Scheme, toolkit: Toolkit) -> None:
        self.combiner, self.toolkit, self.uplink = scheme.combiner, toolkit, toolkit.uplink
        self.clustered, self.one_cpu = scheme.combiner == "pmmse", scheme.combiner == "sic"
        self.antennas: list[int] = self.uplink.drop.ap_antennas.tolist()
        self.centres: dict[int, Centre] = {}

    def statistics(self, ap: ApView) -> Payload:
        return report(ap, self.toolkit)

    def prepare(self, cpu: CpuView, statistics: dict[int, Payload]) -> None:
        self.centres[cpu.index] = Centre(cpu, statistics, self.toolkit, self.combiner)

    def send_pilots(self, ap: ApView) -> Payload:
        return Payload(ap.pilots[: self.antennas[ap.index]])

    def send(self, ap: ApView) -> Payload:
        return Payload(ap.y[: self.antennas[ap.index]])

    def finish(self, cpu: CpuView, received: dict[int, Payload]) -> None:
        centre = self.centres[cpu.index]
        pilots = {ap: own for ap, own in cpu.pilots.items() if ap in received}
        combiner, combining = centre.combine(pilots, received)
        y = centre.stacked({ap: own.arrays[0] for ap, own in received.items()}, self.uplink.tau_d)
        x = combining.rows.astype(np.complex64) @ y
        combining = self._doubted(centre, combining, pilots, received)
        if isinstance(combiner, CentralCombiner) and self.combiner == "sic":
            _cancel_in_turn(cpu, combiner.order[: len(cpu.ues)], x.astype(complex), combining)
        else:
            cpu.decode(x, combining.gain, combining.variance)

    def _doubted(
        self, centre: Centre, combining: CentralCombining, *parts: dict[int, Payload]
    ) -> CentralCombining:
        """Believe less in a block with clipped samples. A clipped pilot spoils all K estimates."""
        doubts = [{ap: p.doubt for ap, p in part.items() if p.doubt is not None} for part in parts]
        if not any(doubts):
            return combining
        on_pilots, on_data = (centre.stacked(doubt, 1, float)[:, 0] for doubt in doubts)
        noise = on_data + on_pilots * self.uplink.drop.ues / self.uplink.tau_p
        return replace(combining, variance=combining.variance + abs(combining.rows) ** 2 @ noise)

    def rms(self, kind: str, aps: np.ndarray) -> list[np.ndarray]:
        power = antenna_power(self.uplink, kind, self.uplink.drop.covariance[aps])
        own = [row[: self.antennas[ap]] for ap, row in zip(aps, power)]
        return [np.sqrt(np.concatenate(own))[:, None]]


def _cancel_in_turn(
    cpu: CpuView, order: np.ndarray, x: np.ndarray, combining: CentralCombining
) -> None:
    """Subtract h_hat_i s_i for each decoded UE i, as seen through the next UE's combiner."""
    assert combining.cross is not None
    decoded = np.zeros_like(x)
    for ue in order[:, None]:
        cleaned = x[ue] - combining.cross[ue] @ decoded
        decoded[ue] = cpu.decode(cleaned, combining.gain[ue], combining.variance[ue], ue)
