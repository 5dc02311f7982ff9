"""Level 4, where the combining is central: from raw samples, or refined along the way."""

from dataclasses import dataclass
from functools import partial

import numpy as np

from cfsim.detection import sequential
from cfsim.detection.algebra import herm, pack_hermitian, unpack_hermitian, whitener
from cfsim.detection.bounds import Scheme, Toolkit
from cfsim.detection.central import CentralCombiner, CentralCombining
from cfsim.detection.estimation import Estimator
from cfsim.detection.partial import PartialCombiner
from cfsim.fronthaul.message import Payload
from cfsim.network.protocol import Protocol
from cfsim.network.views import ApView, CpuView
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
        return Payload(ap.y.copy())  # so that a long queue does not keep every AP's samples alive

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


class Sequential(Protocol):
    """Each node refines a K x K matrix and a K x tau_d estimate. See detection.sequential."""

    def __init__(self, toolkit: Toolkit) -> None:
        estimator, power = toolkit.estimator, toolkit.uplink.power_mw
        self.whitener = whitener(estimator.E)
        inverse = herm(self.whitener) @ self.whitener
        self.snr = power * np.einsum("lab,lkba->lk", inverse, estimator.R - estimator.C).real.clip(
            0
        )
        # With the strongest UE first, no row of the summary holds a stronger UE than its own.
        self.order = np.argsort(-self.snr.sum(axis=0), kind="stable")
        self.power, self.K = power[self.order], len(power)

    def send(self, ap: ApView) -> Payload:
        # The APs are the same in every network, so the first to ask does the work.
        shared, key = ap._heard.shared, (Sequential, ap.index)
        if key not in shared:
            shared[key] = self._summary(ap.index, ap.h_hat, ap.y).arrays
        return Payload(*shared[key])

    def postpone(self, ap: ApView) -> partial[Payload]:
        return partial(self._summary, ap.index, ap.h_hat.copy(), ap.y.copy())

    def _summary(self, ap: int, h_hat: np.ndarray, y: np.ndarray) -> Payload:
        T = self.whitener[ap]
        W = T @ (h_hat[:, self.order] * np.sqrt(self.power))
        U, b = sequential.summarise(W, T.astype(np.complex64) @ y)
        return Payload(sequential.pack(U), b)

    def merge(self, a: Payload, b: Payload) -> Payload:
        (U1, b1), (U2, b2) = self._open(a), self._open(b)
        U, estimate = sequential.summarise(np.concatenate([U1, U2]), np.concatenate([b1, b2]))
        return Payload(sequential.pack(U), estimate)

    def finish(self, cpu: CpuView, received: Payload) -> None:
        x, gain, variance = sequential.detect(*self._open(received), self.power)
        back = np.argsort(self.order)
        cpu.decode(x[back], gain[back], variance[back])

    def _open(self, payload: Payload) -> tuple[np.ndarray, np.ndarray]:
        U, b, encoder = sequential.unpack(payload[0]), payload[1], payload.encoder
        if encoder is None:
            return U, b
        return sequential.rewhiten(U, b, *payload.noise, encoder.fixed_share, encoder.floating)

    def rms(self, kind: str, aps: np.ndarray) -> list[np.ndarray]:
        snr, index = self.snr[aps].sum(axis=0)[self.order], np.arange(self.K)
        columns = np.sqrt(snr[np.maximum(index, index[:, None])]).reshape(1, -1)
        return [columns, np.sqrt(1 + np.cumsum(snr[::-1])[::-1])[:, None]]
