"""Read a run's trace with pandas, and plot the load on each network's busiest link over time."""

import argparse
from pathlib import Path

import numpy as np
import pandas as pd
from matplotlib.figure import Figure

import cfsim

parser = argparse.ArgumentParser(description=__doc__)
parser.add_argument("folder", type=Path, help="a result folder")
folder = parser.parse_args().folder
try:
    scenario = cfsim.load_results(folder).run["scenario"]
    trace = pd.read_parquet(
        folder / "trace.parquet", filters=[("drop", "==", 0), ("block", ">=", 0)]
    )
except (cfsim.InputError, OSError) as error:
    parser.exit(2, f"error: cannot read a trace: {error}\n")

window_s = max(scenario["blocks"] // 20, 1) * scenario["tau_c"] / scenario["bandwidth_hz"]
figure = Figure(figsize=(9, 4.5), layout="constrained")
axes = figure.add_subplot(xlabel="time (ms)", ylabel="sent (Gbit/s)")
for (fronthaul, receiver), messages in trace.groupby(["fronthaul", "receiver"]):
    src, dst = messages.groupby(["src", "dst"]).bits.sum().idxmax()
    on_link = messages[(messages.src == src) & (messages.dst == dst)]
    on_link = on_link.dropna(subset="t_sent_s").sort_values("t_sent_s")
    # Interpolating the bits sent so far splits a message between the windows that it spans.
    edges_s = np.arange(0, on_link.t_sent_s.max() + window_s, window_s)
    sent = np.interp(edges_s, on_link.t_sent_s, on_link.bits.cumsum() - on_link.bits)
    label = f" {fronthaul}, {receiver}: {src} to {dst}".replace("$", r"\$")
    axes.stairs(np.diff(sent) / window_s / 1e9, edges_s * 1e3, baseline=None, label=label)
axes.set_ylim(0)
figure.legend(loc="outside right upper", frameon=False)
figure.savefig(folder / "link_load.png", dpi=110)
print(f"Wrote {folder / 'link_load.png'}")
