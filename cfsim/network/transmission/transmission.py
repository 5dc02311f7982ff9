"""The APs transmit a downlink tile together. This keeps track of those that are ready for it."""

from collections import Counter, defaultdict, deque
from collections.abc import Generator
from dataclasses import dataclass, field
from typing import Any

import numpy as np
import simpy

from cfsim.detection.precoding.team import Routes
from cfsim.detection.precoding.training import Powers
from cfsim.fronthaul.faults import Intervals, overlaps
from cfsim.fronthaul.masks import flags_of
from cfsim.fronthaul.tile import Tile
from cfsim.fronthaul.timing import just_after, just_before
from cfsim.network.air import Air, DownlinkChannels
from cfsim.network.clock import Clock
from cfsim.network.scoring import Scorer
from cfsim.protocols.precoding import Precoding
from cfsim.protocols.received import ReceivedBlocks
from cfsim.radio.amplifiers import Amplifiers, Forecast

Sending = Generator[simpy.Event, Any, None]


@dataclass(frozen=True, eq=False)
class PowerPlan:
    """The APs that take part in a routing period, as a bit mask, and what they will send."""

    aps: int
    powers: Powers
    forecast: Forecast


@dataclass(eq=False)
class Sounding:
    """The UEs' pilots of one slot, which a precoder is made from, and the channels that they saw.

    If they go up as `tiles`, each CPU has its `arrivals` of those.
    """

    slot: int
    tiles: list[Tile]
    heard: ReceivedBlocks
    ways_down: list[DownlinkChannels]
    arrivals: dict[int, list[simpy.Event]] = field(default_factory=lambda: defaultdict(list))

    @property
    def gathered(self) -> bool:
        """Whether every CPU has all that will come of them."""
        return bool(self.arrivals) and all(
            len(own) == len(self.tiles) and all(event.triggered for event in own)
            for own in self.arrivals.values()
        )

    def held_bytes(self) -> int:
        """Of the channels and their estimates."""
        return sum(2 * way.h.nbytes for way in self.ways_down)


@dataclass(slots=True)
class PendingTile:
    """A tile that has not been transmitted yet. `precoded` has the APs that are ready."""

    tile: Tile
    period: PowerPlan
    symbols: np.ndarray  # (K, P uses)
    missing: int
    latency_s: float = 0.0
    lacks_pilots: bool = False  # whether some CPU had to do without an AP's pilots
    lacks_share: bool = False  # or without another CPU's share
    clipped: bool = False  # whether a fine codec has clipped some AP's samples
    precoded: dict[int, Any] = field(default_factory=dict)
    used: int = 0  # a bit mask of the APs that sent it

    @property
    def whole(self) -> bool:
        return not (self.lacks_pilots or self.lacks_share)


