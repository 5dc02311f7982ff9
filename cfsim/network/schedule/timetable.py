"""The bits that transfers carry and the times at which they arrive, if no message is lost.

Every time is counted from the origin of its own tile. Sets of APs are bit masks.
"""

import copy
import math
from collections import Counter, defaultdict
from collections.abc import Mapping
from functools import lru_cache
from itertools import pairwise
from typing import NamedTuple

from cfsim.fronthaul.codecs.encoding import Encoders
from cfsim.fronthaul.hop import Hop
from cfsim.fronthaul.link import FULL
from cfsim.fronthaul.masks import ALL_APS, ApBitMask
from cfsim.fronthaul.tile import Role
from cfsim.network.frames.frame import Frame
from cfsim.network.schedule.sizes import MessageSizes, PayloadShapes
from cfsim.network.schedule.transfers import Transfer, Transfers, on_hops
from cfsim.protocols.scheme import Scheme

# For each tile of a period: when a node can start on its message, and when the node has all of it.
# The two differ only if the node is pipelined.
Times = list[tuple[float, float]]
# A message's bits on the wire, and how many of them a pipelined node needs before it can start.
MessageBits = tuple[int, int]
# The seconds of each period for which a hop is busy.
BusyTimes = dict[Hop, float]


def later(first: Times, second: Times) -> Times:
    """Return the later of two times, for each tile."""
    # This is the schedule's innermost loop, and comparing is twice as fast as calling `max`.
    return [
        (head_a if head_a > head_b else head_b, tail_a if tail_a > tail_b else tail_b)
        for (head_a, tail_a), (head_b, tail_b) in zip(first, second)
    ]


def latest_s(times: Times) -> float:
    """Return the time at which the slowest tile has arrived in full."""
    return max([tail_s for _, tail_s in times])


class TransferTimes(NamedTuple):
    """When a transfer's node has all of its inputs, and when its message has arrived."""

    ready: Times
    arrival: Times


class Queue(NamedTuple):
    """The time that a transfer may lose to other transfers' messages on the same link."""

    once_s: float = 0.0  # a wait before the link becomes free
    each_s: float = 0.0  # the link time that the others take ahead of each tile


Queues = Mapping[Transfer, Queue]
NO_QUEUE = Queue()


class PeriodTiles:
    """The tiles of one period of a frame that go in one direction.

    Attributes:
        tiles: those tiles, in order.
        ends: the time at which the nodes first act on each tile.
        steps_s: the time from each tile's origin to that of the next.
        patience_s: the longest that a tile waits for an overloaded link before it is skipped.
        patterns: each tile's role, and whether it continues the blocks of the tile before it.
            Tiles with the same pattern have messages of the same size.
    """

    def __init__(self, frame: Frame, downlink: bool) -> None:
        self.tiles, next_period = (
            [tile for tile in frame.period_tiles(index) if (tile.role == "downlink") == downlink]
            for index in (0, 1)
        )
        self.ends: Times = [(tile.end_s - tile.origin_s,) * 2 for tile in self.tiles]
        origins_s = [tile.origin_s for tile in self.tiles + next_period[:1]]
        self.steps_s = [after - before for before, after in pairwise(origins_s)]
        self.patience_s = max(self.steps_s, default=0.0)
        self.patterns = [
            (tile.role, before is not None and before.blocks == tile.blocks)
            for before, tile in zip([None, *self.tiles], self.tiles)
        ]
        self.pattern_counts = Counter(self.patterns)

    def all_at(self, time_s: float) -> Times:
        """Return the times of messages that are all whole at the same time after their origins."""
        return [(time_s, time_s)] * len(self.tiles)

    def waits_s(self, ready: Times, spare_s: float) -> tuple[float, ...]:
        """Return how long to wait for each tile: until its inputs are `ready`, plus a spare time.

        Tiles leave in order, so the wait for a tile must not end before that of the tile before it.
        """
        waits_s, earliest_s = [0.0] * len(ready), -math.inf
        for _ in range(2):  # the first tile follows the last one of the period before
            for place, (head_s, _) in enumerate(ready):
                earliest_s = max(earliest_s, head_s)
                waits_s[place] = earliest_s + spare_s
                earliest_s -= self.steps_s[place]
        return tuple(waits_s)


# The planner makes thousands of timetables on a few frames.
_period_tiles = lru_cache(maxsize=64)(PeriodTiles)


