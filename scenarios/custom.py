"""Your own combiner, at the APs and at the CPU, beside the built-in MMSE."""

import numpy as np

from cfsim import Area, Receiver, Scenario


def loaded_zf(known):
    """Regularised zero forcing, with ten times the usual diagonal loading."""
    h = known.h_hat  # (antennas, UEs): one AP's at Levels 1-3, and all APs' at Level 4
    covariance = (h * known.power_mw) @ h.conj().T + 10 * np.eye(len(h))
    return np.linalg.solve(covariance, h * known.power_mw)  # column k is UE k's combiner


scenario = Scenario(
    deployment=Area(aps=16, antennas=4, ues=10, side_m=400),
    receivers=[
        "L3-mmse",
        Receiver("L3-loaded", level=3, combiner=loaded_zf),
        "L4-mmse",
        Receiver("L4-loaded", level=4, combiner=loaded_zf),
    ],
    blocks=300,
)
