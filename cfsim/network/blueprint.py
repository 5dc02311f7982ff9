"""The two things that a network is built from: its drop's context, and its own blueprint."""

from collections.abc import Mapping
from dataclasses import dataclass
from typing import NamedTuple

from cfsim.detection.modems.modem import Modem
from cfsim.detection.training import Training
from cfsim.fronthaul.ledger import Ledger
from cfsim.fronthaul.topologies.routes import Failed, Router
from cfsim.fronthaul.topologies.topology import Fronthaul
from cfsim.fronthaul.wire import Tap
from cfsim.network.air import Air
from cfsim.network.frames.frame import Frame
from cfsim.protocols.scheme import Scheme
from cfsim.seeds import Seeds


@dataclass(frozen=True)
class DropContext:
    """What a network gets from its drop. All but the modem are shared with other networks."""

    training: Training
    air: Air
    frame: Frame
    modem: Modem
    seeds: Seeds
    blocks: int


class Blueprint(NamedTuple):
    """The description of one network: one receiver on one fronthaul."""

    scheme: Scheme
    fronthaul: Fronthaul
    router: Router
    ledger: Ledger  # in which its wires record every message
    taps: Mapping[tuple[str, str], Tap] = {}  # packet captures, by the ends of their wires
    # The routing periods that a downlink's head start must suit. None means those of this run.
    routing_periods: list[Failed] | None = None
