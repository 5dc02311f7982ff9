"""The command-line options, plotting and saving that the small studies have in common."""

import argparse
from pathlib import Path

import pandas as pd
from matplotlib.figure import Figure

import cfsim
from cfsim.report.plots.colours import colours_of
from cfsim.report.plots.panels import Panels, Quantity

SCENARIOS = Path(__file__).parents[1] / "scenarios"


def options(description: str, blocks: int) -> argparse.Namespace:
    """Parse a study's --blocks and --out. `blocks` is the default number of blocks."""
    parser = argparse.ArgumentParser(description=description)
    parser.add_argument("--blocks", type=int, default=blocks, metavar="N")
    parser.add_argument("--out", type=Path, default=Path("results", "studies"), metavar="DIR")
    args = parser.parse_args()
    if args.blocks < 1:
        parser.error("--blocks must be 1 or more")
    return args


def bundled(name: str, blocks: int) -> cfsim.Scenario:
    """Load one of the scenarios in scenarios/, with this number of blocks."""
    return cfsim.load_scenario(SCENARIOS / f"{name}.py").replace(blocks=blocks)


def se_by_fronthaul(table: pd.DataFrame, x: str, label: str, log: bool = False) -> Figure:
    """Plot each receiver's mean SE against the column `x`, in one panel for each fronthaul."""
    quantity = Quantity("SE", label, "mean SE (bit/s/Hz)")
    panels = Panels(list(table.fronthaul.unique()), [quantity], colours_of(table.receiver))
    for (fronthaul, receiver), line in table.groupby(["fronthaul", "receiver"], sort=False):
        panels.curve((fronthaul, 0), receiver, line[x], line.se_mean, marker="o")
    panels.scale_y(0, [0, *table.se_mean])
    if log:
        panels.row(0)[0].set_xscale("log")
        panels.row(0)[0].xaxis.set_major_formatter("{x:g}")
    return panels.finish()


def save(name: str, table: pd.DataFrame, figure: Figure | None, out: Path) -> None:
    """Write a study's table as CSV, and its figure, if it has one, as PNG."""
    out.mkdir(parents=True, exist_ok=True)
    table.to_csv(out / f"{name}.csv", index=False)
    if figure is not None:
        figure.savefig(out / f"{name}.png", dpi=110)
    print(f"Wrote {out / name}.csv" + (" and .png" if figure else ""))
