"""Collects a network's decisions, tile by tile, for the meter and the latency figures."""

from array import array
from collections.abc import Callable, Hashable
from dataclasses import dataclass, field
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import ArrayLike

from cfsim.detection.algebra import abs2
from cfsim.detection.meters.gaussian import Meter
from cfsim.detection.meters.qam import QamMeter
from cfsim.errors import InputError
from cfsim.fronthaul.tile import Tile
from cfsim.fronthaul.timing import just_after
from cfsim.network.frames.frame import Frame, Metering
from cfsim.settings import as_array


class Decision(NamedTuple):
    """Some UEs' estimates x = gain s + e, with the variance of e.

    The beliefs have a column for each block of the tile, or one for all.
    """

    ues: np.ndarray
    x: np.ndarray
    gain: np.ndarray
    variance: np.ndarray


class SharedDecisions:
    """Networks of one receiver whose set-ups delivered the same. They share their arithmetic.

    A node that is delivered the very samples that its twin was, from the same APs, would come to
    the same decision. Each tile's are kept for as long as any of the networks has that tile open.
    """

    def __init__(self) -> None:
        self._tiles: dict[tuple[int, int], dict[Hashable, Any]] = {}

    def known_of(self, tile: Tile) -> dict[Hashable, Any]:
        return self._tiles.setdefault((tile.blocks.start, tile.uses.start), {})

    def forget(self, before_block: int) -> None:
        """Once all of them have opened those tiles."""
        self._tiles = {key: own for key, own in self._tiles.items() if key[0] >= before_block}


@dataclass
class OpenTile:
    sent: np.ndarray
    waiting: int
    known: dict[Hashable, Any]  # its twins' decisions and terms, by what was delivered
    delivered: list[Hashable] = field(default_factory=list)  # the keys of its own
    decisions: list[Decision] = field(default_factory=list)
    latency_s: float = 0.0
    aps: int = 0  # a bit mask of those whose work was needed
    needed: int = 0  # these two count an AP once for each decider
    used: int = 0
    complete: bool = True


