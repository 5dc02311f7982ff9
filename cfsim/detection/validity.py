"""Where the paper's expressions are proven bounds, and why not elsewhere."""

from cfsim.detection.estimation import PHASE_AWARE
from cfsim.errors import Plugin
from cfsim.radio.drop import Drop


def estimates_are_means(drop: Drop, estimator: str | Plugin) -> bool:
    """Whether the estimates behind the beliefs are the channels' means, given what a node knows."""
    return drop.channels is None and (drop.h_bar is None or estimator == PHASE_AWARE)


def why_no_bound(
    level: int, exact: bool, downlink: bool, drop: Drop, estimator: str | Plugin, qam_bits: int
) -> str | None:
    if qam_bits:
        return "they are for Gaussian symbols, and QAM carries less"
    if downlink:  # the hardening bound holds for channels of any distribution
        return None
    if drop.channels is not None:
        return "given channels need not be Gaussian, or independent from AP to AP"
    if level == 1 and exact and drop.h_bar is not None:
        return "Proposition 3 holds only for Rayleigh fading"
    if level in (1, 4) and not estimates_are_means(drop, estimator):
        return f'with line of sight, they need the true MMSE estimates of estimator="{PHASE_AWARE}"'
    return None
