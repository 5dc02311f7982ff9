"""What the nodes of a downlink are told for one routing period."""

from dataclasses import dataclass

from cfsim.detection.training import Powers
from cfsim.network.downlink.ways import Way
from cfsim.network.roles import Role
from cfsim.radio.amplifiers import Forecast


@dataclass(frozen=True, eq=False)
class Plan:
    """`aps` is a bit mask of the APs that take part. The last three have an entry for each CPU."""

    aps: int
    powers: Powers
    forecast: Forecast
    up: dict[str, Role]  # for the pilots, by node
    across: dict[str, Way]  # its own UEs' share, to the other CPUs
    gather: dict[str, Role]  # whose shares it waits for
    down: dict[str, Way]  # their sum, to its own APs
