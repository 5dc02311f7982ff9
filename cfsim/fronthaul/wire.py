"""One direction of a link while blocks flow: a FIFO that is a `free_at` time and one event."""

import math
from collections.abc import Callable
from typing import NamedTuple, cast

import simpy
from simpy.events import NORMAL, EventCallbacks

from cfsim.fronthaul.faults import Faults, Intervals, overlaps
from cfsim.fronthaul.gate import Gate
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
from cfsim.fronthaul.link import Direction
from cfsim.fronthaul.message import Message
from cfsim.fronthaul.timing import Timing
from cfsim.seeds import Seeds

# The far end gets a message and its sender's name, and says whether it was still of use.
Receive = Callable[[Message, str], bool]
LONG_QUEUE_MESSAGES = 16


class Parcel(NamedTuple):
    """A message as it goes on the wire. A pipelined node needs the `lead` bits before it starts."""

    scalars: float
    bits: int
    lead: int
    with_standing: bool = False  # whether it holds the arrays that stand for the slot
    with_list: bool = True  # whether it lists its contributors


class Flight(NamedTuple):
    """When the far end can start on a parcel, and when it has all of it."""

    parcel: Parcel
    usable_s: float
    arrived_s: float


# It is shown each message that is put on a framed wire: when its first bit arrives and its last,
# or None if it is lost.
Tap = Callable[[Message, Parcel, tuple[float, float] | None], None]


