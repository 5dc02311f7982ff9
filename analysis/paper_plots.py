"""The paper's figures, as PNG and PDF at the width of a journal column."""

from pathlib import Path

import matplotlib
import numpy as np
import pandas as pd
from matplotlib.axes import Axes
from matplotlib.figure import Figure
from paper_curves import TITLES, four_antennas

matplotlib.rcParams.update({"font.size": 8, "pdf.fonttype": 42, "font.family": "serif"})
# Colours that colour-blind readers can tell apart, with dashes for print in grey.
STYLES = [
    {"color": "#0072B2", "linestyle": "-"},
    {"color": "#D55E00", "linestyle": "--"},
    {"color": "#009E73", "linestyle": "-."},
    {"color": "#CC79A7", "linestyle": (0, (6, 1))},
    {"color": "black", "linestyle": ":"},
]


def plot_cdfs(
    name: str, bounds: dict[str, pd.Series], delivered: dict[str, pd.Series], out: Path
) -> None:
    """Draw one figure's CDFs: the bounds as lines, and any delivered SEs as circles."""
    x = "Sum SE (bit/s/Hz)" if name == "5" else "SE of a UE (bit/s/Hz)"
    figure, axes = _new_figure(x, "CDF", TITLES[name])
    for style, (curve, values) in zip(STYLES, bounds.items()):
        axes.ecdf(values, label=curve, linewidth=1.2, **style)
        if curve in delivered:
            probabilities = np.linspace(0.025, 0.975, 20)
            marks = np.quantile(delivered[curve], probabilities, method="inverted_cdf")
            axes.plot(
                marks,
                probabilities,
                "o",
                markersize=3,
                markerfacecolor="none",
                markeredgewidth=0.6,
                color=style["color"],
            )
    if delivered:
        axes.plot([], [], "o", markersize=3, markerfacecolor="none", color="0.3", label="delivered")
    if name != "5":
        axes.set_xlim(0, max(values.quantile(0.995) for values in bounds.values()) * 1.05)
    axes.set_ylim(0, 1)
    _save(figure, out / f"fig{name}")


def plot_signalling(table: pd.DataFrame, out: Path) -> None:
    """Draw Fig. 6: the paper's formulas as lines, and the counted scalars as dots."""
    figure, axes = _new_figure(
        "Coherence block length $\\tau_c$", "Scalars per AP and channel use", "Fronthaul signalling"
    )
    L, N, K = four_antennas.aps, four_antennas.antennas, four_antennas.ues
    tau_c = np.arange(10, 201)
    formulas = {3: ("L2 and L3", K * (tau_c - 10) / tau_c), 4: ("L4", N + 0 * tau_c)}
    for style, (level, (label, formula)) in zip(STYLES, formulas.items()):
        rows = table[table.level == level]
        axes.plot(tau_c, formula, label=f"{label}, formula", linewidth=1.2, **style)
        counted = rows.per_block_counted / (L * rows.tau_c)
        axes.plot(rows.tau_c, counted, "o", markersize=3, color=style["color"], label="counted")
    axes.set(xlim=(0, 205), ylim=(0, K))
    _save(figure, out / "fig6")


def _new_figure(x: str, y: str, title: str) -> tuple[Figure, Axes]:
    figure = Figure(figsize=(3.5, 3.0), layout="constrained")
    axes = figure.add_subplot(xlabel=x, ylabel=y)
    axes.set_title(title, fontsize=8)
    axes.grid(alpha=0.25, linewidth=0.5)
    return figure, axes


def _save(figure: Figure, stem: Path) -> None:
    figure.legend(
        loc="outside lower center",
        ncols=3 if stem.name != "fig6" else 2,
        frameon=False,
        fontsize=6.5,
        columnspacing=1,
    )
    figure.savefig(stem.with_suffix(".png"), dpi=250)
    figure.savefig(stem.with_suffix(".pdf"))
