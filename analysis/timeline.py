"""One period of TDD, from the trace: pilots up, samples down, and which pilots each slot uses."""

from pathlib import Path
from tempfile import TemporaryDirectory

import pandas as pd
from common import bundled, options, save
from matplotlib.axes import Axes
from matplotlib.collections import LineCollection
from matplotlib.figure import Figure
from matplotlib.lines import Line2D

import cfsim

PILOTS, FRESH, STALE = "#0077cc", "#2e8b57", "#e57a44"
SYMBOLS = 14
SHOWN = range(4, 9)  # the first U slot of DDDSU, and the four that follow it

args = options(__doc__, blocks=10 * 51)
hall = bundled("downlink", args.blocks).replace(receivers=["DL-mmse"])
hall = hall.replace(blocks=max(hall.blocks, SHOWN.stop * hall.frame.prbs))
with TemporaryDirectory() as folder:
    latency = cfsim.run(hall, folder, plots=False).latency.set_index("fronthaul")
    trace = pd.read_parquet(Path(folder, "trace.parquet")).query("block >= 0")

# Time counts from the start of the U slot, in ms.
slot_ms = 15e3 / hall.frame.scs_hz
symbol_ms = slot_ms / SYMBOLS
start_ms = 1e3 * trace.fronthaul.astype(str).map(latency.setup_s) + SHOWN[0] * slot_ms
trace = trace.assign(
    sent_ms=1e3 * trace.t_sent_s - start_ms, arrived_ms=1e3 * trace.t_arrived_s - start_ms
)
trace = trace[trace.slot.isin(SHOWN)]


def rows_of(messages: pd.DataFrame) -> dict[str, int]:
    """Give each node a row of the plot: the CPU lowest, then the APs in the order of the route."""
    down = messages[messages.kind == "data"].sort_values("arrived_ms")
    if down.src.nunique() == 1:  # on a star, all are one hop away
        return {"cpu0": 0} | dict.fromkeys(down.dst, hall.deployment.aps)
    return {node: row for row, node in enumerate(["cpu0", *down.dst.unique()])}


def draw_messages(axes: Axes, messages: pd.DataFrame, rows: dict[str, int], colour: str) -> None:
    """Draw each message as a line, from when its first bit leaves to when its last bit arrives."""
    ends = [
        [(message.sent_ms, rows[message.src]), (message.arrived_ms, rows[message.dst])]
        for message in messages.itertuples()
    ]
    axes.add_collection(
        LineCollection(ends, colors=colour, linewidths=2.5 if colour == PILOTS else 1)
    )


def draw_span(axes: Axes, from_ms: float, to_ms: float, row: float, text: str) -> None:
    arrow = {"arrowstyle": "|-|,widthA=0.25,widthB=0.25", "shrinkA": 0, "shrinkB": 0}
    axes.annotate("", (from_ms, row), (to_ms, row), arrowprops=arrow)
    axes.text(to_ms + 0.02, row, text, va="center", fontsize="small")


figure = Figure(figsize=(9, 6.2), layout="constrained")
slots = []
top = hall.deployment.aps
for axes, fronthaul in zip(figure.subplots(2, sharex=True), hall.fronthauls):
    messages = trace[trace.fronthaul == fronthaul]
    rows = rows_of(messages)
    pilots = messages[messages.kind == "pilot"]
    pilots_in_ms = pilots.arrived_ms.max()
    lead_ms = 1e3 * latency.max_s[fronthaul]
    draw_messages(axes, pilots, rows, PILOTS)
    axes.broken_barh([(0, slot_ms)], (top + 0.5, 4), color="0.88")
    axes.broken_barh([(0, symbol_ms)], (top + 0.5, 4), color=PILOTS)
    axes.text(slot_ms / 2, top + 2.4, "U", ha="center", va="center")
    for slot, down in messages[messages.kind == "data"].groupby("slot"):
        fresh = pilots_in_ms <= down.sent_ms.min()
        colour = FRESH if fresh else STALE
        air_ms = (slot - SHOWN[0]) * slot_ms
        length_ms = down.symbol.nunique() * symbol_ms
        letter = hall.frame.tdd[int(slot) % 5]
        draw_messages(axes, down, rows, colour)
        axes.broken_barh([(air_ms, length_ms)], (top + 0.5, 4), color=colour, edgecolor="w")
        axes.text(air_ms + length_ms / 2, top + 2.4, letter, ha="center", va="center", color="w")
        slots.append((fronthaul, int(slot), pilots_in_ms, down.sent_ms.min(), air_ms, fresh))
    trip_ms = pilots_in_ms - symbol_ms + lead_ms
    window = f"window: {1e3 * (slot_ms - symbol_ms):.0f} us from the pilots to the first D slot"
    draw_span(axes, symbol_ms, slot_ms, -3, window)
    trip = f"round trip: {1e3 * trip_ms:.0f} us, with a lead of {1e3 * lead_ms:.0f} us"
    draw_span(axes, symbol_ms, symbol_ms + trip_ms, -6.5, trip)
    one_hop = len(set(rows.values())) == 2
    ticks = {0: "CPU", top - 1: "APs" if one_hop else "last AP", top + 2.5: "on the air"}
    axes.set_yticks(list(ticks), list(ticks.values()))
    axes.set(title=fronthaul, xlim=(-0.06, len(SHOWN) * slot_ms), ylim=(-9, top + 5))
axes.set_xlabel("time from the start of the U slot (ms)")
keys = {
    "pilots, going up": PILOTS,
    "samples going down, precoded with these pilots": FRESH,
    "with those of the period before": STALE,
}
handles = [Line2D([], [], color=colour, linewidth=2.5) for colour in keys.values()]
figure.legend(handles, keys, loc="outside upper center", ncols=3, frameon=False)

columns = ["fronthaul", "slot", "pilots_in_ms", "leaves_ms", "on_air_ms", "fresh"]
table = pd.DataFrame(slots, columns=columns)
print(table.round(3).to_string(index=False))
save("timeline", table, figure, args.out)
