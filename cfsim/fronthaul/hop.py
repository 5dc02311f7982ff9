"""One direction of a link, and how long bits take on it. The schedule and the run both ask here."""

import math

from cfsim.fronthaul.link import Link


class Hop:
    """With `cut_through`, the far end need not wait for the whole message."""

    __slots__ = ("bit_s", "cut_through", "delay_s", "dst", "length_m", "link", "packet_bits", "src")

    def __init__(
        self, src: str, dst: str, link: Link, length_m: float, cut_through: bool = False
    ) -> None:
        self.src, self.dst, self.link, self.length_m = src, dst, link, length_m
        self.cut_through, self.delay_s = cut_through, link.delay_over(length_m)
        self.bit_s = 0.0 if link.rate_bps is None else 1 / link.rate_bps
        self.packet_bits = 8 * (1500 if link.framing is None else link.framing.mtu_bytes + 42)

    def transit(
        self, start_s: float, bits: int, lead: int = 0, tail_s: float = -math.inf
    ) -> tuple[float, float]:
        """When the far end can begin, less the delay, and when the last bit leaves.

        A pipelined node needs the `lead` bits and one packet before it can begin. The last packet
        cannot leave before its own input has come in, at `tail_s`.
        """
        end_s = start_s + bits * self.bit_s
        if tail_s > start_s:
            end_s = max(end_s, tail_s + min(bits, self.packet_bits) * self.bit_s)
        if not self.cut_through:
            return end_s, end_s
        return start_s + min(bits, lead + self.packet_bits) * self.bit_s, end_s
