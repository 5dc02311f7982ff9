"""Collects a network's decisions, block by block, for the meter and the latency figures."""

from array import array
from dataclasses import dataclass, field
from typing import Any

import numpy as np

from cfsim.detection.meter import Meter
from cfsim.errors import InputError
from cfsim.radio.uplink import Uplink
from cfsim.settings import as_array


@dataclass
class OpenBlock:
    sent: np.ndarray
    waiting: int
    decisions: list[tuple] = field(default_factory=list)
    decoded: set[int] = field(default_factory=set)
    latency_s: float = 0.0
    complete: bool = True


class Scorer:
    """A block is metered once each of the `deciders`, CPUs or APs, is done with it.

    `plugin` names a user's protocol, whose decisions are checked.
    """

    def __init__(self, uplink: Uplink, blocks: int, plugin: str | None) -> None:
        self.meter, self.plugin = Meter(uplink.power_mw, uplink.prelog, blocks), plugin
        self.deciders = 0
        self.open: dict[int, OpenBlock] = {}
        self.latencies_s, self.complete = array("d"), 0

    def expect(self, block: int, sent: np.ndarray) -> None:
        self.open[block] = OpenBlock(sent, self.deciders)

    def decode(
        self, block: int, own: np.ndarray, x: Any, gain: Any, variance: Any, ues: Any
    ) -> np.ndarray:
        entry = self.open[block]
        if self.plugin is not None:
            x, gain, variance, ues = self._checked(entry, x, gain, variance, ues)
        if ues is None:
            ues = own
            if len(own) < len(x):
                x, gain, variance = x[own], gain[own], variance[own]
        elif self.plugin is not None:
            mine = np.isin(ues, own)
            x, gain, variance, ues = x[mine], gain[mine], variance[mine], ues[mine]
        if self.plugin is not None:
            if entry.decoded.intersection(ues.tolist()) or len(set(ues.tolist())) < len(ues):
                raise InputError(f"the protocol {self.plugin} decoded a UE twice in one block")
            entry.decoded.update(ues.tolist())
        entry.decisions.append((ues, x, gain, variance))
        return entry.sent[ues]

    def _checked(self, entry: OpenBlock, x: Any, gain: Any, variance: Any, ues: Any) -> tuple:
        where = f"that the protocol {self.plugin} decodes"
        rows, symbols = entry.sent.shape
        if ues is not None:
            ues = as_array(f"the ues {where}", ues, (np.size(ues),), int)
            rows = len(ues)
        # Copies, so that a decision cannot be changed once the symbols are known.
        x = as_array(f"the x {where}", x, (rows, symbols), complex).copy()
        gain = as_array(f"the gain {where}", gain, (rows,), complex).copy()
        variance = as_array(f"the variance {where}", np.real(variance), (rows,)).copy()
        if ((variance <= 0) & (gain != 0) & (self.meter.power[ues] > 0)).any():
            raise InputError(f"the variance {where} must be positive")
        return x, gain, variance, ues

    def done(self, block: int, latency_s: float, complete: bool) -> None:
        entry = self.open[block]
        entry.waiting -= 1
        entry.complete &= complete
        if latency_s > entry.latency_s:
            entry.latency_s = latency_s
        if entry.waiting:
            return
        del self.open[block]
        self.meter.add(block, *_in_order(entry), entry.sent)
        self.latencies_s.append(entry.latency_s)
        self.complete += entry.complete

    def latency(self) -> dict[str, float]:
        latencies = np.frombuffer(self.latencies_s)
        p50, p99, most = np.percentile(latencies, [50, 99, 100]).tolist()
        return {
            "mean_s": min(float(latencies.mean()), most),
            "p50_s": p50,
            "p99_s": p99,
            "max_s": most,
            "complete": self.complete / len(latencies),
        }


def _in_order(entry: OpenBlock) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
    """x, gain and variance for all the UEs. One that nobody decoded has zeros."""
    K = len(entry.sent)
    x, gain, variance = np.zeros_like(entry.sent), np.zeros(K, complex), np.zeros(K)
    if entry.decisions:
        ues, *decided = (np.concatenate(parts) for parts in zip(*entry.decisions))
        x = x.astype(np.result_type(x, decided[0]), copy=False)
        x[ues], gain[ues], variance[ues] = decided
    return x, gain, variance
