"""Fig. 6 and Table I: scalars counted on a star's links, beside the paper's formulas."""

import pandas as pd
from paper_curves import four_antennas

import cfsim

TAU_P = 10
BLOCK_LENGTHS = (11, 12, 15, 20, 30, 50, 100, 150, 200)


def signalling() -> pd.DataFrame:
    """Count the complex scalars that all APs send, for each level and coherence block length."""
    L, N, K = four_antennas.aps, four_antennas.antennas, four_antennas.ues
    rows = []
    for tau_c in BLOCK_LENGTHS:
        # Counts do not depend on the fading, so two blocks are enough.
        scenario = cfsim.Scenario(
            deployment=four_antennas, tau_c=tau_c, tau_p=TAU_P, blocks=2, training_blocks=2
        )
        links = cfsim.run(scenario).links
        local = (tau_c - TAU_P) * K * L
        formulas = {
            1: (0, 0),
            2: (local, 0),
            3: (local, K * L + (L**2 * K**2 + K * L) / 2),
            4: (tau_c * N * L, K * L * N**2 / 2),
        }
        for level, (per_block, statistics) in formulas.items():
            counted = links[links.receiver == f"L{level}-mmse"].groupby("kind").scalars.sum()
            rows.append(
                {
                    "tau_c": tau_c,
                    "level": level,
                    "per_block_counted": counted.filter(["pilot", "data", "estimate"]).sum()
                    / scenario.blocks,
                    "per_block_formula": per_block,
                    "statistics_counted": counted.get("statistics", 0),
                    "statistics_formula": statistics,
                    "weights_counted": counted.get("weights", 0),
                }
            )
    return pd.DataFrame(rows)
