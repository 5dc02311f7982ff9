"""What a protocol may know at an AP and at a CPU."""

from collections.abc import Callable
from typing import NamedTuple

import numpy as np

from cfsim.detection.bounds import Toolkit
from cfsim.detection.local import Combiner
from cfsim.fronthaul.masks import members_of
from cfsim.fronthaul.payload import Payload
from cfsim.fronthaul.routes import Down
from cfsim.fronthaul.tile import Tile
from cfsim.protocols.heard import Heard
from cfsim.settings import read_only

# (tile, the node's UEs, x, gain, variance, the rows' UEs) -> their symbols. See `decode` below.
Decode = Callable[
    [Tile, np.ndarray, np.ndarray, np.ndarray, np.ndarray, np.ndarray | None], np.ndarray
]


class Told(NamedTuple):
    """What a CPU knows of a block without any message."""

    down: Down = frozenset()  # the nodes and links that its routes avoid
    phase: np.ndarray | None = None  # (L, K), which the phase-aware estimator is given


class NodeView:
    """`ues` are the UEs that this node works for, and `block` is the block in hand.

    A user's protocol always has one whole block in hand. A built-in one may have an OFDM symbol
    of P blocks. Streams then run across those blocks, and what differs by block has an axis of P.
    """

    __slots__ = ("_decode", "_toolkit", "block", "index", "power_mw", "tile", "ues")
    tile: Tile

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
        return self._decode(self.tile, self.ues, x, gain, variance, ues)


class ApView(NodeView):
    """One AP's own samples and statistics. Arithmetic is batched, and this is the AP's slice."""

    __slots__ = ("_heard", "weights")
    _heard: Heard

    def __init__(self, index: int, ues: np.ndarray, toolkit: Toolkit, decode: Decode) -> None:
        super().__init__(index, ues, toolkit, decode)
        self.weights: Payload | None = None

    def hear(self, tile: Tile, heard: Heard) -> None:
        """Turn to a new tile."""
        self.tile, self.block, self._heard = tile, tile.block, heard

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
        return self._heard.h_hat[self.index]

    def combiner(self, kind: Combiner) -> np.ndarray:
        """V^H of a local combiner, with a row for each UE that it serves, and then any padding."""
        return self._heard.rows(self._toolkit.local(kind))[self.index]

    def beliefs(self, kind: Combiner) -> tuple[np.ndarray, np.ndarray]:
        """The gain and the error variance of each row of combiner(kind) @ y."""
        gain, variance = self._heard.beliefs(self._toolkit.local(kind))
        return gain[self.index], variance[self.index]


class CpuView(NodeView):
    """`serves`, (L, K), marks the APs that work for this CPU's UEs."""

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
        self.pilot_tiles: list[dict[int, Payload]] = []
        self.contributors = 0
        self.told = Told()

    def receive(
        self, tile: Tile, contributors: int, pilot_tiles: list[dict[int, Payload]], told: Told
    ) -> None:
        """Turn to a new tile. `contributors` is a bit mask of the APs whose parts arrived."""
        self.tile, self.block, self.contributors = tile, tile.block, contributors
        self.pilot_tiles, self.told = pilot_tiles, told

    @property
    def pilots(self) -> dict[int, Payload]:
        """Of a whole block, by AP."""
        return self.pilot_tiles[0] if self.pilot_tiles else {}

    def codec_noise(self, kind: str) -> np.ndarray:
        """(L,): what a codec adds to each AP's samples on these routes, over their power."""
        return self._codec_noise(kind, self.told.down)

    @property
    def aps(self) -> np.ndarray:
        """The APs whose contributions to this block arrived."""
        return members_of(self.contributors)
