"""One direction of a link, and the time that a message takes on it.

The schedule and the simulation both use this, so that they agree.
"""

import math

from cfsim.fronthaul.link import Link


class Hop:
    """One direction of a link, from the node `src` to the node `dst`.

    With `cut_through`, the far end is pipelined: it can start before the whole message has come.
    """

    __slots__ = ("bit_s", "cut_through", "delay_s", "dst", "length_m", "link", "packet_bits", "src")

    def __init__(
        self, src: str, dst: str, link: Link, length_m: float, cut_through: bool = False
    ) -> None:
        self.src = src
        self.dst = dst
        self.link = link
        self.length_m = length_m
        self.cut_through = cut_through
        self.delay_s = link.delay_over(length_m)
        self.bit_s = 0.0 if link.rate_bps is None else 1 / link.rate_bps
        self.packet_bits = 8 * (1500 if link.framing is None else link.framing.mtu_bytes + 42)

    def transit(
        self, start_s: float, bits: int, lead: int = 0, tail_s: float = -math.inf
    ) -> tuple[float, float]:
        """Return two times for a message whose transmission starts at `start_s`.

        The first is when enough has been sent for the far end to start, and the second is when the
        last bit has been sent. Neither includes the propagation delay.

        A pipelined far end needs the `lead` bits and one packet, and any other needs the whole
        message. The last packet cannot be sent before the sender's own input ends, at `tail_s`.
        """
        end_s = start_s + bits * self.bit_s
        if tail_s > start_s:
            end_s = max(end_s, tail_s + min(bits, self.packet_bits) * self.bit_s)
        if not self.cut_through:
            return end_s, end_s
        return start_s + min(bits, lead + self.packet_bits) * self.bit_s, end_s
