"""A wrapper that checks a user's protocol, so that each mistake gets an error that names it."""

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
    """The scheme of a receiver that is defined by a user's `Protocol`.

    A user's protocol does not declare the size of its messages, so the network measures that from
    the payloads of one block.
    """

    given: Protocol = field(kw_only=True)
    has_bound = False
    has_plugin = True
    whole_blocks = True

    @property
    def kinds(self) -> dict[Role, str]:
        if self.given.send_pilots is None:
            return {"uplink": self.given.kind}
        return {"pilots": "pilot", "uplink": self.given.kind}

    @property
    def merges(self) -> bool:
        return self.given.merge is not None

    @property
    def relays(self) -> bool:
        return relays(self.given)

    def shape(self, tile: Tile, antennas: int, ues: int, all_ues: int, qam_bits: int) -> Shape:
        """Guess the size of an AP's payload. The guess serves only to estimate a run's cost."""
        return Shape(streams_of(max(antennas, ues), tile))

    @property
    def one_cpu(self) -> bool:
        return self.given.one_cpu

    def protocol(self, training: Training, serves: np.ndarray) -> "CheckedProtocol":
        return CheckedProtocol(self.given)


def relays(protocol: Protocol) -> bool:
    """Return whether a user's protocol works by relaying: it defines `relay`, but not `send`.

    A protocol that defines `send` may date from before cfsim had `relay`, and may use that name
    for something else.
    """
    return protocol.relay is not None and type(protocol).send is Protocol.send


class CheckedProtocol(Protocol):
    """A wrapper that runs a copy of a user's protocol, and validates all that its methods return.

    `last_sent` holds each AP's latest payload, from which the network learns the message sizes.
    """

    def __init__(self, protocol: Protocol) -> None:
        self.inner = copy.deepcopy(protocol)
        self.name = name_of(protocol)
        self.last_sent: dict[Role, dict[int, Payload]] = defaultdict(dict)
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
        return {int(ap): self._payload("prepare", payload) for ap, payload in weights.items()}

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
        """Call one of the user's methods that run at an AP, and validate any payload it returns."""
        self.ues = len(ap.power_mw)
        payload = self._call(method, ap, *more)
        return None if payload is None else self._payload(method, payload)

    def _sent(self, role: Role, method: str, ap: ApView, *more: object) -> Payload | None:
        """Call one of the user's methods that send, and record the payload in `last_sent`."""
        payload = self._from_ap(method, ap, *more)
        if payload is not None:
            self.last_sent[role][ap.index] = payload
        return payload

    def _payload(self, method: str, payload: object) -> Payload:
        """Return a validated copy of what the user's `method` returned, or raise `InputError`."""
        what = f"the result of {self.name}.{method}"
        if not isinstance(payload, Payload) or not len(payload):
            raise InputError(f"{what} must be a Payload of arrays, but is {type(payload).__name__}")
        arrays = []
        for array in payload.arrays:
            dtype = complex if np.iscomplexobj(array) else float
            # This makes a copy, since the array may be a view of samples that other receivers use.
            arrays.append(np.array(as_array(what, array, None, dtype), ndmin=1))
        if any(array.size == 0 for array in arrays):
            raise InputError(f"{what} holds an empty array: return None to send nothing")
        ues = payload.ues
        if ues is not None:
            ues = as_array(f"the ues of {what}", ues, (len(arrays[0]),), int)
            in_order = ues[0] >= 0 and ues[-1] < self.ues and (np.diff(ues) > 0).all()
            if not in_order or any(len(array) != len(ues) for array in arrays):
                raise InputError(f"{what} must have one row for each of its ues, in rising order")
        return Payload(*arrays, ues=ues, noise=payload.noise)
