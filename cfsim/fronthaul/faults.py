"""Random message loss and jitter on one direction of a link, and a test for outages."""

from collections.abc import Sequence

from cfsim.fronthaul.hop import Hop
from cfsim.seeds import Seeds

Intervals = Sequence[tuple[float, float]]


def overlaps(intervals: Intervals, start_s: float, end_s: float) -> bool:
    """Return whether the time from `start_s` to `end_s` meets any [begin, stop) in `intervals`."""
    return any(start_s < stop and end_s >= begin for begin, stop in intervals)


class Faults:
    """The random losses and jitter of the messages on one direction of a link.

    Losses are independent, or come in bursts from Gilbert's two-state Markov chain.
    """

    def __init__(self, hop: Hop, seeds: Seeds) -> None:
        link = hop.link
        name = f"{hop.src}>{hop.dst}"
        self.loss_probability = link.loss  # This applies to the next message.
        if link.burst_messages is not None and 0 < link.loss < 1:
            self.after_loss = 1 - 1 / link.burst_messages
            self.after_delivery = link.loss / (1 - link.loss) / link.burst_messages
        else:
            self.after_loss = self.after_delivery = link.loss
        self.jitter_s = link.jitter_s
        self.draw_loss = seeds.rng(f"loss {name}").random if link.loss else None
        self.draw_jitter = seeds.rng(f"jitter {name}").random if link.jitter_s else None

    def loses(self) -> bool:
        """Draw whether the next message is lost."""
        lost = self.draw_loss is not None and self.draw_loss() < self.loss_probability
        self.loss_probability = self.after_loss if lost else self.after_delivery
        return lost

    def jitter(self) -> float:
        """Draw the next message's extra delay, in seconds."""
        return 0.0 if self.draw_jitter is None else self.jitter_s * self.draw_jitter()