class Scorer:
    """A tile of data is metered once each of the `deciders`, CPUs or APs, is done with it.

    A UE's own distortion comes through the same gain as its symbols, whatever the receiver. So it
    is added to the believed variance here, once for all of them.
    """

    def __init__(self, meter: Meter | QamMeter, frame: Frame, ue_evm: float) -> None:
        self.meter, self.frame, self.deciders = meter, frame, 0
        self.distortion_mw = ue_evm**2 * meter.power[:, None] if ue_evm else None
        self.twins: SharedDecisions | None = None
        self.open: dict[Tile, OpenTile] = {}
        self.latencies_s, self.incomplete = array("d"), 0
        self.aps_used = 0.0  # summed over the tiles

    def expect(self, tile: Tile, sent: np.ndarray) -> None:
        known = {} if self.twins is None else self.twins.known_of(tile)
        self.open[tile] = OpenTile(sent, self.deciders, known)

    def decide(self, tile: Tile, delivered: Hashable, work: Callable[[], object]) -> None:
        """Have a node `work` out its decisions, unless a twin was `delivered` the same.

        That says whose samples it has, or is None if they may have been changed on the way.
        """
        entry = self.open[tile]
        entry.delivered.append(delivered)
        if delivered in entry.known:
            entry.decisions += entry.known[delivered]
            return
        before = len(entry.decisions)
        work()
        if delivered is not None:
            entry.known[delivered] = entry.decisions[before:]

    def decode(
        self,
        tile: Tile,
        own: np.ndarray,
        x: np.ndarray,
        gain: np.ndarray,
        variance: np.ndarray,
        ues: np.ndarray | None,
    ) -> np.ndarray:
        """What a view's `decode` calls. `own` is that node's UEs."""
        if ues is None:
            ues = own
            if len(own) < len(x):
                x, gain, variance = x[own], gain[own], variance[own]
        self.open[tile].decisions.append(Decision(ues, x, gain, variance))
        return self.open[tile].sent[ues]

    def done(
        self,
        tile: Tile,
        latency_s: float,
        used: int,
        needed: int,
        complete: bool,
        kinds: np.ndarray | None = None,
    ) -> None:
        """One decider is done. It `needed` the APs in one bit mask, and `used` those in another.

        `kinds` are as in `Meter.add`.
        """
        entry = self.open[tile]
        entry.waiting -= 1
        entry.aps |= needed
        entry.needed += needed.bit_count()
        entry.used += used.bit_count()
        entry.complete &= complete
        # A wait is the difference of two clock times, which rounding alone can set apart.
        if tile.origin_s + latency_s > just_after(tile.origin_s):
            entry.latency_s = max(entry.latency_s, latency_s)
        if entry.waiting:
            return
        del self.open[tile]
        terms = self._terms(entry, len(tile.blocks))
        self.meter.add(self.frame.on_the_meter(tile), terms, kinds)
        self.latencies_s.append(entry.latency_s)
        self.incomplete += not entry.complete
        self.aps_used += entry.aps.bit_count() * entry.used / max(entry.needed, 1)

    def _terms(self, entry: OpenTile, blocks: int) -> Any:
        key = None if None in entry.delivered else frozenset(entry.delivered)
        if key and key in entry.known:
            return entry.known[key]
        x, gain, variance = _in_order(entry, blocks)
        if self.distortion_mw is not None:
            variance += self.distortion_mw * abs2(gain)
        terms = self.meter.terms(x, gain, variance, entry.sent)
        if key:
            entry.known[key] = terms
        return terms

    def latency(self) -> dict[str, float]:
        latencies = np.frombuffer(self.latencies_s)
        p50, p99, most = np.percentile(latencies, [50, 99, 100]).tolist()
        return {
            "mean_s": min(float(latencies.mean()), most),
            "p50_s": p50,
            "p99_s": p99,
            "max_s": most,
            "complete": (len(latencies) - self.incomplete) / len(latencies),
            "aps_used": self.aps_used / len(latencies),
        }


class CheckedScorer(Scorer):
    """For a user's protocol, whose decisions are checked first."""

    def __init__(self, meter: Meter | QamMeter, frame: Frame, ue_evm: float, name: str) -> None:
        super().__init__(meter, frame, ue_evm)
        self.name = name

    def decode(
        self,
        tile: Tile,
        own: np.ndarray,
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
        if ((variance <= 0) & (gain != 0) & (self.meter.power[ues] > 0)).any():
            raise InputError(f"the variance {where} must be positive")
        mine = np.isin(ues, own)
        decoded = np.concatenate([ues[mine], *(earlier.ues for earlier in entry.decisions)])
        if len(np.unique(decoded)) < len(decoded):
            raise InputError(f"the protocol {self.name} decoded a UE twice in one block")
        # Picking rows copies them, so a decision cannot be changed once the symbols are known.
        return super().decode(tile, own, x[mine], gain[mine, None], variance[mine, None], ues[mine])


def meter_for(
    power_mw: np.ndarray, qam_bits: int, metering: Metering, together: int, kinds: int
) -> Meter | QamMeter:
    """`together` is how many blocks share their luck on the links."""
    sizes = power_mw, metering.prelog, metering.blocks, metering.uses, together, kinds
    return QamMeter(qam_bits, *sizes) if qam_bits else Meter(*sizes)


def _in_order(entry: OpenTile, blocks: int) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
    """x, gain and variance for all the UEs. One that nobody decoded has zeros."""
    K, decisions = len(entry.sent), entry.decisions
    x = np.zeros_like(entry.sent)
    gain = np.zeros((K, blocks), complex)
    variance = np.zeros((K, blocks))
    if decisions:
        whole = decisions[0]
        if len(decisions) > 1:
            whole = Decision(*map(np.concatenate, zip(*decisions)))
        x = x.astype(np.result_type(x, whole.x), copy=False)
        x[whole.ues] = whole.x
        gain[whole.ues], variance[whole.ues] = whole.gain, whole.variance
    return x, gain, variance
