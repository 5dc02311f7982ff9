"""Your own combiner, at the APs and at the CPU, beside the built-in MMSE."""

import numpy as np

from cfsim import Area, Receiver, Scenario


def strongest_three(known):
    """Regularised zero forcing that spends its nulls on the three strongest UEs only."""
    h = known.h_hat  # (antennas, UEs): one AP's at Levels 1-3, and all APs' at Level 4
    heard = known.power_mw * np.linalg.norm(h, axis=0) ** 2
    top = np.argsort(heard)[-3:]
    covariance = (h[:, top] * known.power_mw[top]) @ h[:, top].conj().T + np.eye(len(h))
    return np.linalg.solve(covariance, h * known.power_mw)  # one combiner a column


scenario = Scenario(
    deployment=Area(aps=16, antennas=4, ues=10, side_m=400),
    receivers=[
        "L3-mmse",
        Receiver("L3-top3", level=3, combiner=strongest_three),
        "L4-mmse",
        Receiver("L4-top3", level=4, combiner=strongest_three),
    ],
    blocks=300,
)
