"""Everything printed fits 80 columns, and keeps every number whole."""

import re

import pytest
from helpers import small
from hypothesis import given
from hypothesis import strategies as st
from rich.cells import cell_len

from cfsim import Link, Stripe, run
from cfsim.report.text.printing import OVERLOADED, Column, DisplayTable
from cfsim.report.text.terminal import as_text

NAMES = st.text("ab -_.東é", min_size=1, max_size=120).filter(str.strip)
NUMBERS = st.floats(-1e12, 1e12).map("{:,.2f}".format)


@given(st.data(), st.integers(1, 4), st.integers(1, 10))
def test_any_table_fits(data, keys, values):
    columns = [Column(f"key{'x' * i}") for i in range(keys)] + [Column("a", "b", "{}")] * values
    row = st.tuples(*[NAMES] * keys, *[NUMBERS] * values).map(list)
    rows = data.draw(st.lists(row, min_size=1, max_size=3))
    note = " ".join(f"{name}={number} Gbit/s" for name, number in zip(rows[0], rows[0][::-1]))
    text = as_text(DisplayTable(columns, rows, keys, [OVERLOADED] * len(rows)), [note])
    assert max(map(cell_len, text.splitlines())) <= 80
    table, _, notes = text.rpartition("\n\n")
    assert sorted(re.findall(r"-?\d[\d,.]*", table)) == sorted(n for r in rows for n in r[keys:])
    assert re.findall(r"\d[\d,.]*", notes) == re.findall(r"\d[\d,.]*", note)


@pytest.mark.parametrize(
    ("options", "grows"), [({}, True), ({"deadline_s": 1e-4}, False), ({"buffer_bits": 1e4}, False)]
)
def test_latency_reads_grows_only_where_it_does(options, grows):
    stripe = Stripe(link=Link(rate_bps=5e9))
    scenario = small(fronthauls={"s": stripe}, receivers=["L4-mmse"]).with_settings(options)
    short, long = (run(scenario.replace(blocks=blocks)) for blocks in (30, 90))
    assert (long.latency.mean_s > 2 * short.latency.mean_s).item() == grows
    row = next(line for line in repr(short).splitlines() if "L4-mmse*" in line)
    assert row.endswith("grows") == grows


def test_an_error_is_wrapped_for_a_terminal(command, tmp_path, monkeypatch):
    monkeypatch.setenv("COLUMNS", "80")
    command("init")
    for arguments in (["run", "stripe.py", "--set", "receivers=L9"], ["sweep", "--help"]):
        lines = command(*arguments)[1].splitlines()
        assert len(lines) > 3 and max(map(len, lines)) <= 80
