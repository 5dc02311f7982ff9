"""A seed gives the same numbers in every release: counts exactly, and the rest to rounding."""

import numpy as np
import pandas as pd
import pytest
from pinned.cases import CASES, ORDERED, STORED, TABLES
from pinned.slack import TIME_ROUNDING_S, slack

from cfsim import run

LINK = ["drop", "fronthaul", "receiver", "src", "dst", "kind"]


def differences(name, tables):
    """Some lines for each column that is not as it was stored."""
    for table in TABLES:
        file = STORED / f"{name}-{table}.csv"
        assert file.exists() == (table in tables), table
        if not file.exists():
            continue
        want, got = pd.read_csv(file), tables[table]
        assert len(got) == len(want), table
        if table == "links" and name not in ORDERED:
            want, got = (rows.sort_values(LINK, ignore_index=True) for rows in (want, got))
        slacks = slack(name, table, want)
        for column in want:
            stored, new = want[column].to_numpy(), got[column].to_numpy()
            if stored.dtype.kind == "f" or column in slacks:
                allowed = np.asarray(slacks.get(column, 0)) + TIME_ROUNDING_S
                same = np.isclose(new, stored, 1e-9, allowed, equal_nan=True)
            else:
                same = new == stored
            if not same.all():
                rows = want[["fronthaul", "receiver"]].assign(stored=stored, new=new)[~same]
                yield f"{table}.{column}, in {len(rows)} rows:\n{rows.head().to_string()}"


@pytest.mark.parametrize("name", CASES)
def test_the_stored_results_hold(name):
    found = list(differences(name, run(CASES[name], jobs=1).tables))
    assert not found, "\n".join(found)
