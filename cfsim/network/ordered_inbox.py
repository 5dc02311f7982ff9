"""The inbox of a node that must keep to a timetable."""

from collections import defaultdict, deque
from collections.abc import Callable

import simpy

from cfsim.fronthaul.message import Message
from cfsim.fronthaul.tile import Tile
from cfsim.network.inbox import Inbox, set_timer
from cfsim.network.roles import Role


class OrderedInbox(Inbox):
    """Tiles leave in order. A later one could otherwise hold the link when an earlier one is due.

    Upstream sends in order too. So once a tile is complete, whatever an earlier one still lacks
    was lost, unless jitter has delayed it. New routes start a new queue.
    """

    def __init__(self, env: simpy.Environment, when_done: Callable[[Message, Role], None]) -> None:
        super().__init__(env, when_done)
        self.queues: dict[Role, deque[Tile]] = defaultdict(deque)

    def expect(self, own: Message, role: Role) -> None:
        if role.inputs:
            self.queues[role].append(own.tile)
        super().expect(own, role)

    def close(self, tile: Tile) -> None:
        """Go on with this tile, all before it, and those after it that are complete."""
        if tile in self.open:
            queue = self.queues[self.open[tile].role]
            while tile in self.open or (queue and not self.open[queue[0]].missing):
                super().close(queue.popleft())

    def _complete(self, tile: Tile) -> None:
        role = self.open[tile].role
        if self.queues[role][0] is tile:
            self.close(tile)
        else:
            set_timer(self.env, tile, self.env.now - tile.origin_s + role.jitter_s, self.close)
