"""The statistics that a drop's nodes learn beforehand, on blocks that count in no result."""

from dataclasses import dataclass, field

from cfsim.detection.bounds.averages import Averages
from cfsim.detection.precoding.look_ahead import LookAhead
from cfsim.detection.precoding.training import PrecoderTraining
from cfsim.detection.toolkit import Toolkit


@dataclass(frozen=True)
class Training:
    """The long-run statistics of one drop, which all of its simulated networks share.

    A precoder is trained only when a downlink first asks for it.
    """

    toolkit: Toolkit
    precoders: PrecoderTraining
    look_ahead: LookAhead
    averages: Averages = field(default_factory=Averages)
