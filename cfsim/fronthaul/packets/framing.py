"""The number of bits that a message takes on a link, with the headers of its packets.

The schedule and the simulation both use this, so that they agree.
"""

from collections.abc import Sequence
from dataclasses import dataclass
from functools import cache
from typing import NamedTuple

from cfsim.errors import InputError
from cfsim.fronthaul.bundle import Bundle
from cfsim.fronthaul.link import SMALLEST_FRAME_BYTES, Link
from cfsim.fronthaul.payload import Size

OVERHEAD_BYTES = 58  # Each packet's headers, checksum, preamble and gap.
OVERHEAD_IN_MTU = 16  # The eCPRI and U-plane headers, which count towards the MTU.
MOST_PRBS = 255  # A header counts its PRBs in 8 bits, where 0 means the whole carrier.
SAMPLES_IN_A_PRB = 12


class FramedMessage(NamedTuple):
    """The size of a message on a link, with its headers, and the optional parts that it includes.

    A pipelined node must receive the first `lead` bits before it can start on the message.
    """

    scalars: float
    bits: int
    lead: int
    with_matrices: bool = False  # It includes the matrices that are sent once in a slot.
    with_list: bool = True  # It includes a list of the APs that contributed.


@dataclass(frozen=True)
class Framing:
    """The plain way to put a message into packets: as one run of bytes, split at the MTU.

    On a framed link each message also lists its contributors, in a bit for each of the `aps`.
    """

    aps: int

    def pieces(self, content: Bundle) -> list[Size]:
        """Return the sizes of the pieces of a bundle that are put into packets separately."""
        return [content.size()]

    def bits(self, link: Link, sizes: Sequence[Size], unexpected: bool = False) -> int:
        """Return the bits that a message takes on a link, given the sizes of its pieces.

        `unexpected` says that the message is a sum over other APs than the far end expects.
        """
        bits = sum([size.bits for size in sizes])
        return bits if link.framing is None else link.framing.wire_bits(bits, self.aps)


@dataclass(frozen=True)
class OranFraming(Framing):
    """O-RAN's way to put one OFDM symbol into packets, each with whole PRBs of one stream.

    QAM symbols that travel as bits are packed likewise, since a PRB of them is a whole number of
    bytes. All other content goes in a vendor-specific eCPRI message. So does the list of
    contributors, which is sent only with a sum over other APs than the far end expects.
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
        if unexpected:
            bits += ecpri.wire_bits(0, self.aps)
        return bits


@cache
def sections(prbs: int, prb_bytes: int, mtu_bytes: int) -> list[range]:
    """Split one stream's PRBs among packets, and return the range of PRBs in each packet."""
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
    """Return the bytes that one stream's packets take on the wire, with all their overhead."""
    return sum(
        max(len(section) * prb_bytes + OVERHEAD_BYTES, SMALLEST_FRAME_BYTES)
        for section in sections(prbs, prb_bytes, mtu_bytes)
    )
