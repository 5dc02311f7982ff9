"""Planning scenarios/factory.py, against running every design."""

import json
import tempfile
from collections.abc import Iterator
from functools import partial
from pathlib import Path

import pandas as pd
from measure import ROOT, Row, child, seconds

import cfsim


def planner() -> Iterator[Row]:
    with tempfile.TemporaryDirectory() as out:
        done = child("-m", "cfsim", "plan", ROOT / "scenarios" / "factory.py", "--out", out)
        counts = json.loads(Path(out, "plan.json").read_bytes())["counts"]
        table, winner = (
            pd.read_csv(Path(out, "designs.csv")),
            cfsim.load_scenario(Path(out, "winner.py")),
        )
    detail = (
        f"{counts['designs']} designs screened, {counts['tried']} simulated, in "
        f"{counts['trials']} networks and {counts['trial_drops']} of their drops"
    )
    yield Row("`cfsim plan scenarios/factory.py`", done.seconds, 300, "s", detail)
    yield Row("its largest process", done.megabytes, 2000, "MB")

    # Without the planner, each network would run whole and with each cable cut, for as many drops.
    drops = int(table.drops_run[table.verdict == "passes"].max())
    one_network_s = seconds(partial(cfsim.run, winner.replace(drops=drops))) / len(winner.receivers)
    cablings = table.drop_duplicates(["fronthaul", "pieces", "rate_bps"])
    cables = winner.deployment.aps + cablings.pieces * (cablings.fronthaul == "ring")
    networks = int((1 + cables).sum()) * (table.uplink.nunique() + table.downlink.nunique())
    detail = f"{networks} networks, each taken to cost the winner's {one_network_s:.1f} s"
    saved = networks * one_network_s / done.seconds
    yield Row("running them all, as an estimate", saved, 1, "x the plan", detail, at_least=True)
