"""The command that reads a capture. O-RAN's packets do not tell how their samples are packed."""

import struct
from collections.abc import Iterator
from itertools import product
from pathlib import Path

from cfsim.fronthaul.packets.capture import DOWN, ETHERNET, FILE_HEADER, IQ_DATA, UP

OPTION = "oran_fh_cus.oran"
USUAL_PRBS = 273  # what tshark takes for a whole carrier


def tshark_commands(file: Path, prbs: int) -> list[list[str]]:
    """As words. It is one, unless a direction has several widths. The carrier has `prbs`."""
    sections = set(_sections(file.read_bytes()))
    command = ["tshark", "-n", "-r", str(file)]
    if prbs != USUAL_PRBS and any(count == 0 for *_, count in sections):
        command += ["-o", f"{OPTION}.rbs_in_uplane_section:{prbs}"]
    choices = []
    for direction, name in {UP: "up", DOWN: "down"}.items():
        prb_bytes = {size // (count or prbs) for way, size, count in sections if way == direction}
        # A PRB is an exponent's byte, and 24 mantissas.
        widths = [(own - 1) // 3 for own in sorted(prb_bytes)]
        choices.append([["-o", f"{OPTION}.iq_bitwidth_{name}:{bits}"] for bits in widths] or [[]])
    return [[*command, *up, *down] for up, down in product(*choices)]


def _sections(pcap: bytes) -> Iterator[tuple[int, int, int]]:
    """Of each packet of samples: its direction, their bytes, and the PRBs in its header."""
    at = len(FILE_HEADER)
    while at < len(pcap):
        (length,) = struct.unpack_from("<8xI", pcap, at)
        kind, size, way, count = struct.unpack_from(">xBH4xB6xB", pcap, at + 16 + len(ETHERNET))
        if kind == IQ_DATA:
            yield way, size - 12, count
        at += 16 + length
