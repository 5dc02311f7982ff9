"""The Ethernet frames on one link, as a pcap file that Wireshark reads."""

import struct
from collections import Counter
from collections.abc import Callable, Collection, Iterator
from dataclasses import dataclass
from operator import itemgetter
from typing import NamedTuple

import numpy as np

from cfsim.fronthaul.bundle import MERGED
from cfsim.fronthaul.codecs.bfp import Bfp, bfp_groups
from cfsim.fronthaul.message import Message
from cfsim.fronthaul.outbound import DownlinkBits
from cfsim.fronthaul.packets.framing import MOST_PRBS, OVERHEAD_IN_MTU, FramedMessage, sections
from cfsim.fronthaul.payload import Payload
from cfsim.fronthaul.tile import Tile

SYMBOLS_IN_A_SLOT = 14
SUBFRAMES_IN_A_FRAME = 10
IQ_DATA, VENDOR, QAM_BITS = 0, 64, 65  # eCPRI's message types. From 64 on they are vendor-specific.
UP, DOWN = 0x10, 0x90  # This byte holds a packet's direction, and the version of its header.
MATRICES, CONTRIBUTORS, WHOLE_BLOCK = 1, 2, 3  # These say what a vendor-specific message holds.
# Locally administered addresses of the receiver and the sender, VLAN 1, and eCPRI's EtherType.
ETHERNET = bytes.fromhex("020000000002 020000000001 8100 0001 aefe")
HEADER_BYTES_IN_SIZE = 12  # eCPRI's payload size includes this much of the headers.
UNCAPTURED_BYTES = 24  # A capture lacks each frame's checksum, preamble and gap.
# The header of a pcap file of Ethernet frames, with times in nanoseconds.
FILE_HEADER = struct.pack("<IHHiIII", 0xA1B23C4D, 2, 4, 0, 0, 262_144, 1)


class Packet(NamedTuple):
    """One eCPRI packet's body, and the header fields that do not follow from its time."""

    message_type: int
    stream: int
    section: int  # The last 32 bits of the header.
    body: bytes


