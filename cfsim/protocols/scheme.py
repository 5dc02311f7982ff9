"""The description of a receiver: what it sends, what it needs, and its bound on the SE.

The rest of the simulator asks a receiver's `Scheme`, and never tests its name or its level.
"""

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
    """The size of one array of a payload: `rows` streams, each of `reals` real numbers.

    `scales` says how the far end of a link learns the scale by which a codec divides each stream.
    "agreed" scales are known at both ends, and are sent only by a codec with gain control. "sent"
    scales always travel with the array. "implied" scales follow from the payload's previous array.
    """

    rows: int
    reals: int
    scales: Literal["agreed", "sent", "implied"] = "agreed"


class Shape(NamedTuple):
    """The layout of one AP's part of a message, from which its size is known without samples."""

    arrays: tuple[Streams, ...]
    by_ue: bool = False  # Each row belongs to one UE.
    slot_matrices: bool = False  # The first array is sent only once in each slot.
    symbol_bits: int = 0  # The bits of each QAM symbol, if symbols travel as bits. Otherwise 0.


def streams_of(rows: int, tile: Tile) -> tuple[Streams]:
    """Describe a single array whose rows each have a complex sample for each use of the tile."""
    return (Streams(rows, 2 * len(tile.blocks) * len(tile.uses)),)


@dataclass(frozen=True)
class Scheme:
    """The description of a receiver or a precoder, which is the same for every drop.

    With `clustered`, an AP serves only the UEs of its user-centric clusters. With `exact`, the
    statistics come from a closed form, not from training.
    """

    combiner: Combiner = "mmse"
    clustered: bool = False
    exact: bool = False

    cellular: ClassVar[bool] = False  # It runs on the drop's base stations, and not on its APs.
    central: ClassVar[bool] = False  # One combiner spans all the APs' antennas.
    has_bound: ClassVar[bool] = True
    whole_blocks: ClassVar[bool] = False  # It needs whole blocks, and not single OFDM symbols.

    # What crosses the fronthaul.

    @property
    def kinds(self) -> dict[Role, str]:
        """The kind of message, as the results name it, for each role of tile that is sent.

        For example, Level 4 has {"pilots": "pilot", "uplink": "data"}.
        """
        raise NotImplementedError

    @property
    def merges(self) -> bool:
        """True if nodes merge the APs' data payloads into one, and False if they append them.

        Pilots are always appended.
        """
        return False

    @property
    def relays(self) -> bool:
        """True if each AP replaces the messages that reach it with a message of its own."""
        return False

    @property
    def qam_as_bits(self) -> bool:
        """True if QAM symbols cross the fronthaul as their bits, which no codec changes."""
        return False

    def shape(self, tile: Tile, antennas: int, ues: int, all_ues: int, qam_bits: int) -> Shape:
        """Return the layout of the payload that is sent from or to one AP for one tile.

        The AP has `antennas` antennas, and serves `ues` of the network's `all_ues` UEs.
        """
        raise NotImplementedError

    @property
    def downlink(self) -> bool:
        return "downlink" in self.kinds

    @property
    def one_cpu(self) -> bool:
        """True if all the UEs must be decoded at the same CPU."""
        return False

    # What the receiver needs.

    @property
    def trained(self) -> bool:
        """True if the receiver learns statistics from the training blocks before a run."""
        return False

    @property
    def has_plugin(self) -> bool:
        return callable(self.combiner)

    def statistics(self, L: int, N: int, K: int, pairs: int, sharers: int) -> int:
        """Return how many numbers the receiver's nodes store as channel statistics.

        `pairs` counts the AP-UE pairs in which the AP serves the UE, and `sharers` is the largest
        number of UEs on one pilot.
        """
        return L * K * N**2 if "pilots" in self.kinds else 0

    def check_estimator(self, name: str, estimator: str | Plugin) -> None:
        """Raise `InputError` if the receiver, called `name`, cannot use this channel estimator."""
        if self.exact and callable(estimator):
            raise InputError(f"{name} has no closed form for an estimator of your own")

    def check_sizes(self, radio: RadioConfig, bounds_only: bool) -> None:
        """Raise `InputError` if a drop is too large for the receiver."""

    def check_training(self, name: str, L: int, N: int, K: int, blocks: int) -> None:
        """Raise `InputError` if the receiver cannot hold so many training blocks in memory."""

    def check_cpus(self, name: str, cooperating: int) -> None:
        """Raise `InputError` if the receiver cannot run on this number of cooperating CPUs."""

    def serves(self, radio: RadioConfig) -> np.ndarray:
        """Return flags, (L, K), for which AP may serve which UE under this receiver."""
        return radio.serves if self.clustered else np.ones_like(radio.serves)

    # The receiver's bound, and the protocol that its nodes run.

    def along(self, routes: Routes) -> "Scheme":
        """Return the scheme whose SE bound holds for these fronthaul routes.

        Most bounds do not depend on the routes, and then the scheme itself is returned.
        """
        return self

    def linear_rows(self, training: Training) -> Callable[[Batch], Iterable[np.ndarray]] | None:
        """Return a function that gives the network's combiner V^H, (K, L N), in a batch's blocks.

        The result is None unless the receiver is a linear uplink combiner across the APs.
        """
        return None

    def mean(self, averages: Averages, training: Training) -> object:
        """Register with `averages` the average over blocks that the SE bound needs, and return it.

        An uplink receiver that is trained learns from the same average.
        """
        raise NotImplementedError

    def bound(self, averages: Averages, training: Training) -> np.ndarray:
        """Return each UE's SE bound for an ideal fronthaul, once `averages` has had all blocks."""
        raise NotImplementedError

    def why_no_bound(self, drop: Drop, estimator: str | Plugin, qam_bits: int) -> str | None:
        """Return the reason why the SE bound does not hold in this setting, or None if it does."""
        if qam_bits:
            return "they are for Gaussian symbols, and QAM carries less"
        # The downlink's hardening bound holds for channels of any distribution.
        if drop.channels is not None and not self.downlink:
            return "given channels need not be Gaussian, or independent from AP to AP"
        return None

    def protocol(self, training: Training, serves: np.ndarray) -> Protocol:
        """Build the protocol for one network, in which `serves` flags which AP serves which UE."""
        raise NotImplementedError


def why_estimates_fall_short(drop: Drop, estimator: str | Plugin) -> str | None:
    """Return the reason why a bound that needs true MMSE channel estimates fails, or None.

    Such a bound takes each block's estimates to be the conditional means of the channels.
    """
    if estimates_are_means(drop, estimator):
        return None
    return f'with line of sight, they need the true MMSE estimates of estimator="{PHASE_AWARE}"'


def insist_on_mmse(name: str, estimator: str | Plugin, also: tuple[str, ...] = ()) -> None:
    """Raise `InputError` unless the channel estimator is an MMSE one, or is listed in `also`."""
    accepted = ("mmse", PHASE_AWARE, *also)
    if estimator not in accepted:
        *others, last = (f'"{choice}"' for choice in accepted)
        raise InputError(f"{name} is defined for estimator={', '.join(others)} or {last} only")
