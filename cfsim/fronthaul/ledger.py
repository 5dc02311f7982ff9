"""The record of every message on every link. All traffic figures are sums over it."""

import math
import struct
from collections import Counter, defaultdict
from collections.abc import Callable

import numpy as np

from cfsim.fronthaul.clipping import Clipping
from cfsim.fronthaul.link import Direction

KINDS = ("pilot", "data", "estimate", "statistics", "weights")
PILOT, DATA, ESTIMATE, STATISTICS, WEIGHTS = range(5)
STATUSES = ("delivered", "late", "lost", "dropped", "outage")
DELIVERED, LATE, LOST, DROPPED, OUTAGE = range(5)
SETUP_BLOCK, NEVER = -1, math.nan

FIELDS = (
    "link", "block", "kind", "scalars", "bits", "t_queued_s", "t_sent_s", "t_arrived_s", "status",
)  # fmt: skip
COUNTS = ("messages", "scalars", "bits", "lost", "dropped", "late")
FLUSH_ROWS = 20_000
ROW = struct.Struct(f"{len(FIELDS)}d")

Tracer = Callable[[list[Direction], np.ndarray], None]
Totals = dict[str, str | float | None]


class Ledger:
    """Links add a packed ROW to `rows`. `tracer`, if any, gets them in batches, as tables."""

    def __init__(self, tracer: Tracer | None) -> None:
        self.rows = bytearray()
        self.tracer = tracer
        self.directions: list[Direction] = []
        self._index: dict[tuple[str, str], int] = {}
        self.counts = np.zeros((len(COUNTS), 0))
        self.max_wait_s = np.zeros(0)
        # By link and kind: messages from which the sender left out what would have been late.
        self.trimmed: Counter[tuple[int, int]] = Counter()
        self.clipping: defaultdict[tuple[int, int], Clipping] = defaultdict(Clipping)
        self.offset_s = 0.0

    def register(self, direction: Direction) -> int:
        key = direction.src, direction.dst
        if key not in self._index:
            self._index[key] = len(self.directions)
            self.directions.append(direction)
        return self._index[key]

    def add_clipping(self, link: int, kind: int, clipping: Clipping) -> None:
        self.clipping[link, kind] = self.clipping[link, kind].plus(clipping)

    def start_blocks_at(self, setup_s: float) -> None:
        """Block 0 starts at 0 on the network's clock, and after the set-up in the trace."""
        self.flush()
        self.offset_s = setup_s

    def flush_if_full(self) -> None:
        if len(self.rows) >= FLUSH_ROWS * ROW.size:
            self.flush()

    def flush(self) -> None:
        table = np.frombuffer(self.rows.copy()).reshape(-1, len(FIELDS))
        self.rows.clear()
        column = dict(zip(FIELDS, table.T))
        status, size = column["status"], len(self.directions) * len(KINDS)
        key = (column["link"] * len(KINDS) + column["kind"]).astype(int)
        weights: list[np.ndarray | None] = [None, column["scalars"], column["bits"]]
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
            self.tracer(self.directions, table)

    def totals(self) -> list[Totals]:
        """One row for each direction and kind that carried anything."""
        self.flush()
        rows = []
        for key in np.flatnonzero(self.counts[0]):
            way = self.directions[key // len(KINDS)]
            row: Totals = {"src": way.src, "dst": way.dst, "kind": KINDS[key % len(KINDS)]}
            for name, count in zip(COUNTS, self.counts[:, key].tolist()):
                row[name] = count if name == "scalars" else int(count)
            row["trimmed"] = self.trimmed[divmod(int(key), len(KINDS))]
            row["max_wait_s"] = float(self.max_wait_s[key])
            rows.append({**row, "rate_bps": way.link.rate_bps, "length_m": way.length_m})
        return rows
