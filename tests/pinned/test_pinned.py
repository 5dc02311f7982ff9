"""A seed gives the same numbers in every release: counts exactly, and the rest to rounding."""

import pandas as pd
import pytest
from numpy.testing import assert_allclose
from pinned.cases import CASES, STORED, TABLES

from cfsim import run

# Samples are complex64, and their rounding now and then moves one to a codec's next step.
SE_ROUNDING, TIME_ROUNDING_S = 2e-4, 1e-13


@pytest.mark.parametrize("name", CASES)
def test_the_stored_results_hold(name):
    results = run(CASES[name], jobs=1)
    for table in TABLES:
        want, got = pd.read_csv(STORED / f"{name}-{table}.csv"), getattr(results, table)
        for column in want:
            where = f"{table}.{column}"
            if want[column].dtype.kind != "f":
                assert got[column].tolist() == want[column].tolist(), where
            else:
                slack = SE_ROUNDING if column.startswith("se_") or column == "se" else 0
                slack += TIME_ROUNDING_S
                assert_allclose(got[column], want[column], 1e-9, slack, err_msg=where)
