"""The tshark command line that decodes a captured link.

O-RAN's packets do not state the bit width of their samples, so tshark must be given it.
"""

import struct
from collections.abc import Iterator
from itertools import product
from pathlib import Path

from cfsim.fronthaul.packets.capture import (
    DOWN,
    ETHERNET,
    FILE_HEADER,
    HEADER_BYTES_IN_SIZE,
    IQ_DATA,
    UP,
)

OPTION = "oran_fh_cus.oran"
DEFAULT_PRBS = 273  # tshark assumes that a whole carrier has this many.
RECORD_HEADER_BYTES = 16  # In a pcap file, this comes before each frame.


def tshark_commands(file: Path, prbs: int) -> list[list[str]]:
    """Return the tshark commands that decode a pcap file, each as a list of arguments.

    There is one command for each combination of uplink and downlink bit widths in the file, so
    usually just one. `prbs` is the number of PRBs in the carrier.
    """
    sections = set(_sections(file.read_bytes()))
    command = ["tshark", "-n", "-r", str(file)]
    if prbs != DEFAULT_PRBS and any(count == 0 for *_, count in sections):
        command += ["-o", f"{OPTION}.rbs_in_uplane_section:{prbs}"]
    choices = []
    for direction, name in {UP: "up", DOWN: "down"}.items():
        prb_sizes = {size // (count or prbs) for way, size, count in sections if way == direction}
        # A PRB is one byte for the exponent, and 24 mantissas.
        widths = [(prb_bytes - 1) // 3 for prb_bytes in sorted(prb_sizes)]
        options = [["-o", f"{OPTION}.iq_bitwidth_{name}:{bits}"] for bits in widths]
        choices.append(options if options else [[]])
    return [[*command, *up, *down] for up, down in product(*choices)]


def _sections(pcap: bytes) -> Iterator[tuple[int, int, int]]:
    """Yield each IQ packet's direction, its bytes of samples, and the PRB count in its header."""
    offset = len(FILE_HEADER)
    while offset < len(pcap):
        (length,) = struct.unpack_from("<8xI", pcap, offset)
        ecpri_start = offset + RECORD_HEADER_BYTES + len(ETHERNET)
        message_type, size, direction, count = struct.unpack_from(">xBH4xB6xB", pcap, ecpri_start)
        if message_type == IQ_DATA:
            yield direction, size - HEADER_BYTES_IN_SIZE, count
        offset += RECORD_HEADER_BYTES + length
