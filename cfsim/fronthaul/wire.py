"""A hop while blocks flow: a FIFO that is a `free_at` time, and one event for each message."""

import math
from collections.abc import Callable
from dataclasses import dataclass
from typing import NamedTuple, cast

import simpy
from simpy.events import NORMAL, EventCallbacks

from cfsim.fronthaul.bundle import MERGED
from cfsim.fronthaul.faults import Faults, Intervals, overlaps
from cfsim.fronthaul.hop import Hop
from cfsim.fronthaul.ledger import (
    DELIVERED,
    DROPPED,
    EXPIRED,
    LATE,
    LOST,
    NEVER,
    OUTAGE,
    ROW,
    Ledger,
)
from cfsim.fronthaul.message import WHOLE, Message
from cfsim.fronthaul.packets.framing import FramedMessage, Framing
from cfsim.fronthaul.tile import Tile
from cfsim.fronthaul.timing import just_after, just_before, on_time
from cfsim.seeds import Seeds

LONG_QUEUE_MESSAGES, SLOTS_KEPT = 16, 4

# It is shown each message that is put on a framed wire: when its first bit arrives and its last,
# or None if it is lost.
Tap = Callable[[Message, FramedMessage, tuple[float, float] | None], None]


@dataclass(slots=True)
class Gate:
    """Under a deadline, a sender spends no link time on a message that will be of no use.

    `due_s` is when the far end stops waiting for each tile of a period. An overloaded link has a
    `longest_wait_s`, since a queue that may grow until the deadline would flatter a short run.
    Data whose pilots were skipped is skipped too.
    """

    due_s: tuple[float, ...]
    longest_wait_s: float = math.inf
    skipped: Tile | None = None

    def lets_through(self, tile: Tile, wait_s: float, usable_s: float) -> bool:
        """`usable_s` is when the far end could start on it, if there is no jitter."""
        go = just_before(usable_s) <= tile.origin_s + self.due_s[tile.place]
        if tile.skippable:
            go = go and wait_s - tile.head_start_s <= just_after(self.longest_wait_s)
        if not go and tile.role == "pilots":
            self.skipped = tile
        return go and self.skipped not in tile.pilots


class SentMatrices:
    """The matrices of a slot go once for each set of contributors. This is what became of them.

    The sender does not learn of a loss. So if they are lost, the far end cannot use the later
    symbols that go with them, and those count as lost too.
    """

    def __init__(self) -> None:
        self.fates: dict[int, dict[int, str]] = {}  # by slot and by their APs

    def fate(self, message: Message) -> str | None:
        """None before any try, and then "offered", "arrived" or "lost"."""
        return self.fates.get(message.tile.blocks.start, {}).get(message.content.aps)

    def note(self, message: Message, fate: str) -> None:
        self.fates.setdefault(message.tile.blocks.start, {})[message.content.aps] = fate
        if len(self.fates) > SLOTS_KEPT:
            del self.fates[min(self.fates)]


class Arrival(NamedTuple):
    """When the far end can start on a parcel, and when it has all of it."""

    framed: FramedMessage
    usable_s: float
    arrived_s: float


