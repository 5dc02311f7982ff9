"""Check a folder from paper.py against the reference curves, in standard errors."""

import argparse
import sys
from pathlib import Path

import numpy as np
import pandas as pd

REFERENCE = Path(__file__).parents[1] / "tests" / "data" / "figures.csv"
REFERENCE_DROPS = 200
LIMIT = 4  # in standard errors

parser = argparse.ArgumentParser(description=__doc__)
parser.add_argument("folder", type=Path)
curves = pd.read_csv(parser.parse_args().folder / "curves.csv", dtype={"figure": str})
reference = pd.read_csv(REFERENCE, dtype={"figure": str}).set_index(["figure", "curve"])

rng = np.random.default_rng(0)
rows = []
for key, points in curves.groupby(["figure", "curve"], sort=False):
    want = reference.loc[key]
    drops = points["drop"].nunique()
    se = points.se_bound.to_numpy().reshape(drops, -1)
    # The reference has sampling error too, which widens the standard error by this factor.
    widening = np.sqrt(1 + drops / REFERENCE_DROPS)
    # The UEs in a drop are correlated, so whole drops are resampled.
    resampled = se[rng.integers(drops, size=(400, drops))].reshape(400, -1)
    errors = [
        want.drop_std / np.sqrt(drops),
        *np.quantile(resampled, [0.05, 0.5], axis=1).std(axis=1),
    ]
    got = [se.mean(), *np.quantile(se, [0.05, 0.5])]
    distance = (got - want[["mean", "p05", "p50"]].to_numpy()) / (widening * np.array(errors))
    rows.append((*key, got[0], want["mean"], *distance))
table = pd.DataFrame(
    rows, columns=["figure", "curve", "mean", "reference", "z_mean", "z_p05", "z_p50"]
)
print(table.round(2).to_string(index=False))
worst = table.filter(like="z_").abs().max()
print(f"\nLargest distances: {worst.round(2).to_dict()}. The limit is {LIMIT}.")
sys.exit(int(worst.max() > LIMIT))
