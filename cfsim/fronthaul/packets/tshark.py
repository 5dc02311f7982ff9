"""The command that reads a capture. O-RAN's packets do not tell how their samples are packed."""

import struct
from collections.abc import Iterator
from pathlib import Path

from cfsim.fronthaul.packets.capture import ETHERNET, FILE_HEADER, IQ_DATA

OPTION = "oran_fh_cus.oran"
USUAL_PRBS = 273  # what tshark takes for a whole carrier


def tshark_commands(file: Path, prbs: int) -> list[list[str]]:
    """One for each width of mantissa in the file, as words. The carrier has `prbs`."""
    sections = set(_sections(file.read_bytes()))
    command = ["tshark", "-n", "-r", str(file)]
    if prbs != USUAL_PRBS and any(count == 0 for _, count in sections):
        command += ["-o", f"{OPTION}.rbs_in_uplane_section:{prbs}"]
    # A PRB is an exponent's byte, and 24 mantissas.
    widths = sorted({(size // (count or prbs) - 1) // 3 for size, count in sections})
    return [[*command, "-o", f"{OPTION}.iq_bitwidth_up:{bits}"] for bits in widths] or [command]


def _sections(pcap: bytes) -> Iterator[tuple[int, int]]:
    """Of each packet of samples: their bytes, and the PRBs that its header states."""
    at = len(FILE_HEADER)
    while at < len(pcap):
        (length,) = struct.unpack_from("<8xI", pcap, at)
        kind, size, count = struct.unpack_from(">xBH11xB", pcap, at + 16 + len(ETHERNET))
        if kind == IQ_DATA:
            yield size - 12, count
        at += 16 + length
