"""Training of the precoders' normalisations and powers, on blocks that count in no result."""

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
    DownlinkGains,
    LocalContributions,
    LocalNorms,
)
from cfsim.detection.precoding.power import PowerRule
from cfsim.detection.precoding.team import Routes, Team
from cfsim.detection.toolkit import Toolkit
from cfsim.radio.config import ratio

# A function that yields batches of estimates with their true channels, the same ones on every call.
Blocks = Callable[[], Iterable[tuple[Batch, np.ndarray]]]
Means = TypeVar("Means", ApMomentSums, CentralMoments, LocalNorms, LocalContributions)


class Powers(NamedTuple):
    """A trained precoder's power allocation, and the gains that the UEs can expect from it.

    `power_mw` is the allocated power, and `norm` is the unscaled precoder's mean squared norm. Both
    are (K,) for a central precoder, and (L, K) for a local one. `antenna_mw`, (L, N), is each
    antenna's mean transmit power.

    Local precoding has `by_ap`, (L, K): the fraction of each UE's gain that comes from each AP. It
    is needed because such APs reduce their powers independently. Central and team precoding instead
    have the one `precoder` that gives all the APs' samples.
    """

    power_mw: np.ndarray
    norm: np.ndarray
    antenna_mw: np.ndarray
    gains: DownlinkGains
    by_ap: np.ndarray | None = None
    precoder: CentralRows | Team | None = None

    def turn_down(self, ap_gains: np.ndarray) -> np.ndarray:
        """Return the factor on each UE's gain if the APs scale their samples by `ap_gains`."""
        if self.by_ap is None:
            return np.full(len(self.gains.gain), ap_gains[0], complex)
        return 1 - (1 - ap_gains.astype(float)) @ self.by_ap

    @property
    def scale(self) -> np.ndarray:
        """The power factor of each precoder: w = sqrt(scale) v has the allocated mean power."""
        return ratio(self.power_mw, self.norm)

    @property
    def ue_mw(self) -> np.ndarray:
        """The total power that all APs send to each UE, (K,)."""
        return np.atleast_2d(self.power_mw).sum(axis=0)


class PrecoderTraining:
    """Trains a drop's precoders on the training `blocks`, and allocates their powers by `rule`.

    All simulated networks of a drop share it, so each precoder is trained once for each set of APs.
    """

    def __init__(self, toolkit: Toolkit, rule: PowerRule, blocks: Blocks) -> None:
        self.toolkit, self.rule, self.blocks = toolkit, rule, blocks
        self.drop = toolkit.radio.drop
        self._powers: dict[tuple[object, ...], Powers] = {}
        self._antenna_norms: dict[Combiner, np.ndarray] = {}

    def central(self, method: Combiner, serves: np.ndarray, routes: Routes | None = None) -> Powers:
        """Return the trained powers of a central precoder over the AP-UE pairs in `serves`, (L, K).

        With `routes`, the precoder is team MMSE along those routes.
        """
        key = method, serves.tobytes(), routes
        if key not in self._powers:
            precoder: CentralRows | Team
            if routes is None:
                precoder = CentralRows(self.toolkit, method, serves)
            else:
                batches = (batch for batch, _ in self.blocks())
                precoder = Team(self.toolkit.local(method), routes, batches)
            moments = self._trained(CentralMoments(self.toolkit, precoder))
            antenna_norms = moments.by_antenna()
            norm = antenna_norms.sum(axis=(0, 1))
            share = ratio(antenna_norms.sum(axis=1), norm)
            power = self.rule(self.toolkit.radio, serves, share, moments.sinr_terms())
            scale = ratio(power, norm)
            self._powers[key] = Powers(
                power_mw=power,
                norm=norm,
                antenna_mw=antenna_norms @ scale,
                gains=moments.gains(scale),
                precoder=precoder,
            )
        return self._powers[key]

    def local(self, method: Combiner, serves: np.ndarray, present: np.ndarray) -> Powers:
        """Return the trained powers of local precoding over the AP-UE pairs in `serves`, (L, K).

        Only the APs in the mask `present` transmit. An AP's powers do not depend on which other APs
        are present.
        """
        key = method, serves.tobytes(), present.tobytes()
        if key not in self._powers:
            if method not in self._antenna_norms:
                self._antenna_norms[method] = self._local_norms(method)
            antenna_norms = self._antenna_norms[method]
            norm = antenna_norms.sum(axis=1)
            train_local = partial(self._ap_moments, method, norm * serves)
            power = self.rule(self.toolkit.radio, serves, train_local=train_local)
            power = power * present[:, None]
            scale = ratio(power, norm)
            moments = self._trained(LocalContributions(self.toolkit.local(method), scale))
            antenna_mw = (antenna_norms * scale[:, None]).sum(axis=2)
            self._powers[key] = Powers(
                power_mw=power,
                norm=norm,
                antenna_mw=antenna_mw,
                gains=moments.gains(),
                by_ap=moments.by_ap(),
            )
        return self._powers[key]

    def _ap_moments(self, method: Combiner, norm: np.ndarray) -> ApMoments:
        return self._trained(ApMomentSums(self.toolkit.local(method))).moments(norm)

    def _local_norms(self, method: Combiner) -> np.ndarray:
        """Return the mean squared weight of each antenna for each UE, (L, N, K), before scaling.

        For MR with MMSE estimates it has a closed form, which needs no training blocks.
        """
        estimator = self.toolkit.estimator
        if (
            method == "mr"
            and estimator.method in ("mmse", PHASE_AWARE)
            and self.drop.channels is None
        ):
            return np.einsum("lkaa->lak", estimator.R - estimator.C).real.clip(0)
        return self._trained(LocalNorms(self.toolkit.local(method))).by_antenna()

    def _trained(self, means: Means) -> Means:
        """Add all the training blocks to a running average, and return that average."""
        for batch, h in self.blocks():
            means.add(batch, h)
        return means
