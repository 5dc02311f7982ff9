"""How a CPU gets a tile: from its own APs, and from the other CPUs whose APs it needs."""

import simpy

from cfsim.fronthaul.bundle import Need
from cfsim.fronthaul.message import Message
from cfsim.fronthaul.tile import Tile
from cfsim.network.backhaul import Backhaul
from cfsim.network.inbox import Inbox, set_timer
from cfsim.network.roles import Role


class Collector:
    """It gathers in two steps. With one CPU, the second has nothing to add.

    1. `from_aps` merges what its own APs send. The other CPUs are sent what they need of that.
    2. `from_cpus` merges that with what the other CPUs, its `sources`, send to this one.
    """

    def __init__(
        self,
        env: simpy.Environment,
        inbox: type[Inbox],
        name: str,
        need: Need,
        sources: list[str],
        backhaul: Backhaul,
    ) -> None:
        self.env, self.name, self.need, self.sources = env, name, need, set(sources)
        self.backhaul = backhaul
        self.role = Role()
        self.from_aps = inbox(env, when_done=self._own_aps_done)
        self.from_cpus = Inbox(env, when_done=self._all_done)
        self._arrivals: dict[Tile, simpy.Event] = {}
        self._unshared: dict[Tile, tuple[Message, Role]] = {}

    def gather(self, empty: Message) -> simpy.Event:
        """The event that all of a tile has come, or its deadline has. Its value is the bundle."""
        tile, role = empty.tile, self.role
        arrival = self._arrivals[tile] = self.env.event()
        if role.route is not None:
            self._unshared[tile] = empty, role
            if role.share_s is not None:
                set_timer(self.env, tile, role.share_s[tile.place], self._share)
        self.from_aps.expect(empty, role)
        # What its own APs send is one input of the second step, under its own name.
        cpus = self.sources | {self.name} if role.inputs else self.sources
        self.from_cpus.expect(empty.emptied(), Role(inputs=cpus, wait_s=role.wait_s))
        return arrival

    def receive(self, message: Message, sender: str) -> bool:
        """A wire calls this when a message arrives. Returns whether it came in time."""
        if message.route is None:
            return self.from_aps.take(message, sender)
        self.backhaul.pass_on(message)
        origin = message.route.origin
        return origin not in self.sources or self.from_cpus.take(message.cut(self.need), origin)

    def _own_aps_done(self, message: Message, role: Role) -> None:
        self._share(message.tile)
        self.from_cpus.take(message, self.name)

    def _share(self, tile: Tile) -> None:
        """Send the other CPUs what has come of this one's APs. That happens once for each tile."""
        if tile in self._unshared:
            own, role = self._unshared.pop(tile)
            self.backhaul.pass_on(Message(tile, own.kind, own.content, role.route))

    def _all_done(self, message: Message, role: Role) -> None:
        self._arrivals.pop(message.tile).succeed(message.content)