class Timetable:
    """Works out the sizes and times of one routing period's transfers, for any set of APs.

    A policy asks it what would happen if certain APs took part. `up` and `down` are the tiles of
    one period in each direction.
    """

    def __init__(
        self,
        transfers: Transfers,
        frame: Frame,
        scheme: Scheme,
        shapes: Mapping[Role, PayloadShapes],
        encoders: Encoders,
    ) -> None:
        self.transfers = transfers
        self._set_frame(frame)
        self.framing = frame.framing(len(transfers.association.ap_names))
        self.sizes = {
            role: MessageSizes(
                transfers.going_down if role == "downlink" else transfers.going_up,
                kind,
                shapes[role],
                encoders,
                merges=scheme.merges and role != "pilots",
                relays=scheme.relays and role == "uplink",
            )
            for role, kind in scheme.kinds.items()
        }
        self._bits: dict[tuple[Transfer, int], dict[tuple[Role, bool], MessageBits]] = {}

    def on_frame(self, frame: Frame) -> "Timetable":
        """Return the timetable of the same messages, on a frame with other times."""
        timetable = copy.copy(self)
        timetable._set_frame(frame)
        return timetable

    def _set_frame(self, frame: Frame) -> None:
        self.frame = frame
        self.up = _period_tiles(frame, downlink=False)
        self.down = _period_tiles(frame, downlink=True)

    def tiles_of(self, transfer: Transfer) -> PeriodTiles:
        return self.down if transfer.downlink else self.up

    # Sizes and loads.

    def bits(self, transfer: Transfer, aps: ApBitMask) -> list[MessageBits]:
        """Return the bits of a transfer's message for each tile, if these APs take part."""
        by_pattern = self._bits_by_pattern(transfer, aps)
        return [by_pattern[pattern] for pattern in self.tiles_of(transfer).patterns]

    def bits_by_role(self, transfer: Transfer, aps: ApBitMask) -> dict[Role, int]:
        """Return a transfer's bits in one whole period, for each role of tile."""
        by_pattern = self._bits_by_pattern(transfer, aps)
        total: dict[Role, int] = defaultdict(int)
        for pattern, count in self.tiles_of(transfer).pattern_counts.items():
            total[pattern[0]] += count * by_pattern[pattern][0]
        return total

    def sending_s(self, transfer: Transfer, aps: ApBitMask) -> float:
        """Return the time in each period for which a transfer keeps its link busy."""
        if transfer.hop is None or not transfer.hop.bit_s:
            return 0.0
        return transfer.hop.bit_s * sum(self.bits_by_role(transfer, aps).values())

    def busy_times(self, transfers: list[Transfer], aps: ApBitMask) -> BusyTimes:
        """Return the time in each period for which these transfers keep each hop busy."""
        total: BusyTimes = defaultdict(float)
        for transfer, hop in on_hops(transfers):
            total[hop] += self.sending_s(transfer, aps)
        return total

    def overloaded(self, busy_s: float) -> bool:
        """Return whether a link that is busy for this long in each period cannot keep up."""
        return busy_s > FULL * self.frame.period_s

    def _bits_by_pattern(
        self, transfer: Transfer, aps: ApBitMask
    ) -> dict[tuple[Role, bool], MessageBits]:
        key = transfer, aps & transfer.aps
        if key not in self._bits:
            by_pattern = self._bits[key] = {}
            for role, _ in self.tiles_of(transfer).pattern_counts:
                if (role, False) not in by_pattern:
                    by_pattern[role, False], by_pattern[role, True] = self._framed(role, *key)
        return self._bits[key]

    def _framed(
        self, role: Role, transfer: Transfer, aps: ApBitMask
    ) -> tuple[MessageBits, MessageBits]:
        """Return a message's bits with its headers, in a slot's first tile and in a later one.

        They differ if the receiver sends some matrices only once in a slot.
        """
        assert transfer.hop is not None
        link = transfer.hop.link
        sizes, lead_bits = self.sizes[role].of(transfer, aps)
        first = self.framing.bits(link, sizes) if sizes else 0, lead_bits
        if not sizes or sizes[0].matrices is None:
            return first, first
        return first, (self.framing.bits(link, [sizes[0].without_matrices()]), 0)

    # Times.

    def times(
        self,
        transfers: list[Transfer],
        aps: ApBitMask,
        *,
        worst: bool = True,
        start: Times | None = None,
        queues: Queues | None = None,
    ) -> dict[Transfer, TransferTimes]:
        """Return the times of each of these transfers that carries any of these APs.

        Args:
            transfers: in an order in which each comes after its sources.
            aps: the APs that take part.
            worst: whether every message meets the full jitter, and the period before it.
            start: the earliest that any transfer is ready. None means when its tiles end.
            queues: the allowance for other transfers' messages on the same links.
        """
        times: dict[Transfer, TransferTimes] = {}
        for transfer in transfers:
            # With no deadline, a node also waits for the notice that a message will not come.
            with_notices = self.frame.deadline_s is None and not transfer.downlink
            senders = self.transfers.senders_among(aps) if with_notices else aps
            if not transfer.aps & senders and not (with_notices and senders == ALL_APS):
                continue
            tiles = self.tiles_of(transfer)
            ready = start or tiles.ends
            for source in transfer.sources:
                if source in times and (with_notices or not source.broken):
                    arrival = times[source].arrival
                    if source.downlink != transfer.downlink:  # a precoder needs all its pilots
                        arrival = tiles.all_at(latest_s(arrival))
                    ready = later(ready, arrival)
            if transfer.waits_for_pilots:
                ready = later(ready, tiles.all_at(0.0))
            queue = queues.get(transfer, NO_QUEUE) if queues else NO_QUEUE
            arrival = self.cross(transfer, senders, ready, worst, queue)
            if with_notices and self.transfers.may_be_lost(transfer):
                # The notice comes when the whole message would have, even to a pipelined node.
                arrival = [(tail_s, tail_s) for _, tail_s in arrival]
            times[transfer] = TransferTimes(ready, arrival)
        return times

    def last_arrival_s(
        self,
        transfers: list[Transfer],
        aps: ApBitMask,
        *,
        start: Times | None = None,
        queues: Queues | None = None,
    ) -> float:
        """Return when the last of these transfers arrives at worst, or 0 if that is earlier."""
        times = self.times(transfers, aps, start=start, queues=queues)
        return max([0.0, *(latest_s(arrival) for _, arrival in times.values())])

    def last_data_s(self, arrivals: list[Times]) -> float:
        """Return the latest of these uplink arrivals, among the tiles that hold data."""
        places = [tile.place for tile in self.up.tiles if tile.role != "pilots"]
        return max([0.0, *(arrival[place][1] for arrival in arrivals for place in places)])

    def cross(
        self, transfer: Transfer, aps: ApBitMask, ready: Times, worst: bool, queue: Queue = NO_QUEUE
    ) -> Times:
        """Return when each tile of one transfer arrives. Each tile queues behind the one before."""
        hop, processing_s = transfer.hop, transfer.processing_s
        queue_s, turn_s = queue
        if hop is None:
            if not processing_s and not queue_s:
                return ready
            return [
                (head_s + processing_s + queue_s, tail_s + processing_s + queue_s)
                for head_s, tail_s in ready
            ]
        period = self.tiles_of(transfer)
        tiles = list(zip(period.tiles, ready, self.bits(transfer, aps), period.steps_s))
        flight_s = hop.delay_s + hop.link.jitter_s if worst else hop.delay_s
        overloaded = self.overloaded(self.sending_s(transfer, aps))
        # At worst a period finds the link still busy with the period before, so it is timed twice.
        # The downlink without `Nr` has a single tile, whose allowance for that is in its queues.
        rounds = 2 if worst and not (transfer.downlink and len(ready) == 1) else 1
        free_s = -math.inf  # when the link is free, from the origin of the tile in hand
        for _ in range(rounds):
            arrival = []
            for tile, (head_s, tail_s), (bits, lead_bits), step_s in tiles:
                head_s += processing_s
                if overloaded and tile.skippable:  # the link's skip rule lets no tile wait longer
                    free_s = min(free_s, head_s + tile.head_start_s + period.patience_s)
                start_s = head_s + queue_s if head_s + queue_s > free_s else free_s
                usable_s, free_s = hop.transit(
                    start_s + turn_s, bits, lead_bits, tail_s + processing_s
                )
                arrival.append((usable_s + flight_s, free_s + flight_s))
                free_s -= step_s
            if free_s <= ready[0][0] + processing_s + queue_s:
                break  # the link is free again in time, so a second round would be the same
        return arrival

    def turns(self, transfers: list[Transfer], aps: ApBitMask) -> dict[Transfer, Queue]:
        """Return queues in which each tile finds a mean tile of every other transfer ahead."""
        busy_s = self.busy_times(transfers, aps)
        queues = {}
        for transfer, hop in on_hops(transfers):
            others_s = busy_s[hop] - self.sending_s(transfer, aps)
            queues[transfer] = Queue(each_s=others_s / len(self.tiles_of(transfer).tiles))
        return queues

    def longest_turns(self, transfers: list[Transfer]) -> dict[Transfer, Queue]:
        """Return queues in which each tile finds the largest tile of every other transfer ahead.

        APs with no route still send as far as they can, so the messages of all APs count.
        """
        largest_s: dict[Transfer, float] = {}
        total_s: BusyTimes = defaultdict(float)
        for transfer, hop in on_hops(transfers):
            largest_s[transfer] = hop.bit_s * max(bits for bits, _ in self.bits(transfer, ALL_APS))
            total_s[hop] += largest_s[transfer]
        return {
            transfer: Queue(each_s=total_s[hop] - largest_s[transfer])
            for transfer, hop in on_hops(transfers)
        }
