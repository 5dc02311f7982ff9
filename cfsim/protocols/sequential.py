"""Level 4 without the raw samples: each node refines a summary. See detection.sequential."""

import numpy as np

from cfsim.detection import sequential
from cfsim.detection.algebra import herm, whitener
from cfsim.detection.bounds import Toolkit
from cfsim.fronthaul.payload import Arrays, Deferred, Payload
from cfsim.protocols.protocol import Protocol
from cfsim.protocols.views import ApView, CpuView


class OwnSummary(Deferred):
    """One AP's summary. While the AP waits for upstream, its N rows take less room than K."""

    __slots__ = ()

    def work_out(self) -> Arrays:
        return sequential.summarise_ap(*self.inputs[0])


class Sequential(Protocol):
    """A payload is a packed K x K triangular matrix U, and the K x tau_d samples b = U s + n."""

    refit = staticmethod(sequential.refit)

    def __init__(self, toolkit: Toolkit) -> None:
        estimator, power = toolkit.estimator, toolkit.uplink.power_mw
        T = whitener(estimator.E)
        explained = np.einsum("lab,lkba->lk", herm(T) @ T, estimator.R - estimator.C)
        self.whiteners = list(np.ascontiguousarray(T, complex))
        self.snr = power * explained.real.clip(0)
        # With the strongest UE first, no row of the summary holds a stronger UE than its own.
        self.order = np.argsort(-self.snr.sum(axis=0), kind="stable")
        self.back = np.argsort(self.order)
        self.power, self.K = power[self.order], len(power)
        self.scalars = self.K * toolkit.uplink.tau_d + self.K**2 / 2

    def send(self, ap: ApView) -> Payload:
        inputs = self.whiteners[ap.index], ap.h_hat.take(self.order, 1), self.power, ap.y
        return OwnSummary([inputs], self.scalars)

    def merge(self, a: Payload, b: Payload) -> Payload:
        return Payload(*sequential.join(*self._open(a), *self._open(b)))

    def finish(self, cpu: CpuView, received: Payload) -> None:
        x, gain, variance = sequential.detect(*self._open(received), self.power)
        cpu.decode(x[self.back], gain[self.back], variance[self.back])

    def _open(self, payload: Payload) -> tuple[np.ndarray, np.ndarray]:
        U, b = sequential.unpack(payload[0]), payload[1]
        return (U, b) if payload.noise is None else sequential.rewhiten(U, b, payload.noise[1])

    def rms(self, kind: str, aps: np.ndarray) -> list[np.ndarray]:
        """Of U alone. The scales of b follow from U: see `refit`."""
        snr, index = self.snr[aps].sum(axis=0)[self.order], np.arange(self.K)
        return [np.sqrt(snr[np.maximum(index, index[:, None])]).reshape(1, -1)]
