"""The size of each transfer's message, from its APs' payloads and the codecs on their route."""

from collections import defaultdict
from collections.abc import Iterator, Mapping
from dataclasses import dataclass
from functools import cache, cached_property

import numpy as np

from cfsim.fronthaul.codecs.encoding import Encoder, Encoders
from cfsim.fronthaul.masks import ApBitMask, flags_of, members_of
from cfsim.fronthaul.payload import SCALAR_BITS, Payload, Size, SlotMatrices, bits_before_last
from cfsim.fronthaul.tile import Tile
from cfsim.network.schedule.transfers import Transfer
from cfsim.protocols.scheme import Scheme, Shape, Streams
from cfsim.radio.config import RadioConfig

# A bit mask of the APs whose parts each encoder has encoded. None stands for no encoder yet.
ApsByEncoder = dict[Encoder | None, int]


@dataclass(frozen=True)
class PayloadShapes:
    """The shape of the payload that is sent for each AP in one tile.

    `rows` is (L, K), and flags the UEs that have a row in each AP's payload.
    """

    of_ap: dict[int, Shape]
    rows: np.ndarray

    @classmethod
    def stated(
        cls, scheme: Scheme, tile: Tile, radio: RadioConfig, serves: np.ndarray
    ) -> "PayloadShapes":
        """Ask a built-in receiver for the shapes of its payloads."""

        @cache
        def shape(antennas: int, ues: int) -> Shape:
            return scheme.shape(tile, antennas, ues, radio.drop.ues, radio.qam_bits)

        ap_sizes = zip(radio.drop.ap_antennas.tolist(), serves.sum(axis=1).tolist())
        shapes = {ap: shape(antennas, ues) for ap, (antennas, ues) in enumerate(ap_sizes) if ues}
        return cls(shapes, serves)

    @classmethod
    def observed(
        cls, payloads: Mapping[int, Payload], serves: np.ndarray, scales_are_agreed: bool
    ) -> "PayloadShapes":
        """Read the shapes off the payloads that a user's protocol has sent, which are by AP.

        Unless both ends have agreed on a codec's scales, those travel with each message.
        """
        shapes, rows = {}, np.zeros_like(serves)
        for ap, payload in payloads.items():
            by_ue = payload.ues is not None
            rows[ap, payload.ues if by_ue else slice(None)] = True
            arrays = []
            for array in payload.arrays:
                streams = len(array) if array.ndim > 1 or by_ue else 1
                reals = 2 * array.size if np.iscomplexobj(array) else array.size
                scales = "agreed" if scales_are_agreed else "sent"
                arrays.append(Streams(streams, reals // streams, scales))  # type: ignore[arg-type]
            shapes[ap] = Shape(tuple(arrays), by_ue=by_ue)
        return cls(shapes, rows)

    @cached_property
    def aps_by_shape(self) -> dict[Shape, int]:
        """A bit mask of the APs that have each shape."""
        aps: dict[Shape, int] = defaultdict(int)
        for ap, shape in self.of_ap.items():
            aps[shape] |= 1 << ap
        return aps


class MessageSizes:
    """The sizes of one kind of message, on every transfer that carries it.

    A part that is only passed on keeps the size that its first codec gave it. If the receiver
    `merges`, parts are added up where they meet. If it `relays`, each AP's part takes the place of
    all those that have come to that AP.
    """

    def __init__(
        self,
        transfers: list[Transfer],
        kind: str,
        shapes: PayloadShapes,
        encoders: Encoders,
        *,
        merges: bool,
        relays: bool,
    ) -> None:
        self.kind = kind
        self.shapes = shapes
        self.merges = merges
        self.relays = relays
        self.senders = sum(shapes.aps_by_shape.values())
        self.encoded: dict[Transfer, ApsByEncoder] = {}
        self.link_encoder: dict[Transfer, Encoder | None] = {}
        for transfer in transfers:
            encoded = self.encoded[transfer] = self._encoded_on_arrival(transfer)
            encoder = encoders.of(transfer.hop.link, kind) if transfer.hop else None
            self.link_encoder[transfer] = encoder
            if encoder is not None and None in encoded:
                encoded[encoder] = encoded.get(encoder, 0) | encoded.pop(None)
        self._part_size = cache(part_size)

    def of(self, transfer: Transfer, aps: ApBitMask) -> tuple[list[Size], int]:
        """Return the size of each piece of a transfer's message, if these APs take part.

        The second value is the number of bits that a pipelined node needs before it can start.
        """
        in_message = aps & transfer.aps & self.senders
        if transfer.need is not None:
            in_message &= transfer.need.aps
        if not in_message:
            return [], 0
        if self.merges:
            return self._merged(transfer, in_message, taking_part=aps & self.senders)
        sizes = list(self._appended(transfer, in_message))
        if self.relays and sizes:
            last_senders = in_message & sum(self.encoded[transfer].values())
            if last_senders.bit_count() == 1:
                shape = self.shapes.of_ap[last_senders.bit_length() - 1]
                return sizes, _lead_bits(sizes[0], shape)
        return sizes, 0

    def _encoded_on_arrival(self, transfer: Transfer) -> ApsByEncoder:
        """Return how a transfer's parts are encoded before its own link's codec acts."""
        made_here = transfer.made_here & self.senders
        encoded: ApsByEncoder = {None: made_here} if made_here else {}
        if self.relays and transfer.made_here:
            return encoded
        parts_that_meet = len(encoded)
        for source in transfer.sources:
            if source.aps and not source.broken and self.encoded.get(source):
                parts_that_meet += 1
                for encoder, aps in self.encoded[source].items():
                    encoded[encoder] = encoded.get(encoder, 0) | aps & ~made_here
        if self.merges and parts_that_meet > 1:  # no codec has touched a new sum
            return {None: sum(encoded.values())}
        return encoded

    def _merged(
        self, transfer: Transfer, aps: ApBitMask, taking_part: ApBitMask
    ) -> tuple[list[Size], int]:
        first_ap = (aps & -aps).bit_length() - 1
        shape = self.shapes.of_ap[first_ap]
        size = self._part_size(shape, self._encoder_of_sum(transfer, taking_part))
        lead_bits = _lead_bits(size, shape)
        if shape.by_ue:
            rows = self.shapes.rows[flags_of(aps, len(self.shapes.rows))].any(axis=0)
            if transfer.need is not None:
                rows &= transfer.need.ues
            size = _with_rows(size, rows, shape)
        return [size] if size.bits else [], lead_bits

    def _encoder_of_sum(self, transfer: Transfer, aps: ApBitMask) -> Encoder | None:
        """Return the encoder that a transfer's sum has, if only these APs take part.

        Where the deadline leaves a node nothing to add, the sum keeps the codec that it came with.
        """
        if transfer.downlink:
            return next(encoder for encoder, mask in self.encoded[transfer].items() if mask)
        encoder = self.link_encoder[transfer]
        while not transfer.made_here & aps:
            sources = [
                source for source in transfer.sources if source.aps & aps and not source.broken
            ]
            if len(sources) != 1:
                break
            transfer = sources[0]
            encoder = self.link_encoder[transfer] or encoder
        return encoder

    def _appended(self, transfer: Transfer, aps: ApBitMask) -> Iterator[Size]:
        for encoder, encoded_aps in self.encoded[transfer].items():
            for shape, aps_of_shape in self.shapes.aps_by_shape.items():
                size = self._part_size(shape, encoder)
                group = aps & encoded_aps & aps_of_shape
                if shape.by_ue and transfer.need is not None:  # a CPU is sent only its UEs' rows
                    for rows in self.shapes.rows[members_of(group)] & transfer.need.ues:
                        if rows.any():
                            yield _with_rows(size, rows, shape)
                elif group:
                    yield Size(size.bits * group.bit_count(), size.scalars * group.bit_count())


def part_size(shape: Shape, encoder: Encoder | None) -> Size:
    """Count the complex numbers and the bits in one AP's part of a message, after any encoder."""
    scalars = [array.rows * array.reals / 2 for array in shape.arrays]
    if shape.symbol_bits or encoder is None:
        bits = [int((shape.symbol_bits or SCALAR_BITS) * count) for count in scalars]
    else:
        bits = []
        for rows, reals, scales in shape.arrays:
            scales_are_sent = scales == "sent" or (scales == "agreed" and encoder.agc)
            bits.append(encoder.bits(rows, reals, scales_are_sent))
    matrices = SlotMatrices(scalars[0], bits[0]) if shape.slot_matrices else None
    return Size(sum(bits), sum(scalars), matrices)


def _lead_bits(size: Size, shape: Shape) -> int:
    """Return the bits of a part that a pipelined node must have before it can start on the rest."""
    if size.matrices is not None:
        return size.matrices.bits
    return bits_before_last(size.bits, [array.rows * array.reals for array in shape.arrays])


def _with_rows(size: Size, rows: np.ndarray, shape: Shape) -> Size:
    """Scale the size of a part that has one row for each UE to the UEs that `rows` flags."""
    new_rows, old_rows = int(rows.sum()), shape.arrays[0].rows
    return Size(size.bits * new_rows // old_rows, size.scalars * new_rows / old_rows)
