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
SETUP_BLOCK = -1  # The block number that the set-up's messages get.
NEVER = math.nan  # The time at which a message was sent or arrived, if it never did.
NO_SYMBOL = math.nan

FIELDS = (
    "link", "block", "kind", "scalars", "bits", "t_queued_s", "t_sent_s", "t_arrived_s",
    "symbol", "status",
)  # fmt: skip
TIMES = slice(FIELDS.index("t_queued_s"), FIELDS.index("t_arrived_s") + 1)
COUNTS = ("messages", "scalars", "bits", "lost", "dropped", "late", "expired")
FLUSH_ROWS = 20_000
ROW = struct.Struct(f"{len(FIELDS)}d")

Tracer = Callable[[list[Hop], np.ndarray], None]
Totals = dict[str, str | float | None]


class Ledger:
    """The log of one network's messages, and their totals for each link and kind of message.

    For each message, a wire appends the `FIELDS` to `rows`, packed as a `ROW`. The rows are added
    to the totals in batches. A `tracer`, if there is one, gets each batch as a table.
    """

    def __init__(self, tracer: Tracer | None) -> None:
        self.rows = bytearray()
        self.tracer = tracer
        self.hops: list[Hop] = []
        self._index: dict[tuple[str, str], int] = {}
        self.counts = np.zeros((len(COUNTS), 0))
        self.max_wait_s = np.zeros(0)
        # `trimmed` counts the messages that left some APs out in order to meet a deadline.
        self.trimmed: Counter[Traffic] = Counter()
        self.clipping: defaultdict[Traffic, Clipping] = defaultdict(Clipping)
        self.needs = Needs()
        self.offset_s = 0.0
        self.first_block = SETUP_BLOCK

    def register(self, hop: Hop) -> int:
        """Return the number by which the rows refer to a hop, giving it one if it is new."""
        key = hop.src, hop.dst
        if key not in self._index:
            self._index[key] = len(self.hops)
            self.hops.append(hop)
        return self._index[key]

    def add_clipping(self, link: int, kind: int, clipping: Clipping) -> None:
        self.clipping[link, kind] = self.clipping[link, kind].plus(clipping)

    def start_blocks_at(self, setup_s: float) -> None:
        """Mark the end of the set-up, which took `setup_s`, and the start of block 0.

        The network's clock starts again at 0, so `setup_s` is added to later times in the trace.
        Under TDD the first precoder needs pilots from before block 0, and those are not counted.
        """
        self.flush()
        self.offset_s = setup_s
        self.first_block = 0

    def flush_if_full(self) -> None:
        if len(self.rows) >= FLUSH_ROWS * ROW.size:
            self.flush()

    def flush(self) -> None:
        """Add the buffered rows to the totals, pass them to any tracer, and empty the buffer."""
        table = np.frombuffer(self.rows.copy()).reshape(-1, len(FIELDS))
        self.rows.clear()
        table = table[table[:, FIELDS.index("block")] >= self.first_block]
        column = dict(zip(FIELDS, table.T))
        status = column["status"]
        size = len(self.hops) * len(KINDS)
        key = (column["link"] * len(KINDS) + column["kind"]).astype(int)
        weights: dict[str, np.ndarray | None] = {
            "messages": None,
            "scalars": column["scalars"],
            "bits": column["bits"],
            "lost": status >= LOST,  # This counts every message that never arrived.
            "dropped": status == DROPPED,
            "late": status == LATE,
            "expired": status == EXPIRED,
        }
        grown = size - len(self.max_wait_s)
        self.counts = np.pad(self.counts, ((0, 0), (0, grown)))
        self.counts += [np.bincount(key, weights[name], size) for name in COUNTS]
        self.max_wait_s = np.pad(self.max_wait_s, (0, grown))
        np.maximum.at(
            self.max_wait_s, key, np.nan_to_num(column["t_sent_s"] - column["t_queued_s"])
        )
        self.needs.count(column["block"], column["link"], column["kind"], column["bits"])
        if self.tracer is not None and len(table):
            table[:, TIMES] += self.offset_s
            self.tracer(self.hops, table)

    def totals(self, block_s: float) -> list[Totals]:
        """Return the traffic figures, as one row for each hop and kind of message.

        A row exists if the hop was offered such messages, or would have been without losses.
        `block_s` is the time for each coherence block, which turns bits into rates.
        """
        self.flush()
        rows = []
        needed = self.needs.peak_needed()
        offered = self.needs.peak_offered()
        for key in range(len(self.max_wait_s)):
            traffic = link, kind = divmod(key, len(KINDS))
            if not self.counts[0, key] and not needed.get(traffic):
                continue
            hop = self.hops[link]
            row: Totals = {"src": hop.src, "dst": hop.dst, "kind": KINDS[kind]}
            for name, count in zip(COUNTS, self.counts[:, key].tolist()):
                row[name] = count if name == "scalars" else int(count)
            row["trimmed"] = self.trimmed[traffic]
            row["max_wait_s"] = float(self.max_wait_s[key])
            row["needed_mean_bps"] = needed_bps = needed.get(traffic, 0) / block_s
            row["needed_bps"] = needed_bps / self.needs.shares.get(kind, 1.0)
            row["peak_utilisation"] = offered[link] * hop.bit_s / block_s
            row["clipped"] = self.clipping[traffic].samples
            row["clip_share"] = self.clipping[traffic].share
            rows.append({**row, "rate_bps": hop.link.rate_bps, "length_m": hop.length_m})
        return rows
