"""How the APs share their power among the UEs: the rules of Demir et al., or a user's."""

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
    """What a power rule knows. The arrays are (L, K), and `serves` leaves out absent APs.

    `share` is the part of a UE's central precoder's power that each AP sends. With
    `moments` it is None for local precoding. `pilot` has each UE's.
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
        """A rule may pickle what it knows, to learn from it later. The training cannot go along."""
        return {**vars(self), "local_moments": self.local_moments, "_train_local": None}


@dataclass(frozen=True)
class PowerRule:
    """Gives a power for each UE if the precoder is central, and else for each AP and UE."""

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
        known = PowerView(
            gain=gain,
            serves=read_only(serves),
            share=share,
            ap_power_mw=self.ap_power_mw,
            pilot=pilot,
            moments=moments,
            _train_local=train_local,
        )
        if self.plugin is None or not serves.any():
            return _local(known) if share is None else _central(known, share)
        return _checked(self.plugin, known)


def _local(known: PowerView) -> np.ndarray:
    weight = np.sqrt(known.gain) * known.serves
    return known.ap_power_mw * ratio(weight, weight.sum(axis=1, keepdims=True))


def _central(known: PowerView, share: np.ndarray) -> np.ndarray:
    """Each UE is counted at all of its APs with its largest share, so no AP is asked too much."""
    omega = share.max(axis=0)
    weight = ratio(np.ones(1), np.sqrt(omega * (known.gain * known.serves).sum(axis=0)))
    asked = known.serves @ (weight * omega)
    return known.ap_power_mw * ratio(weight, (asked[:, None] * known.serves).max(axis=0))


def _checked(plugin: Plugin, known: PowerView) -> np.ndarray:
    role, share = "downlink power rule", known.share
    shape = known.gain.shape if share is None else known.gain.shape[1:]
    power = plugin_array(role, plugin, (known,), shape)
    who = f"the {role} {name_of(plugin)}"
    if (power < 0).any():
        raise InputError(f"{who} gave a negative power. Powers are in mW, not in dBm")
    if share is None and power[~known.serves].any():
        ap, ue = np.argwhere((power > 0) & ~known.serves)[0]
        raise InputError(f"{who} gave power to UE {ue} at AP {ap}, which does not serve it")
    total = power.sum(axis=1) if share is None else share @ power
    if total.max() > known.ap_power_mw * ROUNDING:
        raise InputError(
            f"{who} asks {total.max():g} mW of AP {total.argmax()}, which has "
            f"ap_power_mw={known.ap_power_mw:g}"
        )
    return power
