"""Collecting a network's symbol estimates, tile by tile, for the meter and the latency figures."""

from array import array
from collections.abc import Callable, Hashable
from dataclasses import dataclass, field
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import ArrayLike

from cfsim.detection.algebra import abs2
from cfsim.detection.meters.meter import Meter
from cfsim.errors import InputError
from cfsim.fronthaul.masks import ApBitMask
from cfsim.fronthaul.tile import Tile
from cfsim.fronthaul.timing import on_time
from cfsim.network.frames.frame import Frame
from cfsim.settings import as_array


class Decision(NamedTuple):
    """A node's final estimates x = gain s + e of some UEs' symbols s, with the variance of e.

    `gain` and `variance` have a column for each block of the tile, or one column for all of them.
    """

    ues: np.ndarray
    x: np.ndarray
    gain: np.ndarray
    variance: np.ndarray


class SharedDecisions:
    """A cache of decisions, for networks of one receiver whose set-ups delivered the same values.

    A node that gets the very samples that the same node got in another network, from the same APs,
    would come to the same decision. So only the first of them works it out.
    """

    def __init__(self) -> None:
        self._by_tile: dict[tuple[int, int], dict[Hashable, Any]] = {}

    def cache_of(self, tile: Tile) -> dict[Hashable, Any]:
        """Return one tile's cache. It lives as long as any of the networks has that tile open."""
        return self._by_tile.setdefault((tile.blocks.start, tile.uses.start), {})

    def forget(self, before_block: int) -> None:
        """Drop the tiles before a block, which all the networks must have opened by now."""
        self._by_tile = {
            key: cache for key, cache in self._by_tile.items() if key[0] >= before_block
        }


@dataclass
class OpenTile:
    """A tile of data that some of its deciding nodes have not finished yet."""

    sent: np.ndarray  # the true symbols, (K, P uses)
    waiting: int  # how many nodes have still to finish
    cache: dict[
        Hashable, Any
    ]  # the decisions and meter terms of all networks, by what was delivered
    delivered: list[Hashable] = field(default_factory=list)  # this network's keys in that cache
    decisions: list[Decision] = field(default_factory=list)
    latency_s: float = 0.0
    aps: ApBitMask = 0  # a bit mask of the APs whose work was needed
    needed: int = 0  # this and `used` count an AP once for each deciding node
    used: int = 0
    complete: bool = True


class Scorer:
    """Collects the decisions on each tile of data, and hands them to the meter once all are in.

    `deciders` is the number of nodes that decide on each tile: CPUs, or APs at Level 1. A UE's own
    distortion goes through the same gain as its symbols, whatever the receiver. So it is added to
    the assumed noise variance here, once for all receivers.
    """

    def __init__(self, meter: Meter, frame: Frame, ue_evm: float) -> None:
        self.meter = meter
        self.frame = frame
        self.deciders = 0
        self.shared: SharedDecisions | None = None
        self.open: dict[Tile, OpenTile] = {}
        self.incomplete = 0  # the number of tiles that lacked some AP
        self._distortion_mw = ue_evm**2 * meter.layout.power_mw[:, None] if ue_evm else None
        self._latencies_s = array("d")
        self._aps_used = 0.0  # summed over the tiles

    def expect(self, tile: Tile, sent: np.ndarray) -> None:
        """Open a tile in which these symbols were sent."""
        cache = {} if self.shared is None else self.shared.cache_of(tile)
        self.open[tile] = OpenTile(sent, self.deciders, cache)

    def decide(self, tile: Tile, delivered: Hashable, work: Callable[[], object]) -> None:
        """Have a node `work` out its decisions, unless another network has them in the cache.

        `delivered` says whose samples the node has. It is None if they may have changed on the way.
        """
        entry = self.open[tile]
        entry.delivered.append(delivered)
        if delivered in entry.cache:
            entry.decisions += entry.cache[delivered]
            return
        count_before = len(entry.decisions)
        work()
        if delivered is not None:
            entry.cache[delivered] = entry.decisions[count_before:]

    def decode(
        self,
        tile: Tile,
        node_ues: np.ndarray,
        x: np.ndarray,
        gain: np.ndarray,
        variance: np.ndarray,
        ues: np.ndarray | None,
    ) -> np.ndarray:
        """Record a node's estimates, and return the true symbols of the UEs that it has decoded.

        `ues` has the UE of each row. If it is None there is a row for every UE, and only the rows
        of the node's own UEs count.
        """
        if ues is None:
            ues = node_ues
            if len(ues) < len(x):
                x, gain, variance = x[ues], gain[ues], variance[ues]
        self.open[tile].decisions.append(Decision(ues, x, gain, variance))
        return self.open[tile].sent[ues]

    def done(
        self,
        tile: Tile,
        latency_s: float,
        *,
        used: ApBitMask,
        needed: ApBitMask,
        complete: bool,
        conditions: np.ndarray | None = None,
    ) -> None:
        """Record that one node has finished a tile. After the last node, the tile is measured.

        `needed` and `used` are bit masks of the APs that the node wanted and got. `conditions` has
        the tile's condition for each UE, as the meter takes it.
        """
        entry = self.open[tile]
        entry.waiting -= 1
        entry.aps |= needed
        entry.needed += needed.bit_count()
        entry.used += used.bit_count()
        entry.complete &= complete
        # A wait is the difference of two clock times, so it can be above 0 by rounding alone.
        if not on_time(tile.origin_s + latency_s, tile.origin_s):
            entry.latency_s = max(entry.latency_s, latency_s)
        if entry.waiting:
            return
        del self.open[tile]
        self.meter.add(
            self.frame.meter_place(tile), self._terms(entry, len(tile.blocks)), conditions
        )
        self._latencies_s.append(entry.latency_s)
        if not entry.complete:
            self.incomplete += 1
        self._aps_used += entry.aps.bit_count() * entry.used / max(entry.needed, 1)

    def _terms(self, entry: OpenTile, blocks: int) -> Any:
        key = None if None in entry.delivered else frozenset(entry.delivered)
        if key and key in entry.cache:
            return entry.cache[key]
        x, gain, variance = _for_all_ues(entry, blocks)
        if self._distortion_mw is not None:
            variance += self._distortion_mw * abs2(gain)
        terms = self.meter.terms(x, gain, variance, entry.sent)
        if key:
            entry.cache[key] = terms
        return terms

    def latency(self) -> dict[str, float]:
        """Return the run's latency and completeness, by their columns in latency.csv."""
        latencies_s = np.frombuffer(self._latencies_s)
        p50_s, p99_s, max_s = np.percentile(latencies_s, [50, 99, 100]).tolist()
        return {
            "mean_s": min(float(latencies_s.mean()), max_s),
            "p50_s": p50_s,
            "p99_s": p99_s,
            "max_s": max_s,
            "complete": (len(latencies_s) - self.incomplete) / len(latencies_s),
            "aps_used": self._aps_used / len(latencies_s),
        }


