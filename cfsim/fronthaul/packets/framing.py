"""The bits that a message takes on a link. The schedule and the run both ask here."""

from collections.abc import Sequence
from dataclasses import dataclass
from functools import cache
from typing import NamedTuple

from cfsim.errors import InputError
from cfsim.fronthaul.bundle import Bundle
from cfsim.fronthaul.link import SMALLEST_FRAME_BYTES, Link
from cfsim.fronthaul.payload import Size

OVERHEAD_BYTES, OVERHEAD_IN_MTU = 58, 16
MOST_PRBS = 255  # a header has 8 bits for them, in which 0 means the whole carrier
SAMPLES_IN_A_PRB = 12


class FramedMessage(NamedTuple):
    """A message as it goes on the wire. A pipelined node needs the `lead` bits before it starts."""

    scalars: float
    bits: int
    lead: int
    with_matrices: bool = False  # whether it holds the matrices of its slot
    with_list: bool = True  # whether it lists its contributors


@dataclass(frozen=True)
class Framing:
    """A message is one run of bytes, which lists its contributors among the network's `aps`."""

    aps: int

    def pieces(self, content: Bundle) -> list[Size]:
        """What is put into packets apart."""
        return [content.size()]

    def bits(self, link: Link, sizes: Sequence[Size], unexpected: bool = False) -> int:
        """`sizes` are its pieces. It is `unexpected` if it is a sum that lacks some APs."""
        bits = sum([size.bits for size in sizes])
        return bits if link.framing is None else link.framing.wire_bits(bits, self.aps)


@dataclass(frozen=True)
class OranFraming(Framing):
    """A message is one OFDM symbol, and each packet holds whole PRBs of one stream.

    That goes for QAM symbols as their bits too, of which a PRB has a whole number of bytes.
    The rest goes in a vendor's message, and so does the list of an unexpected sum.
    """

    prbs: int

    def pieces(self, content: Bundle) -> list[Size]:
        return [part.size() for part in content.parts.values()]

    def bits(self, link: Link, sizes: Sequence[Size], unexpected: bool = False) -> int:
        ecpri = link.framing
        if ecpri is None:
            return super().bits(link, sizes)
        bits = other_bits = 0
        for size in sizes:
            samples = size.without_matrices()
            streams = round(samples.scalars / (SAMPLES_IN_A_PRB * self.prbs))
            prb_bytes = samples.bits // (8 * streams * self.prbs)
            bits += 8 * streams * stream_bytes(self.prbs, prb_bytes, ecpri.mtu_bytes)
            other_bits += size.bits - 8 * streams * self.prbs * prb_bytes
        if other_bits:
            bits += ecpri.wire_bits(other_bits, 0)
        return bits + (ecpri.wire_bits(0, self.aps) if unexpected else 0)


@cache
def sections(prbs: int, prb_bytes: int, mtu_bytes: int) -> list[range]:
    """The PRBs in each packet of a stream."""
    fit = (mtu_bytes - OVERHEAD_IN_MTU) // max(prb_bytes, 1)
    if not fit:
        raise InputError(
            f"mtu_bytes={mtu_bytes} has no room for one PRB of {prb_bytes} bytes. "
            f"Raise it to {prb_bytes + OVERHEAD_IN_MTU} or more"
        )
    step = prbs if fit >= prbs else min(fit, MOST_PRBS)
    return [range(first, min(first + step, prbs)) for first in range(0, prbs, step)]


@cache
def stream_bytes(prbs: int, prb_bytes: int, mtu_bytes: int) -> int:
    """On the wire, with the preamble and the gap."""
    return sum(
        max(len(section) * prb_bytes + OVERHEAD_BYTES, SMALLEST_FRAME_BYTES)
        for section in sections(prbs, prb_bytes, mtu_bytes)
    )
