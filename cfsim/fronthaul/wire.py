"""One direction of a link while coherence blocks are simulated.

Its first-in, first-out queue needs no list of messages: it is just the time at which the link will
be free. Each message is then one SimPy event, its arrival.
"""

import math
from collections.abc import Callable
from dataclasses import dataclass
from typing import Literal, NamedTuple, cast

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

LONG_QUEUE_MESSAGES = 16  # Behind more messages than this, a message is shrunk to save memory.
SLOTS_REMEMBERED = 4

# A function that is shown each message that is put on a framed wire. It also gets the times at
# which the first and the last bit arrive, or None if the message is lost.
Tap = Callable[[Message, FramedMessage, tuple[float, float] | None], None]
# "offered" means that the matrices have been counted as traffic, but their message was not sent.
MatrixStatus = Literal["offered", "arrived", "lost"]


@dataclass(slots=True)
class SkipRule:
    """A sender's rule for skipping the messages that would miss their deadline, to save link time.

    `due_s` gives, for each `place` of a tile, how long after its origin the far end stops waiting.
    An overloaded link also skips a message that would queue for more than `longest_wait_s`, since
    a queue that may grow until the deadline would make a short run look too good. Data is skipped
    if its pilots were.
    """

    due_s: tuple[float, ...]
    longest_wait_s: float = math.inf
    skipped_pilots: Tile | None = None

    def lets_through(self, tile: Tile, wait_s: float, usable_s: float) -> bool:
        """Return whether a tile's message should be sent, and remember any pilots that are not.

        The message would queue for `wait_s`. Without jitter, the far end could start to use it at
        the time `usable_s`.
        """
        worth_sending = just_before(usable_s) <= tile.origin_s + self.due_s[tile.place]
        if worth_sending and tile.skippable:
            worth_sending = wait_s - tile.head_start_s <= just_after(self.longest_wait_s)
        if not worth_sending and tile.role == "pilots":
            self.skipped_pilots = tile
        return worth_sending and self.skipped_pilots not in tile.pilots


class SentMatrices:
    """A wire's record of whether each slot's matrices have been sent, and whether they arrived.

    The matrices are sent once in a slot for each set of contributing APs. The sender does not learn
    of a loss. So if they are lost, the far end cannot use the slot's later OFDM symbols, and those
    count as lost too.
    """

    def __init__(self) -> None:
        self._statuses: dict[int, dict[int, MatrixStatus]] = {}  # by slot, and by mask of APs

    def status(self, message: Message) -> MatrixStatus | None:
        """Return what became of the matrices that a message needs, or None if none were offered."""
        return self._statuses.get(message.tile.blocks.start, {}).get(message.content.aps)

    def record(self, message: Message, status: MatrixStatus) -> None:
        self._statuses.setdefault(message.tile.blocks.start, {})[message.content.aps] = status
        if len(self._statuses) > SLOTS_REMEMBERED:
            del self._statuses[min(self._statuses)]


class Arrival(NamedTuple):
    """The times at which the far end can start on a delivered message, and has all of it."""

    framed: FramedMessage
    usable_s: float
    arrived_s: float


