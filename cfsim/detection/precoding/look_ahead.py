"""Forecasts of each AP's transmit power, made by precoding the run's own blocks in advance.

An AP's limit is on its mean power. The norm of an MMSE precoder has so heavy a tail that the
training blocks miss that mean by several percent. A forecast is only ever used to reduce an AP's
power.
"""

from collections.abc import Callable, Iterable, Iterator
from itertools import repeat

import numpy as np

from cfsim.detection.algebra import herm
from cfsim.detection.combining.local import Combiner
from cfsim.detection.precoding.moments import dense
from cfsim.detection.precoding.training import Blocks, Powers, PrecoderTraining
from cfsim.radio.amplifiers import Forecast

# If training predicts less than this fraction of the limit at every AP, no look ahead is needed.
SAFE_FRACTION = 0.75


class LookAhead:
    """Forecasts the power that a precoder will ask of each AP in each block of the run.

    `measured()` yields the channel estimates of the run's blocks, of which there are `blocks`.
    `symbols()` yields each block's data symbols, (K, tau_d). All simulated networks of a drop share
    the forecasts.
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
        self._forecasts: dict[tuple[object, ...], Forecast] = {}

    def central(self, powers: Powers) -> Forecast:
        """Return the forecast of the APs' powers under a trained central or team precoder."""
        key = (powers.precoder,)
        trained_mw = powers.antenna_mw.sum(axis=1)
        if key not in self._forecasts:
            each_block_mw: Iterable[np.ndarray] = repeat(trained_mw, self.blocks)
            if trained_mw.max() > SAFE_FRACTION * self.training.rule.ap_power_mw:
                each_block_mw = self._central_mw(powers)
            self._forecasts[key] = Forecast(len(trained_mw), self.blocks, each_block_mw)
        return self._forecasts[key]

    def local(self, method: Combiner, serves: np.ndarray) -> Forecast:
        """Return the forecast of the APs' powers when each AP precodes on its own."""
        key = "local", method, serves.tobytes()
        if key not in self._forecasts:
            self._forecasts[key] = Forecast(
                len(serves), self.blocks, self._local_mw(method, serves)
            )
        return self._forecasts[key]

    def _central_mw(self, powers: Powers) -> Iterator[np.ndarray]:
        """Yield each AP's transmit power in each block of the run, under central precoding."""
        precoder, scale = powers.precoder, powers.scale
        symbols = self.symbols()
        assert precoder is not None
        for batch, _ in self.measured():
            groups = list(precoder(batch))
            for block in range(batch.blocks):
                w = sum(herm(dense(rows[block])) * ues for ues, rows in groups) * np.sqrt(scale)
                yield _ap_mw(w, next(symbols), len(powers.antenna_mw))

    def _local_mw(self, method: Combiner, serves: np.ndarray) -> Iterator[np.ndarray]:
        """Yield each AP's transmit power in each block of the run, under local precoding."""
        combiner = self.training.toolkit.local(method)
        symbols = self.symbols()
        scale = self.training.local(method, serves, present=np.ones(len(serves), bool)).scale
        amplitude = np.sqrt(np.take_along_axis(scale, combiner.clusters.ue, axis=1))[:, None]
        for batch, _ in self.measured():
            for v in combiner.vectors(batch.chosen):
                yield _ap_mw(combiner.clusters.spread(v * amplitude), next(symbols), len(serves))


def _ap_mw(w: np.ndarray, symbols: np.ndarray, aps: int) -> np.ndarray:
    """Return each AP's mean transmit power when the precoder `w` sends these symbols.

    It uses the symbols' K x K Gram matrix, so the samples `w @ symbols` are never computed.
    """
    w = np.ascontiguousarray(w, np.complex64).reshape(-1, len(symbols))
    weighted = w @ (symbols @ herm(symbols))
    # The dot product of the real views is the real part of the complex inner product.
    left, right = (matrix.view(np.float32).reshape(aps, -1) for matrix in (w, weighted))
    return np.einsum("lk,lk->l", left, right) / symbols.shape[1]
