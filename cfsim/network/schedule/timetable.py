"""The bits and the time that transfers take when none is lost. Sets of APs are bit masks."""

import math
from collections import defaultdict
from collections.abc import Mapping
from itertools import pairwise
from typing import NamedTuple

from cfsim.fronthaul.codecs.encoding import Encoders
from cfsim.fronthaul.hop import Hop
from cfsim.fronthaul.link import FULL
from cfsim.fronthaul.tile import Role
from cfsim.network.frames.frame import Frame
from cfsim.network.schedule.sizes import PayloadShapes, MessageSizes
from cfsim.network.schedule.transfers import Transfer, Transfers, on_hops
from cfsim.protocols.scheme import Scheme

# For each tile of a period, from its own origin: when a node can start on it, and when it has all.
Times = list[tuple[float, float]]
Bits = tuple[int, int]  # of a message on the wire, and those that a pipelined node needs first
BusyTimes = dict[Hop, float]  # the seconds of each period for which a hop is busy


def later(first: Times, second: Times) -> Times:
    return [
        (a if a > c else c, b if b > d else d) for (a, b), (c, d) in zip(first, second)
    ]  # fmt: skip


def latest_s(times: Times) -> float:
    return max([tail_s for _, tail_s in times])


class TransferTimes(NamedTuple):
    """When a transfer's node has all that it waits for, and when the transfer has arrived."""

    ready: Times
    arrival: Times


class Queue(NamedTuple):
    """For other transfers' messages on a link: a wait before it, and a turn ahead of each tile."""

    once_s: float = 0.0
    each_s: float = 0.0


Queues = Mapping[Transfer, Queue]
NO_QUEUE = Queue()


class PeriodTiles:
    """The tiles of a period that go one way, up or down."""

    def __init__(self, frame: Frame, downlink: bool) -> None:
        self.tiles, following = (
            [tile for tile in frame.period_tiles(index) if (tile.role == "downlink") == downlink]
            for index in (0, 1)
        )
        self.ends: Times = [(tile.end_s - tile.origin_s,) * 2 for tile in self.tiles]
        origins_s = [tile.origin_s for tile in self.tiles + following[:1]]
        self.steps_s = [after - before for before, after in pairwise(origins_s)]  # to the next
        # The longest that a tile waits for an overloaded link.
        self.patience_s = max(self.steps_s, default=0.0)