@dataclass
class Transmission:
    """`serving` is a bit mask of the APs that serve any UE, and `outages` are by AP.

    An AP that is not ready by `due_s` after a tile's origin is silent.
    """

    clock: Clock
    air: Air
    protocol: Precoding
    kind: int  # of the messages that go down
    amplifiers: Amplifiers
    scorer: Scorer
    serving: int
    outages: dict[int, Intervals]
    due_s: float | None
    period: PowerPlan = field(init=False)

    def __post_init__(self) -> None:
        self.env, self.drop = self.clock.env, self.air.radio.drop
        self.soundings: dict[int, Sounding] = {}  # by their first block, oldest first
        self.waiting: dict[Tile, PendingTile] = {}
        self.in_order: deque[PendingTile] = deque()  # those, and the settled ones behind them
        self.settled, self.next_reception = simpy.Store(self.env), self.env.event()
        self.tiles_in: Counter[PowerPlan] = Counter()

    # What each frame does in its own way.

    def open_slot(self, slot: int, blocks: range, tiles: list[Tile]) -> None:
        """Before any node acts on its tiles."""
        raise NotImplementedError

    def sounding_for(self, tile: Tile) -> Sounding:
        """The pilots from which a downlink tile is precoded."""
        raise NotImplementedError

    def _symbols(self, tile: Tile) -> np.ndarray:
        """What the UEs are to be sent, with a power of 1. It is asked for each tile in turn."""
        raise NotImplementedError

    def _forecast(self, present: np.ndarray, powers: Powers) -> Forecast:
        raise NotImplementedError

    def _transmit(self, pending: PendingTile) -> Sending:
        raise NotImplementedError

    def mean_age_s(self) -> float:
        """Of the pilots behind the data that was sent."""
        raise NotImplementedError

    # Waiting for the APs.

    def run(self) -> Sending:
        """For each tile that is settled: transmit what there is, and let the UEs decode."""
        while True:
            yield from self._transmit((yield self.settled.get()))

    def period_of(self, aps: int, routes: Routes) -> PowerPlan:
        present = flags_of(aps, self.drop.aps)
        powers = self.protocol.powers(present, routes)
        return PowerPlan(aps, powers, self._forecast(present, powers))

    def expect(self, tile: Tile) -> np.ndarray:
        """Returns its symbols, for the meter."""
        period = self.period
        self.waiting[tile] = PendingTile(tile, period, self._symbols(tile), period.aps.bit_count())
        self.in_order.append(self.waiting[tile])
        self.tiles_in[period] += 1
        if self.due_s is not None or not period.aps:
            self.clock.set_timer(tile, self.due_s or 0.0, self._time_is_up)
        return self.waiting[tile].symbols

    def ready(self, tile: Tile, ap: int, precoded: Any, at_s: float) -> None:
        """An AP will be ready at this time, with its samples or knowing that it has none."""
        pending = self.waiting[tile]
        if precoded is not None:
            pending.precoded[ap] = precoded
        self._account_for(pending, 1, at_s - tile.origin_s)

    def never_ready(self, aps: int, tile: Tile) -> None:
        """These APs' message is lost, so the others will wait for them until it is due.

        No node knows that yet. It only spares the simulator from holding all later tiles so long.
        """
        if tile in self.waiting and self.due_s is not None:
            self._account_for(self.waiting[tile], aps.bit_count(), self.due_s)

    def _account_for(self, pending: PendingTile, aps: int, latency_s: float) -> None:
        if latency_s > pending.latency_s:
            pending.latency_s = latency_s
        pending.missing -= aps
        if not pending.missing:
            self._settle(pending)

    def _time_is_up(self, tile: Tile) -> None:
        if (pending := self.waiting.get(tile)) is not None:
            pending.latency_s = self.due_s or 0.0
            self._settle(pending)

    def _settle(self, pending: PendingTile) -> None:
        """Its samples and its latency are now certain.

        Tiles may overtake each other. The amplifiers and the UEs take them in order all the same.
        """
        del self.waiting[pending.tile]
        if self.due_s is not None:  # rounding may have taken it just past
            pending.latency_s = min(pending.latency_s, self.due_s)
        while self.in_order and self.in_order[0].tile not in self.waiting:
            self.settled.put(self.in_order.popleft())

    # For the subclasses.

    def _sound(self, slot: int, blocks: range, tiles: list[Tile]) -> None:
        pilots = [tile for tile in tiles if tile.role == "pilots"]
        known = self.air.hear(blocks), self.air.ways_down(blocks)
        self.soundings[blocks.start] = Sounding(slot, pilots, *known)

    def _write(self, pending: PendingTile, x: np.ndarray, sounded_s: float, sent_s: float) -> None:
        """Into x, (L, N, P uses). An AP that has been out since its pilots began is silent."""
        precoded = pending.precoded
        for ap, outages in self.outages.items():
            if overlaps(outages, just_after(sounded_s), just_before(sent_s)):
                precoded.pop(ap, None)
        if precoded:
            self.protocol.transmit(precoded, x)
        pending.used = sum([1 << ap for ap in precoded])
        precoded.clear()  # it is large, and the tile is referred to until the next one comes

    def _let_decode(self, heard: object) -> simpy.Event:
        """The event that wakes the UEs. Once it is over, they have handed in their beliefs."""
        event, self.next_reception = self.next_reception, self.env.event()
        return event.succeed(heard)

    def _done(self, pending: PendingTile, latency_s: float, kinds: np.ndarray | None) -> None:
        complete = pending.whole and pending.used == self.serving
        self.scorer.done(pending.tile, latency_s, pending.used, self.serving, complete, kinds)

    # Afterwards.

    def ue_power_mw(self) -> np.ndarray:
        """What the power rule gave each UE, as a mean over the tiles."""
        periods = self.tiles_in
        return np.average([one.powers.ue_mw for one in periods], 0, list(periods.values()))

    def held_bytes(self) -> float:
        """Of the APs' samples so far, and of a backlog of channels."""
        backlog = list(self.soundings.values())[:-2]  # all the networks share the newest ones
        return sum(map(Sounding.held_bytes, backlog)) + sum(
            len(own.precoded) * self.drop.antennas * own.symbols[0].nbytes for own in self.in_order
        )
