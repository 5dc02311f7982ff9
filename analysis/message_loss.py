"""Goodput and the ideal rate against the probability of message loss, on a star and a stripe."""

import math

import networkx as nx
import numpy as np
import pandas as pd
from common import bundled, options, save
from matplotlib.figure import Figure

import cfsim
from cfsim.report.plots.colours import colours_in_turn
from cfsim.report.plots.panels import Panels, Quantity

NARROW_PRBS, WIDE_PRBS = 24, 273  # 10 MHz and 100 MHz
LOSSES = [3e-4, 1e-3, 3e-3, 1e-2]
COMPARED_LOSS = 3e-3  # the one at which the two carriers are compared with the hand formula
# A link carries one message for each data symbol of a slot, and at Level 4 one for the pilots.
MESSAGES_ON_A_LINK = {"L3-mmse": 13, "L4-mmse": 14}
NETWORK = ["fronthaul", "receiver"]


def hall_with(prbs: int, slots: int, coding: cfsim.Ldpc | None) -> cfsim.Scenario:
    """Return the example hall on an NR carrier, with the same power in a PRB on every carrier."""
    hall = bundled("stripe", 1).with_settings({"rate_bps": None})
    return cfsim.Scenario(
        deployment=hall.deployment,
        fronthauls=hall.fronthauls,
        receivers=list(MESSAGES_ON_A_LINK),
        frame=cfsim.Nr(prbs=prbs),
        coding=coding,
        delay_spread_s=30e-9,
        power_mw=hall.power_mw * prbs / WIDE_PRBS,
        blocks=prbs * max(slots, 2),  # a standard error needs two slots
        seed=hall.seed,
    )


def fraction_kept(lossy: cfsim.Results, lossless: cfsim.Results) -> pd.DataFrame:
    """Return each network's mean SE, its fraction of the SE without loss, and that one's error.

    One loss can fail the blocks of many UEs, so the UEs' own standard errors cannot be combined.
    The error comes from the runs' consecutive parts instead, in pairs that have the same channels.
    """
    se, lossless_se = (run.se.groupby(NETWORK).se.mean() for run in (lossy, lossless))
    parts, lossless_parts = (
        run.tables["parts"].pivot(index="part", columns=NETWORK, values="se_mean")
        for run in (lossy, lossless)
    )
    kept = se / lossless_se
    stderr = (parts - kept * lossless_parts).sem() / lossless_se
    return pd.DataFrame({"se_mean": se, "kept": kept, "kept_stderr": stderr})


def kept_by_hand(lossless: cfsim.Results, strongest_aps: np.ndarray, loss: float) -> pd.Series:
    """Predict the fraction of goodput that is kept, if a block needs just its UE's strongest AP.

    It then depends on all of a slot's messages on each link from that AP to the CPU.
    """
    kept = {}
    for (fronthaul, receiver), ues in lossless.se.groupby(NETWORK):
        links = lossless.links[lossless.links.fronthaul == fronthaul]
        hops = nx.shortest_path_length(nx.from_pandas_edgelist(links, "src", "dst"), "cpu0")
        messages = [MESSAGES_ON_A_LINK[receiver] * hops[f"ap{ap}"] for ap in strongest_aps[ues.ue]]
        kept[fronthaul, receiver] = np.average(np.power(1 - loss, messages), weights=ues.se)
    return pd.Series(kept)


def measure(prbs: int, slots: int, coding: cfsim.Ldpc | None, losses: list[float]) -> pd.DataFrame:
    """Run the hall without loss and with each of these, and return a row for each network."""
    scenario = hall_with(prbs, slots, coding)
    strongest_aps = cfsim.samples(hall_with(1, 1, None)).drop.gain.argmax(axis=0)
    runs = cfsim.sweep(scenario, {"loss": [0, *losses]}, progress=True).runs
    tables = []
    for loss, run in zip([0, *losses], runs):
        table = fraction_kept(run, runs[0])
        table = table.assign(prbs=prbs, rate="goodput" if coding else "ideal", loss=loss)
        if coding and loss:
            # This n solves kept = (1 - loss)^n.
            table["messages"] = np.log(table.kept) / np.log1p(-loss)
            table["messages_stderr"] = table.kept_stderr / table.kept / -np.log1p(-loss)
            by_hand = kept_by_hand(runs[0], strongest_aps, loss)
            table["messages_by_hand"] = np.log(by_hand) / np.log1p(-loss)
        tables.append(table.reset_index())
    return pd.concat(tables)


def plot(table: pd.DataFrame) -> Figure:
    """Plot the mean SE, and the percentage of it that is kept, against the probability of loss."""
    table = table.assign(curve=table.receiver + ", " + table.rate)
    x_label = "probability of loss on each link, log scale"
    quantities = [
        Quantity("SE", x_label, "mean SE (bit/s/Hz)"),
        Quantity("kept", x_label, "% of the SE without loss"),
    ]
    panels = Panels(list(table.fronthaul.unique()), quantities, colours_in_turn(table.curve))
    for (fronthaul, curve), line in table.groupby(["fronthaul", "curve"]):
        style = {"marker": "o", "linestyle": "--" if curve.endswith("ideal") else "-"}
        panels.curve((fronthaul, 0), curve, line.loss, line.se_mean, **style)
        panels.curve((fronthaul, 1), curve, line.loss, 100 * line.kept, **style)
    for row, values in enumerate([table.se_mean, 100 * table.kept]):
        panels.scale_y(row, [0, *values])
        panels.row(row)[0].set_xscale("log")
        panels.row(row)[0].set_xticks(LOSSES, [f"{100 * loss:g}%" for loss in LOSSES])
    return panels.finish()


args = options(__doc__, blocks=300 * NARROW_PRBS)
slots = math.ceil(args.blocks / NARROW_PRBS)
table = pd.concat(
    [
        measure(NARROW_PRBS, slots, cfsim.Ldpc(), LOSSES),
        measure(NARROW_PRBS, slots // 5, None, LOSSES),  # a loss moves the ideal rate far less
        measure(WIDE_PRBS, slots // 5, cfsim.Ldpc(), [COMPARED_LOSS]),
    ]
)
shown = table.set_index(["prbs", "rate", *NETWORK, "loss"]).sort_index()
print(shown.to_string(float_format="{:.4g}".format, na_rep=""))
save("message_loss", table, plot(table[(table.prbs == NARROW_PRBS) & (table.loss > 0)]), args.out)