class CheckedScorer(Scorer):
    """A scorer for a user's protocol, which checks each decision before it counts."""

    def __init__(self, meter: Meter, frame: Frame, ue_evm: float, name: str) -> None:
        super().__init__(meter, frame, ue_evm)
        self.name = name

    def decode(
        self,
        tile: Tile,
        node_ues: np.ndarray,
        x: ArrayLike,
        gain: ArrayLike,
        variance: ArrayLike,
        ues: ArrayLike | None,
    ) -> np.ndarray:
        entry, where = self.open[tile], f"that the protocol {self.name} decodes"
        K, symbols = entry.sent.shape
        ues = np.arange(K) if ues is None else ues
        ues = as_array(f"the ues {where}", ues, (np.size(ues),), int)
        x = as_array(f"the x {where}", x, (len(ues), symbols), complex)
        gain = as_array(f"the gain {where}", gain, ues.shape, complex)
        variance = as_array(f"the variance {where}", np.real(variance), ues.shape)
        if ((variance <= 0) & (gain != 0) & (self.meter.layout.power_mw[ues] > 0)).any():
            raise InputError(f"the variance {where} must be positive")
        rows = np.isin(ues, node_ues)
        decoded = np.concatenate([ues[rows], *(earlier.ues for earlier in entry.decisions)])
        if len(np.unique(decoded)) < len(decoded):
            raise InputError(f"the protocol {self.name} decoded a UE twice in one block")
        # Picking rows copies them, so a decision cannot be changed once the symbols are known.
        x, gain, variance = x[rows], gain[rows, None], variance[rows, None]
        return super().decode(tile, node_ues, x, gain, variance, ues[rows])


def _for_all_ues(entry: OpenTile, blocks: int) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
    """Join a tile's decisions into x, gain and variance for all K UEs.

    An undecoded UE has zeros.
    """
    K, decisions = len(entry.sent), entry.decisions
    x = np.zeros_like(entry.sent)
    gain = np.zeros((K, blocks), complex)
    variance = np.zeros((K, blocks))
    if decisions:
        joined = decisions[0]
        if len(decisions) > 1:
            joined = Decision(*map(np.concatenate, zip(*decisions)))
        x = x.astype(np.result_type(x, joined.x), copy=False)
        x[joined.ues] = joined.x
        gain[joined.ues] = joined.gain
        variance[joined.ues] = joined.variance
    return x, gain, variance
