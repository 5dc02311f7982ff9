"""Rounding a scenario's `blocks` up to whole slots, or to whole periods of TDD."""

from dataclasses import dataclass, field

from cfsim.radio.nr import Nr, symbols_down


def rounded_up(blocks: int, frame: Nr | None) -> int:
    in_a_period = 1 if frame is None else frame.prbs * len(symbols_down(frame))
    return -(-blocks // in_a_period) * in_a_period


@dataclass(frozen=True)
class BlocksHistory:
    """What a scenario remembers of `blocks` besides the rounded number.

    `given` is the user's number, from which a copy with another frame is rounded. Releases up to
    1.2.0 rounded the rounded number again for each new frame. `compounded` is what that gives, so
    that `--resume` can recognise their folders. Neither decides whether two scenarios are equal.
    """

    given: int = field(compare=False)
    compounded: int = field(compare=False)

    def under(self, frame: Nr | None) -> "BlocksHistory":
        return BlocksHistory(self.given, rounded_up(self.compounded, frame))
