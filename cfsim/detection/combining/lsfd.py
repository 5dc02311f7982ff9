"""The use-and-then-forget SINR of Levels 2 and 3, and large-scale fading decoding (LSFD)."""

from dataclasses import dataclass

import numpy as np

from cfsim.detection.algebra import abs2, herm
from cfsim.radio.config import ratio


@dataclass(frozen=True)
class Moments:
    """Long-run statistics of local estimates, with one row for each AP and UE that it serves.

    `mean` is E{v_kl^H h_il} for the UEs i in `sharers[k]`, of which k is the first, and `output`
    is E{|v_kl^H y_l|^2}. With clusters, `near_output` counts only the noise and the UEs in S_k.
    """

    ap: np.ndarray
    ue: np.ndarray
    mean: np.ndarray
    output: np.ndarray
    near_output: np.ndarray | None
    sharers: np.ndarray

    def rows(self, keep: np.ndarray) -> "Moments":
        near = None if self.near_output is None else self.near_output[keep]
        return Moments(
            self.ap[keep], self.ue[keep], self.mean[keep], self.output[keep], near, self.sharers
        )


def beliefs(
    moments: Moments, weights: np.ndarray, power_mw: np.ndarray
) -> tuple[np.ndarray, np.ndarray]:
    """The mean gain and the denominator of Eq. (20), each (K,), for one weight a row.

    APs fade independently, so only the means add up coherently. Equal weights give Eq. (25).
    """
    power = power_mw[moments.sharers] * (moments.sharers >= 0)
    coherent = np.zeros(power.shape, complex)
    np.add.at(coherent, moments.ue, weights.conj()[:, None] * moments.mean)
    scatter = moments.output - (power[moments.ue] * abs2(moments.mean)).sum(axis=1)
    variance = np.bincount(moments.ue, abs2(weights) * scatter, len(power))
    return coherent[:, 0], variance + (power * abs2(coherent))[:, 1:].sum(axis=1)


def sinr(moments: Moments, weights: np.ndarray, power_mw: np.ndarray) -> np.ndarray:
    gain, variance = beliefs(moments, weights, power_mw)
    return ratio(power_mw * abs2(gain), variance)


def best_weights(
    moments: Moments, power_mw: np.ndarray, neighbours: np.ndarray | None = None
) -> np.ndarray:
    """Eq. (21), with the largest weight of each UE scaled to 1. `neighbours` limits it to S_k.

    The matrix is diagonal plus low rank, so the Woodbury identity needs no L x L array.
    """
    sharers = moments.sharers
    power = power_mw[sharers] * (sharers >= 0)
    output = moments.output
    if neighbours is not None and moments.near_output is not None:
        power, output = power * np.take_along_axis(neighbours, sharers, 1), moments.near_output
    weights = np.zeros(len(output), complex)
    order = np.argsort(moments.ue, kind="stable")
    ues, starts = np.unique(moments.ue[order], return_index=True)
    for ue, rows in zip(ues, np.split(order, starts[1:])):
        mean = moments.mean[rows]
        scatter = output[rows] - abs2(mean) @ power[ue]
        own = ratio(mean[:, 0], scatter)
        others = mean[:, 1:] * np.sqrt(power[ue, 1:])
        scaled = ratio(others, scatter[:, None])
        small = np.eye(others.shape[1]) + herm(others) @ scaled
        best = own - scaled @ np.linalg.solve(small, herm(others) @ own)
        weights[rows] = ratio(best, np.abs(best).max())
    return weights