class Wire:
    """One direction of a link, which queues, delays and may lose messages, and logs each of them.

    `outages` are the times when the cable or either of its ends is down. `silent` are the times
    when the sender itself is down, so that nothing is even offered to the link.
    """

    __slots__ = (
        "env", "faults", "framing", "free_at_s", "has_codec", "held_scalars", "hop", "index",
        "is_simple", "ledger", "matrices", "on_arrival", "outages", "rows", "silent", "tap",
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
        self.env = env
        self.hop = hop
        self.framing = framing
        self.outages = outages
        self.silent = silent
        self.tap = tap
        self.ledger = ledger
        self.index = ledger.register(hop)
        self.rows = ledger.rows
        self.faults = Faults(hop, seeds)
        self.matrices = SentMatrices()
        link = hop.link
        self.has_codec = link.codec is not None or link.pilot_codec is not None
        has_faults = link.loss or link.jitter_s or link.buffer_bits is not None or outages
        self.is_simple = not (has_faults or link.framing or hop.cut_through)
        self.free_at_s = -math.inf
        # These are the number and the size of the messages that have not arrived yet.
        self.under_way = 0
        self.held_scalars = 0.0
        self.on_arrival = cast(EventCallbacks, [self._arrive])

    def send(
        self, message: Message, processing_s: float, skip_rule: SkipRule | None = None
    ) -> bool:
        """Queue a message on the link after the sender's processing time, and schedule its arrival.

        Returns whether the message will arrive before its tile's deadline.
        """
        content = message.content
        tile = message.tile
        now_s = self.env.now
        if not content.aps:
            self._notify_of_loss(message, processing_s)
            return False
        ready_s = now_s + processing_s
        start_s = self.free_at_s if self.free_at_s > ready_s else ready_s
        if self.is_simple and message.tail_s == WHOLE and not (skip_rule or content.matrices):
            # Most messages take this short cut, where only the rate and the delay matter.
            scalars, bits = content.scalars, content.bits
            _, self.free_at_s = self.hop.transit(start_s, bits)
            usable_s = arrived_s = self.free_at_s + self.hop.delay_s
        else:
            arrival = self._transmit(message, skip_rule, ready_s, start_s)
            if arrival is None:
                return False
            framed, usable_s, arrived_s = arrival
            scalars, bits = framed.scalars, framed.bits
        late = arrived_s > tile.expires_s
        message.row = ROW.pack(
            self.index, tile.blocks.start, message.kind, scalars, bits,
            ready_s, start_s, arrived_s, tile.symbol, LATE if late else DELIVERED,
        )  # fmt: skip
        if late:
            self.rows += message.row  # No node will use the message, so it need not stay in memory.
            return False
        if self.under_way > LONG_QUEUE_MESSAGES:
            content.shrink()
        self.under_way += 1
        self.held_scalars += content.scalars
        wait_s = usable_s - now_s
        if now_s + wait_s < usable_s:  # Rounding must not let the message arrive early.
            wait_s = math.nextafter(wait_s, math.inf)
        message.callbacks = self.on_arrival
        self.env.schedule(message, NORMAL, wait_s)
        return True

    def _transmit(
        self, message: Message, skip_rule: SkipRule | None, ready_s: float, start_s: float
    ) -> Arrival | None:
        """Work out when a message arrives, allowing for framing, pipelining, deadlines and faults.

        The message joins the queue at `ready_s`, and the link is free for it at `start_s`. The
        result is None if it never arrives.
        """
        hop = self.hop
        now_s = self.env.now
        if overlaps(self.silent, ready_s, ready_s):
            self._notify_of_loss(message, ready_s - now_s)
            return None
        matrices_unsent = self.matrices.status(message) in (None, "offered")
        framed = self._frame(message, include_matrices=matrices_unsent)
        tail_s = message.tail_s + ready_s - now_s
        head_s, end_s = hop.transit(start_s, framed.bits, framed.lead, tail_s)
        wait_s = start_s - ready_s
        if skip_rule and not skip_rule.lets_through(message.tile, wait_s, head_s + hop.delay_s):
            self._record_unsent(message, framed, ready_s, EXPIRED)
            return None
        if self._overflows(framed.bits, wait_s):
            self._record_unsent(message, framed, ready_s, DROPPED)
            self._notify_of_loss(message, ready_s - now_s)
            return None

        self.free_at_s = end_s
        flight_s = hop.delay_s + self.faults.jitter()
        arrived_s = end_s + flight_s
        lost_at_random = self.faults.loses()
        in_outage = overlaps(self.outages, start_s, arrived_s)
        lost = lost_at_random or in_outage
        if framed.with_matrices:
            self.matrices.record(message, "lost" if lost else "arrived")
        delivered = not lost and self.matrices.status(message) != "lost"
        if self.tap is not None:
            self.tap(message, framed, (start_s + flight_s, arrived_s) if delivered else None)
        if not delivered:
            self._record_loss(message, framed, ready_s, start_s, OUTAGE if in_outage else LOST)
            self._notify_of_loss(message, end_s - now_s)
            return None
        message.tail_s = arrived_s if hop.cut_through else WHOLE
        return Arrival(framed, usable_s=head_s + flight_s, arrived_s=arrived_s)

    def _frame(self, message: Message, include_matrices: bool) -> FramedMessage:
        """Size a message as it goes on this link, with or without any matrices of its slot."""
        content = message.content
        sizes = self.framing.pieces(content)
        lead = 0
        with_matrices = False
        if content.matrices is None:
            if self.hop.cut_through:
                lead = content.lead_bits()
        elif include_matrices:
            lead = content.matrices.bits
            with_matrices = True
        else:
            sizes = [size.without_matrices() for size in sizes]
        # A sum does not show which APs are in it, so it lists them if the far end expects others.
        unexpected = MERGED in content.parts and message.expected not in (0, content.aps)
        return FramedMessage(
            scalars=sum([size.scalars for size in sizes]),
            bits=self.framing.bits(self.hop.link, sizes, unexpected),
            lead=lead,
            with_matrices=with_matrices,
            with_list=unexpected,
        )

    def _overflows(self, bits: int, wait_s: float) -> bool:
        """Return whether a message that must queue for `wait_s` does not fit in the link's buffer.

        An idle link takes a message of any size.
        """
        buffer_bits = self.hop.link.buffer_bits
        if buffer_bits is None or on_time(wait_s, 0.0):
            return False
        queued_bits = wait_s / self.hop.bit_s if self.hop.bit_s else 0
        return queued_bits + bits > buffer_bits + 0.5  # The half bit allows for rounding.

    def _arrive(self, message: Message) -> None:
        """Hand a message to the far end, and log it as delivered, or as late if it is refused."""
        self.under_way -= 1
        self.held_scalars -= message.content.scalars
        if message.receive(message):
            self.rows += message.row
        else:
            self.rows += ROW.pack(*ROW.unpack(message.row)[:-1], LATE)

    def _record_unsent(
        self, message: Message, framed: FramedMessage, ready_s: float, status: int
    ) -> None:
        """Log a message that was skipped or dropped before it was sent.

        A slot's matrices count only once, however many unsent messages would have carried them.
        """
        if self.matrices.status(message) == "offered":
            framed = self._frame(message, include_matrices=False)
        elif framed.with_matrices:
            self.matrices.record(message, "offered")
        self._record_loss(message, framed, ready_s, NEVER, status)

    def _record_loss(
        self, message: Message, framed: FramedMessage, ready_s: float, start_s: float, status: int
    ) -> None:
        self.rows += ROW.pack(
            self.index, message.tile.blocks.start, message.kind, framed.scalars, framed.bits,
            ready_s, start_s, NEVER, message.tile.symbol, status,
        )  # fmt: skip

    def _notify_of_loss(self, message: Message, after_s: float) -> None:
        """Tell the far end that a message is not coming, at the time when it would have arrived.

        This is done only if there is no deadline, since the far end would then wait for ever.
        """
        if message.tile.expires_s == math.inf:
            notice = message.emptied()
            receive = message.receive
            arrival = self.env.timeout(after_s + self.hop.delay_s)
            arrival.callbacks.append(lambda _: receive(notice))  # type: ignore[arg-type]
