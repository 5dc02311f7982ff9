"""The settings of a fronthaul cable: its rate, delay, codec, framing and faults."""

import math
from typing import Any, Protocol

import numpy as np
from pydantic import Field, field_validator, model_validator

from cfsim.errors import InputError
from cfsim.settings import NonNegative, Number, Positive, Settings, Whole

DELAY_S_PER_M = 5e-9
FULL = 1 + 1e-9  # The highest utilisation at which a link keeps up: 1, with room for rounding.
SMALLEST_FRAME_BYTES = 84  # Ethernet's 64 bytes, with the preamble and the gap between frames.


class Codec(Protocol):
    """The two methods that every codec must have, whether it is built in or a user's."""

    def quantise(self, samples: np.ndarray) -> np.ndarray: ...

    def stream_bits(self, samples: int) -> int: ...


class Ecpri(Settings):
    """Framing as eCPRI over Ethernet, which counts the headers of packets.

    Args:
        mtu_bytes: the most that a packet holds, in bytes, with 16 of its 58
            bytes of overhead. A longer message is split.

    Example:
        >>> from cfsim import Ecpri, Link
        >>> jumbo = Link(rate_bps=25e9, framing=Ecpri(mtu_bytes=9000))
    """

    mtu_bytes: Whole = Field(default=1500, ge=64, le=65_535)

    def wire_bits(self, payload_bits: int, aps: int) -> int:
        """Return the bits that a message takes on the wire, with its headers.

        The message also lists its contributors, in one bit for each of `aps`.
        """
        size = math.ceil(payload_bits / 8) + math.ceil(aps / 8)
        # eCPRI and U-plane headers, 8 bytes each, lie inside the MTU. Ethernet 14, VLAN 4,
        # checksum 4, and preamble and gap 20 lie outside it.
        packets = math.ceil(size / (self.mtu_bytes - 16))
        # Only the last packet can be shorter than Ethernet's smallest frame, and is then padded.
        last = size - (packets - 1) * (self.mtu_bytes - 16) + 58
        return 8 * (size + 58 * packets + max(SMALLEST_FRAME_BYTES - last, 0))


class Link(Settings):
    """What a cable does to messages: its rate, delay, codec and faults.

    It is a first-in, first-out queue in each direction. The default is
    perfect, apart from its delay.

    Args:
        rate_bps: in bit/s, in each direction. None means unlimited.
        delay_s: the propagation delay in seconds. None means 5 ns a metre.
        codec: how samples are encoded: `Bfp`, `FixedPoint` or your own. None
            means complex64, at 64 bits a sample.
        pilot_codec: the same for pilot samples. None means `codec`.
        framing: `Ecpri()` counts the headers of packets. None counts none.
        loss: the share of messages that are lost, from 0 to 1.
        burst_messages: the mean length of a burst of losses, in messages. None
            means that losses are independent.
        jitter_s: a further delay in seconds, uniform from 0 to this.
        buffer_bits: the most bits that may wait to be sent. A message that
            does not fit is dropped. None means unlimited.

    Example:
        >>> from cfsim import Bfp, Link, Stripe
        >>> link = Link(rate_bps=25e9, codec=Bfp(9), loss=0.01)
        >>> Stripe(link=link).link.codec
        Bfp(bits=9)
    """

    rate_bps: Positive | None = None
    delay_s: NonNegative | None = Field(default=None, le=10)
    codec: Any = None
    pilot_codec: Any = None
    framing: Ecpri | None = None
    loss: Number = Field(default=0.0, ge=0, le=1)
    burst_messages: Number | None = Field(default=None, ge=1)
    jitter_s: NonNegative = Field(default=0.0, le=10)
    buffer_bits: NonNegative | None = None

    @field_validator("rate_bps", "buffer_bits", mode="before")
    @classmethod
    def _infinite_is_unlimited(cls, value: Any) -> Any:
        return None if isinstance(value, float) and value == math.inf else value

    @field_validator("codec", "pilot_codec")
    @classmethod
    def _is_codec(cls, codec: Any) -> Any:
        methods = all(callable(getattr(codec, name, None)) for name in ("quantise", "stream_bits"))
        if codec is not None and (isinstance(codec, type) or not methods):
            raise InputError(
                f"{codec!r} is no codec. Use Bfp(9), FixedPoint(8), or an object with the methods "
                "quantise and stream_bits"
            )
        return codec

    @model_validator(mode="after")
    def _bursts_fit(self) -> "Link":
        burst = self.burst_messages
        if burst is not None and burst / (burst + 1) < self.loss < 1:
            raise InputError(
                f"loss={self.loss:g} needs burst_messages of at least "
                f"{self.loss / (1 - self.loss):.3g}"
            )
        return self

    def delay_over(self, length_m: float) -> float:
        """Return the propagation delay, in seconds, of a cable of this length."""
        return DELAY_S_PER_M * length_m if self.delay_s is None else self.delay_s

    def codec_for(self, kind: str) -> Codec | None:
        """Return the codec for one kind of message, or None if there is none."""
        if kind == "pilot" and self.pilot_codec is not None:
            return self.pilot_codec
        return self.codec
