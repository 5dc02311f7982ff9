"""The Ethernet frames on one link, as a pcap file that Wireshark reads."""

import struct
from collections import Counter
from collections.abc import Callable, Collection, Iterator
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from cfsim.fronthaul.bundle import MERGED
from cfsim.fronthaul.codecs.bfp import Bfp, bfp_groups
from cfsim.fronthaul.message import Message
from cfsim.fronthaul.outbound import DownlinkBits
from cfsim.fronthaul.packets.framing import MOST_PRBS, OVERHEAD_IN_MTU, FramedMessage, sections
from cfsim.fronthaul.payload import Payload
from cfsim.fronthaul.tile import Tile

SYMBOLS, SUBFRAMES = 14, 10  # in a slot, and in a radio frame
IQ_DATA, VENDOR, QAM_BITS = 0, 64, 65  # eCPRI's types of message. From 64 on they are a vendor's
UP, DOWN = 0x10, 0x90  # a packet's direction, and the version of its header
MATRICES, CONTRIBUTORS, WHOLE_BLOCK = 1, 2, 3  # what a vendor's message holds
# Locally administered addresses of the receiver and the sender, VLAN 1, and the type of eCPRI.
ETHERNET = bytes.fromhex("020000000002 020000000001 8100 0001 aefe")
UNSEEN_BYTES = 24  # of each frame on the wire: the checksum, the preamble and the gap
FILE_HEADER = struct.pack("<IHHiIII", 0xA1B23C4D, 2, 4, 0, 0, 262_144, 1)  # times in ns; Ethernet


class Packet(NamedTuple):
    kind: int
    stream: int
    section: int  # the header's last 32 bits
    body: bytes


@dataclass
class Capture:
    """A tap at the link's far end, for some `slots`. Lost frames leave gaps in the numbers.

    `antennas` is the N of the largest array, by which the streams of raw samples are numbered.
    `bits_of` turns each row of a tile's QAM symbols into a row of bits.
    """

    mtu_bytes: int
    aps: int
    antennas: int
    slots: Collection[int]
    slots_in_a_subframe: int
    bits_of: Callable[[Tile, np.ndarray], np.ndarray]

    def __post_init__(self) -> None:
        self.frames: list[tuple[float, bytes]] = []
        self.sent: Counter[tuple[int, int, int]] = Counter()  # by direction, type and stream

    def __call__(
        self, message: Message, framed: FramedMessage, times: tuple[float, float] | None
    ) -> None:
        tile = message.tile
        if tile.symbol // SYMBOLS not in self.slots:
            return
        packets = self._symbol(message, framed) if tile.is_symbol else self._block(message)
        frames = [self._frame(packet, tile) for packet in packets]
        if times is not None:  # each is stamped when its last bit arrives
            ends = np.cumsum([len(frame) + UNSEEN_BYTES for frame in frames])
            self.frames += zip(np.interp(ends, [0, ends[-1]], times).tolist(), frames)

    def as_pcap(self, start_s: float) -> bytes:
        """`start_s` is when block 0 starts, on the clock of the trace."""
        records = [FILE_HEADER]
        for time_s, frame in sorted(self.frames, key=lambda one: one[0]):
            seconds, nanoseconds = divmod(round((start_s + time_s) * 1e9), 10**9)
            records += [struct.pack("<4I", seconds, nanoseconds, len(frame), len(frame)), frame]
        return b"".join(records)

    def _symbol(self, message: Message, framed: FramedMessage) -> Iterator[Packet]:
        prbs = len(message.tile.blocks)
        for ap, part in sorted(message.content.parts.items()):
            if framed.with_matrices:
                yield from self._vendor(MATRICES, _groups(part, 0).tobytes())
            if isinstance(message.content, DownlinkBits):
                kind, groups = QAM_BITS, np.packbits(self.bits_of(message.tile, part[0]), axis=1)
            else:
                kind, groups = IQ_DATA, _groups(part, -1)
            groups = groups.reshape(len(part[-1]), prbs, -1)
            first = 0 if ap == MERGED else ap * self.antennas
            streams = range(first, first + len(groups)) if part.ues is None else part.ues.tolist()
            for stream, own in zip(streams, groups):
                for section in sections(prbs, own.shape[1], self.mtu_bytes):
                    count = len(section) if len(section) <= MOST_PRBS else 0
                    body = own[section.start : section.stop].tobytes()
                    yield Packet(kind, stream, section.start << 8 | count, body)
        if framed.with_list:
            yield from self._vendor(CONTRIBUTORS, self._list(message))

    def _block(self, message: Message) -> Iterator[Packet]:
        """A user's protocol: its contributors, and then each array after any scales it carries."""
        pieces = [self._list(message)]
        for _, part in sorted(message.content.parts.items()):
            assert part.encoding is not None
            for index, (rms, carried) in enumerate(zip(part.encoding.rms, part.encoding.carried)):
                pieces += [rms.astype(">f4").tobytes() * carried, _groups(part, index).tobytes()]
        return self._vendor(WHOLE_BLOCK, b"".join(pieces), message.tile.blocks.start)

    def _list(self, message: Message) -> bytes:
        return message.content.aps.to_bytes((self.aps + 7) // 8, "little")

    def _vendor(self, what: int, content: bytes, block: int = 0) -> Iterator[Packet]:
        room = self.mtu_bytes - OVERHEAD_IN_MTU
        for piece, start in enumerate(range(0, len(content), room)):
            yield Packet(VENDOR, what, block % 4096 << 20 | piece, content[start : start + room])

    def _frame(self, packet: Packet, tile: Tile) -> bytes:
        direction = DOWN if tile.role == "downlink" else UP
        number = self.sent[direction, packet.kind, packet.stream] % 256
        self.sent[direction, packet.kind, packet.stream] += 1
        slot, symbol = divmod(int(tile.symbol), SYMBOLS)
        subframe, slot = divmod(slot, self.slots_in_a_subframe)
        frame, subframe = divmod(subframe, SUBFRAMES)
        ecpri = struct.pack(
            ">BBHHBB", 0x10, packet.kind, 12 + len(packet.body), packet.stream, number, 0x80
        )
        when = subframe << 12 | slot << 6 | symbol
        timing = struct.pack(">BBHI", direction, frame % 256, when, packet.section)
        return (ETHERNET + ecpri + timing + packet.body).ljust(60, b"\0")


def _groups(part: Payload, index: int) -> np.ndarray:
    assert part.encoding is not None and isinstance(part.encoding.codec, Bfp)
    return bfp_groups(part[index], part.encoding.rms[index], part.encoding.codec.bits)
