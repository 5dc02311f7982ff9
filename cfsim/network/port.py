"""The port, through which every node sends: it gathers its inputs, encodes, and sends on."""

from collections.abc import Callable
from dataclasses import dataclass

from cfsim.fronthaul.message import Message, Receive
from cfsim.fronthaul.tile import Tile
from cfsim.fronthaul.timing import on_time
from cfsim.fronthaul.wire import SkipRule, Wire
from cfsim.network.clock import Clock
from cfsim.network.encoding import MessageEncoder
from cfsim.network.schedule.port_plans import PortPlan
from cfsim.network.schedule.transfers import Transfer


@dataclass(slots=True)
class Gathering:
    """A tile's message so far, while its port waits for more inputs."""

    message: Message
    missing: int  # how many inputs are still to come
    sent_to_other_cpus: bool = False


class Port:
    """Carries out one transfer in one routing period, as its `plan` says.

    The port's message crosses a `wire`, or stays at the node if there is none. It then goes to the
    `next_ports`, which wait for it. Before that, the node may act on it through `use`.

    Many tiles may be `waiting` at once, since the air does not wait for the fronthaul. A SimPy
    process for each would do the same at several times the cost, so arrivals and timers call the
    port's methods instead.
    """

    def __init__(
        self,
        clock: Clock,
        transfer: Transfer,
        plan: PortPlan,
        wire: Wire | None,
        encoder: MessageEncoder,
    ) -> None:
        self.clock = clock
        self.transfer = transfer
        self.plan = plan
        self.wire = wire
        self.encoder = encoder
        # A bit mask of the APs whose parts the far end expects in each message.
        self.expected = plan.aps if plan.need is None else plan.aps & plan.need.aps
        self.skip_rule = None if plan.due_s is None else SkipRule(plan.due_s, plan.longest_wait_s)
        self.waiting: dict[Tile, Gathering] = {}  # oldest first
        self.next_ports: list[Port] = []
        self.far_end: Receive = self._arrive
        self.use: Receive | None = None
        self.on_loss: Callable[[Tile], None] | None = None

    def feed(self, port: "Port") -> None:
        """Make another port wait for this port's messages."""
        self.next_ports.append(port)
        # If a single port takes the whole message, the wire can deliver straight to that port.
        takes_all = len(self.next_ports) == 1 and port.plan.need is None
        self.far_end = port.take if takes_all else self._arrive

    # Gathering.

    def open(self, message: Message) -> None:
        """Start on a tile, with a message that holds the node's own part or is empty.

        Every node does this when the tile ends, before any wire can deliver.
        """
        plan, tile = self.plan, message.tile
        if not plan.inputs:
            self._send(message)
            return
        self.waiting[tile] = Gathering(message, missing=len(plan.inputs))
        if plan.backhaul_s is not None:
            self.clock.set_timer(tile, plan.backhaul_s[tile.place], self._send_to_other_cpus)
        if plan.wait_s is not None:
            self.clock.set_timer(tile, plan.wait_s[tile.place], self._close)

    def take(self, message: Message) -> bool:
        """Take a message from one of the port's inputs. Return False if it has come too late."""
        if not self.transfer.gathers:
            return self._send(message)
        tile = message.tile
        gathering = self.waiting.get(tile)
        if gathering is None:
            return False
        gathering.message.add(message)
        gathering.missing -= 1
        if gathering.missing:
            return True
        if self.plan.sends_in_order and next(iter(self.waiting)) is not tile:
            # The inputs send in order too. So whatever an earlier tile still lacks has been lost,
            # unless jitter has delayed it.
            waited_s = self.clock.env.now - tile.origin_s
            self.clock.set_timer(tile, waited_s + self.plan.jitter_s, self._close)
        else:
            self._close(tile)
        return True

    def _close(self, tile: Tile) -> None:
        """Stop waiting for a tile and send what has come, unless that has been done already."""
        waiting = self.waiting
        if tile not in waiting:
            return
        if self.plan.sends_in_order:  # or a later tile could hold the link when an earlier is due
            while tile in waiting or (waiting and not next(iter(waiting.values())).missing):
                self._leave(next(iter(waiting)))
            return
        if self.plan.inputs_keep_order:  # any pilots still to come are of APs whose data was lost
            for pilots in tile.pilots:
                self._close(pilots)
        self._leave(tile)

    def _leave(self, tile: Tile) -> None:
        gathering = self.waiting.pop(tile)
        if gathering.sent_to_other_cpus:
            _fan_out(gathering.message, [port for port in self.next_ports if port.wire is None])
        else:
            self._send(gathering.message)

    def _send_to_other_cpus(self, tile: Tile) -> None:
        """Send the other CPUs what has come so far, since they cannot wait as long as this CPU."""
        if tile in self.waiting:
            self.waiting[tile].sent_to_other_cpus = True
            _fan_out(self.waiting[tile].message, [port for port in self.next_ports if port.wire])

    # Sending.

    def _send(self, message: Message) -> bool:
        """Let the node use a message, and pass it on.

        Return False if the node finds it too late.
        """
        tile, env = message.tile, self.clock.env
        if self.transfer.waits_for_pilots and not on_time(tile.origin_s, env.now):
            pilots_end = env.timeout(tile.origin_s - env.now)
            pilots_end.callbacks.append(lambda _: self._send(message))  # type: ignore[arg-type]
            return True
        was_of_use = self.use is None or self.use(message)
        wire = self.wire
        if wire is None:
            return _fan_out(message, self.next_ports) and was_of_use
        if self.plan.hold_s is None:
            self._put_on(wire, message)
        else:
            hold_s = self.plan.hold_s[tile.place]
            self.clock.set_timer(tile, hold_s, lambda _: self._put_on(wire, message))
        return True

    def _put_on(self, wire: Wire, message: Message) -> None:
        if wire.has_codec:
            self.encoder.encode(message, wire, self.plan.aps)
        else:
            message.content.plain()
        message.expected = self.expected
        message.receive = self.far_end
        if self.plan.leaves_out_aps and message.content.aps:
            wire.ledger.trimmed[wire.index, message.kind] += 1
        will_arrive = wire.send(message, self.transfer.processing_s, self.skip_rule)
        if not will_arrive and self.on_loss:
            self.on_loss(message.tile)

    def _arrive(self, message: Message) -> bool:
        """Deliver a message at the far end. A pipelined node has only its first packet so far."""
        return bool(self.next_ports) and _fan_out(message, self.next_ports)

    def held_scalars(self) -> float:
        """Shrink the messages that wait here as far as possible, and return their total size."""
        bundles = [gathering.message.content for gathering in self.waiting.values()]
        return sum([bundle.shrunk or bundle.shrink() for bundle in bundles])


def _fan_out(message: Message, ports: list[Port]) -> bool:
    """Give each port the part of a message that it needs. Return whether all were on time.

    The node's own port is the last. Its part is cut off first, so that what goes on to the next
    node is simply the rest, which costs nothing to cut.
    """
    parts = [
        message if port.plan.need is None else message.cut(port.plan.need)
        for port in reversed(ports)
    ]
    taken = [port.take(parts.pop()) for port in ports]
    return all(taken)
