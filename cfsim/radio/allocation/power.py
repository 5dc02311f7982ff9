"""Uplink power control. It sets only the data powers, and never exceeds a UE's full power."""

from dataclasses import replace
from typing import TYPE_CHECKING, Any, Literal

import numpy as np
from pydantic import Field

from cfsim.radio.allocation import closed_form
from cfsim.radio.allocation.pilots import assign
from cfsim.radio.config import RadioConfig, ratio
from cfsim.settings import Number, Settings

# A UE whose SNR is below this at every antenna has no signal. Files mark that with a gain such as
# -200 or -300 dB.
NO_SIGNAL_SNR_DB = -80
CLOSED_FORMS = "L2-mr", "small-cells-strongest", "small-cells-best"


class MaxMin(Settings):
    """Power control that gives all UEs the same, largest SINR.

    It equalises one receiver's use-and-then-forget SINR, with combiners as at
    full power. In the run, MMSE combiners and LSFD weights adapt to the new
    powers, and Level 4 also uses each block's channel estimates. So with
    "L3-mmse" or "L4-mmse", for example, the delivered SEs are not equal, and
    the weakest UEs may gain nothing. A UE with no signal, which is an SNR
    below -80 dB everywhere, gets no power.

    Args:
        receiver: whose SINR to equalise: a built-in one of Levels 2 to 4 other
            than "L4-sic", or "small-cells-strongest" or "small-cells-best".
            Those two and "L2-mr" have closed forms, for ideal radios.
        pilots: "greedy" or "greedy-small-cells", to act as if that rule had
            assigned the pilots. None means the scenario's pilots.

    Example:
        >>> from cfsim import Area, MaxMin, Scenario
        >>> fair = Scenario(
        ...     deployment=Area(),
        ...     receivers=["L2-mr"],
        ...     power_control=MaxMin("L2-mr"),
        ... )
    """

    receiver: Literal[
        "L2-mr", "L2-mmse", "L2-lpmmse", "L2-mr-exact", "L3-mr", "L3-mmse", "L3-lpmmse",
        "L3-mr-exact", "L4-mr", "L4-mmse", "L4-zf", "L4-rzf", "L4-pmmse", "L4-sequential",
        "small-cells-strongest", "small-cells-best",
    ] = Field(kw_only=False)  # fmt: skip
    pilots: Literal["greedy", "greedy-small-cells", None] = None

    if not TYPE_CHECKING:

        def __init__(self, receiver: str, **options: Any) -> None:
            super().__init__(receiver=receiver, **options)

    def __call__(self, uplink: RadioConfig) -> np.ndarray:
        if self.pilots is not None:
            uplink = replace(uplink, pilot=assign(self.pilots, uplink))
        if self.receiver == "L2-mr":
            sinr = closed_form.level2_mr(uplink)
        elif self.receiver in CLOSED_FORMS:
            sinr = closed_form.small_cell_sinr(uplink, self.receiver.rpartition("-")[2])
        else:
            signal, interference, noise = uplink.moments(self.receiver)
            sinr = closed_form.LinearSinr(ratio(signal, noise), ratio(interference, noise[:, None]))
        blocked = has_no_signal(uplink.drop.gain, uplink.power_mw)
        return equalise(sinr, np.where(blocked, 0.0, uplink.power_mw))


class Fractional(Settings):
    """Power control that turns strong UEs down, for any receiver.

    A UE with no signal, which is an SNR below -80 dB everywhere, does not
    affect the other UEs' powers.

    Args:
        exponent: from -2 to 2. A UE's data power is in proportion to its total
            gain to this exponent, with the largest at full power. So 0 changes
            nothing, and -1 evens out the received powers.

    Example:
        >>> from cfsim import Area, Fractional, Scenario
        >>> even = Scenario(deployment=Area(), power_control=Fractional(-1))
    """

    exponent: Number = Field(default=-0.5, ge=-2, le=2, kw_only=False)

    if not TYPE_CHECKING:

        def __init__(self, exponent: float = -0.5, **options: Any) -> None:
            super().__init__(exponent=exponent, **options)

    def __call__(self, uplink: RadioConfig) -> np.ndarray:
        total = uplink.drop.gain.sum(axis=0)
        active = (total > 0) & (uplink.power_mw > 0)
        fraction = np.zeros(len(total))
        if active.any():
            log_power = self.exponent * np.log(total[active])
            has_signal = ~has_no_signal(uplink.drop.gain, uplink.power_mw)[active]
            fraction[active] = np.exp(np.minimum(log_power - log_power[has_signal].max(), 0))
        return fraction * uplink.power_mw


def has_no_signal(gain: np.ndarray, power_mw: np.ndarray) -> np.ndarray:
    """Return a mask of the UEs whose SNR is negligible at every AP.

    If that is true of all UEs, none is marked, since the fault then lies with the scenario and not
    with any one UE.
    """
    faint = gain.max(axis=0) * power_mw < 10 ** (NO_SIGNAL_SNR_DB / 10)
    return faint & ~faint.all()


def equalise(sinr: closed_form.LinearSinr, limit_mw: np.ndarray) -> np.ndarray:
    """Return the powers, each within `limit_mw`, that give all UEs the same, largest SINR.

    It bisects on that SINR. A target is feasible if the powers that reach it are positive and
    within their limits.
    """
    # A UE without any signal is left out, since it would pull the common SINR to zero.
    active = np.flatnonzero(sinr.signal * limit_mw > 0)
    best = np.zeros(len(limit_mw))
    if not len(active):
        return best
    signal, coupling = sinr.signal[active], sinr.coupling[np.ix_(active, active)]
    # The lowest SINR at full power is feasible, and no UE's SINR can exceed its SNR.
    low, high = sinr(limit_mw)[active].min() / 2, (signal * limit_mw[active]).min() * 2
    noise = np.ones(len(active))
    for _ in range(64):
        target = np.sqrt(low) * np.sqrt(high)
        # The powers may be 200 dB apart, and a solver would lose the small ones. So solve for each
        # UE's interference plus noise, which is at least 1, and of which its power is a multiple.
        factor = target / signal
        power = factor * np.linalg.solve(np.eye(len(active)) - coupling * factor, noise)
        if (power > 0).all() and (power <= limit_mw[active]).all():
            low, best[active] = target, power
        else:
            high = target
    return best
