"""The distribution of the UEs' SE: one network's curve, and several runs in one panel."""

from collections.abc import Mapping, Sequence
from functools import partial

import numpy as np
import pandas as pd

from cfsim.errors import InputError, unknown
from cfsim.report.plots.colours import colours_in_turn, colours_of
from cfsim.report.plots.drawing import Plot
from cfsim.report.plots.panels import Panels, Quantity
from cfsim.results.decision import fails
from cfsim.results.pattern import any_tdd
from cfsim.results.records import PAIR
from cfsim.results.stored import StoredRun
from cfsim.results.summary import uses_per_s

MOST_CURVES = 16


def se_column(results: StoredRun) -> str:
    return "se_bound" if results.run["options"]["bounds_only"] else "se"


def quantity(bounds: bool) -> Quantity:
    return Quantity("SE", f"{'SE bound' if bounds else 'SE'} of a UE (bit/s/Hz)", "CDF")


def draw_curve(panels: Panels, title: str, name: str, se: np.ndarray, failing: bool) -> None:
    values = np.sort(se)
    x, y = np.r_[values[0], values], np.linspace(0, 1, len(values) + 1)
    panels.curve((title, 0), name, x, y, failing, drawstyle="steps-post")


def scale(panels: Panels, most_se: float, runs: Sequence[StoredRun]) -> None:
    """Under TDD an axis above gives Mbit/s, if one scale holds for all the runs."""
    top = most_se or 1
    panels.row(0)[0].set(xlim=(-0.02 * top, 1.04 * top), ylim=(0, 1))
    mega, *others = {uses_per_s(results.run) / 1e6 for results in runs}
    if any_tdd(runs) and not others:
        there_and_back = partial(np.multiply, mega), partial(np.multiply, 1 / mega)
        for axes in panels.row(0):
            axes.secondary_xaxis("top", functions=there_and_back).set_xlabel("Mbit/s")


def of_runs(
    runs: Mapping[str, StoredRun], kind: str | None, fronthaul: str | None, receiver: str | None
) -> Plot:
    """A curve for each run and network, or for those chosen. Each direction has a panel."""
    if kind is None:
        raise InputError('fronthaul= and receiver= choose the curves of plot("se")')
    if kind != "se":
        raise unknown("kind of plot", kind, ["se"])
    table = _networks(runs)
    for column, chosen in zip(PAIR, (fronthaul, receiver)):
        if chosen is not None:
            if chosen not in set(table[column]):
                raise unknown(column, chosen, table[column].unique())
            table = table[table[column] == chosen]
    known = table[table.se.map(len) > 0]
    if known.empty:
        raise InputError("the plot 'se' needs an SE or its bound, which these networks lack")
    notes = []
    if len(known) < len(table):
        notes.append(f"{len(table) - len(known)} network(s) have no bound, and so no curve.")
    if len(known) > MOST_CURVES:
        notes.append(
            f"Only the first {MOST_CURVES} of {len(known)} curves are drawn. "
            "Choose some with fronthaul= and receiver=."
        )
    table = known[:MOST_CURVES].sort_values("direction", ascending=False, kind="stable")
    titles, names = _titles_and_names(table)
    colours = colours_of(names) if names.equals(table.receiver) else colours_in_turn(names)
    panels = Panels(list(titles.unique()), [quantity(table.bound.all())], colours)
    for title, name, se, failing in zip(titles, names, table.se, fails(table)):
        draw_curve(panels, title, name, se, failing)
    scale(panels, max(map(max, table.se)), [runs[name] for name in table.run.unique()])
    return panels.finish(notes)


def _networks(runs: Mapping[str, StoredRun]) -> pd.DataFrame:
    """The summaries, in which each row also holds the SEs of its UEs."""
    rows = []
    for name, results in runs.items():
        column = se_column(results)
        se = results.se.groupby(PAIR)[column]
        for row in results.summary.to_dict("records"):
            own = se.get_group((row["fronthaul"], row["receiver"])).dropna().to_numpy()
            rows.append({**row, "run": name, "se": own, "bound": column == "se_bound"})
    return pd.DataFrame(rows)


def _titles_and_names(table: pd.DataFrame) -> tuple[pd.Series, pd.Series]:
    """The legend names what differs within a panel, and the title what its curves share."""
    parts = ["run", *PAIR]
    most = table.groupby("direction")[parts].nunique().max()
    differing = [part for part in parts if most[part] > 1] or ["receiver"]
    shared = [part for part in PAIR if part not in differing]
    if table.direction.nunique() > 1:
        shared.append("direction")
    titles, names = (
        pd.Series([", ".join(row) for row in table[own].to_numpy()], table.index)
        for own in (shared, differing)
    )
    return titles, names.mask(table.bound & ~table.bound.all(), names + " (bound)")
