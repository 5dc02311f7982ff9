"""Pilot assignment, and the user-centric clusters that follow from it."""

from dataclasses import replace

import numpy as np

from cfsim.errors import InputError
from cfsim.radio.allocation import closed_form
from cfsim.radio.config import RadioConfig

RULES = ("random", "per-cell", "greedy", "greedy-small-cells", "user-centric")


def assign(rule: str, radio: RadioConfig) -> np.ndarray:
    """Pilots by a rule."""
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
    return rng.permutation(ues) % tau_p


def per_cell(cell: np.ndarray, tau_p: int) -> np.ndarray:
    """Each UE's pilot is its order of arrival in its cell."""
    return np.array([np.sum(cell[:ue] == cell[ue]) % tau_p for ue in range(len(cell))])


def greedy(radio: RadioConfig, small_cells: bool) -> np.ndarray:
    """Ngo et al.: K times, move the worst UE to the pilot with the least gain from others."""
    gain, ues = radio.drop.gain, np.arange(radio.drop.ues)
    pilot = radio.random_pilot.copy()
    aps = closed_form.small_cell_aps(radio, "strongest") if small_cells else None
    for _ in ues:
        now = replace(radio, pilot=pilot)
        if small_cells:
            worst = closed_form.small_cell_se(now)[aps, ues].argmin()
            heard = gain[gain[:, worst].argmax()]
        else:
            worst = closed_form.level2_mr(now)(now.power_mw).argmin()
            heard = gain.sum(axis=0)
        best = np.bincount(pilot, heard * (ues != worst), radio.tau_p).argmin()
        if best == pilot[worst]:
            break  # every later round would be this one again
        pilot[worst] = best
    return pilot


def user_centric(gain: np.ndarray, tau_p: int) -> np.ndarray:
    """Demir et al.: a later UE takes the pilot with the least gain at its strongest AP."""
    pilot = np.arange(gain.shape[1])
    for ue in range(tau_p, len(pilot)):
        pilot[ue] = np.bincount(pilot[:ue], gain[gain[:, ue].argmax(), :ue], tau_p).argmin()
    return pilot


def clusters(gain: np.ndarray, pilot: np.ndarray) -> np.ndarray:
    """(L, K): an AP serves the UEs whose strongest AP it is, and its strongest on each pilot."""
    L, K = gain.shape
    serves = np.zeros((L, K), bool)
    serves[gain.argmax(axis=0), np.arange(K)] = True
    for one in np.unique(pilot):
        ues = np.flatnonzero(pilot == one)
        serves[np.arange(L), ues[gain[:, ues].argmax(axis=1)]] = True
    return serves
