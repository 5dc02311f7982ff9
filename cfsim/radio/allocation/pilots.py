"""Pilot assignment, and the user-centric clusters that follow from it."""

from dataclasses import replace

import numpy as np

from cfsim.errors import InputError
from cfsim.radio.allocation import closed_form
from cfsim.radio.config import RadioConfig

RULES = ("random", "per-cell", "greedy", "greedy-small-cells", "user-centric")


def assign(rule: str, radio: RadioConfig) -> np.ndarray:
    """Return each UE's pilot, as assigned by the named rule, which is one of `RULES`."""
    drop = radio.drop
    if rule == "per-cell":
        if drop.cell is None:
            raise InputError('pilots="per-cell" needs cells, as in Area(cells=4) or Drop(cell=...)')
        return per_cell(drop.cell, radio.tau_p)
    if rule == "user-centric":
        return user_centric(drop.gain, radio.tau_p)
    if rule.startswith("greedy"):
        return greedy(radio, small_cells=rule == "greedy-small-cells")
    return radio.random_pilot


def balanced(ues: int, tau_p: int, rng: np.random.Generator) -> np.ndarray:
    """Assign the pilots at random, but so that all are used as equally often as possible."""
    return rng.permutation(ues) % tau_p


def per_cell(cell: np.ndarray, tau_p: int) -> np.ndarray:
    """Give the UEs of each cell the pilots 0, 1, 2 and so on, in the order of their indices."""
    return np.array([np.sum(cell[:ue] == cell[ue]) % tau_p for ue in range(len(cell))])


def greedy(radio: RadioConfig, small_cells: bool) -> np.ndarray:
    """Assign pilots by the greedy rule of Ngo et al., starting from the random assignment.

    Up to K times, the UE with the lowest SE moves to the pilot on which the other UEs have the
    least gain. The SE is that of MR at Level 2, or that of `small_cells`.
    """
    gain, ues = radio.drop.gain, np.arange(radio.drop.ues)
    pilot = radio.random_pilot.copy()
    aps = closed_form.small_cell_aps(radio, "strongest") if small_cells else None
    for _ in ues:
        current = replace(radio, pilot=pilot)
        if small_cells:
            worst = closed_form.small_cell_se(current)[aps, ues].argmin()
            interference = gain[gain[:, worst].argmax()]
        else:
            worst = closed_form.level2_mr(current)(current.power_mw).argmin()
            interference = gain.sum(axis=0)
        best = np.bincount(pilot, interference * (ues != worst), radio.tau_p).argmin()
        if best == pilot[worst]:
            break  # Every later round would repeat this one.
        pilot[worst] = best
    return pilot


def user_centric(gain: np.ndarray, tau_p: int) -> np.ndarray:
    """Assign pilots by the rule of Demir et al., given the (L, K) channel gains.

    The first tau_p UEs get a pilot each. Every later UE takes the pilot on which the earlier UEs
    have the least gain at its strongest AP.
    """
    pilot = np.arange(gain.shape[1])
    for ue in range(tau_p, len(pilot)):
        pilot[ue] = np.bincount(pilot[:ue], gain[gain[:, ue].argmax(), :ue], tau_p).argmin()
    return pilot


def clusters(gain: np.ndarray, pilot: np.ndarray) -> np.ndarray:
    """Return the user-centric clusters, as an (L, K) mask of the UEs that each AP serves.

    Each UE is served by its strongest AP. Each AP also serves its strongest UE on each pilot.
    """
    L, K = gain.shape
    serves = np.zeros((L, K), bool)
    serves[gain.argmax(axis=0), np.arange(K)] = True
    for index in np.unique(pilot):
        ues = np.flatnonzero(pilot == index)
        serves[np.arange(L), ues[gain[:, ues].argmax(axis=1)]] = True
    return serves
