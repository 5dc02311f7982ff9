"""The interface to a combiner or precoder that the user wrote."""

from dataclasses import dataclass

import numpy as np

from cfsim.detection.estimation import Estimates
from cfsim.errors import Plugin, name_of
from cfsim.settings import plugin_array, read_only


@dataclass(eq=False)
class UserCombiner:
    """Wraps a user's combining or precoding function, so that it can be the key of a cache.

    The function itself need not be hashable. `role` is "combiner" or "precoder", for error
    messages. A `clustered` function's weights are set to 0 where an AP does not serve a UE. Level 1
    sets `row_for_every_ue`, since it needs a combiner for every UE even with clusters.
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
        return isinstance(other, UserCombiner) and other._key == self._key


def follows_clusters(method: str | Plugin) -> bool:
    """Return whether a combining method uses, for each UE, only the APs that serve that UE."""
    if isinstance(method, UserCombiner):
        return method.clustered
    return method in ("lpmmse", "pmmse")


class CombinerView:
    """What a user's combiner is given: the CSI of one AP, or of all APs that reached the CPU.

    `h_hat`, (APs x N, K), holds the channel estimates, with the antennas of the `aps` stacked. `C`,
    (APs, K, N, N), holds their error covariances, and `E`, (APs, N, N), the covariance of all
    estimation errors plus noise. `serves`, (APs, K), marks the UEs that each AP serves.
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
        self.E = estimates.E[rows]
        self.aps = read_only(aps)
        self.serves = read_only(serves[rows])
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
    """Call a user's combiner for some APs in one block, and return its checked weights.

    `rows` selects the APs in `estimates` and `serves`, and `aps` holds their indices in the drop.
    The result is (APs, N, K), with zeros where an AP does not serve a UE.
    """
    view = CombinerView(estimates, rows, aps, serves, power_mw)
    role = getattr(plugin, "role", "combiner")
    v = plugin_array(role, plugin, (view,), view.h_hat.shape, complex)
    return v.reshape(len(rows), -1, len(power_mw)) * view.serves[:, None]
