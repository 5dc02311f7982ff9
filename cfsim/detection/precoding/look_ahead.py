"""What the precoders will ask of the amplifiers, from a look ahead at the run's own blocks.

The limit is on a mean, and the size of an MMSE precoder has so heavy a tail that training misses
that mean by several percent. The look ahead is only ever used to turn an AP down.
"""

from collections.abc import Callable, Iterable, Iterator
from itertools import repeat

import numpy as np

from cfsim.detection.algebra import herm
from cfsim.detection.combining.local import Combiner
from cfsim.detection.precoding.moments import dense
from cfsim.detection.precoding.training import Blocks, Powers, PrecoderTraining
from cfsim.radio.amplifiers import Forecast

SAFE = 0.75  # of the limit: where training foretells less for every AP, its word will do


class LookAhead:
    """All the networks of a drop share it.

    `measured` gives the run's `blocks` blocks, and `symbols` the (K, tau_d) symbols of each.
    """

    def __init__(
        self,
        training: PrecoderTraining,
        measured: Blocks,
        symbols: Callable[[], Iterator[np.ndarray]],
        blocks: int,
    ) -> None:
        self.training, self.measured, self.symbols = training, measured, symbols
        self.blocks = blocks
        self._known: dict[tuple[object, ...], Forecast] = {}

    def central(self, powers: Powers) -> Forecast:
        key, usual_mw = (powers.precoder,), powers.antenna_mw.sum(axis=1)
        if key not in self._known:
            each_block_mw: Iterable[np.ndarray] = repeat(usual_mw, self.blocks)
            if usual_mw.max() > SAFE * self.training.rule.ap_power_mw:
                each_block_mw = self._central_mw(powers)
            self._known[key] = Forecast(len(usual_mw), self.blocks, each_block_mw)
        return self._known[key]

    def local(self, kind: Combiner, serves: np.ndarray) -> Forecast:
        key = "local", kind, serves.tobytes()
        if key not in self._known:
            self._known[key] = Forecast(len(serves), self.blocks, self._local_mw(kind, serves))
        return self._known[key]

    def _central_mw(self, powers: Powers) -> Iterator[np.ndarray]:
        precoder, scale, symbols = powers.precoder, powers.scale, self.symbols()
        assert precoder is not None
        for batch, _ in self.measured():
            groups = list(precoder(batch))
            for block in range(batch.blocks):
                w = sum(herm(dense(rows[block])) * ues for ues, rows in groups) * np.sqrt(scale)
                yield _ap_mw(w, next(symbols), len(powers.antenna_mw))

    def _local_mw(self, kind: Combiner, serves: np.ndarray) -> Iterator[np.ndarray]:
        combiner, symbols = self.training.toolkit.local(kind), self.symbols()
        scale = self.training.local(kind, serves, np.ones(len(serves), bool)).scale
        amplitude = np.sqrt(np.take_along_axis(scale, combiner.clusters.ue, axis=1))[:, None]
        for batch, _ in self.measured():
            for v in combiner.vectors(batch.chosen):
                yield _ap_mw(combiner.clusters.spread(v * amplitude), next(symbols), len(serves))


def _ap_mw(w: np.ndarray, symbols: np.ndarray, aps: int) -> np.ndarray:
    """The mean of |w @ symbols|^2 at each AP, without making the samples."""
    w = np.ascontiguousarray(w, np.complex64).reshape(-1, len(symbols))
    parts = w.view(np.float32), (w @ (symbols @ herm(symbols))).view(np.float32)
    return np.einsum("lk,lk->l", *(part.reshape(aps, -1) for part in parts)) / symbols.shape[1]
