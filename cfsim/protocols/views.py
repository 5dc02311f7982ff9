"""What a protocol may know at an AP and at a CPU."""

from collections.abc import Callable

import numpy as np

from cfsim.detection.combining.local import Combiner
from cfsim.detection.toolkit import Toolkit
from cfsim.fronthaul.masks import members_of
from cfsim.fronthaul.payload import Payload
from cfsim.fronthaul.tile import Tile
from cfsim.fronthaul.topologies.routes import Failed
from cfsim.protocols.received import GainAndVariance, ReceivedBlocks
from cfsim.settings import read_only

# (tile, the node's UEs, x, gain, variance, the rows' UEs) -> their symbols. See `decode` below.
Decode = Callable[
    [Tile, np.ndarray, np.ndarray, np.ndarray, np.ndarray, np.ndarray | None], np.ndarray
]
NOTHING = ReceivedBlocks([])


class NodeView:
    """`ues` are the UEs that this node works for, and `block` is the first of the tile in hand.

    A tile spans P blocks. Streams run across them, and what differs by block has an axis of P.
    """

    __slots__ = ("_decode", "_toolkit", "block", "index", "power_mw", "tile", "ues")
    tile: Tile

    def __init__(self, index: int, ues: np.ndarray, toolkit: Toolkit, decode: Decode) -> None:
        self.index, self.ues, self.block = index, ues, -1
        self.power_mw = read_only(toolkit.radio.sent_mw)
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

    __slots__ = ("_received", "weights")
    _received: ReceivedBlocks

    def __init__(self, index: int, ues: np.ndarray, toolkit: Toolkit, decode: Decode) -> None:
        super().__init__(index, ues, toolkit, decode)
        self.weights: Payload | None = None

    def hear(self, tile: Tile, heard: ReceivedBlocks) -> None:
        """Turn to a new tile."""
        self.tile, self.block, self._received = tile, tile.blocks.start, heard

    def release_tile(self) -> None:
        """Of the tile in hand, which keeps its whole slot in memory."""
        self._received = NOTHING

    @property
    def R(self) -> np.ndarray:
        return self._toolkit.radio.drop.covariance[self.index]

    @property
    def antennas(self) -> int:
        """How many of the N exist. The others are zeros."""
        return int(self._toolkit.radio.drop.ap_antennas[self.index])

    @property
    def C(self) -> np.ndarray:
        return self._toolkit.estimator.chosen_C[self.index]

    @property
    def E(self) -> np.ndarray:
        return self._toolkit.estimator.chosen_E[self.index]

    def samples(self) -> np.ndarray:
        """Of the tile in hand: (N, P uses)."""
        return self._received.samples(self.tile.uses)[self.index]

    def estimates(self) -> np.ndarray:
        """h_hat, (P, N, K)."""
        return self._received.h_hat[self.index]

    def rows(self, kind: Combiner) -> np.ndarray:
        """V^H of a local combiner, (P, S, N): a row for each UE that it serves, then padding."""
        return self._received.rows(self._toolkit.local(kind))[self.index]

    def row_beliefs(self, kind: Combiner) -> GainAndVariance:
        """The gain and the error variance of each of those rows' estimates: (S, P)."""
        return self._received.beliefs(self._toolkit.local(kind), self.index)

    # A user's protocol always has one whole block in hand, so it gets these, with no axis of P.

    @property
    def pilots(self) -> np.ndarray:
        return self._received.samples(range(self._toolkit.radio.tau_p))[self.index]

    @property
    def y(self) -> np.ndarray:
        radio = self._toolkit.radio
        return self._received.samples(range(radio.tau_p, radio.tau_c))[self.index]

    @property
    def h_hat(self) -> np.ndarray:
        return self.estimates()[0]

    def combiner(self, kind: Combiner) -> np.ndarray:
        return self.rows(kind)[0]

    def beliefs(self, kind: Combiner) -> GainAndVariance:
        gain, variance = self.row_beliefs(kind)
        return gain[:, 0].copy(), variance[:, 0].copy()  # a protocol may change them in place


class CpuView(NodeView):
    """`serves`, (L, K), marks the APs that work for this CPU's UEs."""

    def __init__(
        self,
        index: int,
        ues: np.ndarray,
        toolkit: Toolkit,
        decode: Decode,
        serves: np.ndarray,
        codec_noise: Callable[[str, Failed], np.ndarray],
        agc: bool,
    ) -> None:
        super().__init__(index, ues, toolkit, decode)
        self.serves, self._codec_noise = read_only(serves), codec_noise
        self.agc = agc  # whether any link's codec has gain control
        self.pilot_tiles: list[dict[int, Payload]] = []
        self.contributors = 0

    def receive(
        self,
        tile: Tile,
        contributors: int,
        pilot_tiles: list[dict[int, Payload]],
        failed: Failed,
        side_information: np.ndarray | None,
    ) -> None:
        """Turn to a new tile. `contributors` is a bit mask of the APs whose parts arrived.

        Without any message, it knows what its routes avoid, and the side information.
        """
        self.tile, self.block, self.contributors = tile, tile.blocks.start, contributors
        self.pilot_tiles, self.failed, self.side_information = pilot_tiles, failed, side_information

    @property
    def pilots(self) -> dict[int, Payload]:
        """Of a whole block, by AP."""
        return self.pilot_tiles[0] if self.pilot_tiles else {}

    def codec_noise(self, kind: str) -> np.ndarray:
        """(L,): what a codec adds to each AP's samples on these routes, over their power."""
        return self._codec_noise(kind, self.failed)

    @property
    def aps(self) -> np.ndarray:
        """The APs whose contributions to this block arrived."""
        return members_of(self.contributors)
