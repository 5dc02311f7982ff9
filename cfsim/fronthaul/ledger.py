"""The record of every message on every link. All traffic figures are sums over it."""

import math
import struct
from collections import Counter, defaultdict
from collections.abc import Callable

import numpy as np

from cfsim.fronthaul.hop import Hop
from cfsim.fronthaul.needs import Needs, Traffic
from cfsim.fronthaul.payload import Clipping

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

Tracer = Callable[[list[Hop], np.ndarray], None]
Totals = dict[str, str | float | None]


class Ledger:
    """Links add a packed ROW to `rows`. `tracer`, if any, gets them in batches, as tables."""

    def __init__(self, tracer: Tracer | None) -> None:
        self.rows = bytearray()
        self.tracer = tracer
        self.hops: list[Hop] = []
        self._index: dict[tuple[str, str], int] = {}
        self.counts = np.zeros((len(COUNTS), 0))
        self.max_wait_s = np.zeros(0)
        # By link and kind: messages that left APs out to meet a deadline, and what was clipped.
        self.trimmed: Counter[Traffic] = Counter()
        self.clipping: defaultdict[Traffic, Clipping] = defaultdict(Clipping)
        self.needs = Needs()
        self.offset_s, self.first_block = 0.0, SETUP_BLOCK

    def register(self, hop: Hop) -> int:
        key = hop.src, hop.dst
        if key not in self._index:
            self._index[key] = len(self.hops)
            self.hops.append(hop)
        return self._index[key]

    def add_clipping(self, link: int, kind: int, clipping: Clipping) -> None:
        self.clipping[link, kind] = self.clipping[link, kind].plus(clipping)

    def start_blocks_at(self, setup_s: float) -> None:
        """Block 0 starts at 0 on the network's clock, and after the set-up in the trace.

        The pilots from before it, which a first precoder needs under TDD, are not counted.
        """
        self.flush()
        self.offset_s, self.first_block = setup_s, 0

    def flush_if_full(self) -> None:
        if len(self.rows) >= FLUSH_ROWS * ROW.size:
            self.flush()

    def flush(self) -> None:
        table = np.frombuffer(self.rows.copy()).reshape(-1, len(FIELDS))
        self.rows.clear()
        table = table[table[:, FIELDS.index("block")] >= self.first_block]
        column = dict(zip(FIELDS, table.T))
        status, size = column["status"], len(self.hops) * len(KINDS)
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
            self.tracer(self.hops, table)

    def totals(self, block_s: float) -> list[Totals]:
        """One row for each hop and kind that was offered anything, or should have been."""
        self.flush()
        rows, needed, offered = [], self.needs.most(), self.needs.most_offered()
        for key in range(len(self.max_wait_s)):
            traffic = link, kind = divmod(key, len(KINDS))
            if not self.counts[0, key] and not needed.get(traffic):
                continue
            hop = self.hops[link]
            row: Totals = {"src": hop.src, "dst": hop.dst, "kind": KINDS[kind]}
            for name, count in zip(COUNTS, self.counts[:, key].tolist()):
                row[name] = count if name == "scalars" else int(count)
            row["trimmed"], row["max_wait_s"] = self.trimmed[traffic], float(self.max_wait_s[key])
            row["needed_mean_bps"] = needed_bps = needed.get(traffic, 0) / block_s
            row["needed_bps"] = needed_bps / self.needs.shares.get(kind, 1.0)
            row["peak_utilisation"] = offered[link] * hop.bit_s / block_s
            row["clipped"] = self.clipping[traffic].samples
            row["clip_share"] = self.clipping[traffic].share
            rows.append({**row, "rate_bps": hop.link.rate_bps, "length_m": hop.length_m})
        return rows
