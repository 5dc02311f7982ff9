"""The one way to send: gather what is due, encode it, and send it on or fan it out."""

from collections.abc import Callable
from dataclasses import dataclass

from cfsim.fronthaul.message import Message, Receive
from cfsim.fronthaul.tile import Tile
from cfsim.fronthaul.timing import just_after
from cfsim.fronthaul.wire import Gate, Wire
from cfsim.network.clock import Clock
from cfsim.network.encoding import MessageEncoder
from cfsim.network.schedule.port_plans import PortPlan
from cfsim.network.schedule.transfers import Transfer


@dataclass(slots=True)
class Wait:
    """A tile's message so far, and how many inputs are still to come."""

    message: Message
    missing: int
    sent_early: bool = False  # whether it has gone to the other CPUs already


class Port:
    """It carries out one transfer, for one routing period.

    Its message goes over a `wire`, or else stays at the node. The node may `use` it first. Either
    way it `then` goes to the ports that wait for it.

    Many tiles may be `waiting` at once, since the air does not wait for the fronthaul. A process
    for each would say the same, at several times the cost. So arrivals and timers call the port.
    """

    def __init__(
        self,
        clock: Clock,
        transfer: Transfer,
        plan: PortPlan,
        wire: Wire | None,
        encoder: MessageEncoder,
    ) -> None:
        self.clock, self.transfer, self.plan, self.wire = clock, transfer, plan, wire
        self.inputs, self.need, self.encoder = len(plan.inputs), plan.need, encoder
        # Every message needs these, and with hundreds of ports it pays to have them at hand.
        self.after_pilots, self.processing_s = transfer.after_pilots, transfer.processing_s
        self.hold_s, self.trims = plan.hold_s, plan.trims
        self.expected = plan.aps if plan.need is None else plan.aps & plan.need.aps
        self.gate = None if plan.due_s is None else Gate(plan.due_s, plan.longest_wait_s)
        self.waiting: dict[Tile, Wait] = {}  # oldest first
        self.then: list[Port] = []
        self.far_end: Receive = self._arrive
        self.use: Receive | None = None
        self.on_loss: Callable[[Tile], None] | None = None

    def feed(self, port: "Port") -> None:
        """That port waits for this one. If it alone does, and takes all, the wire calls it."""
        self.then.append(port)
        self.far_end = port.take if len(self.then) == 1 and port.need is None else self._arrive

    # Gathering.

    def open(self, own: Message) -> None:
        """The node calls this for each tile, with its own part or with an empty message.

        All nodes do so when the tile ends, before any wire can deliver.
        """
        if not self.inputs:
            self._send(own)
            return
        plan, tile = self.plan, own.tile
        self.waiting[tile] = Wait(own, self.inputs)
        if plan.backhaul_s is not None:
            self.clock.set_timer(tile, plan.backhaul_s[tile.place], self._send_early)
        if plan.wait_s is not None:
            self.clock.set_timer(tile, plan.wait_s[tile.place], self._close)

    def take(self, message: Message) -> bool:
        """One of its inputs has come. Returns False if that is too late."""
        if not self.transfer.gathers:
            return self._send(message)
        tile = message.tile
        wait = self.waiting.get(tile)
        if wait is None:
            return False
        wait.message.add(message)
        wait.missing -= 1
        if wait.missing:
            return True
        if self.plan.in_order and next(iter(self.waiting)) is not tile:
            # Its inputs send in order too. So what an earlier tile still lacks was lost, unless
            # jitter has delayed it.
            waited_s = self.clock.env.now - tile.origin_s
            self.clock.set_timer(tile, waited_s + self.plan.jitter_s, self._close)
        else:
            self._close(tile)
        return True

    def _close(self, tile: Tile) -> None:
        """Go on with what there is, unless that has been done already."""
        waiting = self.waiting
        if tile not in waiting:
            return
        if self.plan.in_order:  # or a later tile could hold the link when an earlier one is due
            while tile in waiting or (waiting and not next(iter(waiting.values())).missing):
                self._leave(next(iter(waiting)))
            return
        if self.plan.fifo:  # any pilots still to come are of APs whose data was lost
            for pilots in tile.pilots:
                self._close(pilots)
        self._leave(tile)

    def _leave(self, tile: Tile) -> None:
        wait = self.waiting.pop(tile)
        if wait.sent_early:
            _fan_out(wait.message, [port for port in self.then if port.wire is None])
        else:
            self._send(wait.message)

    def _send_early(self, tile: Tile) -> None:
        """The other CPUs cannot wait as long as this one, so they get what has come so far."""
        if tile in self.waiting:
            self.waiting[tile].sent_early = True
            _fan_out(self.waiting[tile].message, [port for port in self.then if port.wire])

    # Sending.

    def _send(self, message: Message) -> bool:
        if self.after_pilots and just_after(self.clock.env.now) < message.tile.origin_s:
            pilots = self.clock.env.timeout(message.tile.origin_s - self.clock.env.now)
            pilots.callbacks.append(lambda _: self._send(message))  # type: ignore[arg-type]
            return True
        in_time = self.use is None or self.use(message)
        if self.wire is None:
            return _fan_out(message, self.then) and in_time
        if self.hold_s is None:
            self._put_on(self.wire, message)
        else:
            wire, hold_s = self.wire, self.hold_s[message.tile.place]
            self.clock.set_timer(message.tile, hold_s, lambda _: self._put_on(wire, message))
        return True

    def _put_on(self, wire: Wire, message: Message) -> None:
        if wire.has_codec:
            self.encoder.encode(message, wire, self.plan.aps)
        else:
            message.content.plain()
        message.expected, message.receive = self.expected, self.far_end
        if self.trims and message.content.aps:
            wire.ledger.trimmed[wire.index, message.kind] += 1
        if not wire.send(message, self.processing_s, self.gate) and self.on_loss:
            self.on_loss(message.tile)

    def _arrive(self, message: Message) -> bool:
        """At the far end. When pipelined, only its first packet has come so far."""
        return bool(self.then) and _fan_out(message, self.then)

    def held_scalars(self) -> float:
        """Make what waits here as small as it can be, and return its size."""
        bundles = [wait.message.content for wait in self.waiting.values()]
        return sum([bundle.shrunk or bundle.shrink() for bundle in bundles])


def _fan_out(message: Message, ports: list[Port]) -> bool:
    """Give each port the part that it needs. Returns whether it was in time for all of them.

    The node's own port is the last. Its part is cut first, so that what goes on is the rest, which
    costs nothing to cut.
    """
    parts = [message if port.need is None else message.cut(port.need) for port in reversed(ports)]
    in_time = [port.take(parts.pop()) for port in ports]
    return all(in_time)
