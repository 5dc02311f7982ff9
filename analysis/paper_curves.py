"""The scenario behind each curve of the paper. Change a line here to get your own figures."""

from typing import NamedTuple

from cfsim import Area, MaxMin, Scenario

single_antenna = Area(aps=400, antennas=1, ues=40, cells=4)
four_antennas = Area(aps=100, antennas=4, ues=40, cells=4)
three_slope = Area(
    aps=100, antennas=1, ues=40, layout="random", path_loss="three-slope", noise_figure_db=9
)

cell_free = Scenario(deployment=three_slope, tau_p=20, pilots="greedy")
small_cells = cell_free.replace(pilots="greedy-small-cells")

# All of these have one seed, so scenarios on the same floor see the same UEs.
RUNS = {
    "400x1": Scenario(deployment=single_antenna),
    "100x4": Scenario(deployment=four_antennas),
    "cellular": Scenario(deployment=four_antennas),
    "cell-free": cell_free,
    "small-cells": small_cells,
    "max-min-L2": cell_free.replace(power_control=MaxMin("L2-mr")),
    "max-min-L1": cell_free.replace(
        power_control=MaxMin("small-cells-best", pilots="greedy-small-cells")
    ),
    "max-min-strongest": small_cells.replace(power_control=MaxMin("small-cells-strongest")),
    "max-min-best": small_cells.replace(power_control=MaxMin("small-cells-best")),
}


class Curve(NamedTuple):
    run: str
    receiver: str


def levels(run: str, combiner: str) -> dict[str, Curve]:
    return {f"L{level}-{combiner}": Curve(run, f"L{level}-{combiner}") for level in (1, 2, 3, 4)}


CELLULAR = {"cellular-mmse": Curve("cellular", "cellular-mmse")}
FIGURES = {
    "2a": levels("400x1", "mmse") | CELLULAR,
    "2b": levels("100x4", "mmse") | CELLULAR,
    "3": levels("400x1", "mr") | CELLULAR,
    "4a": {
        "L2-mmse": Curve("cell-free", "L2-mmse"),
        "L1-mr": Curve("cell-free", "L1-mr"),
        "L2-mr": Curve("cell-free", "L2-mr-exact"),
        "small-cells-strongest": Curve("small-cells", "small-cells-strongest"),
        "small-cells-best": Curve("small-cells", "small-cells-best"),
    },
    "4b": {
        "L2-mmse": Curve("cell-free", "L2-mmse"),
        "L1-mr": Curve("max-min-L1", "L1-mr"),
        "L2-mr": Curve("max-min-L2", "L2-mr-exact"),
        "small-cells-strongest": Curve("max-min-strongest", "small-cells-strongest"),
        "small-cells-best": Curve("max-min-best", "small-cells-best"),
    },
    "5": levels("400x1", "mmse") | {"L4-sic": Curve("400x1", "L4-sic")},
}
TITLES = {
    "2a": "400 APs with 1 antenna, MMSE",
    "2b": "100 APs with 4 antennas, MMSE",
    "3": "400 APs with 1 antenna, MR",
    "4a": "Three-slope model, full power",
    "4b": "Three-slope model, max-min power",
    "5": "400 APs with 1 antenna",
}
