"""The use-and-then-forget SINR of Levels 2 and 3, and large-scale fading decoding (LSFD)."""

from dataclasses import dataclass

import numpy as np

from cfsim.detection.algebra import abs2, herm
from cfsim.radio.config import ratio


@dataclass(frozen=True)
class LsfdMoments:
    """Long-run statistics of the APs' local symbol estimates, from which LSFD weights follow.

    Each array has a row for each pair of an AP l and a UE k that it serves, as listed in `ap` and
    `ue`. `mean` is E{v_kl^H h_il} for each UE i in `sharers[k]`, which lists k itself and then the
    other UEs on its pilot. `output` is E{|v_kl^H y_l|^2}. With clusters, `near_output` is the part
    of `output` that comes from the noise and from S_k, the UEs that have a serving AP in common
    with k.
    """

    ap: np.ndarray
    ue: np.ndarray
    mean: np.ndarray
    output: np.ndarray
    near_output: np.ndarray | None
    sharers: np.ndarray

    def rows(self, keep: np.ndarray) -> "LsfdMoments":
        """Return the moments of only the AP-UE pairs that `keep` selects."""
        return LsfdMoments(
            ap=self.ap[keep],
            ue=self.ue[keep],
            mean=self.mean[keep],
            output=self.output[keep],
            near_output=None if self.near_output is None else self.near_output[keep],
            sharers=self.sharers,
        )


def gain_and_variance(
    moments: LsfdMoments, weights: np.ndarray, power_mw: np.ndarray
) -> tuple[np.ndarray, np.ndarray]:
    """Return each UE's mean gain and interference-plus-noise variance after the CPU's weighted sum.

    There is one weight for each AP-UE pair in `moments`. Both results are (K,), and the variance is
    the denominator of Eq. (20). APs fade independently, so only their means add up coherently.
    Equal weights give Eq. (25).
    """
    power = power_mw[moments.sharers] * (moments.sharers >= 0)
    coherent = np.zeros(power.shape, complex)
    np.add.at(coherent, moments.ue, weights.conj()[:, None] * moments.mean)
    fluctuation = moments.output - (power[moments.ue] * abs2(moments.mean)).sum(axis=1)
    variance = np.bincount(moments.ue, abs2(weights) * fluctuation, len(power))
    return coherent[:, 0], variance + (power * abs2(coherent))[:, 1:].sum(axis=1)


def sinr(moments: LsfdMoments, weights: np.ndarray, power_mw: np.ndarray) -> np.ndarray:
    """Return each UE's use-and-then-forget SINR when the CPU sums with these weights: Eq. (20)."""
    gain, variance = gain_and_variance(moments, weights, power_mw)
    return ratio(power_mw * abs2(gain), variance)


def best_weights(
    moments: LsfdMoments, power_mw: np.ndarray, neighbours: np.ndarray | None = None
) -> np.ndarray:
    """Return the optimal LSFD weight of each AP-UE pair, by Eq. (21).

    Each UE's largest weight is scaled to a magnitude of 1. With `neighbours`, a (K, K) mask, UE k's
    weights allow only for the interference from the UEs in row k. The matrix to invert is diagonal
    plus low rank, so with the Woodbury identity no L x L array is needed.
    """
    sharers = moments.sharers
    power = power_mw[sharers] * (sharers >= 0)
    output = moments.output
    if neighbours is not None and moments.near_output is not None:
        power = power * np.take_along_axis(neighbours, sharers, 1)
        output = moments.near_output
    weights = np.zeros(len(output), complex)
    order = np.argsort(moments.ue, kind="stable")
    ues, starts = np.unique(moments.ue[order], return_index=True)
    for ue, rows in zip(ues, np.split(order, starts[1:])):
        mean = moments.mean[rows]
        fluctuation = output[rows] - abs2(mean) @ power[ue]
        uncontaminated = ratio(mean[:, 0], fluctuation)
        contamination = mean[:, 1:] * np.sqrt(power[ue, 1:])
        scaled = ratio(contamination, fluctuation[:, None])
        core = np.eye(contamination.shape[1]) + herm(contamination) @ scaled
        best = uncontaminated - scaled @ np.linalg.solve(core, herm(contamination) @ uncontaminated)
        weights[rows] = ratio(best, np.abs(best).max())
    return weights