class Wire(Timing):
    """`down` is when the cable or either end is out, and `silent` is when the sender is."""

    __slots__ = (
        "coded", "down", "env", "faultless", "faults", "free_at_s", "held_scalars", "index",
        "ledger", "on_arrival", "receive", "rows", "silent", "tap", "under_way",
    )  # fmt: skip

    def __init__(
        self,
        env: simpy.Environment,
        direction: Direction,
        ledger: Ledger,
        seeds: Seeds,
        receive: Receive,
        *,
        aps: int = 0,
        cut_through: bool = False,
        down: Intervals = (),
        silent: Intervals = (),
    ) -> None:
        super().__init__(direction, aps, cut_through)
        self.env, self.receive, self.down, self.silent = env, receive, down, silent
        self.ledger, self.index, self.rows = ledger, ledger.register(direction), ledger.rows
        self.faults = Faults(direction, seeds)
        link = self.link
        self.coded = link.codec is not None or link.pilot_codec is not None
        self.faultless = not (
            link.loss or link.jitter_s or link.framing or link.buffer_bits is not None
            or down or cut_through
        )  # fmt: skip
        self.tap: Tap | None = None
        self.free_at_s = 0.0
        self.under_way, self.held_scalars = 0, 0.0  # the messages that have not arrived yet
        self.on_arrival = cast(EventCallbacks, [self._arrive])

    def send(self, message: Message, processing_s: float, gate: Gate | None = None) -> None:
        """Queue a message, once the sender's processing time is over."""
        content, tile, now_s = message.content, message.tile, self.env.now
        if not content.aps:
            self._notify(message, processing_s)
            return
        ready_s = now_s + processing_s
        start_s = self.free_at_s if self.free_at_s > ready_s else ready_s
        if self.faultless and gate is None and not message.tail_s:  # the fast path, of most runs
            scalars, bits = content.scalars, content.bits
            self.free_at_s = start_s + bits * self.bit_s
            usable_s = arrived_s = self.free_at_s + self.delay_s
        elif flight := self._transmit(message, gate, ready_s, start_s):
            (scalars, bits, *_), usable_s, arrived_s = flight
        else:
            return
        late = arrived_s > tile.expires_s
        message.row = ROW.pack(
            self.index, tile.block, message.kind, scalars, bits,
            ready_s, start_s, arrived_s, tile.symbol, LATE if late else DELIVERED,
        )  # fmt: skip
        if late:
            self.rows += message.row  # nobody will want it, so it need not wait in memory
            return
        if self.under_way > LONG_QUEUE_MESSAGES:
            content.shrink()
        self.under_way += 1
        self.held_scalars += content.scalars
        wait_s = usable_s - now_s
        if now_s + wait_s < usable_s:  # rounding must not let it arrive early
            wait_s = math.nextafter(wait_s, math.inf)
        message.callbacks = self.on_arrival
        self.env.schedule(message, NORMAL, wait_s)

    def _transmit(
        self, message: Message, gate: Gate | None, ready_s: float, start_s: float
    ) -> Flight | None:
        """Framing, pipelining and faults. None means that the message never arrives."""
        now_s = self.env.now
        if overlaps(self.silent, ready_s, ready_s):
            self._notify(message, ready_s - now_s)
            return None
        parcel = self._pack(message)
        tail_s = message.tail_s + ready_s - now_s if message.tail_s else 0.0
        head_s, end_s = self.pipeline(start_s, parcel.bits, parcel.lead, tail_s)
        if gate and not gate.lets_through(message.tile, start_s - ready_s, head_s + self.delay_s):
            self._record_loss(message, self._unsent(message, parcel), ready_s, NEVER, EXPIRED)
            return None
        if self._overflows(parcel.bits, start_s - ready_s):
            self._record_loss(message, self._unsent(message, parcel), ready_s, NEVER, DROPPED)
            self._notify(message, ready_s - now_s)
            return None
        self.free_at_s = end_s
        flight_s = self.delay_s + self.faults.jitter()
        arrived_s = self.free_at_s + flight_s
        lost, out = self.faults.loses(), overlaps(self.down, start_s, arrived_s)
        delivered = self._is_of_use(message, parcel, not (lost or out))
        if self.tap is not None:
            self.tap(message, parcel, (start_s + flight_s, arrived_s) if delivered else None)
        if not delivered:
            self._record_loss(message, parcel, ready_s, start_s, OUTAGE if out else LOST)
            self._notify(message, self.free_at_s - now_s)
            return None
        message.tail_s = arrived_s if self.cut_through else 0.0
        return Flight(parcel, head_s + flight_s, arrived_s)

    def _pack(self, message: Message) -> Parcel:
        content = message.content
        lead = content.lead_bits() if self.cut_through else 0
        return Parcel(content.scalars, self.wire_bits(content.bits), lead)

    def _unsent(self, message: Message, parcel: Parcel) -> Parcel:
        """What a parcel that never leaves counts as."""
        return parcel

    def _is_of_use(self, message: Message, parcel: Parcel, arrives: bool) -> bool:
        """Of a parcel that has been sent."""
        return arrives

    def _overflows(self, bits: int, wait_s: float) -> bool:
        """A full buffer drops the newcomer. An idle link takes a message of any size."""
        room = self.link.buffer_bits
        if room is None or wait_s <= 1e-13:
            return False
        return (wait_s / self.bit_s if self.bit_s else 0) + bits > room + 0.5

    def _arrive(self, message: Message) -> None:
        self.under_way -= 1
        self.held_scalars -= message.content.scalars
        if self.receive(message, self.src):
            self.rows += message.row
        else:
            self.rows += ROW.pack(*ROW.unpack(message.row)[:-1], LATE)

    def _record_loss(
        self, message: Message, parcel: Parcel, ready_s: float, start_s: float, status: int
    ) -> None:
        what = self.index, message.tile.block, message.kind, parcel.scalars, parcel.bits
        self.rows += ROW.pack(*what, ready_s, start_s, NEVER, message.tile.symbol, status)

    def _notify(self, message: Message, after_s: float) -> None:
        """With no deadline, the far end learns of a loss when the message would have come."""
        if message.tile.expires_s == math.inf:
            notice = message.emptied()
            arrival = self.env.timeout(after_s + self.delay_s)
            arrival.callbacks.append(lambda _: self.receive(notice, self.src))  # type: ignore[arg-type]
