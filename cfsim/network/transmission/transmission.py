"""The APs transmit each downlink tile together, so someone must track which of them are ready."""

from abc import ABC, abstractmethod
from collections import Counter, defaultdict, deque
from collections.abc import Generator
from dataclasses import dataclass, field
from typing import Any

import numpy as np
import simpy

from cfsim.detection.modems.modem import Modem
from cfsim.detection.precoding.team import Routes
from cfsim.detection.precoding.training import Powers
from cfsim.fronthaul.faults import Intervals, overlaps
from cfsim.fronthaul.masks import ApBitMask, flags_of
from cfsim.fronthaul.tile import Tile
from cfsim.fronthaul.timing import just_after, just_before
from cfsim.network.air import Air, DownlinkChannels
from cfsim.network.clock import Clock
from cfsim.network.frames.frame import Frame
from cfsim.network.scoring import Scorer
from cfsim.network.ue import Ue
from cfsim.protocols.precoding import Precoding
from cfsim.protocols.received import ReceivedBlocks
from cfsim.radio.amplifiers import Amplifiers, Forecast

Process = Generator[simpy.Event, Any, None]


@dataclass(frozen=True, eq=False)
class PowerPlan:
    """The downlink powers of one routing period, for the APs that take part in it."""

    aps: ApBitMask  # a bit mask
    powers: Powers
    forecast: Forecast  # of the power that each AP will be asked to send


@dataclass(eq=False)
class Sounding:
    """The UEs' pilots in one slot, from which a precoder is made, and the channels of that slot.

    For central precoding the pilots go up as `tiles`. `arrivals` then has, for each CPU, the event
    of each tile's arrival there.
    """

    slot: int
    tiles: list[Tile]
    received: ReceivedBlocks
    channels: list[DownlinkChannels]
    arrivals: dict[int, list[simpy.Event]] = field(default_factory=lambda: defaultdict(list))

    @property
    def gathered(self) -> bool:
        """Whether every CPU has all that it will ever get of these pilots."""
        return bool(self.arrivals) and all(
            len(events) == len(self.tiles) and all(event.triggered for event in events)
            for events in self.arrivals.values()
        )

    def held_bytes(self) -> int:
        """Return the memory that the slot's channels and their estimates take."""
        return sum(2 * batch.h.nbytes for batch in self.channels)


@dataclass(slots=True)
class PendingTile:
    """A downlink tile that has not been transmitted yet."""

    tile: Tile
    power_plan: PowerPlan
    symbols: np.ndarray  # (K, P uses)
    missing: int  # how many APs are still awaited
    latency_s: float = 0.0
    lacks_pilots: bool = False  # some CPU had to precode without an AP's pilots
    lacks_contribution: bool = False  # some CPU had to go on without another CPU's contribution
    clipped: bool = False  # a codec with many bits has clipped some AP's samples
    precoded: dict[int, Any] = field(default_factory=dict)  # by AP, for the APs that are ready
    used: ApBitMask = 0  # a bit mask of the APs that transmitted it

    @property
    def whole(self) -> bool:
        """Whether each CPU precoded this downlink tile from all its pilots and other CPUs' data."""
        return not (self.lacks_pilots or self.lacks_contribution)


