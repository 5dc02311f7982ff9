"""Rounding a scenario's `blocks` up to whole slots, or to whole TDD periods."""

from dataclasses import dataclass, field

from cfsim.radio.nr import Nr, symbols_down


def rounded_up(blocks: int, frame: Nr | None) -> int:
    """Round a number of coherence blocks up to fill whole slots, or under TDD whole periods."""
    if frame is None:
        return blocks
    multiple = frame.prbs * len(symbols_down(frame))
    return (blocks + multiple - 1) // multiple * multiple


@dataclass(frozen=True)
class BlocksHistory:
    """What a scenario remembers of its `blocks` option besides the rounded number.

    `given` is the user's number. A copy of the scenario with another frame rounds that afresh.
    Releases up to 1.2.0 instead rounded the already rounded number for each new frame.
    `compounded` is the result of doing so, which lets `--resume` recognise their folders.
    Neither number affects whether two scenarios are equal.
    """

    given: int = field(compare=False)
    compounded: int = field(compare=False)

    def with_frame(self, frame: Nr | None) -> "BlocksHistory":
        """Return the history after the scenario has been given this frame."""
        return BlocksHistory(self.given, rounded_up(self.compounded, frame))
