"""A wire whose messages are OFDM symbols. It frames them as O-RAN does, and remembers the slot."""

from collections.abc import Iterable
from typing import Any

from cfsim.fronthaul import oran
from cfsim.fronthaul.bundle import MERGED
from cfsim.fronthaul.message import Message
from cfsim.fronthaul.timing import Size
from cfsim.fronthaul.wire import Parcel, Wire

SAMPLES_IN_A_PRB = 12
SLOTS_KEPT = 4


class SymbolWire(Wire):
    """Arrays that stand for a slot go once for each set of contributors.

    The sender does not learn of a loss. So if they are lost, the far end cannot use the later
    symbols that go with them, and those count as lost too.
    """

    __slots__ = ("fates", "prbs")

    def __init__(self, *arguments: Any, prbs: int, **options: Any) -> None:
        super().__init__(*arguments, **options)
        self.prbs, self.faultless = prbs, False  # the fast path knows nothing of slots
        self.fates: dict[int, dict[int, str]] = {}  # of standing arrays, by slot and by their APs

    def framed(self, size: Size) -> int:
        return size.bits and self._framed([size], with_list=False)

    def _pack(self, message: Message) -> Parcel:
        return self._parcel(message, with_standing=self._fate(message) in (None, "offered"))

    def _unsent(self, message: Message, parcel: Parcel) -> Parcel:
        """Standing arrays count once, however many symbols they wait to go with."""
        if self._fate(message) == "offered":
            return self._parcel(message, with_standing=False)
        self._note(message, parcel, "offered")
        return parcel

    def _is_of_use(self, message: Message, parcel: Parcel, arrives: bool) -> bool:
        self._note(message, parcel, "arrived" if arrives else "lost")
        return arrives and self._fate(message) != "lost"

    def _fate(self, message: Message) -> str | None:
        return self.fates.get(message.tile.block, {}).get(message.content.aps)

    def _note(self, message: Message, parcel: Parcel, fate: str) -> None:
        if parcel.with_standing:
            self.fates.setdefault(message.tile.block, {})[message.content.aps] = fate
            if len(self.fates) > SLOTS_KEPT:
                del self.fates[min(self.fates)]

    def _parcel(self, message: Message, with_standing: bool) -> Parcel:
        content = message.content
        sizes = [Size(one.bits, 0, one.scalars, one.standing) for one in content.parts.values()]
        sizes = sizes if with_standing else [size.without_standing() for size in sizes]
        standing = sizes[0].standing
        # A sum does not show who is in it. So it says, if that is not who the far end expects.
        with_list = MERGED in content.parts and message.expected not in (0, content.aps)
        scalars, lead = sum(size.scalars for size in sizes), standing.bits if standing else 0
        return Parcel(scalars, self._framed(sizes, with_list), lead, bool(standing), with_list)

    def _framed(self, sizes: Iterable[Size], with_list: bool) -> int:
        """What is not whole PRBs of a stream goes in a vendor's message, and so does the list."""
        framing = self.link.framing
        if framing is None:
            return sum(size.bits for size in sizes)
        bits = other_bits = 0
        for size in sizes:
            samples = size.without_standing()
            streams = round(samples.scalars / (SAMPLES_IN_A_PRB * self.prbs))
            prb_bytes = samples.bits // (8 * streams * self.prbs)
            bits += 8 * streams * oran.stream_bytes(self.prbs, prb_bytes, framing.mtu_bytes)
            other_bits += size.bits - 8 * streams * self.prbs * prb_bytes
        if other_bits:
            bits += framing.wire_bits(other_bits, 0)
        return bits + (framing.wire_bits(0, self.aps) if with_list else 0)
