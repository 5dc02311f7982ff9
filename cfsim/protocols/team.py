"""Sequential precoding: each AP sends what the APs before it have left undone, as far as it can.

K streams come down on every link, and no pilots go up. See detection/precoding/team.py.
"""

from dataclasses import dataclass, field, replace
from functools import partial
from typing import NamedTuple

import numpy as np

from cfsim.detection.algebra import by_block
from cfsim.detection.bounds.averages import Averages
from cfsim.detection.bounds.hardening import CentralHardening
from cfsim.detection.combining.local import Combiner
from cfsim.detection.precoding.team import Routes, Team, take_part
from cfsim.detection.precoding.training import Powers
from cfsim.detection.training import Training
from cfsim.errors import InputError
from cfsim.fronthaul.bundle import MERGED, Bundle, Need
from cfsim.fronthaul.outbound import Outbound
from cfsim.fronthaul.payload import Arrays, Deferred, Payload
from cfsim.fronthaul.tile import Role, Tile
from cfsim.protocols.precoding import Downlink, Precoding
from cfsim.protocols.received import ReceivedBlocks
from cfsim.protocols.scheme import Shape, streams_of
from cfsim.protocols.views import ApView, CpuView
from cfsim.radio.amplifiers import Forecast
from cfsim.settings import check_size


@dataclass(frozen=True)
class TeamDownlink(Downlink):
    """Its bound is for some `routes`."""

    routes: Routes | None = field(default=None, kw_only=True)
    merges, relays = True, True

    @property
    def kinds(self) -> dict[Role, str]:
        return {"downlink": "symbols"}

    def shape(self, tile: Tile, antennas: int, ues: int, all_ues: int, qam_bits: int) -> Shape:
        return Shape(streams_of(all_ues, tile))

    def statistics(self, L: int, N: int, K: int, pairs: int, sharers: int) -> int:
        return 2 * L * K**2

    def check_training(self, name: str, L: int, N: int, K: int, blocks: int) -> None:
        what = f"for {name}, which holds its training in memory, training_blocks x L x N x K"
        check_size(what, 50_000_000, blocks, L, N, K)
        check_size(f"for {name}, APs x UEs^2", 20_000_000, L, K, K)

    def check_cpus(self, name: str, cooperating: int) -> None:
        if cooperating > 1:
            raise InputError(
                f"{name} passes one residual down the routes of one CPU, but {cooperating} CPUs "
                "cooperate. Use one CPU, or set cooperate=False"
            )

    def along(self, routes: Routes) -> "TeamDownlink":
        return replace(self, routes=routes)

    def mean(self, averages: Averages, training: Training) -> CentralHardening:
        arguments = training.precoders, self.combiner, self.clustered, self.routes
        return averages.of(CentralHardening, *arguments)

    def protocol(self, training: Training, serves: np.ndarray) -> "TeamPrecoding":
        return TeamPrecoding(self.combiner, training, serves)


class DeferredResidual(Deferred):
    """The residual for some `aps`, of scaled `symbols`. The APs so far have `heard` the pilots.

    If nobody reads it on the way, as a codec would, all the APs' samples are one product.
    """

    __slots__ = ("aps", "heard", "symbols", "team")

    def __init__(
        self, team: Team, symbols: np.ndarray, aps: int, heard: ReceivedBlocks | None
    ) -> None:
        self.team, self.symbols, self.aps, self.heard = team, symbols, aps, heard
        super().__init__([(aps,)], symbols.size, np.arange(len(symbols)))

    def work_out(self) -> Arrays:
        """Step by step, as the nodes on its way would have."""
        r, team = self.symbols, self.team
        for aps, _, ap in team.way_to(self.aps):
            if ap is None:
                r = team.mixed(aps, r)
            else:
                assert self.heard is not None
                _, r = take_part(self.heard.of_each_ap(team.T)[ap], self.heard.h_hat[ap], r)
        return (r,)

    def shrink(self) -> float:
        return self.scalars if self.terms else super().shrink()


