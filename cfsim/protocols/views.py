"""The objects through which a protocol sees an AP or a CPU. They hold what a real node knows."""

from collections.abc import Callable

import numpy as np

from cfsim.detection.combining.local import Combiner
from cfsim.detection.toolkit import Toolkit
from cfsim.fronthaul.masks import ApBitMask, members_of
from cfsim.fronthaul.payload import Payload
from cfsim.fronthaul.tile import Tile
from cfsim.fronthaul.topologies.routes import Failed
from cfsim.protocols.received import GainAndVariance, ReceivedBlocks
from cfsim.settings import read_only

# The function behind `NodeView.decode`. It takes the tile, the node's UEs, and then that method's
# arguments, and returns the decoded symbols.
Decode = Callable[
    [Tile, np.ndarray, np.ndarray, np.ndarray, np.ndarray, np.ndarray | None], np.ndarray
]
NO_BLOCKS = ReceivedBlocks([])


class NodeView:
    """What a protocol can see and do at any node, whether that is an AP or a CPU.

    `ues` are the UEs that the node works for. `tile` is the tile that it is processing, and `block`
    is that tile's first coherence block. A tile spans P blocks. Each stream of samples runs through
    all of them, and whatever differs from block to block has an axis of length P.
    """

    __slots__ = ("_decode", "_toolkit", "block", "index", "power_mw", "tile", "ues")
    tile: Tile

    def __init__(self, index: int, ues: np.ndarray, toolkit: Toolkit, decode: Decode) -> None:
        self.index = index
        self.ues = ues
        self.block = -1
        self.power_mw = read_only(toolkit.radio.sent_mw)
        self._toolkit = toolkit
        self._decode = decode

    def decode(
        self, x: np.ndarray, gain: np.ndarray, variance: np.ndarray, ues: np.ndarray | None = None
    ) -> np.ndarray:
        """Submit the final symbol estimates of some UEs, from which their SE is measured.

        The receiver assumes that each row is x = gain * s + e, where e has the given variance.
        `ues` names the UE of each row, and None means all K. Rows of UEs that this node does not
        work for are ignored. Returns the true symbols of the other rows, which count as decoded
        and so may be cancelled.
        """
        return self._decode(self.tile, self.ues, x, gain, variance, ues)


class ApView(NodeView):
    """What a protocol can see at one AP: its samples, channel estimates and statistics.

    These are computed for all the APs at once, and the view returns this AP's slice.
    """

    __slots__ = ("_received", "weights")
    _received: ReceivedBlocks

    def __init__(self, index: int, ues: np.ndarray, toolkit: Toolkit, decode: Decode) -> None:
        super().__init__(index, ues, toolkit, decode)
        self.weights: Payload | None = None

    def show(self, tile: Tile, heard: ReceivedBlocks) -> None:
        """Make `tile` the AP's current tile, with the samples that were received in its blocks."""
        self.tile = tile
        self.block = tile.blocks.start
        self._received = heard

    def release_tile(self) -> None:
        """Drop the current tile, so that its slot's samples can be freed."""
        self._received = NO_BLOCKS

    @property
    def R(self) -> np.ndarray:
        """The spatial correlation matrix of each UE's channel to this AP, (K, N, N)."""
        return self._toolkit.radio.drop.covariance[self.index]

    @property
    def antennas(self) -> int:
        """The number of antennas at this AP. If that is below N, its arrays are padded with 0."""
        return int(self._toolkit.radio.drop.ap_antennas[self.index])

    @property
    def C(self) -> np.ndarray:
        """The covariance of the error in each UE's channel estimate, (K, N, N)."""
        return self._toolkit.estimator.chosen_C[self.index]

    @property
    def E(self) -> np.ndarray:
        """The covariance, (N, N), of the noise plus the signals that estimation errors leak."""
        return self._toolkit.estimator.chosen_E[self.index]

    def samples(self) -> np.ndarray:
        """Return the samples that the AP received in the current tile, as (N, P uses)."""
        return self._received.samples(self.tile.uses)[self.index]

    def estimates(self) -> np.ndarray:
        """Return the AP's channel estimates in each block of the current tile, as (P, N, K)."""
        return self._received.h_hat[self.index]

    def rows(self, kind: Combiner) -> np.ndarray:
        """Return the AP's local combiner V^H in each block of the current tile, as (P, S, N).

        There is a row for each UE that the AP serves, followed by padding up to S rows.
        """
        return self._received.rows(self._toolkit.local(kind))[self.index]

    def row_beliefs(self, kind: Combiner) -> GainAndVariance:
        """Return the gain and the noise variance of the AP's local symbol estimates.

        Each is (S, P), with a row for each row of the combiner and a column for each block.
        """
        return self._received.gain_and_variance(self._toolkit.local(kind), self.index)

    # A user's protocol always works on one whole block, so the members below have no axis of P.

    @property
    def pilots(self) -> np.ndarray:
        """The pilot samples that the AP received in this block, (N, tau_p)."""
        return self._received.samples(range(self._toolkit.radio.tau_p))[self.index]

    @property
    def y(self) -> np.ndarray:
        """The data samples that the AP received in this block, (N, tau_d)."""
        radio = self._toolkit.radio
        return self._received.samples(range(radio.tau_p, radio.tau_c))[self.index]

    @property
    def h_hat(self) -> np.ndarray:
        """The AP's channel estimates in this block, (N, K)."""
        return self.estimates()[0]

    def combiner(self, kind: Combiner) -> np.ndarray:
        """Return the AP's local "mmse" or "mr" combiner V^H in this block, a row for each UE."""
        return self.rows(kind)[0]

    def beliefs(self, kind: Combiner) -> GainAndVariance:
        """Return the gain and the noise variance of each UE's local estimate in this block."""
        gain, variance = self.row_beliefs(kind)
        return gain[:, 0].copy(), variance[:, 0].copy()  # A protocol may change them in place.


class CpuView(NodeView):
    """What a protocol can see at one CPU: which APs' messages have arrived, and their pilots.

    `serves`, (L, K), flags which AP serves which of this CPU's UEs.
    """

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
        self.serves = read_only(serves)
        self._codec_noise = codec_noise
        self.agc = agc  # This is True if any link's codec has automatic gain control.
        self.pilot_tiles: list[dict[int, Payload]] = []
        self.contributors = 0

    def receive(
        self,
        tile: Tile,
        contributors: ApBitMask,
        pilot_tiles: list[dict[int, Payload]],
        failed: Failed,
        side_information: np.ndarray | None,
    ) -> None:
        """Make `tile` the CPU's current tile, and record what has arrived for it.

        `contributors` is a bit mask of the APs whose payloads arrived. The CPU needs no message to
        know the `failed` nodes and links that its routes avoid, or the side information that the
        channel estimator is given.
        """
        self.tile = tile
        self.block = tile.blocks.start
        self.contributors = contributors
        self.pilot_tiles = pilot_tiles
        self.failed = failed
        self.side_information = side_information

    @property
    def pilots(self) -> dict[int, Payload]:
        """The pilot payloads that arrived for this block, by AP."""
        return self.pilot_tiles[0] if self.pilot_tiles else {}

    def codec_noise(self, kind: str) -> np.ndarray:
        """Return the quantisation noise that each AP's samples get on their way to this CPU.

        The result is (L,), as a fraction of the samples' power, for messages of the given kind.
        """
        return self._codec_noise(kind, self.failed)

    @property
    def aps(self) -> np.ndarray:
        """The APs whose contributions to this block arrived."""
        return members_of(self.contributors)
