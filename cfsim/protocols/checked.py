"""A user's own protocol, wrapped so that each fault in it gets a message that names it."""

import copy
from collections import defaultdict
from dataclasses import dataclass, field
from typing import Any

import numpy as np

from cfsim.detection.training import Training
from cfsim.errors import InputError, call_plugin, name_of
from cfsim.fronthaul.payload import Payload
from cfsim.fronthaul.tile import Role, Tile
from cfsim.protocols.protocol import Protocol
from cfsim.protocols.scheme import Scheme, Shape, streams_of
from cfsim.protocols.views import ApView, CpuView
from cfsim.settings import as_array


@dataclass(frozen=True, eq=False)
class PluginScheme(Scheme):
    """It cannot say how large its messages are, so they are sized from one block's payloads."""

    given: Protocol = field(kw_only=True)
    has_bound, has_plugin, whole_blocks = False, True, True

    @property
    def kinds(self) -> dict[Role, str]:
        data: dict[Role, str] = {"uplink": self.given.kind}
        return data if self.given.send_pilots is None else {"pilots": "pilot", **data}

    @property
    def merges(self) -> bool:
        return self.given.merge is not None

    @property
    def relays(self) -> bool:
        return relays(self.given)

    def shape(self, tile: Tile, antennas: int, ues: int, all_ues: int, qam_bits: int) -> Shape:
        """Only a guess, for an estimate of a run's cost."""
        return Shape(streams_of(max(antennas, ues), tile))

    @property
    def one_cpu(self) -> bool:
        return self.given.one_cpu

    def protocol(self, training: Training, serves: np.ndarray) -> "Checked":
        return Checked(self.given)


def relays(protocol: Protocol) -> bool:
    """One that defines `send` may be older than `relay`, and mean something else by that name."""
    return protocol.relay is not None and type(protocol).send is Protocol.send


class Checked(Protocol):
    def __init__(self, protocol: Protocol) -> None:
        self.inner, self.name = copy.deepcopy(protocol), name_of(protocol)
        self.last_sent: dict[Role, dict[int, Payload]] = defaultdict(dict)  # by AP
        if protocol.merge is not None:
            self.merge = lambda a, b: self._payload("merge", self._call("merge", a, b))
        if relays(protocol):
            self.relay = lambda ap, incoming: self._sent("uplink", "relay", ap, incoming)
        if protocol.send_pilots is not None:
            self.send_pilots = lambda ap: self._sent("pilots", "send_pilots", ap)

    def statistics(self, ap: ApView) -> Payload | None:
        return self._from_ap("statistics", ap)

    def prepare(self, cpu: CpuView, statistics: dict[int, Payload]) -> dict[int, Payload] | None:
        weights = self._call("prepare", cpu, statistics)
        if weights is None:
            return None
        serving = set(np.flatnonzero(cpu.serves.any(axis=1)).tolist())
        if not isinstance(weights, dict) or not serving.issuperset(weights):
            raise InputError(f"{self.name}.prepare must return a dict whose keys are the CPU's APs")
        return {int(ap): self._payload("prepare", own) for ap, own in weights.items()}

    def send(self, ap: ApView) -> Payload | None:
        return self._sent("uplink", "send", ap)

    def finish(self, cpu: CpuView, received: Payload | dict[int, Payload]) -> None:
        if self._call("finish", cpu, received) is not None:
            raise InputError(f"{self.name}.finish must call cpu.decode, and return nothing")

    def rms(self, kind: str, aps: np.ndarray) -> list[np.ndarray] | None:
        columns = self._call("rms", kind, aps)
        if columns is None:
            return None
        return [as_array(f"each result of {self.name}.rms", rms, (None, 1)) for rms in columns]

    def _call(self, method: str, *args: object) -> Any:
        return call_plugin("protocol method", getattr(self.inner, method), *args)

    def _from_ap(self, method: str, ap: ApView, *more: object) -> Payload | None:
        self.ues = len(ap.power_mw)
        payload = self._call(method, ap, *more)
        return None if payload is None else self._payload(method, payload)

    def _sent(self, role: Role, method: str, ap: ApView, *more: object) -> Payload | None:
        payload = self._from_ap(method, ap, *more)
        if payload is not None:
            self.last_sent[role][ap.index] = payload
        return payload

    def _payload(self, method: str, payload: object) -> Payload:
        what = f"the result of {self.name}.{method}"
        if not isinstance(payload, Payload) or not len(payload):
            raise InputError(f"{what} must be a Payload of arrays, but is {type(payload).__name__}")
        # Copies, since the arrays may be views of samples that other receivers share.
        arrays = [
            np.array(as_array(what, a, None, complex if np.iscomplexobj(a) else float), ndmin=1)
            for a in payload.arrays
        ]
        if any(array.size == 0 for array in arrays):
            raise InputError(f"{what} holds an empty array: return None to send nothing")
        ues = payload.ues
        if ues is not None:
            ues = as_array(f"the ues of {what}", ues, (len(arrays[0]),), int)
            in_order = ues[0] >= 0 and ues[-1] < self.ues and (np.diff(ues) > 0).all()
            if not in_order or any(len(array) != len(ues) for array in arrays):
                raise InputError(f"{what} must have one row for each of its ues, in rising order")
        return Payload(*arrays, ues=ues, noise=payload.noise)
