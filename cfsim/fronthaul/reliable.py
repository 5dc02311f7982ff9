"""One direction of a link during the set-up, where every message is resent until it arrives."""

from collections.abc import Generator

import simpy

from cfsim.errors import InputError
from cfsim.fronthaul.faults import Faults
from cfsim.fronthaul.ledger import DELIVERED, LOST, NEVER, NO_SYMBOL, ROW, SETUP_BLOCK, Ledger
from cfsim.fronthaul.link import Direction
from cfsim.fronthaul.payload import Payload
from cfsim.fronthaul.timing import Timing
from cfsim.seeds import Seeds

MOST_TRIES = 10_000


class ReliableWire(Timing):
    """The sender waits a round trip for an acknowledgement, which is neither lost nor counted."""

    def __init__(
        self, env: simpy.Environment, direction: Direction, ledger: Ledger, seeds: Seeds, aps: int
    ) -> None:
        super().__init__(direction, aps)
        self.env, self.loss = env, direction.link.loss
        self.index, self.record = ledger.register(direction), ledger.rows.extend
        self.faults = Faults(direction, seeds)
        self.free_at_s = 0.0

    def carry(self, kind: int, content: dict[int, Payload]) -> Generator[simpy.Event, None, None]:
        """A process that ends when the far end has the payloads."""
        scalars = sum(payload.scalars for payload in content.values())
        bits = self.wire_bits(sum(payload.bits for payload in content.values()))
        for _ in range(MOST_TRIES):
            queued_s = self.env.now
            start_s = max(queued_s, self.free_at_s)
            self.free_at_s = start_s + bits * self.bit_s
            row = (self.index, SETUP_BLOCK, kind, scalars, bits, queued_s, start_s)
            if not self.faults.loses():
                flight_s = self.delay_s + self.faults.jitter()
                yield self.env.timeout(self.free_at_s + flight_s - queued_s)
                self.record(ROW.pack(*row, max(self.env.now, start_s), NO_SYMBOL, DELIVERED))
                return
            self.record(ROW.pack(*row, NEVER, NO_SYMBOL, LOST))
            round_trip_s = 2 * self.delay_s + self.faults.jitter_s
            yield self.env.timeout(self.free_at_s + round_trip_s - queued_s)
        raise InputError(
            f"the set-up exchange can never finish: the link {self.src} -> {self.dst}, with "
            f"loss={self.loss:g}, lost the same message {MOST_TRIES:,} times. "
            "To cut a cable after the set-up, use an Outage"
        )
