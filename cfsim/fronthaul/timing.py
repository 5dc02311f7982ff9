"""How long bits take on one direction of a link."""

from typing import NamedTuple

from cfsim.fronthaul.link import Direction
from cfsim.fronthaul.payload import Standing


class Size(NamedTuple):
    """Of a message's content. A pipelined node needs the `lead` bits before it can start."""

    bits: int
    lead: int
    scalars: float
    standing: Standing | None = None  # the part of it that the far end keeps for the slot

    def without_standing(self) -> "Size":
        if self.standing is None:
            return self
        return Size(self.bits - self.standing.bits, 0, self.scalars - self.standing.scalars)


class Timing:
    """With `cut_through`, the far end need not wait for the whole message.

    `aps` is the number of APs in the network, which a framed message lists.
    """

    __slots__ = ("aps", "bit_s", "cut_through", "delay_s", "dst", "link", "packet_bits", "src")

    def __init__(self, direction: Direction, aps: int, cut_through: bool = False) -> None:
        self.src, self.dst, self.link = direction.src, direction.dst, direction.link
        self.aps, self.cut_through = aps, cut_through
        self.delay_s = self.link.delay_over(direction.length_m)
        rate_bps, framing = self.link.rate_bps, self.link.framing
        self.bit_s = 0.0 if rate_bps is None else 1 / rate_bps
        self.packet_bits = 8 * (1500 if framing is None else framing.mtu_bytes + 42)

    def wire_bits(self, bits: int) -> int:
        framing = self.link.framing
        return bits if framing is None else framing.wire_bits(bits, self.aps)

    def framed(self, size: Size) -> int:
        """The bits that a message takes on the wire."""
        return size.bits and self.wire_bits(size.bits)

    def pipeline(self, start_s: float, bits: int, lead: int, tail_s: float) -> tuple[float, float]:
        """When the far end can begin, less the delay, and when the last bit leaves.

        The last packet cannot leave before its own input has come in, at `tail_s`.
        """
        end_s = max(start_s + bits * self.bit_s, tail_s + min(bits, self.packet_bits) * self.bit_s)
        head_s = start_s + min(bits, lead + self.packet_bits) * self.bit_s
        return head_s if self.cut_through else end_s, end_s
