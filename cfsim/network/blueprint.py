"""The two things that a network is built from: its drop's context, and its own blueprint."""

from collections.abc import Mapping
from dataclasses import dataclass
from typing import NamedTuple

from cfsim.detection.modems.modem import Modem
from cfsim.detection.training import Training
from cfsim.fronthaul.ledger import Ledger
from cfsim.fronthaul.topologies.routes import Router
from cfsim.fronthaul.topologies.topology import Fronthaul
from cfsim.fronthaul.wire import Tap
from cfsim.network.air import Air
from cfsim.network.frames.frame import Frame
from cfsim.protocols.scheme import Scheme
from cfsim.seeds import Seeds


@dataclass(frozen=True)
class DropContext:
    """Everything that the networks of one drop have in common, in one direction."""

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
