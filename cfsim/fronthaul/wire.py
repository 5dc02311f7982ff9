"""One direction of a link while blocks flow: a FIFO that is a `free_at` time and one event."""

import math
from collections.abc import Callable, Sequence
from typing import Any

import simpy
from simpy.events import NORMAL

from cfsim.fronthaul.faults import Faults
from cfsim.fronthaul.ledger import ROW, Direction, Ledger
from cfsim.fronthaul.message import DELIVERED, DROPPED, LATE, LOST, OUTAGE, Message, lead_bits
from cfsim.seeds import Seeds

Intervals = Sequence[tuple[float, float]]
NEVER = math.nan
pack = ROW.pack


def overlaps(intervals: Intervals, start_s: float, end_s: float) -> bool:
    return any(start_s < stop and end_s >= begin for begin, stop in intervals)


class Timing:
    """How long bits take one way. With `cut_through`, the far end need not wait for all."""

    __slots__ = ("aps", "bit_s", "cut_through", "delay_s", "dst", "framing", "packet_bits", "src")

    def __init__(self, direction: Direction, aps: int, cut_through: bool = False) -> None:
        link = direction.link
        self.src, self.dst, self.aps, self.cut_through = (
            direction.src,
            direction.dst,
            aps,
            cut_through,
        )
        self.framing, self.delay_s = link.framing, link.delay_over(direction.length_m)
        self.bit_s = 0.0 if link.rate_bps is None else 1 / link.rate_bps
        self.packet_bits = 8 * (1500 if link.framing is None else link.framing.mtu_bytes + 42)

    def wire_bits(self, bits: int) -> int:
        return bits if self.framing is None else self.framing.wire_bits(bits, self.aps)

    def pipeline(self, start_s: float, bits: int, lead: int, tail_s: float) -> tuple[float, float]:
        """When the far end can begin, less the delay, and when the last bit leaves.

        The last packet cannot leave before its own input has come in, at `tail_s`.
        """
        end_s = max(start_s + bits * self.bit_s, tail_s + min(bits, self.packet_bits) * self.bit_s)
        head_s = start_s + min(bits, lead + self.packet_bits) * self.bit_s
        return head_s if self.cut_through else end_s, end_s


class Wire(Timing):
    """`receive(message, src)` gets what arrives, and returns whether it was still of use.

    `down` is when the cable or either end is out, and `silent` is when the sender is.
    """

    __slots__ = (
        "coded", "down", "env", "faults", "free_at_s", "held_scalars", "index", "link",
        "on_arrival", "plain", "receive", "rows", "silent",
    )  # fmt: skip

    def __init__(
        self,
        env: simpy.Environment,
        direction: Direction,
        ledger: Ledger,
        seeds: Seeds,
        receive: Callable[[Message, str], bool],
        *,
        aps: int = 0,
        cut_through: bool = False,
        down: Intervals = (),
        silent: Intervals = (),
    ) -> None:
        super().__init__(direction, aps, cut_through)
        self.env, self.receive, self.down, self.silent = env, receive, down, silent
        self.link = link = direction.link
        self.index, self.rows = ledger.register(direction), ledger.rows
        self.faults = Faults(direction, seeds)
        self.plain = not (
            link.loss or link.jitter_s or link.framing or link.buffer_bits is not None
            or down or cut_through
        )  # fmt: skip
        self.free_at_s = 0.0
        self.coded = link.codec is not None or link.pilot_codec is not None
        self.held_scalars = 0.0
        self.on_arrival: list[Any] = [self._arrive]

    def send(self, message: Message, now_s: float, ready_s: float) -> None:
        """Queue a message at `ready_s`, which is now or after the sender's processing time."""
        start_s = self.free_at_s if self.free_at_s > ready_s else ready_s
        if self.plain and not message.tail_s:
            bits = message.bits
            self.free_at_s = start_s + bits * self.bit_s
            usable_s = arrived_s = self.free_at_s + self.delay_s
        else:
            outcome = self._transmit(message, now_s, ready_s, start_s)
            if outcome is None:
                return
            bits, usable_s, arrived_s = outcome
        wait_s = usable_s - now_s
        if now_s + wait_s < usable_s:  # rounding must not let it arrive early
            wait_s = math.nextafter(wait_s, math.inf)
        late = arrived_s > message.expires_s
        message.row = pack(
            self.index, message.block, message.kind, message.scalars, bits,
            ready_s, start_s, arrived_s, LATE if late else DELIVERED,
        )  # fmt: skip
        if late:
            self.rows += message.row  # nobody will want it, so it need not wait in memory
            return
        self.held_scalars += message.scalars
        message.callbacks = self.on_arrival
        self.env.schedule(message, NORMAL, wait_s)

    def _transmit(
        self, message: Message, now_s: float, ready_s: float, start_s: float
    ) -> tuple[int, float, float] | None:
        """The bits on the wire and the times of use and of arrival, or None if it never arrives."""
        if overlaps(self.silent, ready_s, ready_s):
            self.notify(message, ready_s - now_s)
            return None
        bits, status = self.wire_bits(message.bits), DELIVERED
        # A full buffer drops the newcomer. An idle link takes a message of any size.
        room = self.link.buffer_bits
        if room is not None and start_s > ready_s + 1e-13:
            waiting = (start_s - ready_s) / self.bit_s if self.bit_s else 0
            status = DROPPED if waiting + bits > room + 0.5 else DELIVERED
        if status == DROPPED:
            start_s, usable_s = NEVER, ready_s
        else:
            tail_s = message.tail_s + ready_s - now_s if message.tail_s else 0.0
            lead = lead_bits(message.content) if self.cut_through else 0
            head_s, self.free_at_s = self.pipeline(start_s, bits, lead, tail_s)
            flight_s = self.delay_s + self.faults.jitter()
            usable_s, arrived_s = head_s + flight_s, self.free_at_s + flight_s
            status = LOST if self.faults.loses() else DELIVERED
            if overlaps(self.down, start_s, arrived_s):
                status = OUTAGE
            if status == DELIVERED:
                message.tail_s = arrived_s if self.cut_through else 0.0
                return bits, usable_s, arrived_s
            usable_s = self.free_at_s
        what = self.index, message.block, message.kind, message.scalars, bits
        self.rows += pack(*what, ready_s, start_s, NEVER, status)
        self.notify(message, usable_s - now_s)
        return None

    def _arrive(self, message: Message) -> None:
        self.held_scalars -= message.scalars
        if self.receive(message, self.src):
            self.rows += message.row
        else:
            self.rows += pack(*ROW.unpack(message.row)[:-1], LATE)

    def notify(self, message: Message, after_s: float) -> None:
        """With no deadline, the far end learns of a loss when the message would have come."""
        if message.expires_s == math.inf:
            notice = Message(message.kind, message.block, None, 0, 0, 0)
            notice.route = message.route
            event: Any = simpy.Timeout(self.env, after_s + self.delay_s)
            event.callbacks.append(lambda _: self.receive(notice, self.src))
