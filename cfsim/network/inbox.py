"""Waiting for other nodes' messages on a tile, until all have come or the time is up."""

from collections.abc import Callable
from dataclasses import dataclass

import simpy

from cfsim.fronthaul.message import Message
from cfsim.fronthaul.tile import Tile, just_after
from cfsim.network.roles import Role


@dataclass(slots=True)
class Wait:
    """The message so far, the role that the node had when it began, and how many are to come."""

    message: Message
    role: Role
    missing: int


class Inbox:
    """Many tiles may be `open` at once, since the air does not wait for the fronthaul.

    A process for each would say the same, at several times the cost of a message. So arrivals
    and timers call the inbox, and it calls `when_done` once for each tile.
    """

    def __init__(self, env: simpy.Environment, when_done: Callable[[Message, Role], None]) -> None:
        self.env, self.when_done = env, when_done
        self.open: dict[Tile, Wait] = {}

    def expect(self, own: Message, role: Role) -> None:
        """Add one message from each of the role's `inputs` to `own`.

        All nodes do this on the same stroke of the clock, before any wire can deliver.
        """
        if not role.inputs:
            self.when_done(own, role)
            return
        self.open[own.tile] = Wait(own, role, len(role.inputs))
        if role.wait_s is not None:
            set_timer(self.env, own.tile, role.wait_s[own.tile.place], self.close)

    def take(self, message: Message, sender: str) -> bool:
        """Returns False for a message that is not waited for, or not any more."""
        wait = self.open.get(message.tile)
        if wait is None or sender not in wait.role.inputs:
            return False
        wait.message.add(message)
        wait.missing -= 1
        if not wait.missing:
            self._complete(message.tile)
        return True

    def close(self, tile: Tile) -> None:
        """Go on with what there is, unless that has been done already."""
        wait = self.open.pop(tile, None)
        if wait is not None:
            for pilots in tile.pilots if wait.role.in_order else ():
                self.close(pilots)  # any still to come are of APs whose data was lost
            self.when_done(wait.message, wait.role)

    def _complete(self, tile: Tile) -> None:
        self.close(tile)

    def shrink(self) -> float:
        """Make what waits here as small as it can be. Returns its size, in scalars."""
        bundles = [wait.message.content for wait in self.open.values()]
        return sum([bundle.shrunk or bundle.shrink() for bundle in bundles])


def set_timer(
    env: simpy.Environment, tile: Tile, after_s: float, action: Callable[[Tile], None]
) -> None:
    """Call `action` at a time after the tile's origin."""
    timer = env.timeout(max(just_after(tile.origin_s + after_s) - env.now, 0))
    timer.callbacks.append(lambda _: action(tile))