class Timetable:
    def __init__(
        self,
        transfers: Transfers,
        frame: Frame,
        scheme: Scheme,
        parts: Mapping[Role, PayloadShapes],
        encoders: Encoders,
    ) -> None:
        self.transfers, self.frame = transfers, frame
        self.up, self.down = PeriodTiles(frame, downlink=False), PeriodTiles(frame, downlink=True)
        self.framing = frame.framing(len(transfers.association.aps))
        self.sizes = {
            role: MessageSizes(
                transfers.going_down if role == "downlink" else transfers.going_up,
                kind,
                scheme.merges and role != "pilots",
                parts[role],
                encoders,
                relays=scheme.relays and role == "uplink",
            )
            for role, kind in scheme.kinds.items()
        }
        self._bits: dict[tuple[Transfer, int], list[Bits]] = {}

    def tiles_of(self, transfer: Transfer) -> PeriodTiles:
        return self.down if transfer.downlink else self.up

    def bits(self, transfer: Transfer, aps: int) -> list[Bits]:
        """For each tile."""
        key = transfer, aps & transfer.aps
        if key not in self._bits:
            tiles = self.tiles_of(transfer).tiles
            each = {role: self._framed(role, *key) for role in {tile.role for tile in tiles}}
            self._bits[key] = [
                each[tile.role][before is not None and before.blocks == tile.blocks]
                for before, tile in zip([None, *tiles], tiles)
            ]
        return self._bits[key]

    def _framed(self, role: Role, transfer: Transfer, aps: int) -> tuple[Bits, Bits]:
        """Of a slot's first tile, which holds any matrices of the slot, and of the others."""
        assert transfer.hop is not None
        link, (sizes, lead) = transfer.hop.link, self.sizes[role](transfer, aps)
        first = self.framing.bits(link, sizes) if sizes else 0, lead
        if not sizes or sizes[0].matrices is None:
            return first, first
        return first, (self.framing.bits(link, [sizes[0].without_matrices()]), 0)

    def sending_s(self, transfer: Transfer, aps: int) -> float:
        """In each period."""
        bit_s = transfer.hop.bit_s if transfer.hop else 0.0
        return bit_s and bit_s * sum([bits for bits, _ in self.bits(transfer, aps)])

    def load(self, transfers: list[Transfer], aps: int) -> BusyTimes:
        total: BusyTimes = defaultdict(float)
        for transfer, hop in on_hops(transfers):
            total[hop] += self.sending_s(transfer, aps)
        return total

    def overloaded(self, busy_s: float) -> bool:
        return busy_s > FULL * self.frame.period_s

    def times(
        self,
        transfers: list[Transfer],
        aps: int,
        worst: bool = True,
        start: Times | None = None,
        queues: Queues | None = None,
    ) -> dict[Transfer, TransferTimes]:
        """Of those that hold any of these APs, in one pass. None is ready before `start`.

        At `worst`, each has all the jitter. `queues` allow for other transfers' messages.
        """
        times: dict[Transfer, TransferTimes] = {}
        for transfer in transfers:
            # With no deadline, a node also waits for the notice that a message will not come.
            notices = self.frame.deadline_s is None and not transfer.downlink
            if not (transfer.aps & aps or notices):
                continue
            ready = start or self.tiles_of(transfer).ends
            for before in transfer.after:
                if before in times and (notices or not before.broken):
                    arrival = times[before].arrival
                    if before.downlink != transfer.downlink:  # a precoder needs all its pilots
                        arrival = [(latest_s(arrival),) * 2] * len(ready)
                    ready = later(ready, arrival)
            if transfer.after_pilots:
                ready = later(ready, [(0.0, 0.0)] * len(ready))
            queue = (queues or {}).get(transfer, NO_QUEUE)
            arrival = self.cross(transfer, -1 if notices else aps, ready, worst, queue)
            if notices and self.transfers.may_be_lost(transfer):
                # The notice comes when the whole message would have, even to a pipelined node.
                arrival = [(tail_s, tail_s) for _, tail_s in arrival]
            times[transfer] = TransferTimes(ready, arrival)
        return times

    def last_arrival_s(
        self,
        transfers: list[Transfer],
        aps: int,
        start: Times | None = None,
        queues: Queues | None = None,
    ) -> float:
        """At worst. It is no earlier than the tiles' origins."""
        times = self.times(transfers, aps, True, start, queues)
        return max([0.0, *(latest_s(own.arrival) for own in times.values())])

    def cross(
        self, transfer: Transfer, aps: int, ready: Times, worst: bool, queue: Queue = NO_QUEUE
    ) -> Times:
        """When each tile of one transfer arrives. Each queues behind the tile before it."""
        hop, busy_s, period = transfer.hop, transfer.processing_s, self.tiles_of(transfer)
        queue_s, turn_s = queue
        if hop is None:
            return [
                (head_s + busy_s + queue_s, tail_s + busy_s + queue_s) for head_s, tail_s in ready
            ]
        sizes, flight_s = self.bits(transfer, aps), hop.delay_s + worst * hop.link.jitter_s
        overloaded, free_s = self.overloaded(self.sending_s(transfer, aps)), -math.inf
        # At worst, a period is timed twice, to find it behind the one before. The paper's downlink
        # has a single tile, whose allowance for that is in its queues.
        for _ in range(2 if worst and not (transfer.downlink and len(ready) == 1) else 1):
            arrival = []
            for tile, (head_s, tail_s), (bits, lead), step_s in zip(
                period.tiles, ready, sizes, period.steps_s
            ):
                head_s += busy_s
                if overloaded and tile.skippable:  # its gate lets no tile wait longer
                    free_s = min(free_s, head_s + tile.head_start_s + period.patience_s)
                start_s = head_s + queue_s if head_s + queue_s > free_s else free_s
                sent_s, free_s = hop.transit(start_s + turn_s, bits, lead, tail_s + busy_s)
                arrival.append((sent_s + flight_s, free_s + flight_s))
                free_s -= step_s  # as the next tile sees it
        return arrival

    def turns(self, transfers: list[Transfer], aps: int) -> dict[Transfer, Queue]:
        """For those that share a link: each tile may find the others' ahead of it."""
        load = self.load(transfers, aps)
        return {
            one: Queue(
                each_s=(load[hop] - self.sending_s(one, aps)) / len(self.tiles_of(one).tiles)
            )
            for one, hop in on_hops(transfers)
        }

    def queues(self, transfers: list[Transfer], aps: int) -> Queues:
        """What the paper's downlink allows, since between CPUs several transfers share a link."""
        load, queues_s = self.load(transfers, aps), {}
        for transfer, hop in on_hops(self.transfers.going_down):
            queues_s[transfer] = load[hop] - self.sending_s(transfer, aps)
            if self.frame.deadline_s is not None and self.overloaded(load[hop]):
                queues_s[transfer] = self.down.patience_s  # its gate lets nothing wait longer
        for backhaul in self.transfers.backhaul.values():
            # Pilots may wait behind samples at each hop. Twice that is allowed, because
            # `GoingUpInTime` leaves the backhaul only half of any spare time.
            hops: dict[Transfer, int] = {}
            longest_s = 0.0
            for transfer, hop in on_hops(backhaul):
                hops[transfer] = hops.get(transfer.after[0], 0) + 1
                longest_s = max(longest_s, hops[transfer] * load[hop])
            queues_s |= {stop: 2 * longest_s for stop in backhaul if stop.hop is None}
        return {transfer: Queue(queue_s) for transfer, queue_s in queues_s.items()}
