"""Sequential (team MMSE) precoding along the fronthaul's routes.

The CPU sends down a *residual*: the K streams that are still to be delivered to the UEs. Each AP
transmits as much of it as it can, and passes on the rest. So every link carries K streams, and no
pilots go up. The equations are in detection/precoding/team.py.
"""

from dataclasses import dataclass, field, replace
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
from cfsim.fronthaul.bundle import MERGED, Bundle, Selection
from cfsim.fronthaul.masks import ApBitMask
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
    """The scheme of sequential team MMSE precoding, whose SE bound depends on the `routes`."""

    routes: Routes | None = field(default=None, kw_only=True)
    merges = True
    relays = True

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
        return averages.of(
            CentralHardening, training.precoders, self.combiner, self.clustered, self.routes
        )

    def protocol(self, training: Training, serves: np.ndarray) -> "TeamPrecoding":
        return TeamPrecoding(self.combiner, training, serves)


class DeferredResidual(Deferred):
    """The K streams that some APs have still to deliver, computed only if something reads them.

    `aps` is a bit mask of those APs, and `symbols` are the UEs' symbols scaled to their powers.
    `received` holds the CSI of the APs passed so far, and is None before the first. If no codec
    reads the residual on its way, all the APs' samples come from one matrix product.
    """

    __slots__ = ("aps", "received", "symbols", "team")

    def __init__(
        self, team: Team, symbols: np.ndarray, aps: ApBitMask, received: ReceivedBlocks | None
    ) -> None:
        self.team = team
        self.symbols = symbols
        self.aps = aps
        self.received = received
        super().__init__([(aps,)], symbols.size, np.arange(len(symbols)))

    def work_out(self) -> Arrays:
        """Compute the residual by repeating the step of each node between the CPU and here."""
        r = self.symbols
        for aps, _, ap in self.team.way_to(self.aps):
            if ap is None:
                r = self.team.mixed(aps, r)
            else:
                assert self.received is not None
                T = self.received.of_each_ap(self.team.T)[ap]
                _, r = take_part(T, self.received.h_hat[ap], r)
        return (r,)

    def shrink(self) -> float:
        return self.scalars if self.terms else super().shrink()


class Residual(Outbound):
    """A downlink bundle with the K streams that the APs further on have still to deliver.

    Each node computes a new residual, so each link's codec quantises it again.
    """

    __slots__ = ("team",)
    team: Team

    @classmethod
    def of(cls, team: Team, part: Payload, aps: ApBitMask) -> "Residual":
        """Wrap a payload of K streams as the residual for the APs in the bit mask `aps`."""
        residual = cls({MERGED: part}, aps)
        residual.team = team
        return residual

    @property
    def deferred(self) -> DeferredResidual | None:
        """The bundle's payload if its samples have not been computed yet, and otherwise None."""
        part = self.parts[MERGED]
        return part if isinstance(part, DeferredResidual) and part.is_sealed() else None

    def cut(self, need: Selection) -> "Residual":
        """Return the residual for the APs beyond one link.

        Where the routes branch, each branch gets its own linear mixture of the K streams.
        """
        aps = self.aps & need.aps
        if not aps:
            return Residual()
        deferred = self.deferred
        if deferred is not None:
            part = DeferredResidual(self.team, deferred.symbols, aps, deferred.received)
            return self.of(self.team, part, aps)
        r = self.parts[MERGED][0]
        if aps != self.aps and aps in self.team.mixing:
            r = self.team.mixed(aps, r)
        return self.of(self.team, _payload_of(r), aps)

    def pass_on(self, part: Payload, without_ap: int) -> None:
        """Replace the residual with what one AP has left of it, for the APs beyond that AP."""
        self._set_parts({MERGED: part}, self.aps & ~(1 << without_ap))

    def clipped(self, ap: int) -> bool:
        return self.parts[MERGED].clipping_noise is not None

    def _joined(self, other: Bundle) -> dict[int, Payload]:
        """Take over the other bundle's residual. CPUs do not cooperate, so nothing is added."""
        assert isinstance(other, Residual)
        self.team = other.team
        return other.parts


def _payload_of(r: np.ndarray) -> Payload:
    return Payload(r, ues=np.arange(len(r))).plain()


