"""Putting payloads in the form in which they travel, and counting them."""

from collections.abc import Sequence
from typing import Any

import numpy as np

from cfsim.errors import InputError, call_plugin, name_of
from cfsim.fronthaul.codecs import Bfp, FixedPoint
from cfsim.fronthaul.message import Payload, cut
from cfsim.settings import as_array

SCALE_BITS = 32


def plain(payload: Payload) -> Payload:
    """With no codec, samples travel as complex64. A real number is half a scalar."""
    size = 0
    for array in payload.arrays:
        if array.dtype.char not in "Ff":
            payload.arrays = tuple(_cast(a, np.complex64, np.float32) for a in payload.arrays)
            return plain(payload)
        size += array.nbytes
    payload.scalars, payload.bits = size / 8, 8 * size
    return payload


def exact(payload: Payload, wanted: np.ndarray | None = None) -> Payload | None:
    """Set-up payloads travel as complex128, with only the rows of the `wanted` UEs.

    Masked entries are padding that both ends know of, and are not sent.
    """
    if wanted is not None and payload.ues is not None:
        part = cut(payload, wanted)
        return None if part is None else exact(part)
    sent = Payload(*(_cast(a, complex, float) for a in payload.arrays), ues=payload.ues)
    size = sum(int(np.ma.count(array)) * array.itemsize for array in sent.arrays)
    sent.scalars, sent.bits = size / 16, 8 * size
    return sent


def _cast(array: np.ndarray, complex_type: type, real_type: type) -> np.ndarray:
    return array.astype(complex_type if array.dtype.kind == "c" else real_type, copy=False)


class Scale:
    """The RMS of an array's streams, known at both ends of a link, with what follows from it."""

    def __init__(self, rms: np.ndarray, relative_noise: float) -> None:
        rms = np.where(rms > 1e-30, rms, 0)
        self.rms = rms.astype(np.float32)
        self.inverse = np.divide(1, rms, out=np.zeros(rms.shape), where=rms > 0).astype(np.float32)
        self.noise = relative_noise * rms**2


class Encoder:
    """Applies a codec. `noise` is its error power on a faded Gaussian stream of mean power 1."""

    def __init__(self, codec: Any) -> None:
        self.codec = codec
        self.quantise = codec.quantise if type(codec) in (Bfp, FixedPoint) else self._checked
        self._bits: dict[int, int] = {}
        streams = 8192
        rng = np.random.default_rng(0)
        fade = np.sqrt(-np.log((np.arange(streams) + 0.5) / streams) / 2)
        probe = (fade[:, None] * rng.standard_normal((streams, 24))).astype(np.float32)
        probe = probe.view(np.complex64)
        self.noise = float(np.mean(np.abs(self.quantise(probe.copy()) - probe) ** 2))

    def _checked(self, samples: np.ndarray) -> np.ndarray:
        result = call_plugin("codec", self.codec.quantise, samples)
        what = f"the result of the codec {name_of(self.codec)}"
        return np.array(as_array(what, result, samples.shape, complex), np.complex64, order="C")

    def stream_bits(self, samples: int) -> int:
        if samples not in self._bits:
            what = f"stream_bits of the codec {name_of(self.codec)}"
            bits = int(
                as_array(what, call_plugin("codec", self.codec.stream_bits, samples), (), int)
            )
            if bits < 1:
                raise InputError(f"{what} must be positive, but is {bits}")
            self._bits[samples] = bits
        return self._bits[samples]

    def __call__(self, payload: Payload, scales: Sequence[Scale] | None) -> Payload:
        """Without agreed scales, each stream's own RMS is measured and sent along."""
        sent = Payload(ues=payload.ues, noise=[])
        for index, array in enumerate(payload.arrays):
            real = array.dtype.kind != "c"
            rows = len(array) if array.ndim > 1 or payload.ues is not None else 1
            parts = np.ascontiguousarray(array, np.float32 if real else np.complex64)
            parts = parts.reshape(rows, -1).view(np.float32)
            length = parts.shape[1]
            if scales is None:
                power = 2 * np.mean(np.square(parts, dtype=float), axis=1, keepdims=True)
                scale = Scale(np.sqrt(power), self.noise)
                sent.bits += SCALE_BITS * rows
            else:
                scale = scales[index]
            inverse, rms, noise = scale.inverse, scale.rms, scale.noise
            if payload.ues is not None and len(rms) != rows:
                inverse, rms, noise = inverse[payload.ues], rms[payload.ues], noise[payload.ues]
            unit = parts * inverse
            if length % 2:
                unit = np.pad(unit, ((0, 0), (0, 1)))
            decoded = self.quantise(unit.view(np.complex64)).view(np.float32)[:, :length] * rms
            sent.arrays += ((decoded if real else decoded.view(np.complex64)).reshape(array.shape),)
            sent.noise.append(noise if payload.noise is None else noise + payload.noise[index])
            sent.scalars += parts.size / 2
            sent.bits += rows * self.stream_bits((length + 1) // 2)
        return sent
