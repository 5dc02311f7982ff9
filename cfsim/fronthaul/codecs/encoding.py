"""Putting a payload through a codec, and counting what comes out."""

from collections.abc import Callable, Sequence
from functools import cache, cached_property
from typing import NamedTuple

import numpy as np

from cfsim.errors import InputError, call_plugin, name_of
from cfsim.fronthaul.codecs.bfp import Bfp, round_trip
from cfsim.fronthaul.codecs.clipping import OVERSHOOT_POWER, full_scale, overshoot
from cfsim.fronthaul.codecs.fixed_point import FixedPoint
from cfsim.fronthaul.link import Codec, Link
from cfsim.fronthaul.payload import Clipping, Encoding, Payload, SlotMatrices
from cfsim.seeds import Seeds
from cfsim.settings import as_array

SCALE_BITS = 32
# Below this error, one clipped sample outweighs a block's rounding, so receivers allow for it.
FINE_ERROR_POWER = 1e-4
GAIN_SIGMAS = 4  # a gain counts if it is so many standard errors from 1

# For a payload whose second array depends on its first. Given the first, and the first as it will
# be decoded, it says how to fit the second to that, and the very RMS of each stream that results.
Fit = Callable[[np.ndarray], np.ndarray]
Refit = Callable[[np.ndarray, np.ndarray], tuple[Fit, np.ndarray]]


class Scale:
    """The RMS of an array's streams, known at both ends of a link, and the noise that follows."""

    def __init__(self, rms: np.ndarray, relative_noise: float) -> None:
        rms = np.where(rms > 1e-30, rms, 0)
        self.rms, self.noise = rms.astype(np.float32), relative_noise * rms**2


class EncodedArray(NamedTuple):
    """One array after a codec. `clipping_noise` is the part of its noise that clipped samples suggest."""

    array: np.ndarray
    bits: int
    noise: np.ndarray
    clipping_noise: np.ndarray | None
    clipping: Clipping
    rms: np.ndarray
    carried: bool  # whether the scales are sent along


class Calibration(NamedTuple):
    """A codec on the test signal: its gain, its whole error, and that from rounding alone."""

    gain: complex
    error_power: float
    rounding_power: float


