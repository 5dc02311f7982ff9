"""What a receiver says of itself. The engine asks only this, and never for a name or a level."""

from collections.abc import Callable, Iterable
from dataclasses import dataclass
from typing import ClassVar, Literal, NamedTuple

import numpy as np

from cfsim.detection.bounds.averages import Averages
from cfsim.detection.combining.local import Batch, Combiner
from cfsim.detection.estimation import PHASE_AWARE, estimates_are_means
from cfsim.detection.precoding.team import Routes
from cfsim.detection.training import Training
from cfsim.errors import InputError, Plugin
from cfsim.fronthaul.tile import Role, Tile
from cfsim.protocols.protocol import Protocol
from cfsim.radio.config import RadioConfig
from cfsim.radio.drop import Drop


class Streams(NamedTuple):
    """One array of a payload: so many streams, each of so many real numbers.

    A codec's scales are "agreed" by both ends unless it has gain control, are always "sent"
    along, or are "implied" by the array before.
    """

    rows: int
    reals: int
    scales: Literal["agreed", "sent", "implied"] = "agreed"


class Shape(NamedTuple):
    """What one AP's part of a message looks like, without its samples."""

    arrays: tuple[Streams, ...]
    by_ue: bool = False  # whether each row is one UE's
    slot_matrices: bool = False  # whether the first array goes only once in a slot
    symbol_bits: int = 0  # if it holds QAM symbols as their bits, which no codec touches


def streams_of(rows: int, tile: Tile) -> tuple[Streams]:
    """One array, with a complex sample for each use of the tile."""
    return (Streams(rows, 2 * len(tile.blocks) * len(tile.uses)),)


@dataclass(frozen=True)
class Scheme:
    """A receiver, before there is any drop.

    With `clustered`, an AP serves only the UEs of its user-centric clusters. With `exact`, the
    statistics come from a closed form, not from training.
    """

    combiner: Combiner = "mmse"
    clustered: bool = False
    exact: bool = False

    cellular: ClassVar[bool] = False  # whether it runs on the drop's base stations, not its APs
    central: ClassVar[bool] = False  # whether one combiner spans all the APs' antennas
    has_bound: ClassVar[bool] = True
    whole_blocks: ClassVar[bool] = False  # whether it cannot work on a part of a block

    # What crosses the fronthaul.

    @property
    def kinds(self) -> dict[Role, str]:
        """The tiles that cross the fronthaul, and what the results call their messages."""
        raise NotImplementedError

    @property
    def merges(self) -> bool:
        """Whether APs' data become one part where they meet. Pilots are always appended."""
        return False

    @property
    def relays(self) -> bool:
        """Whether each AP replaces what comes to it with a message of its own."""
        return False

    @property
    def qam_as_bits(self) -> bool:
        """Whether QAM symbols cross the fronthaul as their bits, which no codec touches."""
        return False

    def shape(self, tile: Tile, antennas: int, ues: int, all_ues: int, qam_bits: int) -> Shape:
        """Of what is sent for an AP that has so many antennas, and serves so many UEs of all."""
        raise NotImplementedError

    @property
    def downlink(self) -> bool:
        return "downlink" in self.kinds

    @property
    def one_cpu(self) -> bool:
        """Whether all the UEs must be decoded in one place."""
        return False

    # What it needs.

    @property
    def trained(self) -> bool:
        """Whether it learns from `training_blocks`."""
        return False

    @property
    def has_plugin(self) -> bool:
        return callable(self.combiner)

    def statistics(self, L: int, N: int, K: int, pairs: int, sharers: int) -> int:
        """How many numbers its nodes keep, if APs serve UEs in so many `pairs`.

        `sharers` is the most UEs on one pilot.
        """
        return L * K * N**2 if "pilots" in self.kinds else 0

    def check_estimator(self, name: str, estimator: str | Plugin) -> None:
        """Refuse an estimator that it cannot work with. `name` is the receiver's."""
        if self.exact and callable(estimator):
            raise InputError(f"{name} has no closed form for an estimator of your own")

    def check_sizes(self, radio: RadioConfig, bounds_only: bool) -> None:
        """Refuse a drop that is too large for it."""

    def check_training(self, name: str, L: int, N: int, K: int, blocks: int) -> None:
        """Refuse more training than it can hold."""

    def check_cpus(self, name: str, cooperating: int) -> None:
        """Refuse a fronthaul with so many CPUs that cooperate."""

    def serves(self, radio: RadioConfig) -> np.ndarray:
        """(L, K): who may serve whom."""
        return radio.serves if self.clustered else np.ones_like(radio.serves)

    # Its bound, and the nodes' code.

    def along(self, routes: Routes) -> "Scheme":
        """With its bound for these routes, if that depends on them."""
        return self

    def linear_rows(self, training: Training) -> Callable[[Batch], Iterable[np.ndarray]] | None:
        """If it is a linear uplink over the APs: what gives V^H, (K, L N), of each block."""
        return None

    def mean(self, averages: Averages, training: Training) -> object:
        """Ask `averages` for the mean that its bound needs, as does an uplink's training."""
        raise NotImplementedError

    def bound(self, averages: Averages, training: Training) -> np.ndarray:
        """Each UE's SE with an ideal fronthaul, once that mean has had its blocks."""
        raise NotImplementedError

    def why_no_bound(self, drop: Drop, estimator: str | Plugin, qam_bits: int) -> str | None:
        """None where the bound is proven."""
        if qam_bits:
            return "they are for Gaussian symbols, and QAM carries less"
        # The downlink's hardening bound holds for channels of any distribution.
        if drop.channels is not None and not self.downlink:
            return "given channels need not be Gaussian, or independent from AP to AP"
        return None

    def protocol(self, training: Training, serves: np.ndarray) -> Protocol:
        """For one network, in which these APs serve these UEs."""
        raise NotImplementedError


def why_estimates_fall_short(drop: Drop, estimator: str | Plugin) -> str | None:
    """For bounds that take each block's estimates to be the channels' means."""
    if estimates_are_means(drop, estimator):
        return None
    return f'with line of sight, they need the true MMSE estimates of estimator="{PHASE_AWARE}"'


def insist_on_mmse(name: str, estimator: str | Plugin, also: tuple[str, ...] = ()) -> None:
    """Refuse any estimator but the two MMSE ones and those in `also`."""
    accepted = ("mmse", PHASE_AWARE, *also)
    if estimator not in accepted:
        *others, last = (f'"{kind}"' for kind in accepted)
        raise InputError(f"{name} is defined for estimator={', '.join(others)} or {last} only")
