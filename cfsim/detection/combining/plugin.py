"""Calling a user's combiner, or precoder."""

import numpy as np

from cfsim.detection.estimation import Estimates
from cfsim.errors import Plugin
from cfsim.settings import plugin_array, read_only


class CombinerView:
    """What a user's combiner knows of one AP, or of all the APs that reached the CPU.

    h_hat is (antennas, K), with the APs' antennas stacked. E is (APs, N, N), C is (APs, K, N, N).
    """

    def __init__(
        self, estimates: Estimates, rows: slice | np.ndarray, power_mw: np.ndarray
    ) -> None:
        self._C, self._rows = estimates.C, rows
        self.h_hat = estimates.h_hat[rows].reshape(-1, len(power_mw)).astype(complex)
        self.E = estimates.E[rows]
        self.power_mw = read_only(power_mw)

    @property
    def C(self) -> np.ndarray:
        return self._C[self._rows]


def ask_combiner(
    plugin: Plugin, estimates: Estimates, rows: slice | np.ndarray, power_mw: np.ndarray
) -> np.ndarray:
    view = CombinerView(estimates, rows, power_mw)
    return plugin_array(
        getattr(plugin, "role", "combiner"), plugin, (view,), view.h_hat.shape, complex
    )