class PendingProduct(NamedTuple):
    """The factors of all the APs' samples: the joint precoder W, (L, P, N, K), and the symbols."""

    W: np.ndarray
    symbols: np.ndarray


class TeamPrecoding(Precoding):
    """The protocol of team MMSE: each AP transmits a part of the residual, and passes on the rest.

    In the set-up each AP reports a K x K matrix: the mean part of a residual that it and the APs
    beyond it leave undelivered. It gets back the same matrix, M, for the APs beyond it alone.
    """

    content = Residual
    jointly = True

    def __init__(self, combiner: Combiner, training: Training, serves: np.ndarray) -> None:
        self.combiner = combiner
        self.training = training
        self.serves = serves
        self.first_team: Team | None = None  # The set-up uses the first routing period's team.
        self._latest: tuple[np.ndarray, np.ndarray] | None = None  # A W, and it as (P, L N, K).

    def powers(self, present: np.ndarray, routes: Routes) -> Powers:
        powers = self.training.precoders.central(
            self.combiner, self.serves & present[:, None], routes
        )
        if self.first_team is None:
            self.first_team = _team(powers)
        return powers

    def forecast(self, present: np.ndarray, powers: Powers) -> Forecast:
        return self.training.look_ahead.central(powers)

    def statistics(self, ap: ApView) -> Payload | None:
        assert self.first_team is not None
        for step in self.first_team.steps:
            if step.ap == ap.index:
                return Payload(self.first_team.left[step.before])
        return None

    def prepare(self, cpu: CpuView, statistics: dict[int, Payload]) -> dict[int, Payload]:
        assert self.first_team is not None
        return {ap: Payload(self.first_team.M[ap]) for ap in statistics}

    def send_down(
        self, cpu: CpuView, symbols: np.ndarray, aps: ApBitMask, powers: Powers
    ) -> Outbound:
        team = _team(powers)
        scaled = symbols * np.sqrt(powers.scale).astype(np.float32)[:, None]
        return Residual.of(team, DeferredResidual(team, scaled, aps, received=None), aps)

    def rms_down(self, powers: Powers, aps: np.ndarray) -> list[np.ndarray]:
        mask = sum(1 << int(ap) for ap in aps)
        power = _team(powers).powers[mask] @ powers.scale
        return [np.sqrt(power)[:, None]]

    def precode(self, ap: ApView, content: Outbound) -> PendingProduct | np.ndarray:
        """Return what an AP transmits, and leave the remaining residual in `content` to go on."""
        assert isinstance(content, Residual)
        team = content.team
        deferred = content.deferred
        if deferred is not None:
            aps_beyond = content.aps & ~(1 << ap.index)
            remainder = DeferredResidual(team, deferred.symbols, aps_beyond, ap._received)
            content.pass_on(remainder, ap.index)
            return PendingProduct(ap._received.of_each_ap(team.W), deferred.symbols)
        T = ap._received.of_each_ap(team.T)[ap.index]
        x, r = take_part(T, ap.estimates(), content.parts[MERGED][0])
        content.pass_on(_payload_of(r), ap.index)
        return x

    def transmit(self, precoded: dict[int, PendingProduct | np.ndarray], x: np.ndarray) -> None:
        products = [signal for signal in precoded.values() if isinstance(signal, PendingProduct)]
        if products:
            self._multiply_out(products[0], x)  # They are all the same.
        if len(products) == len(x):
            return
        # The other APs have computed their own samples, or are silent.
        for ap in range(len(x)):
            signal = precoded.get(ap, 0)
            if not isinstance(signal, PendingProduct):
                x[ap] = signal

    def _multiply_out(self, product: PendingProduct, x: np.ndarray) -> None:
        """Write the product of the joint precoder and the symbols into `x`, for every AP."""
        W, symbols = product
        P = W.shape[1]
        streams = x.reshape(-1, x.shape[2])
        if self._latest is None or self._latest[0] is not W:  # One W serves a whole slot.
            self._latest = W, W.swapaxes(0, 1).reshape(P, len(streams), -1)
        np.matmul(self._latest[1], by_block(symbols, P), out=by_block(streams, P))


def _team(powers: Powers) -> Team:
    assert isinstance(powers.precoder, Team)
    return powers.precoder
