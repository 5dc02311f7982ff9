"""Downlink power allocation among the UEs, by the rules of Demir et al. or by a user's rule."""

from collections.abc import Callable
from dataclasses import dataclass, field
from functools import cached_property

import numpy as np

from cfsim.detection.precoding.moments import ApMoments
from cfsim.errors import InputError, Plugin, name_of
from cfsim.radio.config import RadioConfig, SinrTerms, ratio
from cfsim.settings import ROUNDING, plugin_array, read_only


@dataclass(frozen=True)
class PowerView:
    """What a downlink power rule is given about the drop.

    `gain`, (L, K), holds the mean channel gains. `serves`, (L, K), marks the UEs that each AP
    serves, and leaves out the APs that are absent. `pilot` holds each UE's pilot. `share`, (L, K),
    is the fraction of a UE's power that each AP sends under a central precoder, and `moments` holds
    the terms of the hardening SINR. Both are None for local precoding.
    """

    gain: np.ndarray
    serves: np.ndarray
    share: np.ndarray | None
    ap_power_mw: float
    pilot: np.ndarray
    moments: SinrTerms | None
    _train_local: Callable[[], ApMoments] | None = field(default=None, repr=False, compare=False)

    @cached_property
    def local_moments(self) -> ApMoments | None:
        """The moments of a local precoder, or None for any other.

        They are large, so they are trained only when a rule first reads them.
        """
        return None if self._train_local is None else self._train_local()

    def __getstate__(self) -> dict[str, object]:
        """Return the state to pickle, with the local moments computed and without their trainer.

        A rule may pickle this view to learn from it later, but the trainer cannot be pickled.
        """
        return {**vars(self), "local_moments": self.local_moments, "_train_local": None}


@dataclass(frozen=True)
class PowerRule:
    """Allocates the downlink power within each AP's limit, by default or by a user's `plugin`.

    Calling it returns mW: (K,) for a central precoder, which has a `share`, and (L, K) for a local
    precoder.
    """

    ap_power_mw: float
    plugin: Plugin | None = None

    def __call__(
        self,
        radio: RadioConfig,
        serves: np.ndarray,
        share: np.ndarray | None = None,
        moments: SinrTerms | None = None,
        train_local: Callable[[], ApMoments] | None = None,
    ) -> np.ndarray:
        share = None if share is None else read_only(share)
        gain, pilot = read_only(radio.drop.gain), read_only(radio.pilot)
        view = PowerView(
            gain=gain,
            serves=read_only(serves),
            share=share,
            ap_power_mw=self.ap_power_mw,
            pilot=pilot,
            moments=moments,
            _train_local=train_local,
        )
        if self.plugin is None or not serves.any():
            return _default_local(view) if share is None else _default_central(view, share)
        return _call_plugin(self.plugin, view)


def _default_local(view: PowerView) -> np.ndarray:
    """Split each AP's power among its UEs in proportion to the square roots of their gains."""
    weight = np.sqrt(view.gain) * view.serves
    return view.ap_power_mw * ratio(weight, weight.sum(axis=1, keepdims=True))


def _default_central(view: PowerView, share: np.ndarray) -> np.ndarray:
    """Return each UE's power under a central precoder, by the fractional rule of Demir et al.

    Each UE is counted at all of its APs with the largest fraction that any AP sends of its power,
    so no AP exceeds its limit.
    """
    omega = share.max(axis=0)
    weight = ratio(np.ones(1), np.sqrt(omega * (view.gain * view.serves).sum(axis=0)))
    ap_load = view.serves @ (weight * omega)
    return view.ap_power_mw * ratio(weight, (ap_load[:, None] * view.serves).max(axis=0))


def _call_plugin(plugin: Plugin, view: PowerView) -> np.ndarray:
    """Return the powers of a user's rule, or raise an error if the APs cannot send them."""
    role, share = "downlink power rule", view.share
    shape = view.gain.shape if share is None else view.gain.shape[1:]
    power = plugin_array(role, plugin, (view,), shape)
    rule = f"the {role} {name_of(plugin)}"
    if (power < 0).any():
        raise InputError(f"{rule} gave a negative power. Powers are in mW, not in dBm")
    if share is None and power[~view.serves].any():
        ap, ue = np.argwhere((power > 0) & ~view.serves)[0]
        raise InputError(f"{rule} gave power to UE {ue} at AP {ap}, which does not serve it")
    total = power.sum(axis=1) if share is None else share @ power
    if total.max() > view.ap_power_mw * ROUNDING:
        raise InputError(
            f"{rule} asks {total.max():g} mW of AP {total.argmax()}, which has "
            f"ap_power_mw={view.ap_power_mw:g}"
        )
    return power
