"""A downlink tile goes on the air: the APs transmit together, when the last is ready."""

import math
from collections import Counter, deque
from collections.abc import Generator
from dataclasses import dataclass, field
from typing import Any

import numpy as np
import simpy

from cfsim.detection.precoding.beliefs import CLIPPED, DAMAGED, WHOLE
from cfsim.fronthaul.faults import Intervals, overlaps
from cfsim.fronthaul.tile import Tile, just_after, just_before
from cfsim.network.air import Air, WayDown
from cfsim.network.clock import Clock
from cfsim.network.reception import Period, Reception
from cfsim.network.scoring import Scorer
from cfsim.protocols.heard import Heard
from cfsim.protocols.precoding import Precoding
from cfsim.radio.amplifiers import Amplifiers


@dataclass(slots=True)
class Pending:
    """A tile that has not been transmitted yet. `precoded` has the APs that are ready."""

    tile: Tile
    period: Period
    heard: Heard
    way_down: WayDown
    symbols: np.ndarray
    missing: int
    latency_s: float = 0.0
    whole: bool = True
    clipped: bool = False  # whether a fine codec has clipped some AP's samples
    precoded: dict[int, Any] = field(default_factory=dict)


@dataclass
class Transmission:
    """`serving` is a bit mask of the APs that serve any UE, and `outages` are by AP."""

    clock: Clock
    air: Air
    protocol: Precoding
    kind: int  # of the messages that go down
    amplifiers: Amplifiers
    scorer: Scorer
    serving: int
    outages: dict[int, Intervals]
    deadline_s: float | None
    period: Period = field(init=False)

    def __post_init__(self) -> None:
        self.env, self.drop = self.clock.env, self.air.uplink.drop
        self.waiting: dict[Tile, Pending] = {}
        self.in_order: deque[Pending] = deque()  # those, and the settled ones behind them
        self.due, self.next_reception = simpy.Store(self.env), self.env.event()
        self.blocks_in: Counter[Period] = Counter()

    def run(self) -> Generator[simpy.Event, Pending, None]:
        """For each tile that is settled: transmit what there is, and let the UEs decode."""
        everyone = np.arange(self.drop.ues)
        while True:
            pending = yield self.due.get()
            tile, latency_s, (x, used) = pending.tile, pending.latency_s, self._samples(pending)
            period, kinds = pending.period, None
            ap_gains = self.amplifiers.send(x, period.forecast)
            if used:  # if all are silent, the UEs have nothing to decode or to learn from
                y = self.air.carry_down(pending.way_down, x, latency_s)
                kept = math.prod(one.kept(latency_s) for one in self.air.impairments)
                kind = CLIPPED if pending.clipped else WHOLE
                kind = kind if pending.whole and used == period.aps else DAMAGED
                heard = Reception(period, kind, pending.symbols, y, ap_gains, kept, self.drop.gain)
                event, self.next_reception = self.next_reception, self.env.event()
                yield event.succeed(heard)
                self.scorer.decode(tile, everyone, y, heard.gain, heard.variance, None)
                kinds = heard.kinds
            complete = pending.whole and used == self.serving
            self.scorer.done(tile, latency_s, used, self.serving, complete, kinds)

    def expect(self, tile: Tile) -> None:
        air, period = self.air, self.period
        known = air.hear(tile), air.way_down(tile), air.symbols(tile)
        self.waiting[tile] = Pending(tile, period, *known, period.aps.bit_count())
        self.in_order.append(self.waiting[tile])
        self.blocks_in[period] += len(tile.blocks)
        if self.deadline_s is not None or not period.aps:
            self.clock.set_timer(tile, self.deadline_s or 0.0, self._time_is_up)

    def ready(self, tile: Tile, ap: int, precoded: Any, at_s: float) -> None:
        """An AP will be ready at this time, with its samples or knowing that it has none."""
        pending = self.waiting[tile]
        if precoded is not None:
            pending.precoded[ap] = precoded
        self._account_for(pending, 1, at_s - tile.origin_s)

    def never_ready(self, aps: int, tile: Tile) -> None:
        """These APs' message is lost, so the others will wait for them until the deadline.

        No node knows that yet. It only spares the simulator from holding all later tiles so long.
        """
        if tile in self.waiting and self.deadline_s is not None:
            self._account_for(self.waiting[tile], aps.bit_count(), self.deadline_s)

    def damaged(self, tile: Tile) -> None:
        """A CPU had to do without some pilots, or without another CPU's share."""
        if tile in self.waiting:
            self.waiting[tile].whole = False

    def _account_for(self, pending: Pending, aps: int, latency_s: float) -> None:
        if latency_s > pending.latency_s:
            pending.latency_s = latency_s
        pending.missing -= aps
        if not pending.missing:
            self._settle(pending)

    def _time_is_up(self, tile: Tile) -> None:
        if (pending := self.waiting.get(tile)) is not None:
            pending.latency_s = self.deadline_s or 0.0
            self._settle(pending)

    def _settle(self, pending: Pending) -> None:
        """Its samples and its latency are now certain.

        Tiles may overtake each other. The amplifiers and the UEs take them in order all the same.
        """
        del self.waiting[pending.tile]
        if self.deadline_s is not None:  # rounding may have taken it just past
            pending.latency_s = min(pending.latency_s, self.deadline_s)
        while self.in_order and self.in_order[0].tile not in self.waiting:
            self.due.put(self.in_order.popleft())

    def _samples(self, pending: Pending) -> tuple[np.ndarray, int]:
        """(L, N, uses), and whose. An AP that has been out since the block began is silent."""
        tile, precoded = pending.tile, pending.precoded
        began_s = just_after(tile.block_start_s + tile.origin_s - tile.end_s)
        for ap, outages in self.outages.items():
            if overlaps(outages, began_s, just_before(tile.origin_s + pending.latency_s)):
                precoded.pop(ap, None)
        x = np.zeros((self.drop.aps, self.drop.antennas, pending.symbols.shape[1]), np.complex64)
        if precoded:
            self.protocol.transmit(precoded, x)
        used = sum([1 << ap for ap in precoded])
        precoded.clear()  # it is large, and the tile is referred to until the next one comes
        return x, used

    def ue_power_mw(self) -> np.ndarray:
        """What the power rule gave each UE, as a mean over the blocks."""
        periods = self.blocks_in
        return np.average([one.powers.ue_mw for one in periods], 0, list(periods.values()))

    def held_bytes(self) -> float:
        """Of each tile: its channels, their estimates, and the APs' samples so far."""
        return sum(
            2 * own.way_down.h.nbytes
            + len(own.precoded) * self.drop.antennas * own.symbols[0].nbytes
            for own in self.in_order
        )
