"""The record of every message on every link. All traffic figures are sums over it."""

import struct
from collections import Counter
from collections.abc import Callable
from dataclasses import dataclass
from typing import Any

import numpy as np

from cfsim.fronthaul.link import Link
from cfsim.fronthaul.message import DROPPED, KINDS, LATE, LOST

FIELDS = (
    "link", "block", "kind", "scalars", "bits", "t_queued_s", "t_sent_s", "t_arrived_s", "status",
)  # fmt: skip
COUNTS = ("messages", "scalars", "bits", "lost", "dropped", "late")
FLUSH_ROWS = 20_000
ROW = struct.Struct(f"{len(FIELDS)}d")


@dataclass(frozen=True)
class Direction:
    """One direction of a cable."""

    src: str
    dst: str
    link: Link
    length_m: float


class Ledger:
    """Links add a packed ROW to `rows`. `tracer`, if any, gets them in batches, as columns."""

    def __init__(self, tracer: Callable[[list[Direction], dict[str, np.ndarray]], None] | None):
        self.rows = bytearray()
        self.tracer = tracer
        self.directions: list[Direction] = []
        self._index: dict[tuple[str, str], int] = {}
        self.counts = np.zeros((len(COUNTS), 0))
        self.max_wait_s = np.zeros(0)
        # By link and kind: messages from which the sender left out what would have been late.
        self.trimmed: Counter[tuple[int, int]] = Counter()
        # Block 0 starts at 0 on the simulation's clock, and after the set-up in the trace.
        self.offset_s = 0.0

    def register(self, direction: Direction) -> int:
        key = direction.src, direction.dst
        if key not in self._index:
            self._index[key] = len(self.directions)
            self.directions.append(direction)
        return self._index[key]

    def flush(self, at_least: int = 0) -> None:
        if len(self.rows) < at_least * ROW.size:
            return
        table = np.frombuffer(self.rows.copy()).reshape(-1, len(FIELDS))
        self.rows.clear()
        column = dict(zip(FIELDS, table.T))
        status, size = column["status"], len(self.directions) * len(KINDS)
        key = (column["link"] * len(KINDS) + column["kind"]).astype(int)
        weights: list[Any] = [None, column["scalars"], column["bits"]]
        weights += [status >= LOST, status == DROPPED, status == LATE]
        grown = size - len(self.max_wait_s)
        self.counts = np.pad(self.counts, ((0, 0), (0, grown)))
        self.counts += [np.bincount(key, weight, size) for weight in weights]
        self.max_wait_s = np.pad(self.max_wait_s, (0, grown))
        np.maximum.at(
            self.max_wait_s, key, np.nan_to_num(column["t_sent_s"] - column["t_queued_s"])
        )
        if self.tracer is not None and len(table):
            table[:, 5:8] += self.offset_s
            self.tracer(self.directions, column)

    def totals(self) -> list[dict[str, Any]]:
        """One row for each direction and kind that carried anything."""
        self.flush()
        rows = []
        for key in np.flatnonzero(self.counts[0]):
            way = self.directions[key // len(KINDS)]
            row: dict[str, Any] = {"src": way.src, "dst": way.dst, "kind": KINDS[key % len(KINDS)]}
            for name, count in zip(COUNTS, self.counts[:, key].tolist()):
                row[name] = count if name == "scalars" else int(count)
            row["trimmed"] = self.trimmed[divmod(int(key), len(KINDS))]
            row["max_wait_s"] = float(self.max_wait_s[key])
            rows.append({**row, "rate_bps": way.link.rate_bps, "length_m": way.length_m})
        return rows
