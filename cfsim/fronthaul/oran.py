"""O-RAN's packets: each holds whole PRBs of one stream and one OFDM symbol."""

from functools import cache

from cfsim.errors import InputError
from cfsim.fronthaul.link import SMALLEST_FRAME_BYTES

OVERHEAD_BYTES, OVERHEAD_IN_MTU = 58, 16
MOST_PRBS = 255  # a header has 8 bits for them, in which 0 means the whole carrier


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
