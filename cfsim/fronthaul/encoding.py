"""Putting a payload through a codec, and counting what comes out."""

from collections.abc import Sequence

import numpy as np

from cfsim.errors import InputError, call_plugin, name_of
from cfsim.fronthaul.bfp_kernel import round_trip
from cfsim.fronthaul.codecs import Bfp, FixedPoint
from cfsim.fronthaul.link import Codec
from cfsim.fronthaul.payload import CodecError, Payload
from cfsim.settings import as_array

SCALE_BITS = 32


class Scale:
    """The RMS of an array's streams, known at both ends of a link, and the noise that follows."""

    def __init__(self, rms: np.ndarray, relative_noise: float) -> None:
        rms = np.where(rms > 1e-30, rms, 0)
        self.rms, self.noise = rms.astype(np.float32), relative_noise * rms**2


class Encoder:
    """Applies a codec, whose `error` it measures once on a test signal."""

    def __init__(self, codec: Codec) -> None:
        self.codec = codec
        self.quantise = codec.quantise if type(codec) in (Bfp, FixedPoint) else self._checked
        self._bits: dict[int, int] = {}
        streams = 8192
        rng = np.random.default_rng(0)
        fade = np.sqrt(-np.log((np.arange(streams) + 0.5) / streams) / 2)
        probe = (fade[:, None] * rng.standard_normal((streams, 24))).astype(np.float32)
        probe = probe.view(np.complex64)
        power, faint = (
            float(np.mean(np.abs(self.quantise(level * probe) - level * probe) ** 2))
            for level in (np.float32(1), np.float32(0.01))
        )
        floating = max(power - faint, 0)
        self.error = CodecError(power, 1 - floating / power if power else 0.0, floating)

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
        ues, arrays, noises, scalars, bits = payload.ues, [], [], 0.0, 0
        for index, array in enumerate(payload.arrays):
            dtype = np.complex64 if array.dtype.kind == "c" else np.float32
            rows = len(array) if array.ndim > 1 or ues is not None else 1
            parts = np.ascontiguousarray(array, dtype).view(np.float32).reshape(rows, -1)
            if scales is None:
                power = 2 * np.mean(np.square(parts, dtype=float), axis=1, keepdims=True)
                scale = Scale(np.sqrt(power), self.error.power)
                bits += SCALE_BITS * rows
            else:
                scale = scales[index]
            rms, noise = scale.rms, scale.noise
            if len(rms) != rows:
                if ues is None or len(rms) <= ues[-1]:
                    raise InputError(f"a protocol's rms has {len(rms)} rows for {rows} streams")
                rms, noise = rms[ues], noise[ues]
            arrays.append(self._round_trip(parts, rms).view(dtype).reshape(array.shape))
            noises.append(noise if payload.noise is None else noise + payload.noise[index])
            scalars += parts.size / 2
            bits += rows * self.stream_bits((parts.shape[1] + 1) // 2)
        sent = Payload(*arrays, ues=ues, noise=noises)
        sent.scalars, sent.bits, sent.codec_error = scalars, bits, self.error
        return sent

    def _round_trip(self, parts: np.ndarray, rms: np.ndarray) -> np.ndarray:
        if type(self.codec) is Bfp and rms.shape[1] == 1:
            return round_trip(parts, rms, self.codec.bits)  # scales as it goes
        length = parts.shape[1]
        unit = parts / np.where(rms > 0, rms, np.inf)
        if length % 2:
            unit = np.pad(unit, ((0, 0), (0, 1)))
        return self.quantise(unit.view(np.complex64)).view(np.float32)[:, :length] * rms
