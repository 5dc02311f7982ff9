"""The estimator and combiners that all receivers of a drop share, so that each is built once."""

from functools import cached_property

import numpy as np

from cfsim.detection.combining.central import CentralCombiner
from cfsim.detection.combining.clusters import Clusters
from cfsim.detection.combining.local import Combiner, LocalCombiner
from cfsim.detection.combining.partial import PartialCombiner
from cfsim.detection.combining.plugin import follows_clusters
from cfsim.detection.estimation import Estimator
from cfsim.errors import Plugin
from cfsim.radio.config import RadioConfig


class Toolkit:
    """Builds a drop's channel estimator and combiners when they are first needed.

    `sic_order` is the order in which successive interference cancellation decodes the UEs.
    """

    def __init__(
        self,
        radio: RadioConfig,
        estimator: str | Plugin = "mmse",
        sic_order: np.ndarray | None = None,
    ) -> None:
        self.radio, self.estimator_method = radio, estimator
        self.sic_order = np.arange(radio.drop.ues) if sic_order is None else sic_order
        self._local: dict[Combiner, LocalCombiner] = {}

    @cached_property
    def estimator(self) -> Estimator:
        drop = self.radio.drop
        return Estimator(self.radio, drop.covariance, self.estimator_method, h_bar=drop.h_bar)

    @cached_property
    def neighbours(self) -> np.ndarray:
        """A (K, K) mask of the pairs of UEs that have a serving AP in common."""
        return Clusters(self.radio.serves).neighbours

    def local(self, combiner: Combiner) -> LocalCombiner:
        """Return the combiner that each AP applies to its own antennas. It is built only once."""
        if combiner not in self._local:
            self._local[combiner] = LocalCombiner(self.estimator, combiner)
        return self._local[combiner]

    def central(
        self,
        combiner: Combiner,
        estimator: Estimator,
        serves: np.ndarray,
        order: np.ndarray | None = None,
        aps: np.ndarray | None = None,
    ) -> CentralCombiner | PartialCombiner:
        """Build a CPU's combiner over the antennas of all the APs that `estimator` covers.

        `aps` holds those APs' indices in the drop, and `serves` has a row for each of them. `order`
        is the decoding order for SIC.
        """
        if combiner == "pmmse":
            return PartialCombiner(estimator, serves, self.neighbours)
        clusters = serves if follows_clusters(combiner) else None
        return CentralCombiner(estimator, combiner, order=order, serves=clusters, aps=aps)