class Encoder:
    """Applies a codec, whose `error_power` on streams of power 1 it measures on a test signal.

    It measures the gain of a user's codec too, which the far end undoes. So every receiver sees
    the samples plus noise, and `error_power` is that noise after the gain is undone.

    A `wideband` stream runs through many blocks, so even gain control must leave room for fading.
    """

    def __init__(self, codec: Codec, wideband: bool = False) -> None:
        self.agc = has_agc(codec)
        if wideband and isinstance(codec, FixedPoint):
            codec = codec.replace(agc=False)
        self.codec, self.limit = codec, full_scale(codec)
        self._raw = codec.quantise if type(codec) in (Bfp, FixedPoint) else self._checked
        self._bits: dict[int, int] = {}

    @cached_property
    def _measured(self) -> Calibration:
        probe = _test_signal(faded=not has_agc(self.codec))
        order = _test_order(len(probe))
        decoded = self._raw(probe[order])[np.argsort(order)]
        built_in = getattr(type(self.codec), "quantise", None) in (
            Bfp.quantise,
            FixedPoint.quantise,
        )
        gain = 1 if built_in else _gain(probe, decoded)
        error_power = float(np.mean(np.abs(decoded / gain - probe) ** 2))
        *_, clipped = overshoot(probe.view(np.float32), _ones(len(probe)), self.limit)
        return Calibration(gain, error_power, max(error_power - clipped / probe.size, 0))

    @cached_property
    def error_power(self) -> float:
        return self._measured.error_power

    def quantise(self, samples: np.ndarray) -> np.ndarray:
        gain = self._measured.gain
        return self._raw(samples) if gain == 1 else self._raw(samples) / gain

    @cached_property
    def unfaded(self) -> "Encoder":
        """For streams whose very power is known: they need no room for fading peaks."""
        codec = self.codec
        return Encoder(codec.replace(agc=True)) if type(codec) is FixedPoint else self

    def _checked(self, samples: np.ndarray) -> np.ndarray:
        result = call_plugin("codec", self.codec.quantise, samples)
        what = f"the result of the codec {name_of(self.codec)}"
        return np.array(as_array(what, result, samples.shape, complex), np.complex64, order="C")

    def bits(self, streams: int, parts: int, carried: bool) -> int:
        """Of an array whose streams each have so many real parts, and may carry their scales.

        The schedule and the run both ask here.
        """
        return streams * (self._stream_bits((parts + 1) // 2) + SCALE_BITS * carried)

    def _stream_bits(self, samples: int) -> int:
        if samples not in self._bits:
            what = f"stream_bits of the codec {name_of(self.codec)}"
            bits = int(
                as_array(what, call_plugin("codec", self.codec.stream_bits, samples), (), int)
            )
            if bits < 1:
                raise InputError(f"{what} must be positive, but is {bits}")
            self._bits[samples] = bits
        return self._bits[samples]

    def __call__(
        self, payload: Payload, scales: Sequence[Scale] | None, refit: Refit | None = None
    ) -> Payload:
        """Without agreed scales, each stream's own RMS is measured and sent along."""
        ues, matrices = payload.ues, None
        agreed = [None] * len(payload) if scales is None or self.agc else scales
        if refit is None:
            coded = [self._encode(array, ues, agreed[i]) for i, array in enumerate(payload.arrays)]
        else:
            coded, matrices = self._fitted(payload, agreed[0], refit)
        noise = [one.noise for one in coded]
        if payload.noise is not None:
            noise = [new + old for new, old in zip(noise, payload.noise)]
        sent = Payload(*[one.array for one in coded], ues=ues, noise=noise)
        sent.encoding = Encoding(
            self.codec, [one.rms for one in coded], [one.carried for one in coded]
        )
        sent.matrices, sent.clipping_noise, sent.clipping = (
            matrices,
            coded[-1].clipping_noise,
            Clipping(),
        )
        for one in coded:
            sent.scalars += one.array.nbytes / 8
            sent.bits += one.bits
            sent.clipping = sent.clipping.plus(one.clipping)
        return sent

    def _fitted(
        self, payload: Payload, scale: Scale | None, refit: Refit
    ) -> tuple[list[EncodedArray], SlotMatrices | None]:
        """A slot's matrices are encoded only once."""
        plain, samples = payload.arrays
        kept = {} if payload.matrices is None else payload.matrices.derived
        if (self, scale) in kept:
            first, fit, own, matrices = kept[self, scale]
        else:
            first = self._encode(plain, None, scale)
            fit, rms = refit(plain, first.array)
            own = Scale(rms, self.unfaded.error_power)
            matrices = payload.matrices and SlotMatrices(payload.matrices.scalars, first.bits)
            kept[self, scale] = first._replace(clipping=Clipping()), fit, own, matrices
        second = self.unfaded._encode(fit(samples).reshape(len(own.rms), -1), None, own)
        return [first, second._replace(array=second.array.reshape(samples.shape))], matrices

    def _encode(
        self, array: np.ndarray, ues: np.ndarray | None, scale: Scale | None
    ) -> EncodedArray:
        dtype = np.complex64 if array.dtype.kind == "c" else np.float32
        rows = len(array) if array.ndim > 1 or ues is not None else 1
        parts = np.ascontiguousarray(array, dtype).view(np.float32).reshape(rows, -1)
        samples = (parts.shape[1] + 1) // 2
        carried = scale is None
        bits = self.bits(rows, parts.shape[1], carried)
        if scale is None:
            power = 2 * np.mean(np.square(parts, dtype=float), axis=1, keepdims=True)
            scale = Scale(np.sqrt(power), self.error_power)
        rms, noise, clipping_noise = scale.rms, scale.noise, None
        if len(rms) != rows:
            if ues is None or len(rms) <= ues[-1]:
                raise InputError(f"a protocol's rms has {len(rms)} rows for {rows} streams")
            rms, noise = rms[ues], noise[ues]
        decoded, (counts, clipped, error) = self._round_trip(parts, rms)
        if clipped and self.error_power < FINE_ERROR_POWER:
            # The receiver sees which samples stand at full scale, though not how far they went.
            clipping_noise = counts * (OVERSHOOT_POWER / samples) * rms.astype(float) ** 2
            noise = noise + clipping_noise
        clipping = Clipping(clipped, error, self._measured.rounding_power * parts.size / 2)
        decoded = decoded.view(dtype).reshape(array.shape)
        return EncodedArray(decoded, bits, noise, clipping_noise, clipping, rms, carried)

    def _round_trip(
        self, parts: np.ndarray, rms: np.ndarray
    ) -> tuple[np.ndarray, tuple[np.ndarray, int, float]]:
        """The decoded parts, and their `overshoot`."""
        codec, length = self.codec, parts.shape[1]
        if type(codec) is Bfp and rms.shape[1] == 1:  # its compiled loop scales as it goes
            decoded = round_trip(parts, rms, codec.bits, codec.rounding == "truncate")
            return decoded, overshoot(parts, rms, self.limit)
        unit = parts / np.where(rms > 0, rms, np.inf)
        if length % 2:
            unit = np.pad(unit, ((0, 0), (0, 1)))
        clipped = overshoot(unit, _ones(len(unit)), self.limit)
        return self.quantise(unit.view(np.complex64)).view(np.float32)[:, :length] * rms, clipped


class Encoders:
    """The one encoder of each codec in a network."""

    def __init__(self, wideband: bool) -> None:
        self.wideband = wideband
        self._made: dict[int, Encoder] = {}

    def of(self, link: Link, kind: str) -> Encoder | None:
        codec = link.codec_for(kind)
        if codec is not None and id(codec) not in self._made:
            self._made[id(codec)] = Encoder(codec, self.wideband)
        return self._made.get(id(codec))


def has_agc(codec: object) -> bool:
    return isinstance(codec, FixedPoint) and codec.agc


def _gain(probe: np.ndarray, decoded: np.ndarray) -> complex:
    """Bussgang's gain, or 1 if the test cannot tell it from 1. A gain of 0 cannot be undone."""
    sent = probe.astype(complex)
    energy = np.vdot(sent, sent).real
    gain = complex(np.vdot(sent, decoded) / energy)
    by_stream = (sent.conj() * (decoded - gain * sent)).sum(axis=1)
    clipping_noise = GAIN_SIGMAS * np.linalg.norm(by_stream) / energy
    return gain if min(abs(gain - 1), abs(gain)) > clipping_noise else 1


@cache
def _test_signal(faded: bool) -> np.ndarray:
    """Gaussian streams of mean power 1. If `faded`, each has its own Rayleigh amplitude."""
    streams = 8192
    power = -np.log((np.arange(streams) + 0.5) / streams) if faded else np.ones(streams)
    parts = np.sqrt(power / 2)[:, None] * np.random.default_rng(0).standard_normal((streams, 24))
    return parts.astype(np.float32).view(np.complex64)


def _test_order(streams: int) -> np.ndarray:
    """The order in which a codec is given the streams of the test signal.

    A user's codec may draw its noise from `default_rng(0)` too. In the order in which it was drawn,
    the signal would equal that noise, which would then be measured as gain. A shuffle prevents
    that, and unlike another seed, it changes no result of a codec that draws no random numbers.
    """
    return Seeds(seed=0, drop=0).rng("codec test signal").permutation(streams)


def _ones(rows: int) -> np.ndarray:
    return np.ones((rows, 1), np.float32)
