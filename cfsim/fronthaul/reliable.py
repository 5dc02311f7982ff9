"""One direction of a link during the set-up, when each message is resent until it arrives."""

from collections.abc import Generator

import simpy

from cfsim.errors import InputError
from cfsim.fronthaul.faults import Faults
from cfsim.fronthaul.hop import Hop
from cfsim.fronthaul.ledger import DELIVERED, LOST, NEVER, NO_SYMBOL, ROW, SETUP_BLOCK, Ledger
from cfsim.fronthaul.packets.framing import Framing
from cfsim.fronthaul.payload import Payload
from cfsim.seeds import Seeds

MOST_TRIES = 10_000


class ReliableWire:
    """One direction of a link that resends each lost message, as the set-up exchange needs.

    The sender waits one round trip for an acknowledgement before it tries again. Acknowledgements
    are never lost, and are not counted as traffic.
    """

    def __init__(
        self, env: simpy.Environment, hop: Hop, framing: Framing, ledger: Ledger, seeds: Seeds
    ) -> None:
        self.env = env
        self.hop = hop
        self.framing = framing
        self.index = ledger.register(hop)
        self.record = ledger.rows.extend
        self.faults = Faults(hop, seeds)
        self.free_at_s = 0.0

    def carry(self, kind: int, content: dict[int, Payload]) -> Generator[simpy.Event, None, None]:
        """Send some payloads as one message, in a SimPy process that ends when it has arrived."""
        hop = self.hop
        sizes = [payload.size() for payload in content.values()]
        scalars = sum(size.scalars for size in sizes)
        bits = self.framing.bits(hop.link, sizes)
        for _ in range(MOST_TRIES):
            queued_s = self.env.now
            start_s = max(queued_s, self.free_at_s)
            _, self.free_at_s = hop.transit(start_s, bits)
            row = (self.index, SETUP_BLOCK, kind, scalars, bits, queued_s, start_s)
            if not self.faults.loses():
                flight_s = hop.delay_s + self.faults.jitter()
                yield self.env.timeout(self.free_at_s + flight_s - queued_s)
                self.record(ROW.pack(*row, max(self.env.now, start_s), NO_SYMBOL, DELIVERED))
                return
            self.record(ROW.pack(*row, NEVER, NO_SYMBOL, LOST))
            round_trip_s = 2 * hop.delay_s + self.faults.jitter_s
            yield self.env.timeout(self.free_at_s + round_trip_s - queued_s)
        raise InputError(
            f"the set-up exchange can never finish: the link {hop.src} -> {hop.dst}, with "
            f"loss={hop.link.loss:g}, lost the same message {MOST_TRIES:,} times. "
            "To cut a cable after the set-up, use an Outage"
        )
