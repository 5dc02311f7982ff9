"""The size of a transfer's message, from its APs' parts and the codecs on their way."""

from collections import defaultdict
from collections.abc import Iterator, Mapping
from functools import cache
from typing import NamedTuple

import numpy as np

from cfsim.fronthaul.codecs.encoding import Encoder, Encoders
from cfsim.fronthaul.masks import flags_of, members_of
from cfsim.fronthaul.payload import SCALAR_BITS, Payload, Size, SlotMatrices, bits_before_last
from cfsim.fronthaul.tile import Tile
from cfsim.network.schedule.transfers import Transfer
from cfsim.protocols.scheme import Scheme, Shape, Streams
from cfsim.radio.config import RadioConfig


class PayloadShapes(NamedTuple):
    """What is sent for each AP in a tile: its shape, and in (L, K) the UEs of its rows."""

    shapes: dict[int, Shape]
    rows: np.ndarray

    @classmethod
    def stated(
        cls, scheme: Scheme, tile: Tile, radio: RadioConfig, serves: np.ndarray
    ) -> "PayloadShapes":
        """As a built-in receiver says."""
        K, qam_bits = radio.drop.ues, radio.qam_bits
        shape = cache(lambda antennas, ues: scheme.shape(tile, antennas, ues, K, qam_bits))
        sizes = zip(radio.drop.ap_antennas.tolist(), serves.sum(axis=1).tolist())
        return cls({ap: shape(*own) for ap, own in enumerate(sizes) if own[1]}, serves)

    @classmethod
    def seen(
        cls, payloads: Mapping[int, Payload], serves: np.ndarray, agreed: bool
    ) -> "PayloadShapes":
        """As a user's protocol has sent. `agreed` is whether both ends know their scales."""
        shapes, rows = {}, np.zeros_like(serves)
        for ap, payload in payloads.items():
            rows[ap, slice(None) if payload.ues is None else payload.ues] = True
            arrays = []
            for array in payload.arrays:
                count = len(array) if array.ndim > 1 or payload.ues is not None else 1
                reals = array.size * (1 + np.iscomplexobj(array)) // count
                arrays.append(Streams(count, reals, "agreed" if agreed else "sent"))
            shapes[ap] = Shape(tuple(arrays), by_ue=payload.ues is not None)
        return cls(shapes, rows)


class MessageSizes:
    """For one kind of message. What is only passed on keeps its first codec's size.

    If each AP `relays`, its part takes the place of all those that have come to it.
    """

    def __init__(
        self,
        transfers: list[Transfer],
        kind: str,
        merges: bool,
        parts: PayloadShapes,
        encoders: Encoders,
        relays: bool = False,
    ) -> None:
        self.relays = relays
        self.kind, self.merges, self.parts = kind, merges, parts
        self.alike: dict[Shape, int] = defaultdict(int)  # the APs of each shape
        for ap, shape in parts.shapes.items():
            self.alike[shape] |= 1 << ap
        self.senders = sum(self.alike.values())
        self.encoded: dict[Transfer, dict[Encoder | None, int]] = {}  # the APs of each encoder
        self.own_encoder: dict[Transfer, Encoder | None] = {}
        for transfer in transfers:
            self.encoded[transfer] = by = self._as_it_comes(transfer)
            encoder = encoders.of(transfer.hop.link, kind) if transfer.hop else None
            self.own_encoder[transfer] = encoder
            if encoder is not None and None in by:
                by[encoder] = by.get(encoder, 0) | by.pop(None)
        self._size_of = cache(size_of)

    def _as_it_comes(self, transfer: Transfer) -> dict[Encoder | None, int]:
        live = (one for one in transfer.after if one.aps and not one.broken)
        sources = [self.encoded[one] for one in live if self.encoded.get(one)]
        made = transfer.makes & self.senders
        by: dict[Encoder | None, int] = {None: made} if made else {}
        for source in () if self.relays and transfer.makes else sources:
            for encoder, aps in source.items():
                by[encoder] = by.get(encoder, 0) | aps & ~made
        if self.merges and len(sources) + bool(made) > 1:  # a new sum has met no codec
            return {None: sum(by.values())}
        return by

    def __call__(self, transfer: Transfer, aps: int) -> tuple[list[Size], int]:
        """With these APs in it: its pieces, and the bits that a pipelined node needs first."""
        need, taking_part = transfer.need, aps
        aps &= transfer.aps & self.senders & (-1 if need is None else need.aps)
        if not aps:
            return [], 0
        if not self.merges:
            sizes, last = (
                list(self._appended(transfer, aps)),
                aps & sum(self.encoded[transfer].values()),
            )
            if self.relays and last.bit_count() == 1 and sizes:
                return sizes, _lead_bits(sizes[0], self.parts.shapes[last.bit_length() - 1])
            return sizes, 0
        shape = self.parts.shapes[(aps & -aps).bit_length() - 1]
        size = self._size_of(shape, self._encoder_of_sum(transfer, taking_part & self.senders))
        lead = _lead_bits(size, shape)
        if shape.by_ue:
            rows = self.parts.rows[flags_of(aps, len(self.parts.rows))].any(axis=0)
            size = _scaled(size, rows if need is None else rows & need.ues, shape)
        return [size] if size.bits else [], lead

    def _encoder_of_sum(self, transfer: Transfer, aps: int) -> Encoder | None:
        """Where the deadline leaves a node nothing to add, the sum keeps the codec that it has."""
        if transfer.downlink:
            return next(by for by, own in self.encoded[transfer].items() if own)
        encoder = self.own_encoder[transfer]
        while not transfer.makes & aps:
            inputs = [one for one in transfer.after if one.aps & aps and not one.broken]
            if len(inputs) != 1:
                break
            transfer = inputs[0]
            encoder = self.own_encoder[transfer] or encoder
        return encoder

    def _appended(self, transfer: Transfer, aps: int) -> Iterator[Size]:
        for encoder, encoded in self.encoded[transfer].items():
            for shape, alike in self.alike.items():
                size, some = self._size_of(shape, encoder), aps & encoded & alike
                if shape.by_ue and transfer.need is not None:  # a CPU is sent only its UEs' rows
                    rows = self.parts.rows[members_of(some)] & transfer.need.ues
                    yield from (_scaled(size, own, shape) for own in rows if own.any())
                elif some:
                    yield Size(size.bits * some.bit_count(), size.scalars * some.bit_count())


def size_of(shape: Shape, encoder: Encoder | None) -> Size:
    """Of one AP's part."""
    scalars = [array.rows * array.reals / 2 for array in shape.arrays]
    if shape.symbol_bits or encoder is None:
        bits = [int((shape.symbol_bits or SCALAR_BITS) * own) for own in scalars]
    else:
        bits = [
            encoder.bits(rows, reals, scales == "sent" or (scales == "agreed" and encoder.agc))
            for rows, reals, scales in shape.arrays
        ]
    matrices = SlotMatrices(scalars[0], bits[0]) if shape.slot_matrices else None
    return Size(sum(bits), sum(scalars), matrices)


def _lead_bits(size: Size, shape: Shape) -> int:
    if size.matrices is not None:
        return size.matrices.bits
    return bits_before_last(size.bits, [array.rows * array.reals for array in shape.arrays])


def _scaled(size: Size, rows: np.ndarray, shape: Shape) -> Size:
    """With these UEs' rows, in place of those of its shape."""
    kept, had = int(rows.sum()), shape.arrays[0].rows
    return Size(size.bits * kept // had, size.scalars * kept / had)