class Residual(Outbound):
    """One part, of K streams. Each node makes it anew, so each link encodes it again."""

    __slots__ = ("team",)
    team: Team

    @classmethod
    def of(cls, team: Team, part: Payload, aps: int) -> "Residual":
        residual = cls({MERGED: part}, aps)
        residual.team = team
        return residual

    @property
    def unread(self) -> DeferredResidual | None:
        part = self.parts[MERGED]
        return part if isinstance(part, DeferredResidual) and part.is_sealed() else None

    def cut(self, need: Need) -> "Residual":
        """For the APs beyond one link. Where the routes branch, that has a mixture of its own."""
        if not (aps := self.aps & need.aps):
            return Residual()
        if (unread := self.unread) is not None:
            return self.of(
                self.team, DeferredResidual(self.team, unread.symbols, aps, unread.heard), aps
            )
        r = self.parts[MERGED][0]
        if aps != self.aps and aps in self.team.mixing:
            r = self.team.mixed(aps, r)
        return self.of(self.team, _streams(r), aps)

    def pass_on(self, part: Payload, without_ap: int) -> None:
        self._hold({MERGED: part}, self.aps & ~(1 << without_ap), encoded=False)

    def clipped(self, ap: int) -> bool:
        return self.parts[MERGED].clipping_noise is not None

    def _joined(self, other: Bundle) -> dict[int, Payload]:
        """A CPU has only its own share."""
        assert isinstance(other, Residual)
        self.team = other.team
        return other.parts


def _streams(r: np.ndarray) -> Payload:
    return Payload(r, ues=np.arange(len(r))).plain()


class PendingProduct(NamedTuple):
    """An AP's samples are its rows of W, (L, P, N, K), times the symbols."""

    W: np.ndarray
    symbols: np.ndarray


class TeamPrecoding(Precoding):
    """In the set-up an AP reports what it and those beyond it leave undone, and is told its M."""

    content, jointly = Residual, True

    def __init__(self, combiner: Combiner, training: Training, serves: np.ndarray) -> None:
        self.combiner, self.training, self.serves = combiner, training, serves
        self.first: Team | None = None  # of the first routing period
        self._last: tuple[np.ndarray, np.ndarray] | None = None  # a W, with its blocks first

    def powers(self, present: np.ndarray, routes: Routes) -> Powers:
        powers = self.training.precoders.central(
            self.combiner, self.serves & present[:, None], routes
        )
        self.first = self.first or _team(powers)
        return powers

    def forecast(self, present: np.ndarray, powers: Powers) -> Forecast:
        return self.training.look_ahead.central(powers)

    def statistics(self, ap: ApView) -> Payload | None:
        assert self.first is not None
        before = [step.before for step in self.first.steps if step.ap == ap.index]
        return Payload(self.first.left[before[0]]) if before else None

    def prepare(self, cpu: CpuView, statistics: dict[int, Payload]) -> dict[int, Payload]:
        assert self.first is not None
        return {ap: Payload(self.first.M[ap]) for ap in statistics}

    def send_down(self, cpu: CpuView, symbols: np.ndarray, aps: int, powers: Powers) -> Outbound:
        scaled = symbols * np.sqrt(powers.scale).astype(np.float32)[:, None]
        return Residual.of(_team(powers), DeferredResidual(_team(powers), scaled, aps, None), aps)

    def rms_down(self, powers: Powers, aps: np.ndarray) -> list[np.ndarray]:
        power = _team(powers).powers[sum(1 << int(ap) for ap in aps)] @ powers.scale
        return [np.sqrt(power)[:, None]]

    def precode(self, ap: ApView, mine: Outbound) -> PendingProduct | np.ndarray:
        """It leaves the rest in its message, which then goes on."""
        assert isinstance(mine, Residual)
        team, rest = mine.team, mine.aps & ~(1 << ap.index)
        if (unread := mine.unread) is not None:
            mine.pass_on(DeferredResidual(team, unread.symbols, rest, ap._received), ap.index)
            return PendingProduct(ap._received.of_each_ap(team.W), unread.symbols)
        T = ap._received.of_each_ap(team.T)[ap.index]
        x, r = take_part(T, ap.estimates(), mine.parts[MERGED][0])
        mine.pass_on(_streams(r), ap.index)
        return x

    def transmit(self, precoded: dict[int, PendingProduct | np.ndarray], x: np.ndarray) -> None:
        planned = [own for own in precoded.values() if isinstance(own, PendingProduct)]
        if planned:
            (W, symbols), streams = planned[0], x.reshape(-1, x.shape[2])
            if self._last is None or self._last[0] is not W:  # it serves all of a slot's symbols
                self._last = W, W.swapaxes(0, 1).reshape(W.shape[1], len(streams), -1)
            np.matmul(self._last[1], *map(partial(by_block, blocks=W.shape[1]), (symbols, streams)))
        for ap in range(len(x)) if len(planned) < len(x) else ():
            own = precoded.get(ap, 0)
            if not isinstance(own, PendingProduct):
                x[ap] = own


def _team(powers: Powers) -> Team:
    assert isinstance(powers.precoder, Team)
    return powers.precoder
