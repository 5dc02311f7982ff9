"""What several test files share."""

from pathlib import Path

import numpy as np

from cfsim.radio.drop import Drop
from cfsim.radio.pilots import clusters
from cfsim.radio.uplink import Uplink

ROOT = Path(__file__).parents[1]
DATA = ROOT / "tests" / "data"
EXACT = ["9x2", "16x1", "4x4"]


def reference(name):
    return dict(np.load(DATA / "exact" / f"{name}.npz"))


def uplink_of(drop, pilot, tau_p, data_power_mw=None):
    full = np.full(drop.ues, 100.0)
    power = full if data_power_mw is None else data_power_mw
    return Uplink(drop, 200, tau_p, pilot, full, power, clusters(drop.gain, pilot), pilot)


def reference_uplink(ref, data_power_mw=None):
    return uplink_of(Drop(R=ref["R"]), ref["pilot"], int(ref["tau_p"]), data_power_mw)