@dataclass
class Capture:
    """A recorder of the Ethernet frames that reach the far end of one link in some `slots`.

    Lost frames leave gaps in the sequence numbers. `antennas` is the N of the largest array, so
    antenna n of AP l is stream l N + n. `bits_of` turns each row of a tile's QAM symbols into a
    row of bits.
    """

    mtu_bytes: int
    aps: int
    antennas: int
    slots: Collection[int]
    slots_in_a_subframe: int
    bits_of: Callable[[Tile, np.ndarray], np.ndarray]

    def __post_init__(self) -> None:
        self.frames: list[tuple[float, bytes]] = []
        # This counts the packets of each direction, message type and stream.
        self.sent: Counter[tuple[int, int, int]] = Counter()

    def __call__(
        self, message: Message, framed: FramedMessage, times: tuple[float, float] | None
    ) -> None:
        """Record a message's frames, given when its first and last bits arrive, or None if lost."""
        tile = message.tile
        if tile.symbol // SYMBOLS_IN_A_SLOT not in self.slots:
            return
        if tile.is_symbol:
            packets = self._symbol_packets(message, framed)
        else:
            packets = self._block_packets(message)
        frames = [self._frame(packet, tile) for packet in packets]
        if times is not None:
            # Each frame is stamped with the time at which its last bit arrives.
            ends = np.cumsum([len(frame) + UNCAPTURED_BYTES for frame in frames])
            self.frames += zip(np.interp(ends, [0, ends[-1]], times).tolist(), frames)

    def as_pcap(self, start_s: float) -> bytes:
        """Return the recorded frames as the bytes of a pcap file, in order of arrival.

        `start_s` is added to every time. It is when block 0 starts on the clock of the trace.
        """
        records = [FILE_HEADER]
        for time_s, frame in sorted(self.frames, key=itemgetter(0)):
            seconds, nanoseconds = divmod(round((start_s + time_s) * 1e9), 10**9)
            records += [struct.pack("<4I", seconds, nanoseconds, len(frame), len(frame)), frame]
        return b"".join(records)

    def _symbol_packets(self, message: Message, framed: FramedMessage) -> Iterator[Packet]:
        """Yield the packets of a message that covers one OFDM symbol, stream by stream."""
        prbs = len(message.tile.blocks)
        for ap, part in sorted(message.content.parts.items()):
            if framed.with_matrices:
                yield from self._vendor_packets(MATRICES, _bfp_bytes(part, 0).tobytes())
            if isinstance(message.content, DownlinkBits):
                message_type = QAM_BITS
                data = np.packbits(self.bits_of(message.tile, part[0]), axis=1)
            else:
                message_type = IQ_DATA
                data = _bfp_bytes(part, -1)
            data = data.reshape(len(part[-1]), prbs, -1)
            first = 0 if ap == MERGED else ap * self.antennas
            streams = range(first, first + len(data)) if part.ues is None else part.ues.tolist()
            for stream, bytes_by_prb in zip(streams, data):
                for section in sections(prbs, bytes_by_prb.shape[1], self.mtu_bytes):
                    count = len(section) if len(section) <= MOST_PRBS else 0
                    body = bytes_by_prb[section.start : section.stop].tobytes()
                    yield Packet(message_type, stream, section.start << 8 | count, body)
        if framed.with_list:
            yield from self._vendor_packets(CONTRIBUTORS, self._contributor_list(message))

    def _block_packets(self, message: Message) -> Iterator[Packet]:
        """Return the packets of a message that covers a whole block, as a user's protocol sends.

        They hold the list of contributors, and then each array after any scales that it carries.
        """
        pieces = [self._contributor_list(message)]
        for _, part in sorted(message.content.parts.items()):
            assert part.encoding is not None
            for index, (rms, carried) in enumerate(zip(part.encoding.rms, part.encoding.carried)):
                if carried:
                    pieces.append(rms.astype(">f4").tobytes())
                pieces.append(_bfp_bytes(part, index).tobytes())
        return self._vendor_packets(WHOLE_BLOCK, b"".join(pieces), message.tile.blocks.start)

    def _contributor_list(self, message: Message) -> bytes:
        return message.content.aps.to_bytes((self.aps + 7) // 8, "little")

    def _vendor_packets(self, content_type: int, data: bytes, block: int = 0) -> Iterator[Packet]:
        """Split some bytes into numbered vendor-specific packets that fit the MTU."""
        room = self.mtu_bytes - OVERHEAD_IN_MTU
        for piece, start in enumerate(range(0, len(data), room)):
            section = (block % 4096) << 20 | piece
            yield Packet(VENDOR, content_type, section, data[start : start + room])

    def _frame(self, packet: Packet, tile: Tile) -> bytes:
        """Build a packet's Ethernet frame, with the next sequence number of its stream."""
        direction = DOWN if tile.role == "downlink" else UP
        counter = direction, packet.message_type, packet.stream
        sequence_number = self.sent[counter] % 256
        self.sent[counter] += 1
        slot, symbol = divmod(int(tile.symbol), SYMBOLS_IN_A_SLOT)
        subframe, slot = divmod(slot, self.slots_in_a_subframe)
        frame, subframe = divmod(subframe, SUBFRAMES_IN_A_FRAME)
        size = HEADER_BYTES_IN_SIZE + len(packet.body)
        ecpri = struct.pack(
            ">BBHHBB", 0x10, packet.message_type, size, packet.stream, sequence_number, 0x80
        )
        time_in_frame = subframe << 12 | slot << 6 | symbol
        timing = struct.pack(">BBHI", direction, frame % 256, time_in_frame, packet.section)
        return (ETHERNET + ecpri + timing + packet.body).ljust(60, b"\0")


def _bfp_bytes(part: Payload, index: int) -> np.ndarray:
    """Return one array of a payload as block floating point bytes, with 12 samples to a row."""
    assert part.encoding is not None and isinstance(part.encoding.codec, Bfp)
    return bfp_groups(part[index], part.encoding.rms[index], part.encoding.codec.bits)
