"""Plotting the CDF of the UEs' SE, for one network or for several runs in one panel."""

from collections.abc import Mapping, Sequence
from functools import partial

import numpy as np
import pandas as pd

from cfsim.errors import InputError, unknown
from cfsim.report.plots.colours import colours_in_turn, colours_of
from cfsim.report.plots.drawing import Plot
from cfsim.report.plots.panels import Panels, Quantity
from cfsim.report.text import rate_kinds
from cfsim.results.decision import fails
from cfsim.results.pattern import any_tdd
from cfsim.results.records import PAIR
from cfsim.results.stored import StoredRun
from cfsim.results.summary import uses_per_s

MOST_CURVES = 16


def se_column(results: StoredRun) -> str:
    """Name the column of the SE table to plot: "se", or "se_bound" in a run with bounds only."""
    return "se_bound" if results.run["options"]["bounds_only"] else "se"


def se_quantity(is_bound: bool, kinds: pd.Series) -> Quantity:
    """Return the axis labels for a CDF of the measured SE, or of its bound.

    `kinds` has the kind of rate of each network that is drawn.
    """
    name = "SE bound" if is_bound else rate_kinds.noun(kinds)
    return Quantity("SE", rate_kinds.axis_label(f"{name} of a UE (bit/s/Hz)", kinds), "CDF")


def draw_cdf(panels: Panels, title: str, name: str, se: np.ndarray, failing: bool) -> None:
    """Draw the empirical CDF of the UEs' SEs as a curve called `name`, in the panel `title`."""
    ordered = np.sort(se)
    x = np.r_[ordered[0], ordered]
    y = np.linspace(0, 1, len(x))
    panels.curve((title, 0), name, x, y, failing, drawstyle="steps-post")


def set_axes(panels: Panels, highest_se: float, runs: Sequence[StoredRun]) -> None:
    """Set the axis limits of a plot of SE CDFs. Under TDD, add an axis in Mbit/s at the top.

    That axis is added only if the same factor turns SE into throughput in all the runs.
    """
    top = highest_se or 1
    panels.row(0)[0].set(xlim=(-0.02 * top, 1.04 * top), ylim=(0, 1))
    factors = {uses_per_s(results.run) / 1e6 for results in runs}
    if any_tdd(runs) and len(factors) == 1:
        (mbps_per_se,) = factors
        to_mbps = partial(np.multiply, mbps_per_se)
        to_se = partial(np.multiply, 1 / mbps_per_se)
        for axes in panels.row(0):
            axes.secondary_xaxis("top", functions=(to_mbps, to_se)).set_xlabel("Mbit/s")


def of_runs(
    runs: Mapping[str, StoredRun], kind: str | None, fronthaul: str | None, receiver: str | None
) -> Plot:
    """Plot the SE CDFs of several runs together, with a panel for each direction.

    There is a curve for each network of each run, unless `fronthaul` or `receiver` picks some.
    `kind` is the argument that the user gave to `plot`, and must be "se".
    """
    if kind is None:
        raise InputError('fronthaul= and receiver= choose the curves of plot("se")')
    if kind != "se":
        raise unknown("kind of plot", kind, ["se"])
    networks = _networks_with_se(runs)
    for column, chosen in zip(PAIR, (fronthaul, receiver)):
        if chosen is not None:
            if chosen not in set(networks[column]):
                raise unknown(column, chosen, networks[column].unique())
            networks = networks[networks[column] == chosen]
    drawable = networks[networks.se.map(len) > 0]
    if drawable.empty:
        raise InputError("the plot 'se' needs an SE or its bound, which these networks lack")
    footnotes = []
    if undrawable := len(networks) - len(drawable):
        footnotes.append(f"{undrawable} network(s) have no bound, and so no curve.")
    if len(drawable) > MOST_CURVES:
        footnotes.append(
            f"Only the first {MOST_CURVES} of {len(drawable)} curves are drawn. "
            "Choose some with fronthaul= and receiver=."
        )
    drawn = drawable[:MOST_CURVES].sort_values("direction", ascending=False, kind="stable")
    titles, names = _panel_titles_and_curve_names(drawn)
    colours = colours_of(names) if names.equals(drawn.receiver) else colours_in_turn(names)
    quantity = se_quantity(drawn.is_bound.all(), drawn.rate_kind)
    panels = Panels(list(titles.unique()), [quantity], colours)
    for title, name, se, failing in zip(titles, names, drawn.se, fails(drawn)):
        draw_cdf(panels, title, name, se, failing)
    set_axes(panels, max(map(max, drawn.se)), [runs[name] for name in drawn.run.unique()])
    return panels.finish(footnotes)


def _networks_with_se(runs: Mapping[str, StoredRun]) -> pd.DataFrame:
    """Join the runs' summaries, and give each row its run's name and an array of its UEs' SEs."""
    rows = []
    for name, results in runs.items():
        column = se_column(results)
        se_by_network = results.se.groupby(PAIR)[column]
        for row in results.summary.to_dict("records"):
            se = se_by_network.get_group((row["fronthaul"], row["receiver"])).dropna().to_numpy()
            rows.append({**row, "run": name, "se": se, "is_bound": column == "se_bound"})
    return pd.DataFrame(rows)


def _panel_titles_and_curve_names(networks: pd.DataFrame) -> tuple[pd.Series, pd.Series]:
    """Return the title of each network's panel, and the name of its curve in the legend.

    Of run, fronthaul and receiver, the name has those that differ within a panel. A fronthaul or
    a receiver that all the curves have in common goes into the title.
    """
    columns = ["run", *PAIR]
    value_counts = networks.groupby("direction")[columns].nunique().max()
    differing = [column for column in columns if value_counts[column] > 1] or ["receiver"]
    common = [column for column in PAIR if column not in differing]
    if networks.direction.nunique() > 1:
        common.append("direction")

    def joined(columns: list[str]) -> pd.Series:
        return pd.Series([", ".join(row) for row in networks[columns].to_numpy()], networks.index)

    names = joined(differing) + rate_kinds.code_marks(networks.rate_kind)
    if not networks.is_bound.all():
        names = names.mask(networks.is_bound, names + " (bound)")
    return joined(common), names
