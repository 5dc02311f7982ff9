"""The QAM symbols as they were delivered."""

from cfsim.radio.modulation import BITS, constellation
from cfsim.report.plots.colours import colours_of
from cfsim.report.plots.drawing import MOST_PANELS, Plot, finish, grid_shape, left_out, new_plot
from cfsim.report.plots.lettering import label
from cfsim.results.records import PAIR
from cfsim.results.stored import StoredRun


def plot(results: StoredRun) -> Plot | None:
    points = results.tables.get("constellation")
    if points is None or points.empty:
        return None
    networks, colours = list(points.groupby(PAIR, sort=False)), colours_of(results.summary.receiver)
    sent = constellation(BITS[results.run["scenario"]["modulation"]])
    errors = results.se[results.se["drop"] == 0].set_index([*PAIR, "ue"])
    rows, columns = grid_shape(min(len(networks), MOST_PANELS))
    figure = new_plot(3.2 * columns, 3.7 * rows + 0.3)
    for index, ((fronthaul, receiver), own) in enumerate(networks[:MOST_PANELS]):
        axes = figure.add_subplot(rows, columns, index + 1, xlabel="I", ylabel="Q", aspect="equal")
        axes.plot(own.i, own.q, ".", color=colours[receiver], markersize=1.5, zorder=3)
        axes.plot(sent.real, sent.imag, "+", color="0.6", markersize=4, markeredgewidth=0.6)
        ue = errors.loc[fronthaul, receiver, own.ue.iloc[0]]
        figures = f"UE {own.ue.iloc[0]}: EVM {ue.evm:.1%}, BER {ue.ber:.1e}"
        axes.set_title(f"{label(f'{fronthaul}, {receiver}')}\n{figures}", fontsize="medium")
        axes.set(xlim=(-1.5, 1.5), ylim=(-1.5, 1.5), xticks=[-1, 0, 1], yticks=[-1, 0, 1])
    notes = [
        "Each shows the UE with the median SE in the first drop. Crosses mark what can be sent."
    ]
    return finish(figure, notes + left_out(len(networks)))
