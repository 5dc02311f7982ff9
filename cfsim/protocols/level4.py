"""Level 4: the APs pass on their raw samples, and a CPU does all the work."""

import numpy as np

from cfsim.detection.bounds import Scheme, Toolkit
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
        combinings = centre.combine(received)
        samples = {ap: own.arrays[0] for ap, own in received.items()}
        y = centre.stacked(samples, next(iter(samples.values())).shape[1])
        by_block = y.reshape(len(y), len(combinings), -1).swapaxes(0, 1)
        x = np.hstack([one.rows @ own for one, own in zip(combinings, by_block)])
        gain = np.array([one.gain for one in combinings]).T
        variance = np.array([one.variance for one in combinings]).T
        if (doubt := self._doubt(centre, received)) is not None:
            variance = variance + np.array([abs(one.rows) ** 2 @ doubt for one in combinings]).T
        if self.combiner == "sic":
            cross = np.array([one.cross for one in combinings])
            _cancel_in_turn(cpu, centre.order[: len(cpu.ues)], x, cross, gain, variance)
        else:
            cpu.decode(x, gain, variance)

    def _doubt(self, centre: Centre, data: dict[int, Payload]) -> np.ndarray | None:
        """Each antenna's noise from clipped samples. A clipped pilot spoils all K estimates."""
        tiles = [data, *centre.pilots()]
        doubts = [{ap: p.doubt for ap, p in tile.items() if p.doubt is not None} for tile in tiles]
        if not any(doubts):
            return None
        on_data, *on_pilots = (centre.stacked(doubt, 1, float)[:, 0] for doubt in doubts)
        return on_data + np.mean(on_pilots, axis=0) * self.uplink.drop.ues / self.uplink.tau_p

    def rms(self, kind: str, aps: np.ndarray) -> list[np.ndarray]:
        power = antenna_power(self.uplink, kind, self.uplink.drop.covariance[aps])
        own = [row[: self.antennas[ap]] for ap, row in zip(aps, power)]
        return [np.sqrt(np.concatenate(own))[:, None]]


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
    by_block = decoded.reshape(len(x), len(cross), -1).swapaxes(0, 1)
    for ue in order[:, None]:
        cleaned = x[ue] - (cross[:, ue] @ by_block).reshape(1, -1)
        decoded[ue] = cpu.decode(cleaned, gain[ue], variance[ue], ue)
