"""What a protocol may know at an AP and at a CPU."""

from collections.abc import Callable
from dataclasses import dataclass, field
from typing import NamedTuple

import numpy as np

from cfsim.detection.bounds import Toolkit
from cfsim.detection.local import Batch, Combiner, LocalCombining
from cfsim.fronthaul.masks import members_of
from cfsim.fronthaul.payload import Payload
from cfsim.fronthaul.routes import Down
from cfsim.settings import read_only

# (block, the node's UEs, x, gain, variance, the rows' UEs) -> their symbols. See `decode` below.
Decode = Callable[
    [int, np.ndarray, np.ndarray, np.ndarray, np.ndarray, np.ndarray | None], np.ndarray
]


@dataclass
class Heard:
    """What the APs heard in one block: pilots (L, N, tau_p) and y (L, N, tau_d).

    It holds no true channel. It is entry `position` of `batch`, which has the estimates.
    """

    block: int
    pilots: np.ndarray
    y: np.ndarray
    batch: Batch
    position: int
    combiner_rows: dict[Combiner, np.ndarray] = field(default_factory=dict)

    @property
    def phase(self) -> np.ndarray | None:
        return None if self.batch.phase is None else self.batch.phase[self.position]


class Told(NamedTuple):
    """What a CPU knows of a block without any message."""

    down: Down = frozenset()  # the nodes and links that its routes avoid
    phase: np.ndarray | None = None  # (L, K), which the phase-aware estimator is given


class NodeView:
    """`ues` are the UEs that this node works for, and `block` is the block in hand."""

    __slots__ = ("_decode", "_toolkit", "block", "index", "power_mw", "ues")

    def __init__(self, index: int, ues: np.ndarray, toolkit: Toolkit, decode: Decode) -> None:
        self.index, self.ues, self.block = index, ues, -1
        self.power_mw = read_only(toolkit.uplink.power_mw)
        self._toolkit, self._decode = toolkit, decode

    def decode(
        self, x: np.ndarray, gain: np.ndarray, variance: np.ndarray, ues: np.ndarray | None = None
    ) -> np.ndarray:
        """Hand in the final estimates x = gain * s + e of some UEs, by default of all K.

        Rows of UEs that are not this node's are ignored. Returns the symbols of the others,
        which are now decoded and may be cancelled.
        """
        return self._decode(self.block, self.ues, x, gain, variance, ues)


class ApView(NodeView):
    """One AP's own samples and statistics. Arithmetic is batched, and this is the AP's slice."""

    __slots__ = ("_heard", "weights")
    _heard: Heard

    def __init__(self, index: int, ues: np.ndarray, toolkit: Toolkit, decode: Decode) -> None:
        super().__init__(index, ues, toolkit, decode)
        self.weights: Payload | None = None

    def hear(self, heard: Heard) -> None:
        """Turn to a new block."""
        self._heard, self.block = heard, heard.block

    @property
    def R(self) -> np.ndarray:
        return self._toolkit.uplink.drop.covariance[self.index]

    @property
    def antennas(self) -> int:
        """How many of the N exist. The others are zeros."""
        return int(self._toolkit.uplink.drop.ap_antennas[self.index])

    @property
    def C(self) -> np.ndarray:
        return self._toolkit.estimator.chosen_C[self.index]

    @property
    def E(self) -> np.ndarray:
        return self._toolkit.estimator.chosen_E[self.index]

    @property
    def pilots(self) -> np.ndarray:
        return self._heard.pilots[self.index]

    @property
    def y(self) -> np.ndarray:
        return self._heard.y[self.index]

    @property
    def h_hat(self) -> np.ndarray:
        return self._heard.batch.chosen.h_hat[self._heard.position, self.index]

    def combiner(self, kind: Combiner) -> np.ndarray:
        """V^H of a local combiner, with a row for each UE that it serves, and then any padding."""
        heard = self._heard
        if kind not in heard.combiner_rows:
            heard.combiner_rows[kind] = self._combining(kind).rows[heard.position]
        return heard.combiner_rows[kind][self.index]

    def beliefs(self, kind: Combiner) -> tuple[np.ndarray, np.ndarray]:
        """The gain and the error variance of each row of combiner(kind) @ y."""
        combining, own = self._combining(kind), (self._heard.position, self.index)
        return combining.gain[own], combining.variance[own]

    def _combining(self, kind: Combiner) -> LocalCombining:
        return self._heard.batch.combining(self._toolkit.local(kind))


class CpuView(NodeView):
    """`serves`, (L, K), marks the APs that work for this CPU's UEs. `pilots` is by AP."""

    def __init__(
        self,
        index: int,
        ues: np.ndarray,
        toolkit: Toolkit,
        decode: Decode,
        serves: np.ndarray,
        codec_noise: Callable[[str, Down], np.ndarray],
        agc: bool,
    ) -> None:
        super().__init__(index, ues, toolkit, decode)
        self.serves, self._codec_noise = read_only(serves), codec_noise
        self.agc = agc  # whether any link's codec has gain control
        self.pilots: dict[int, Payload] = {}
        self.contributors = 0
        self.told = Told()

    def receive(
        self, block: int, contributors: int, pilots: dict[int, Payload], told: Told
    ) -> None:
        """Turn to a new block. `contributors` is a bit mask of the APs whose parts arrived."""
        self.block, self.contributors, self.pilots, self.told = block, contributors, pilots, told

    def codec_noise(self, kind: str) -> np.ndarray:
        """(L,): what a codec adds to each AP's samples on these routes, over their power."""
        return self._codec_noise(kind, self.told.down)

    @property
    def aps(self) -> np.ndarray:
        """The APs whose contributions to this block arrived."""
        return members_of(self.contributors)
