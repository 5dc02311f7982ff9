"""The ways to transmit a downlink. The keys are the values of `Frame.transmission`."""

from cfsim.network.transmission.block import BlockTransmission
from cfsim.network.transmission.slot import SlotTransmission
from cfsim.network.transmission.transmission import Transmission

TRANSMISSIONS: dict[str, type[Transmission]] = {
    "block": BlockTransmission,
    "slot": SlotTransmission,
}
