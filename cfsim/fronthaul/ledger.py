"""The record of every message on every link. All traffic figures are sums over it."""

import math
import struct
from collections import Counter, defaultdict
from collections.abc import Callable

import numpy as np

from cfsim.fronthaul.clipping import Clipping
from cfsim.fronthaul.link import Direction
from cfsim.fronthaul.needs import Needs

KINDS = ("pilot", "data", "estimate", "statistics", "weights", "symbols")
PILOT, DATA, ESTIMATE, STATISTICS, WEIGHTS, SYMBOLS = range(6)
STATUSES = ("delivered", "late", "lost", "dropped", "outage", "expired")
DELIVERED, LATE, LOST, DROPPED, OUTAGE, EXPIRED = range(6)
SETUP_BLOCK, NEVER, NO_SYMBOL = -1, math.nan, math.nan

FIELDS = (
    "link", "block", "kind", "scalars", "bits", "t_queued_s", "t_sent_s", "t_arrived_s",
    "symbol", "status",
)  # fmt: skip
COUNTS = ("messages", "scalars", "bits", "lost", "dropped", "late", "expired")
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
        # By link and kind: messages that left APs out to meet a deadline, and what was clipped.
        self.trimmed: Counter[tuple[int, int]] = Counter()
        self.clipping: defaultdict[tuple[int, int], Clipping] = defaultdict(Clipping)
        self.needs = Needs()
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
        weights += [status >= LOST, status == DROPPED, status == LATE, status == EXPIRED]
        grown = size - len(self.max_wait_s)
        self.counts = np.pad(self.counts, ((0, 0), (0, grown)))
        self.counts += [np.bincount(key, weight, size) for weight in weights]
        self.max_wait_s = np.pad(self.max_wait_s, (0, grown))
        np.maximum.at(
            self.max_wait_s, key, np.nan_to_num(column["t_sent_s"] - column["t_queued_s"])
        )
        self.needs.count(column["block"], column["link"], column["kind"], column["bits"])
        if self.tracer is not None and len(table):
            table[:, 5:8] += self.offset_s
            self.tracer(self.directions, table)

    def totals(self, block_s: float) -> list[Totals]:
        """One row for each direction and kind that was offered anything, or should have been."""
        self.flush()
        rows, needed = [], self.needs.most()
        for key in range(len(self.max_wait_s)):
            flow = link, kind = divmod(key, len(KINDS))
            if not self.counts[0, key] and not needed.get(flow):
                continue
            way = self.directions[link]
            row: Totals = {"src": way.src, "dst": way.dst, "kind": KINDS[kind]}
            for name, count in zip(COUNTS, self.counts[:, key].tolist()):
                row[name] = count if name == "scalars" else int(count)
            row["trimmed"], row["max_wait_s"] = self.trimmed[flow], float(self.max_wait_s[key])
            row["needed_bps"] = needed.get(flow, 0) / block_s
            row["clipped"] = self.clipping[flow].samples
            row["clip_share"] = self.clipping[flow].share
            rows.append({**row, "rate_bps": way.link.rate_bps, "length_m": way.length_m})
        return rows
