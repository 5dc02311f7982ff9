"""What screening finds out about one network, either whole or with one cable cut."""

import math
from typing import NamedTuple

from cfsim.fronthaul.link import FULL
from cfsim.fronthaul.masks import ApBitMask
from cfsim.fronthaul.timing import on_time
from cfsim.planning.requirements import Requirements


class Case(NamedTuple):
    """The worst load and latency of one network, either whole or with one cable cut.

    A cut's load and latency may leave out the parts of the network that it does not change, so
    always judge a cut together with the whole network's case.
    """

    cut: list[str]  # the nodes at the two ends of the cut cable, or none
    # A link's load is its need as a fraction of its rate.
    link: str = ""  # the link with the highest load at its peak
    load: float = 0.0
    mean_link: str = ""  # the link with the highest load on average
    mean_load: float = 0.0
    needed_bps: float = 0.0  # the most that any link needs at its peak
    latency_s: float = 0.0
    certain_latency_s: float = 0.0  # below `latency_s` if that is only an upper bound
    added_age_s: float = 0.0  # the time by which the fronthaul makes a precoder's pilots older
    left_out: int = 0  # how many APs the deadline leaves out
    lost: ApBitMask = 0  # a bit mask of the APs that the cut leaves with no route
    no_ap_left: bool = False  # whether the cut leaves no UE with an AP
    keeps_routes: bool = True  # whether the remaining APs and CPUs keep their routes

    def fits(self, requirements: Requirements) -> bool:
        """Return whether this case meets every requirement but throughput."""
        return (
            self.mean_load <= FULL
            and self.load <= FULL * requirements.load
            and on_time(self.latency_s, requirements.latency_s or math.inf)
            and not self.left_out
            and not self.no_ap_left
        )
