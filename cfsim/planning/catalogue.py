"""The user's prices, and a design's bill of materials. cfsim has no prices of its own."""

from collections.abc import Mapping
from typing import TYPE_CHECKING, Any, NamedTuple

import networkx as nx
from pydantic import Field, field_validator

from cfsim.errors import InputError
from cfsim.radio.drop import Drop
from cfsim.results.plans import Item
from cfsim.settings import NonNegative, Positive, Settings
from cfsim.units import format_quantity

MAX_PRICE = 1e15


class Price(Settings):
    """The purchase cost and the power consumption of one piece of hardware.

    Args:
        cost: the purchase cost. Use any one currency for all prices.
        power_w: the power that it draws, in W.

    Example:
        >>> from cfsim import Price
        >>> port = Price(cost=60, power_w=1.5)
    """

    cost: NonNegative = Field(default=0.0, le=MAX_PRICE, kw_only=False)
    power_w: NonNegative = Field(default=0.0, le=MAX_PRICE, kw_only=False)

    if not TYPE_CHECKING:

        def __init__(self, cost: float = 0.0, power_w: float = 0.0, **options: Any) -> None:
            super().__init__(cost=cost, power_w=power_w, **options)


class Catalogue(Settings):
    """Your prices for ports, cable, APs, CPUs and switches, for `plan`.

    Args:
        ports: the `Price` of one port, by its rate in bit/s. Each rate is
            tried, and a cable has a port at each end.
        cable_per_m: the cost of a metre of cable.
        ap: the `Price` of an AP, without its ports.
        cpu: the `Price` of a CPU, without its ports.
        switch: the `Price` of a switch, without its ports.
        antenna: the `Price` of each of an AP's antennas, on top of `ap`.
        mixed: True gives each cable the cheapest port that carries its need.
            False gives all the cables of a design the same rate.

    Example:
        >>> from cfsim import Catalogue, Price
        >>> ports = {10e9: Price(cost=20), 25e9: Price(cost=60, power_w=1.5)}
        >>> catalogue = Catalogue(ports=ports, cable_per_m=4)
    """

    ports: dict[Positive, Price]
    cable_per_m: NonNegative = Field(default=0.0, le=MAX_PRICE)
    ap: Price = Price()
    cpu: Price = Price()
    switch: Price = Price()
    antenna: Price = Price()
    mixed: bool = False
    added_later = ("antenna", "mixed")

    @field_validator("ports", mode="before")
    @classmethod
    def _check_ports_have_prices(cls, value: Any) -> Any:
        example = "as in {25e9: Price(cost=60)}"
        if not isinstance(value, Mapping) or not all(
            isinstance(price, Price) for price in value.values()
        ):
            raise InputError(f"it must have a Price for each rate, {example}")
        if not value:
            raise InputError(f"there are no ports to choose from. Give one at least, {example}")
        return value

    @field_validator("ap", "cpu", "switch", "antenna", mode="before")
    @classmethod
    def _refuse_bare_number(cls, value: Any) -> Any:
        if isinstance(value, int | float):
            raise InputError(f"it must be a Price, as in Price(cost={value:g})")
        return value

    @field_validator("ports")
    @classmethod
    def _check_and_sort_rates(cls, value: dict[float, Price]) -> dict[float, Price]:
        if (rate := min(value)) < 1000:
            raise InputError(f"rates are in bit/s: for {rate:g} Gbit/s, give {rate:g}e9")
        return dict(sorted(value.items()))


class HardwareCounts(NamedTuple):
    """The hardware that a fronthaul needs: its cables, their total length, and its nodes.

    The counts are floats, because the planner averages them over the drops.
    """

    cables: float
    cable_m: float
    aps: float
    cpus: float
    switches: float
    antennas: float

    @classmethod
    def of(cls, graph: nx.Graph, drop: Drop) -> "HardwareCounts":
        """Count the hardware in a fronthaul's graph, and the antennas of a drop's APs."""
        roles = [role for _, role in graph.nodes(data="role")]
        return cls(
            cables=graph.number_of_edges(),
            cable_m=float(graph.size("length_m")),
            aps=roles.count("ap"),
            cpus=roles.count("cpu"),
            switches=roles.count("switch"),
            antennas=int(drop.ap_antennas.sum()),
        )


def bill_of_materials(
    parts: HardwareCounts, cables_by_rate: Mapping[float, float], catalogue: Catalogue
) -> list[Item]:
    """Price a fronthaul's hardware, given how many cables have each rate. A cable has two ports."""
    # Antennas without a price are part of their APs, and get no line.
    antennas = 0 if catalogue.antenna == Price() else parts.antennas
    lines = [
        *(
            (f"{format_quantity(rate_bps, 'bit/s', 4)} port", 2 * cables, catalogue.ports[rate_bps])
            for rate_bps, cables in sorted(cables_by_rate.items())
        ),
        ("metre of cable", parts.cable_m, Price(cost=catalogue.cable_per_m)),
        ("AP", parts.aps, catalogue.ap),
        ("antenna", antennas, catalogue.antenna),
        ("CPU", parts.cpus, catalogue.cpu),
        ("switch", parts.switches, catalogue.switch),
    ]
    return [
        Item(name, count, price.cost, cost=count * price.cost, power_w=count * price.power_w)
        for name, count, price in lines
        if count
    ]
