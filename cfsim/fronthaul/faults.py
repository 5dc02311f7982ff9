"""Random loss and jitter on a hop, and the times of outages."""

from collections.abc import Sequence

from cfsim.fronthaul.hop import Hop
from cfsim.seeds import Seeds

Intervals = Sequence[tuple[float, float]]


def overlaps(intervals: Intervals, start_s: float, end_s: float) -> bool:
    return any(start_s < stop and end_s >= begin for begin, stop in intervals)


class Faults:
    """Losses are independent, or come in bursts from Gilbert's two-state chain."""

    def __init__(self, hop: Hop, seeds: Seeds) -> None:
        link, name = hop.link, f"{hop.src}>{hop.dst}"
        self.after_delivery = self.after_loss = self.chance = link.loss
        if link.burst_messages is not None and 0 < link.loss < 1:
            self.after_loss = 1 - 1 / link.burst_messages
            self.after_delivery = link.loss / (1 - link.loss) / link.burst_messages
        self.jitter_s = link.jitter_s
        self.draw_loss = seeds.rng(f"loss {name}").random if link.loss else None
        self.draw_jitter = seeds.rng(f"jitter {name}").random if link.jitter_s else None

    def loses(self) -> bool:
        lost = self.draw_loss is not None and self.draw_loss() < self.chance
        self.chance = self.after_loss if lost else self.after_delivery
        return lost

    def jitter(self) -> float:
        return 0.0 if self.draw_jitter is None else self.jitter_s * self.draw_jitter()
