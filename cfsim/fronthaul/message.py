"""What travels on a link."""

from typing import Any

import numpy as np
import simpy

KINDS = ("pilot", "data", "estimate", "statistics", "weights")
PILOT, DATA, ESTIMATE, STATISTICS, WEIGHTS = range(5)
STATUSES = ("delivered", "late", "lost", "dropped", "outage")
DELIVERED, LATE, LOST, DROPPED, OUTAGE = range(5)
SETUP_BLOCK = -1


class Payload:
    """Arrays that a node sends, read back as payload[0], payload[1] and so on.

    Each row is a stream, with a scale of its own in a codec. `ues` says that the rows belong to
    those UEs, so that a CPU is sent only its own. `noise` is None, or for each array the variance
    that codecs have added to its samples.
    """

    __slots__ = ("arrays", "bits", "encoder", "noise", "scalars", "ues")

    def __init__(self, *arrays: np.ndarray, ues: Any = None, noise: Any = None) -> None:
        self.arrays = arrays
        self.ues = ues
        self.noise = noise
        self.scalars = 0.0
        self.bits = 0
        self.encoder: Any = None

    def __getitem__(self, index: int) -> np.ndarray:
        return self.arrays[index]

    def __len__(self) -> int:
        return len(self.arrays)


def lead_bits(content: Any) -> int:
    """A node needs all of a merged payload's other arrays before it can work through the last."""
    if not isinstance(content, Payload) or len(content) == 1:
        return 0
    lead = sum(array.nbytes for array in content.arrays[:-1])
    return content.bits * lead // (lead + content[-1].nbytes)


def cut(payload: Payload, wanted: np.ndarray) -> Payload | None:
    """A copy with only the rows of the `wanted` UEs, in the encoding that it already has."""
    rows = np.ones(1, bool) if payload.ues is None else wanted[payload.ues]
    if not rows.any():
        return None
    if payload.ues is None:
        part = Payload(*(array.copy() for array in payload.arrays), noise=payload.noise)
    else:
        noise = payload.noise and [variance[rows] for variance in payload.noise]
        arrays = (array[rows] for array in payload.arrays)
        part = Payload(*arrays, ues=payload.ues[rows], noise=noise)
    part.encoder = payload.encoder
    kept, total = int(rows.sum()), len(rows)
    part.scalars, part.bits = payload.scalars * kept / total, payload.bits * kept // total
    return part


class Message(simpy.Event):
    """One block's content of one kind: a merged Payload, or a dict of each AP's own.

    `aps` has a bit for each contributor. No content makes it a notice that nothing is coming.
    A link schedules the message itself, as the event of its arrival.
    """

    __slots__ = (
        "_ok", "aps", "bits", "block", "callbacks", "content", "expires_s", "kind", "route", "row",
        "scalars", "tail_s",
    )  # fmt: skip
    row: bytes  # for the ledger, once it has arrived

    def __init__(
        self, kind: int, block: int, content: Any, aps: int, scalars: float, bits: int,
        expires_s: float = np.inf,
    ) -> None:  # fmt: skip
        self.kind = kind
        self.block = block
        self.content = content
        self.aps = aps
        self.scalars = scalars
        self.bits = bits
        self.expires_s = expires_s
        self.tail_s = 0.0  # when pipelined, the time at which its last bit came in
        self.route: Any = None  # on the backhaul, where it goes next from each node
        self._ok = True  # triggered from the start, as a Timeout is


def mask_of(flags: np.ndarray) -> int:
    return int.from_bytes(np.packbits(flags, bitorder="little").tobytes(), "little")


def flags_of(mask: int, count: int) -> np.ndarray:
    packed = np.frombuffer(mask.to_bytes((count + 7) // 8, "little"), np.uint8)
    return np.unpackbits(packed, count=count, bitorder="little").astype(bool)
