"""What walls add to a drop, and planning scenarios/warehouse.py."""

import tempfile
import time
from collections.abc import Iterator

import numpy as np
from measure import ROOT, Row, child

from cfsim import Area
from cfsim.radio.sites.random_drop import DropGenerator
from cfsim.seeds import Seeds


def drop_s(area: Area) -> float:
    """Return the least CPU time in which one drop of an area was drawn."""
    times_s = []
    for drop in range(3):
        began = time.process_time()
        DropGenerator(area).draw(Seeds(1, drop), tau_p=10)
        times_s.append(time.process_time() - began)
    return min(times_s)


def walls() -> Iterator[Row]:
    floor = Area(aps=100, ues=400, side_m=200, wrap=False, path_loss="office")
    open_s = drop_s(floor)
    rng = np.random.default_rng(1)
    starts = rng.uniform(0, 200, (2000, 2))
    ends = {
        "of a few metres": starts + rng.normal(0, 5, starts.shape),
        "across the whole floor": rng.uniform(0, 200, starts.shape),
    }
    for length, stops in ends.items():
        walled_s = drop_s(floor.replace(walls=np.column_stack([starts, stops, np.full(2000, 0.1)])))
        case = f"2,000 walls {length}, added to a drop of 100 APs and 400 UEs"
        yield Row(case, walled_s - open_s, 1, "s", f"{walled_s / open_s:.2f} times the open floor")


def warehouse() -> Iterator[Row]:
    with tempfile.TemporaryDirectory() as out:
        done = child("-m", "cfsim", "plan", ROOT / "scenarios" / "warehouse.py", "--out", out)
    yield Row("`cfsim plan scenarios/warehouse.py`", done.seconds, 300, "s")
    yield Row("its largest process", done.megabytes, 2000, "MB")
