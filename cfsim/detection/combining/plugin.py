"""Calling a user's combiner, or precoder."""

from dataclasses import dataclass

import numpy as np

from cfsim.detection.estimation import Estimates
from cfsim.errors import Plugin, name_of
from cfsim.settings import plugin_array, read_only


@dataclass(eq=False)
class OwnCombiner:
    """A user's function as a key, whether or not it can be hashed.

    `role` is "combiner" or "precoder". Level 1 wants a `row_for_every_ue`, even with clusters.
    """

    function: Plugin
    role: str
    clustered: bool = False
    row_for_every_ue: bool = False

    def __post_init__(self) -> None:
        self.__wrapped__, self.__qualname__ = self.function, name_of(self.function)
        self._key = id(self.function), self.clustered, self.clustered and self.row_for_every_ue

    def __call__(self, known: object) -> object:
        return self.function(known)

    def __hash__(self) -> int:
        return hash(self._key)

    def __eq__(self, other: object) -> bool:
        return isinstance(other, OwnCombiner) and other._key == self._key


def follows_clusters(kind: str | Plugin) -> bool:
    return kind.clustered if isinstance(kind, OwnCombiner) else kind in ("lpmmse", "pmmse")


class CombinerView:
    """What a user's combiner knows of one AP, or of all the APs that reached the CPU.

    h_hat is (antennas, K), with the antennas of the `aps` stacked. E is (APs, N, N), C is
    (APs, K, N, N), and `serves` is (APs, K).
    """

    def __init__(
        self,
        estimates: Estimates,
        rows: np.ndarray,
        aps: np.ndarray,
        serves: np.ndarray,
        power_mw: np.ndarray,
    ) -> None:
        self._C, self._rows = estimates.C, rows
        self.h_hat = estimates.h_hat[rows].reshape(-1, len(power_mw)).astype(complex)
        self.E, self.aps, self.serves = estimates.E[rows], read_only(aps), read_only(serves[rows])
        self.power_mw = read_only(power_mw)

    @property
    def C(self) -> np.ndarray:
        return self._C[self._rows]


def ask_combiner(
    plugin: Plugin,
    estimates: Estimates,
    rows: np.ndarray,
    aps: np.ndarray,
    serves: np.ndarray,
    power_mw: np.ndarray,
) -> np.ndarray:
    """For some `rows` of the estimates and of `serves`, which are those of these `aps`.

    Returns (APs, N, K), with zeros where an AP does not serve a UE.
    """
    view = CombinerView(estimates, rows, aps, serves, power_mw)
    v = plugin_array(
        getattr(plugin, "role", "combiner"), plugin, (view,), view.h_hat.shape, complex
    )
    return v.reshape(len(rows), -1, len(power_mw)) * view.serves[:, None]