class Wire:
    """`outages` are those of the cable and of either end, and `silent` those of the sender."""

    __slots__ = (
        "env",
        "faultless",
        "faults",
        "framing",
        "free_at_s",
        "has_codec",
        "held_scalars",
        "hop",
        "index",
        "ledger",
        "matrices",
        "on_arrival",
        "outages",
        "rows",
        "silent",
        "tap",
        "under_way",
    )  # fmt: skip

    def __init__(
        self,
        env: simpy.Environment,
        hop: Hop,
        framing: Framing,
        ledger: Ledger,
        seeds: Seeds,
        outages: Intervals = (),
        silent: Intervals = (),
        tap: Tap | None = None,
    ) -> None:
        self.env, self.hop, self.framing = env, hop, framing
        self.outages, self.silent, self.tap = outages, silent, tap
        self.ledger, self.index, self.rows = ledger, ledger.register(hop), ledger.rows
        self.faults, self.matrices, link = Faults(hop, seeds), SentMatrices(), hop.link
        self.has_codec = link.codec is not None or link.pilot_codec is not None
        self.faultless = not (
            link.loss or link.jitter_s or link.framing or link.buffer_bits is not None
            or outages or hop.cut_through
        )  # fmt: skip
        self.free_at_s = -math.inf
        self.under_way, self.held_scalars = 0, 0.0  # the messages that have not arrived yet
        self.on_arrival = cast(EventCallbacks, [self._arrive])

    def send(self, message: Message, processing_s: float, gate: Gate | None = None) -> bool:
        """Queue a message, once the sender's processing time is over.

        Returns whether it will arrive, and before its tile expires.
        """
        content, tile, now_s = message.content, message.tile, self.env.now
        if not content.aps:
            self._notify(message, processing_s)
            return False
        ready_s = now_s + processing_s
        start_s = self.free_at_s if self.free_at_s > ready_s else ready_s
        if self.faultless and message.tail_s == WHOLE and not (gate or content.matrices):  # usually
            scalars, bits = content.scalars, content.bits
            _, self.free_at_s = self.hop.transit(start_s, bits)
            usable_s = arrived_s = self.free_at_s + self.hop.delay_s
        elif flight := self._transmit(message, gate, ready_s, start_s):
            (scalars, bits, *_), usable_s, arrived_s = flight
        else:
            return False
        late = arrived_s > tile.expires_s
        message.row = ROW.pack(
            self.index, tile.blocks.start, message.kind, scalars, bits,
            ready_s, start_s, arrived_s, tile.symbol, LATE if late else DELIVERED,
        )  # fmt: skip
        if late:
            self.rows += message.row  # nobody will want it, so it need not wait in memory
            return False
        if self.under_way > LONG_QUEUE_MESSAGES:
            content.shrink()
        self.under_way += 1
        self.held_scalars += content.scalars
        wait_s = usable_s - now_s
        if now_s + wait_s < usable_s:  # rounding must not let it arrive early
            wait_s = math.nextafter(wait_s, math.inf)
        message.callbacks = self.on_arrival
        self.env.schedule(message, NORMAL, wait_s)
        return True

    def _transmit(
        self, message: Message, gate: Gate | None, ready_s: float, start_s: float
    ) -> Arrival | None:
        """Framing, pipelining and faults. None means that the message never arrives."""
        hop, now_s = self.hop, self.env.now
        if overlaps(self.silent, ready_s, ready_s):
            self._notify(message, ready_s - now_s)
            return None
        framed = self._pack(message, self.matrices.fate(message) in (None, "offered"))
        tail_s = message.tail_s + ready_s - now_s
        head_s, end_s = hop.transit(start_s, framed.bits, framed.lead, tail_s)
        if gate and not gate.lets_through(message.tile, start_s - ready_s, head_s + hop.delay_s):
            self._record_unsent(message, framed, ready_s, EXPIRED)
            return None
        if self._overflows(framed.bits, start_s - ready_s):
            self._record_unsent(message, framed, ready_s, DROPPED)
            self._notify(message, ready_s - now_s)
            return None
        self.free_at_s = end_s
        flight_s = hop.delay_s + self.faults.jitter()
        arrived_s = self.free_at_s + flight_s
        lost, out = self.faults.loses(), overlaps(self.outages, start_s, arrived_s)
        if framed.with_matrices:
            self.matrices.note(message, "lost" if lost or out else "arrived")
        delivered = not (lost or out or self.matrices.fate(message) == "lost")
        if self.tap is not None:
            self.tap(message, framed, (start_s + flight_s, arrived_s) if delivered else None)
        if not delivered:
            self._record_loss(message, framed, ready_s, start_s, OUTAGE if out else LOST)
            self._notify(message, self.free_at_s - now_s)
            return None
        message.tail_s = arrived_s if hop.cut_through else WHOLE
        return Arrival(framed, head_s + flight_s, arrived_s)

    def _pack(self, message: Message, matrices_too: bool) -> FramedMessage:
        content = message.content
        sizes = self.framing.pieces(content)
        if content.matrices:
            sizes = sizes if matrices_too else [size.without_matrices() for size in sizes]
            lead = content.matrices.bits * matrices_too
        else:
            lead = content.lead_bits() if self.hop.cut_through else 0
        # A sum does not show who is in it. So it says, if that is not who the far end expects.
        unexpected = MERGED in content.parts and message.expected not in (0, content.aps)
        bits = self.framing.bits(self.hop.link, sizes, unexpected)
        scalars = sum([size.scalars for size in sizes])
        return FramedMessage(
            scalars, bits, lead, matrices_too and bool(content.matrices), unexpected
        )

    def _overflows(self, bits: int, wait_s: float) -> bool:
        """A full buffer drops the newcomer. An idle link takes a message of any size."""
        room, bit_s = self.hop.link.buffer_bits, self.hop.bit_s
        if room is None or on_time(wait_s, 0.0):
            return False
        return (wait_s / bit_s if bit_s else 0) + bits > room + 0.5

    def _arrive(self, message: Message) -> None:
        self.under_way -= 1
        self.held_scalars -= message.content.scalars
        if message.receive(message):
            self.rows += message.row
        else:
            self.rows += ROW.pack(*ROW.unpack(message.row)[:-1], LATE)

    def _record_unsent(
        self, message: Message, framed: FramedMessage, ready_s: float, status: int
    ) -> None:
        """A slot's matrices count once, however many symbols they wait to go with."""
        if self.matrices.fate(message) == "offered":
            framed = self._pack(message, matrices_too=False)
        elif framed.with_matrices:
            self.matrices.note(message, "offered")
        self._record_loss(message, framed, ready_s, NEVER, status)

    def _record_loss(
        self, message: Message, framed: FramedMessage, ready_s: float, start_s: float, status: int
    ) -> None:
        what = self.index, message.tile.blocks.start, message.kind, framed.scalars, framed.bits
        self.rows += ROW.pack(*what, ready_s, start_s, NEVER, message.tile.symbol, status)

    def _notify(self, message: Message, after_s: float) -> None:
        """With no deadline, the far end learns of a loss when the message would have come."""
        if message.tile.expires_s == math.inf:
            notice, receive = message.emptied(), message.receive
            arrival = self.env.timeout(after_s + self.hop.delay_s)
            arrival.callbacks.append(lambda _: receive(notice))  # type: ignore[arg-type]
