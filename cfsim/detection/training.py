"""What a drop's nodes learn before its first block, from blocks that are not measured."""

from dataclasses import dataclass, field

from cfsim.detection.bounds.averages import Averages
from cfsim.detection.precoding.look_ahead import LookAhead
from cfsim.detection.precoding.training import PrecoderTraining
from cfsim.detection.toolkit import Toolkit


@dataclass(frozen=True)
class Training:
    """All the networks of a drop share it. The precoders are trained when a downlink asks."""

    toolkit: Toolkit
    precoders: PrecoderTraining
    look_ahead: LookAhead
    averages: Averages = field(default_factory=Averages)