@dataclass
class Transmission(ABC):
    """Waits for the APs to be ready for each downlink tile, and then puts the tile on the air.

    A subclass says how the tiles of its frame go on the air, and how the UEs receive them.
    """

    clock: Clock
    air: Air
    frame: Frame
    modem: Modem
    protocol: Precoding
    kind: int  # of the messages that go down, as an index into ledger.KINDS
    amplifiers: Amplifiers
    scorer: Scorer
    serving: ApBitMask  # a bit mask of the APs that serve any UE
    outages: dict[int, Intervals]  # by AP
    slots: int  # in the whole run
    power_plan: PowerPlan = field(init=False)  # of the routing period in hand

    def __post_init__(self) -> None:
        self.env = self.clock.env
        self.drop = self.air.radio.drop
        self.soundings: dict[int, Sounding] = {}  # by their first block, oldest first
        self.waiting: dict[Tile, PendingTile] = {}  # the tiles for which APs are still awaited
        self.next_reception = self.env.event()
        self._in_order: deque[PendingTile] = deque()  # those, and the settled tiles behind them
        self._settled = simpy.Store(self.env)
        self._tiles_by_plan: Counter[PowerPlan] = Counter()

    # What each frame does in its own way.

    @property
    @abstractmethod
    def due_s(self) -> float | None:
        """The time after a tile's origin by which an AP must be ready, or stay silent."""

    @abstractmethod
    def open_slot(self, slot: int, blocks: range, tiles: list[Tile]) -> None:
        """Prepare for a slot, before any node acts on its tiles."""

    @abstractmethod
    def sounding_for(self, tile: Tile) -> Sounding:
        """Return the pilots from which a downlink tile is precoded."""

    @abstractmethod
    def mean_age_s(self) -> float:
        """Return the mean age of the pilots behind the data that has been transmitted."""

    @abstractmethod
    def _listening(self, ue: Ue) -> Process:
        """Return the process in which one UE receives this kind of transmission."""

    @abstractmethod
    def _symbols(self, tile: Tile) -> np.ndarray:
        """Return the symbols to send to the UEs in the next tile, (K, P uses), at a power of 1."""

    @abstractmethod
    def _forecast(self, present: np.ndarray, powers: Powers) -> Forecast:
        """Predict the power that each AP will be asked to send, for the amplifiers' limit."""

    @abstractmethod
    def _transmit(self, pending: PendingTile) -> Process:
        """Put a tile on the air, let the UEs receive it, and hand the result to the scorer."""

    # Waiting for the APs.

    def start(self) -> None:
        """Start the process that transmits, and the process of each UE that listens."""
        self.env.process(self._run())
        for index in range(self.drop.ues):
            self.env.process(self._listening(Ue(index)))

    def _run(self) -> Process:
        while True:
            yield from self._transmit((yield self._settled.get()))

    def plan_powers(self, aps: ApBitMask, routes: Routes) -> PowerPlan:
        """Work out the powers for a routing period in which the APs in a bit mask take part."""
        present = flags_of(aps, self.drop.aps)
        powers = self.protocol.powers(present, routes)
        return PowerPlan(aps, powers, self._forecast(present, powers))

    def expect(self, tile: Tile) -> np.ndarray:
        """Start to wait for the APs for a tile. Return its symbols, for the meter."""
        plan = self.power_plan
        pending = PendingTile(tile, plan, self._symbols(tile), missing=plan.aps.bit_count())
        self.waiting[tile] = pending
        self._in_order.append(pending)
        self._tiles_by_plan[plan] += 1
        if self.due_s is not None or not plan.aps:
            self.clock.set_timer(tile, self.due_s or 0.0, self._time_is_up)
        return pending.symbols

    def ready(self, tile: Tile, ap: int, precoded: Any, at_s: float) -> None:
        """Record that an AP will be ready at a given time. `precoded` is None if it has nothing."""
        pending = self.waiting[tile]
        if precoded is not None:
            pending.precoded[ap] = precoded
        self._account_for(pending, ap_count=1, latency_s=at_s - tile.origin_s)

    def never_ready(self, aps: ApBitMask, tile: Tile) -> None:
        """Record that these APs' message is lost, so the others will wait until the tile is due.

        No node knows this yet. It only spares the simulator from holding all later tiles so long.
        """
        if tile in self.waiting and self.due_s is not None:
            self._account_for(self.waiting[tile], aps.bit_count(), self.due_s)

    def _account_for(self, pending: PendingTile, ap_count: int, latency_s: float) -> None:
        if latency_s > pending.latency_s:
            pending.latency_s = latency_s
        pending.missing -= ap_count
        if not pending.missing:
            self._settle(pending)

    def _time_is_up(self, tile: Tile) -> None:
        if (pending := self.waiting.get(tile)) is not None:
            pending.latency_s = self.due_s or 0.0
            self._settle(pending)

    def _settle(self, pending: PendingTile) -> None:
        """Stop waiting for a tile, whose samples and latency are now certain.

        Tiles may overtake each other, but the amplifiers and the UEs still take them in order.
        """
        del self.waiting[pending.tile]
        if self.due_s is not None:  # rounding may have taken the latency just past that
            pending.latency_s = min(pending.latency_s, self.due_s)
        while self._in_order and self._in_order[0].tile not in self.waiting:
            self._settled.put(self._in_order.popleft())

    # Steps that the subclasses share.

    def _store_sounding(self, slot: int, blocks: range, tiles: list[Tile]) -> None:
        self.soundings[blocks.start] = Sounding(
            slot=slot,
            tiles=[tile for tile in tiles if tile.role == "pilots"],
            received=self.air.received(blocks),
            channels=self.air.downlink_channels(blocks),
        )

    def _write_samples(
        self, pending: PendingTile, x: np.ndarray, pilots_s: float, sent_s: float
    ) -> None:
        """Write the samples of the APs that are ready into x, (L, N, P uses).

        An AP is silent if it has been down at any time between its pilots and this transmission.
        """
        precoded = pending.precoded
        for ap, outages in self.outages.items():
            if overlaps(outages, just_after(pilots_s), just_before(sent_s)):
                precoded.pop(ap, None)
        if precoded:
            self.protocol.transmit(precoded, x)
        pending.used = sum([1 << ap for ap in precoded])
        precoded.clear()  # it is large, and the tile stays in memory until the next one comes

    def _wake_ues(self, reception: object) -> simpy.Event:
        """Hand a reception to the UEs.

        Once the event is over, each has set its gain and variance.
        """
        event, self.next_reception = self.next_reception, self.env.event()
        return event.succeed(reception)

    def _finish(
        self, pending: PendingTile, latency_s: float, conditions: np.ndarray | None
    ) -> None:
        self.scorer.done(
            pending.tile,
            latency_s,
            used=pending.used,
            needed=self.serving,
            complete=pending.whole and pending.used == self.serving,
            conditions=conditions,
        )

    # Questions for during and after the run.

    def ue_power_mw(self) -> np.ndarray:
        """Return the power that the power rule gave each UE, as a mean over the run's tiles."""
        tiles = self._tiles_by_plan
        return np.average(
            [plan.powers.ue_mw for plan in tiles], axis=0, weights=list(tiles.values())
        )

    def held_bytes(self) -> float:
        """Return the memory in the APs' waiting samples, and in any backlog of channels."""
        backlog = list(self.soundings.values())[:-2]  # all the networks share the newest ones
        samples = sum(
            len(pending.precoded) * self.drop.antennas * pending.symbols[0].nbytes
            for pending in self._in_order
        )
        return sum(sounding.held_bytes() for sounding in backlog) + samples
