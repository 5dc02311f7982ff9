"""Fading that a user gives, from a ray tracer or a measurement."""

from collections.abc import Iterator

from cfsim.radio.fading.model import Fading, FadingModel
from cfsim.radio.given_channels import GivenChannels
from cfsim.seeds import Seeds


class GivenFading(FadingModel):
    """A user's channels, played in order, and again from the start when they run out.

    Nothing is known of their correlation, so their blocks are taken to be independent.
    """

    def __init__(self, channels: GivenChannels) -> None:
        self.channels = channels

    def batches(self, seeds: Seeds, size: int, first: int = 0) -> Iterator[Fading]:
        return (Fading(h, phase=None) for h in self.channels.batches(first, size))
