"""Where the APs transmit together, and the air adds them up."""

from collections.abc import Callable, Generator
from dataclasses import dataclass, field
from typing import NamedTuple

import numpy as np
import simpy

from cfsim.fronthaul.faults import Intervals, overlaps
from cfsim.fronthaul.tile import Tile, just_after, just_before
from cfsim.network.clock import Clock
from cfsim.network.downlink.air import PilotAir, WayDown
from cfsim.network.downlink.plan import Plan
from cfsim.network.inbox import set_timer
from cfsim.network.scoring import Scorer
from cfsim.protocols.heard import Heard
from cfsim.radio.ageing import aged
from cfsim.radio.amplifiers import Amplifiers


@dataclass(slots=True)
class Block:
    """A block that has not been transmitted yet. `samples` has those of the APs that are ready."""

    tile: Tile
    plan: Plan
    heard: Heard
    way_down: WayDown
    waiting: int
    latency_s: float = 0.0
    whole: bool = True
    samples: dict[int, np.ndarray] = field(default_factory=dict)


class Sound(NamedTuple):
    """What the UEs hear, (K, tau_d), and the gain and error variance that training foretold."""

    tile: Tile
    plan: Plan
    y: np.ndarray
    gain: np.ndarray
    variance: np.ndarray


@dataclass
class Stage:
    """`serving` is a bit mask of the APs that serve any UE. `correlation` ages the channel."""

    clock: Clock
    air: PilotAir
    amplifiers: Amplifiers
    scorer: Scorer
    serving: int
    outages: dict[int, Intervals]
    correlation: Callable[[float], float]

    def __post_init__(self) -> None:
        self.env, self.drop = self.clock.env, self.air.uplink.drop
        self.open: dict[Tile, Block] = {}
        self.due, self.next_sound = simpy.Store(self.env), self.env.event()

    def run(self) -> Generator[simpy.Event, Block, None]:
        """For each block whose time has come: transmit what there is, and let the UEs decode."""
        while True:
            block = yield self.due.get()
            x, used = self._samples(block)
            self.amplifiers.send(x, block.plan.forecast)
            if used:  # if all are silent, the UEs have nothing to decode or to learn from
                heard, self.next_sound = self.next_sound, self.env.event()
                yield heard.succeed(self._through_the_air(block, x))
            whole = block.whole and used == self.serving
            self.scorer.done(block.tile, block.latency_s, used, self.serving, whole)

    def begin(self, tile: Tile, plan: Plan) -> None:
        way_down = self.air.ways_down[tile.block]
        self.open[tile] = Block(tile, plan, self.air.hear(tile), way_down, plan.aps.bit_count())
        if self.clock.deadline_s is not None or not plan.aps:
            set_timer(self.env, tile, self.clock.deadline_s or 0.0, self._time_is_up)

    def ready(self, block: Block, ap: int, samples: np.ndarray | None, at_s: float) -> None:
        """An AP will be ready at this time, with its samples or knowing that it has none."""
        if samples is not None:
            block.samples[ap] = samples
        block.latency_s = max(block.latency_s, at_s - block.tile.origin_s)
        block.waiting -= 1
        if not block.waiting:
            set_timer(self.env, block.tile, block.latency_s, self._go)

    def lacks(self, tile: Tile) -> None:
        """A CPU had to do without some pilots, or without another CPU's share."""
        if tile in self.open:
            self.open[tile].whole = False

    def _time_is_up(self, tile: Tile) -> None:
        if tile in self.open and (self.open[tile].waiting or not self.open[tile].plan.aps):
            self.open[tile].latency_s = self.clock.deadline_s or 0.0
        self._go(tile)

    def _go(self, tile: Tile) -> None:
        if (block := self.open.pop(tile, None)) is not None:
            if self.clock.deadline_s is not None:  # rounding may have taken it just past
                block.latency_s = min(block.latency_s, self.clock.deadline_s)
            self.due.put(block)

    def _samples(self, block: Block) -> tuple[np.ndarray, int]:
        """(L, N, tau_d), and whose. An AP that has been down since the block began is silent."""
        tile, used = block.tile, 0
        began_s = just_after(tile.block_start_s + tile.origin_s - tile.end_s)
        for ap, outages in self.outages.items():
            if overlaps(outages, began_s, just_before(tile.origin_s + block.latency_s)):
                block.samples.pop(ap, None)
        x = np.zeros((self.drop.aps, self.drop.antennas, self.air.uplink.tau_d), np.complex64)
        for ap, samples in block.samples.items():
            x[ap, : len(samples)] = samples
            used |= 1 << ap
        return x, used

    def _through_the_air(self, block: Block, x: np.ndarray) -> Sound:
        (h, fresh, noise), powers = block.way_down, block.plan.powers
        gain, variance = powers.gains
        if fresh is not None:
            rho = self.correlation(block.latency_s)
            h = aged(h, fresh, rho)
            # The fresh part of the channel is not steered, so it brings about the mean gain.
            stray = powers.antenna_mw.sum(axis=1) @ self.drop.gain
            gain, variance = rho * gain, rho**2 * (variance - 1) + (1 - rho**2) * stray + 1
        y = h.reshape(-1, self.drop.ues).conj().T @ x.reshape(-1, x.shape[2]) + noise
        return Sound(block.tile, block.plan, y, gain, variance)

    def held_bytes(self) -> float:
        return sum(
            2 * block.way_down.h.nbytes + sum(own.nbytes for own in block.samples.values())
            for block in self.open.values()
        )
