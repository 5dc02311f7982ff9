"""Constellation diagrams of the QAM symbol estimates that each network delivered."""

from cfsim.radio.modulation import BITS, constellation
from cfsim.report.plots.colours import colours_of
from cfsim.report.plots.drawing import (
    MOST_PANELS,
    Plot,
    finish,
    grid_shape,
    new_plot,
    omitted_panels,
)
from cfsim.report.plots.lettering import label
from cfsim.results.records import PAIR
from cfsim.results.stored import StoredRun


def plot(results: StoredRun) -> Plot | None:
    """Plot one UE's symbol estimates in a panel for each network, or return None without QAM."""
    table = results.tables.get("constellation")
    if table is None or table.empty:
        return None
    networks = list(table.groupby(PAIR, sort=False))
    colours = colours_of(results.summary.receiver)
    ideal = constellation(BITS[results.run["scenario"]["modulation"]])
    first_drop = results.se[results.se["drop"] == 0].set_index([*PAIR, "ue"])
    rows, columns = grid_shape(min(len(networks), MOST_PANELS))
    figure = new_plot(3.2 * columns, 3.7 * rows + 0.3)
    for index, ((fronthaul, receiver), symbols) in enumerate(networks[:MOST_PANELS]):
        axes = figure.add_subplot(rows, columns, index + 1, xlabel="I", ylabel="Q", aspect="equal")
        axes.plot(symbols.i, symbols.q, ".", color=colours[receiver], markersize=1.5, zorder=3)
        axes.plot(ideal.real, ideal.imag, "+", color="0.6", markersize=4, markeredgewidth=0.6)
        ue = symbols.ue.iloc[0]
        errors = first_drop.loc[fronthaul, receiver, ue]
        name = label(f"{fronthaul}, {receiver}")
        title = f"{name}\nUE {ue}: EVM {errors.evm:.1%}, BER {errors.ber:.1e}"
        axes.set_title(title, fontsize="medium")
        axes.set(xlim=(-1.5, 1.5), ylim=(-1.5, 1.5), xticks=[-1, 0, 1], yticks=[-1, 0, 1])
    footnote = (
        "Each panel shows the UE with the median SE in the first drop. "
        "Crosses mark the ideal constellation."
    )
    return finish(figure, [footnote, *omitted_panels(len(networks))])
