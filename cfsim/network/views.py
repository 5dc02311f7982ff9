"""What a protocol may know at an AP and at a CPU."""

from collections.abc import Callable
from typing import Any

import numpy as np

from cfsim.detection.bounds import Toolkit
from cfsim.detection.local import Combiner, LocalCombining
from cfsim.fronthaul.message import Payload, flags_of
from cfsim.network.air import Block
from cfsim.network.scoring import Scorer
from cfsim.settings import read_only


class NodeView:
    """`ues` are the UEs that this node works for, and `block` is the block in hand."""

    __slots__ = ("_scorer", "_toolkit", "index", "power_mw", "ues")

    def __init__(self, index: int, ues: np.ndarray, toolkit: Toolkit, scorer: Scorer) -> None:
        self.index, self.ues = index, ues
        self.power_mw = read_only(toolkit.uplink.power_mw)
        self._toolkit, self._scorer = toolkit, scorer

    @property
    def block(self) -> int:
        raise NotImplementedError

    def decode(self, x: Any, gain: Any, variance: Any, ues: Any = None) -> np.ndarray:
        """Hand in the final estimates x = gain * s + e of some UEs, by default of all K.

        Rows of UEs that are not this node's are ignored. Returns the symbols of the others,
        which are now decoded and may be cancelled.
        """
        return self._scorer.decode(self.block, self.ues, x, gain, variance, ues)


class ApView(NodeView):
    """One AP's own samples and statistics. Arithmetic is batched, and this is the AP's slice."""

    __slots__ = ("_heard", "weights")
    _heard: Block

    def __init__(self, index: int, ues: np.ndarray, toolkit: Toolkit, scorer: Scorer) -> None:
        super().__init__(index, ues, toolkit, scorer)
        self.weights: Payload | None = None

    @property
    def block(self) -> int:
        return self._heard.index

    @property
    def R(self) -> np.ndarray:
        return self._toolkit.uplink.drop.R[self.index]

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
        if kind not in heard.shared:
            heard.shared[kind] = self._combining(kind).rows[heard.position]
        return heard.shared[kind][self.index]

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
        scorer: Scorer,
        serves: np.ndarray,
        codec_noise: Callable[[str], np.ndarray],
    ) -> None:
        super().__init__(index, ues, toolkit, scorer)
        self.serves, self.codec_noise = read_only(serves), codec_noise
        self.pilots: dict[int, Payload] = {}
        self._mask, self._block = 0, -1

    @property
    def block(self) -> int:
        return self._block

    @property
    def aps(self) -> np.ndarray:
        """The APs whose contributions to this block arrived."""
        return np.flatnonzero(flags_of(self._mask, len(self.serves)))
