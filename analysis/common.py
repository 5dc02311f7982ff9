"""What the small studies share."""

import argparse
from pathlib import Path

import pandas as pd
from matplotlib.figure import Figure

import cfsim

SCENARIOS = Path(__file__).parents[1] / "scenarios"


def options(description: str, blocks: int) -> argparse.Namespace:
    parser = argparse.ArgumentParser(description=description)
    parser.add_argument("--blocks", type=int, default=blocks, metavar="N")
    parser.add_argument("--out", type=Path, default=Path("results", "studies"), metavar="DIR")
    given = parser.parse_args()
    if given.blocks < 1:
        parser.error("--blocks must be 1 or more")
    return given


def bundled(name: str, blocks: int) -> cfsim.Scenario:
    return cfsim.load_scenario(SCENARIOS / f"{name}.py").replace(blocks=blocks)


def se_by_fronthaul(table: pd.DataFrame, x: str, label: str) -> Figure:
    """A panel for each fronthaul, with each receiver's mean SE against the column x."""
    groups = table.groupby("fronthaul", sort=False)
    figure = Figure(figsize=(4.5 * len(groups), 3.6), layout="constrained")
    for axes, (name, rows) in zip(
        figure.subplots(1, len(groups), sharey=True, squeeze=False)[0], groups
    ):
        for receiver, line in rows.groupby("receiver", sort=False):
            axes.plot(line[x], line.se_mean, marker=".", label=receiver)
        axes.set(title=name, xlabel=label, ylabel="mean SE (bit/s/Hz)")
        axes.grid(alpha=0.25)
        axes.label_outer()
    axes.set_ylim(0)
    figure.legend(
        *axes.get_legend_handles_labels(), loc="outside lower center", ncols=5, frameon=False
    )
    return figure


def save(name: str, table: pd.DataFrame, figure: Figure | None, out: Path) -> None:
    out.mkdir(parents=True, exist_ok=True)
    table.to_csv(out / f"{name}.csv", index=False)
    if figure is not None:
        figure.savefig(out / f"{name}.png", dpi=110)
    print(f"Wrote {out / name}.csv" + (" and .png" if figure else ""))
