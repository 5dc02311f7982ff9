"""A precoder's normalisations and powers, learnt on blocks that are not measured."""

from collections.abc import Callable, Iterable
from functools import partial
from typing import NamedTuple, TypeVar

import numpy as np

from cfsim.detection.combining.local import Batch, Combiner
from cfsim.detection.estimation import PHASE_AWARE
from cfsim.detection.precoding.moments import (
    ApMoments,
    ApMomentSums,
    CentralMoments,
    CentralRows,
    Gains,
    LocalParts,
    LocalSizes,
)
from cfsim.detection.precoding.power import PowerRule
from cfsim.detection.precoding.team import Routes, Team
from cfsim.detection.toolkit import Toolkit
from cfsim.radio.config import ratio

# Gives estimates with their true channels, the same each time.
Blocks = Callable[[], Iterable[tuple[Batch, np.ndarray]]]
Means = TypeVar("Means", ApMomentSums, CentralMoments, LocalSizes, LocalParts)


class Powers(NamedTuple):
    """`power_mw` and `norm`, E|v|^2, are (K,) for a central precoder and (L, K) for a local one.

    Each antenna then sends `antenna_mw`, (L, N), and the UEs can expect these `gains`. Each AP
    brings a part of a UE's gain, which is in `by_ap`, (L, K), if the APs can turn down apart.
    If they cannot, all their samples come from one `precoder`.
    """

    power_mw: np.ndarray
    norm: np.ndarray
    antenna_mw: np.ndarray
    gains: Gains
    by_ap: np.ndarray | None = None
    precoder: CentralRows | Team | None = None

    def turn_down(self, ap_gains: np.ndarray) -> np.ndarray:
        """What is left of each UE's gain, if the APs' amplifiers have these gains."""
        if self.by_ap is None:
            return np.full(len(self.gains.gain), ap_gains[0], complex)
        return 1 - (1 - ap_gains.astype(float)) @ self.by_ap

    @property
    def scale(self) -> np.ndarray:
        return ratio(self.power_mw, self.norm)

    @property
    def ue_mw(self) -> np.ndarray:
        return np.atleast_2d(self.power_mw).sum(axis=0)


class PrecoderTraining:
    """All the networks of a drop share it, so each precoder is trained once for a set of APs.

    `serves` is (L, K).
    """

    def __init__(self, toolkit: Toolkit, rule: PowerRule, blocks: Blocks) -> None:
        self.toolkit, self.rule, self.blocks = toolkit, rule, blocks
        self.drop = toolkit.radio.drop
        self._known: dict[tuple[object, ...], Powers] = {}
        self._sizes: dict[Combiner, np.ndarray] = {}

    def central(self, kind: Combiner, serves: np.ndarray, routes: Routes | None = None) -> Powers:
        """With `routes`, of the team of APs that precode along those."""
        key = kind, serves.tobytes(), routes
        if key not in self._known:
            precoder: CentralRows | Team
            if routes is None:
                precoder = CentralRows(self.toolkit, kind, serves)
            else:
                batches = (batch for batch, _ in self.blocks())
                precoder = Team(self.toolkit.local(kind), routes, batches)
            moments = self._trained(CentralMoments(self.toolkit, precoder))
            sizes = moments.by_antenna()
            norm = sizes.sum(axis=(0, 1))
            share = ratio(sizes.sum(axis=1), norm)
            power = self.rule(self.toolkit.radio, serves, share, moments.sinr_terms())
            scale = ratio(power, norm)
            self._known[key] = Powers(
                power, norm, sizes @ scale, moments.gains(scale), precoder=precoder
            )
        return self._known[key]

    def local(self, kind: Combiner, serves: np.ndarray, present: np.ndarray) -> Powers:
        """An AP's powers are the same whichever others are `present`."""
        key = kind, serves.tobytes(), present.tobytes()
        if key not in self._known:
            if kind not in self._sizes:
                self._sizes[kind] = self._local_sizes(kind)
            sizes = self._sizes[kind]
            norm = sizes.sum(axis=1)
            train_local = partial(self._ap_moments, kind, norm * serves)
            power = self.rule(self.toolkit.radio, serves, train_local=train_local)
            power = power * present[:, None]
            scale = ratio(power, norm)
            moments = self._trained(LocalParts(self.toolkit.local(kind), scale))
            antenna_mw = (sizes * scale[:, None]).sum(axis=2)
            self._known[key] = Powers(power, norm, antenna_mw, moments.gains(), moments.by_ap())
        return self._known[key]

    def _ap_moments(self, kind: Combiner, norm: np.ndarray) -> ApMoments:
        return self._trained(ApMomentSums(self.toolkit.local(kind))).moments(norm)

    def _local_sizes(self, kind: Combiner) -> np.ndarray:
        estimator = self.toolkit.estimator
        if kind == "mr" and estimator.kind in ("mmse", PHASE_AWARE) and self.drop.channels is None:
            return np.einsum("lkaa->lak", estimator.R - estimator.C).real.clip(0)
        return self._trained(LocalSizes(self.toolkit.local(kind))).by_antenna()

    def _trained(self, means: Means) -> Means:
        for batch, h in self.blocks():
            means.add(batch, h)
        return means
