"""What an ageing uplink loses by having one combiner for a slot, against one for each symbol."""

import numpy as np
import pandas as pd
from common import bundled, options, save

import cfsim
from cfsim.radio.impairments.ageing import Ageing

SYMBOL_S = 1e-3 / 14  # at 15 kHz


def se_by_symbol(scenario: cfsim.Scenario) -> float:
    """Return the mean SE of MMSE combining if the combiner were recomputed for every symbol.

    Every UE must have its own pilot.
    """
    static = cfsim.samples(scenario.replace(speed_m_s=0))
    R, h_hat, power = static.drop.R, static.h_hat.astype(complex), scenario.power_mw
    _, K, N, _ = R.shape
    energy = scenario.tau_p * power
    estimated = energy * R @ np.linalg.solve(energy * R + np.eye(N), R)  # the covariance of h_hat
    total = 0.0
    for rho in Ageing(scenario.speed_m_s, scenario.carrier_hz).rho(SYMBOL_S * np.arange(1, 14)):
        noise = power * (R - rho**2 * estimated).sum(axis=1) + np.eye(N)
        gram = np.einsum("nlak,nlai->nki", h_hat.conj(), np.linalg.solve(noise, h_hat))
        error = np.linalg.inv(np.eye(K) + power * rho**2 * gram).diagonal(axis1=1, axis2=2).real
        total -= np.log2(error).mean()
    return total / 14


args = options(__doc__, blocks=300)
hall = bundled("stripe", args.blocks)
rows = []
for speed_m_s in (0, 3, 10, 22, 50):
    scenario = cfsim.Scenario(
        deployment=hall.deployment,
        power_mw=hall.power_mw,
        frame=cfsim.Nr(prbs=10, scs_hz=15e3),
        receivers=["L4-mmse"],
        speed_m_s=speed_m_s,
        blocks=args.blocks,
    )
    rows.append((speed_m_s, cfsim.run(scenario).se.se.mean(), se_by_symbol(scenario)))
table = pd.DataFrame(rows, columns=["speed_m_s", "se", "se_by_symbol"])
print(table.to_string(index=False, float_format="{:.2f}".format))
save("uplink_ageing", table, None, args.out)
