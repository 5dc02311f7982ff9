"""Quantising a payload with a codec, and counting the bits and the noise that result."""

from collections.abc import Callable, Sequence
from functools import cache, cached_property
from typing import NamedTuple

import numpy as np

from cfsim.errors import InputError, call_plugin, name_of
from cfsim.fronthaul.codecs.bfp import FULL_SCALE, Bfp, round_trip
from cfsim.fronthaul.codecs.clipping import (
    NO_OVERSHOOT,
    OVERSHOOT_POWER,
    Overshoot,
    full_scale,
    overshoot,
)
from cfsim.fronthaul.codecs.fixed_point import FixedPoint
from cfsim.fronthaul.link import Codec, Link
from cfsim.fronthaul.payload import Clipping, Encoding, Payload, SlotMatrices
from cfsim.seeds import Seeds
from cfsim.settings import as_array

SCALE_BITS = 32
# If a codec's relative error power is below this, one clipped sample outweighs all the rounding
# errors of a block. Receivers then add the clipping to the noise variance that they assume.
FINE_ERROR_POWER = 1e-4
GAIN_SIGMAS = 4  # A codec's measured gain counts only if it is so many standard errors from 1.

# A `Refit` serves a payload whose second array must match its first. It gets the first array before
# and after quantisation. It returns a `Fit`, which adjusts the second array to the quantised first,
# and the exact RMS of each stream that the `Fit` produces.
Fit = Callable[[np.ndarray], np.ndarray]
Refit = Callable[[np.ndarray, np.ndarray], tuple[Fit, np.ndarray]]


class Scale:
    """The RMS by which a codec scales each stream of an array, and the noise variance that it adds.

    `relative_noise` is the codec's error power on a stream of power 1.
    """

    def __init__(self, rms: np.ndarray, relative_noise: float) -> None:
        rms = np.where(rms > 1e-30, rms, 0)
        self.rms = rms.astype(np.float32)
        self.noise = relative_noise * rms**2


class Calibration(NamedTuple):
    """What a codec does to a test signal of power 1: its gain and the power of its error.

    `rounding_power` is the part of `error_power` that is not due to clipping.
    """

    gain: complex
    error_power: float
    rounding_power: float


class Encoder:
    """A wrapper that applies a codec to payloads: it scales, quantises, and counts bits and noise.

    It measures the codec on a test signal. A user's codec may have a gain other than 1, which the
    far end undoes. So every receiver sees the samples plus noise, whose power on a stream of power
    1 is `error_power`.

    A `wideband` stream runs through many coherence blocks, so its full scale must leave room for
    fading even under automatic gain control.
    """

    def __init__(self, codec: Codec, wideband: bool = False) -> None:
        self.agc = has_agc(codec)
        if wideband and isinstance(codec, FixedPoint):
            codec = codec.replace(agc=False)
        self.codec = codec
        self.full_scale = full_scale(codec)
        built_in = type(codec) in (Bfp, FixedPoint)
        self._run_codec = codec.quantise if built_in else self._run_users_codec
        self._bits_of_stream: dict[int, int] = {}  # by its number of samples

    @cached_property
    def _calibration(self) -> Calibration:
        probe = _test_signal(faded=not has_agc(self.codec))
        order = _test_order(len(probe))
        decoded = self._run_codec(probe[order])[np.argsort(order)]
        quantise = getattr(type(self.codec), "quantise", None)
        gain = 1 if quantise in (Bfp.quantise, FixedPoint.quantise) else _gain(probe, decoded)
        error_power = float(np.mean(np.abs(decoded / gain - probe) ** 2))
        *_, clipping_error = overshoot(probe.view(np.float32), _ones(len(probe)), self.full_scale)
        return Calibration(gain, error_power, max(error_power - clipping_error / probe.size, 0))

    @cached_property
    def error_power(self) -> float:
        """The power of the noise that the codec adds to a stream of power 1."""
        return self._calibration.error_power

    def quantise(self, samples: np.ndarray) -> np.ndarray:
        """Put streams of power 1 through the codec, and undo any gain that the codec has."""
        gain = self._calibration.gain
        decoded = self._run_codec(samples)
        return decoded if gain == 1 else decoded / gain

    @cached_property
    def unfaded(self) -> "Encoder":
        """The encoder for streams whose exact power is known, and which need no room for fading."""
        codec = self.codec
        return Encoder(codec.replace(agc=True)) if type(codec) is FixedPoint else self

    def _run_users_codec(self, samples: np.ndarray) -> np.ndarray:
        result = call_plugin("codec", self.codec.quantise, samples)
        what = f"the result of the codec {name_of(self.codec)}"
        return np.array(as_array(what, result, samples.shape, complex), np.complex64, order="C")

    def bits(self, streams: int, parts: int, carried: bool) -> int:
        """Return the encoded size of an array of `streams` rows, each of `parts` real numbers.

        If `carried`, each stream's scale is sent along and counts too. The schedule and the
        simulation both use this, so that they agree.
        """
        samples = (parts + 1) // 2
        if samples not in self._bits_of_stream:
            self._bits_of_stream[samples] = self._ask_stream_bits(samples)
        scale_bits = SCALE_BITS if carried else 0
        return streams * (self._bits_of_stream[samples] + scale_bits)

    def _ask_stream_bits(self, samples: int) -> int:
        """Ask the codec how many bits a stream of so many samples takes, and check its answer."""
        what = f"stream_bits of the codec {name_of(self.codec)}"
        bits = int(as_array(what, call_plugin("codec", self.codec.stream_bits, samples), (), int))
        if bits < 1:
            raise InputError(f"{what} must be positive, but is {bits}")
        return bits

    def __call__(
        self, payload: Payload, scales: Sequence[Scale] | None, refit: Refit | None = None
    ) -> Payload:
        """Return a payload as the far end of the link decodes it, with its size and added noise.

        `scales` has a `Scale` for each array, which both ends know. Without them, or with automatic
        gain control, each stream's own RMS is measured and sent along.
        """
        agreed = [None] * len(payload) if scales is None or self.agc else scales
        if refit is not None:
            sent = self._encode_with_refit(payload, agreed[0], refit)
        else:
            arrays = payload.arrays
            sent = self._encode(arrays[0], payload.ues, agreed[0])
            for index in range(1, len(arrays)):
                sent = _followed_by(sent, self._encode(arrays[index], payload.ues, agreed[index]))
        if payload.noise is not None:
            assert sent.noise is not None
            sent.noise = [new + old for new, old in zip(sent.noise, payload.noise)]
        return sent

    def _encode_with_refit(self, payload: Payload, scale: Scale | None, refit: Refit) -> Payload:
        """Encode a payload's first array, and then its second array after fitting it to the first.

        If the first array is the same throughout a slot, it is encoded only once in that slot.
        """
        exact_first, samples = payload.arrays
        derived = {} if payload.matrices is None else payload.matrices.derived
        if (self, scale) in derived:
            first, fit, second_scale = derived[self, scale]
            first.clipping = Clipping()  # It was counted with the slot's first symbol.
        else:
            first = self._encode(exact_first, None, scale)
            if payload.matrices is not None:
                first.matrices = SlotMatrices(payload.matrices.scalars, first.bits)
            fit, rms = refit(exact_first, first.arrays[0])
            second_scale = Scale(rms, self.unfaded.error_power)
            derived[self, scale] = first, fit, second_scale
        # Each block of each stream has a scale of its own, and so is encoded as a row of its own.
        rows = fit(samples).reshape(len(second_scale.rms), -1)
        second = self.unfaded._encode(rows, None, second_scale)
        second.arrays = (second.arrays[0].reshape(samples.shape),)
        return _followed_by(first, second)

    def _encode(self, array: np.ndarray, ues: np.ndarray | None, scale: Scale | None) -> Payload:
        """Quantise one array, and return it as a payload with its size, noise and clipping.

        Without an agreed `scale`, each stream's RMS is measured and sent along. A scale may have a
        row for every UE, and `ues` then picks the array's rows from it.
        """
        dtype = np.complex64 if array.dtype.kind == "c" else np.float32
        rows = len(array) if array.ndim > 1 or ues is not None else 1
        parts = np.ascontiguousarray(array, dtype).view(np.float32).reshape(rows, -1)
        carried = scale is None
        bits = self.bits(rows, parts.shape[1], carried)
        if scale is None:
            power = 2 * np.mean(np.square(parts, dtype=float), axis=1, keepdims=True)
            scale = Scale(np.sqrt(power), self.error_power)
        rms, noise = scale.rms, scale.noise
        if len(rms) != rows:
            if ues is None or len(rms) <= ues[-1]:
                raise InputError(f"a protocol's rms has {len(rms)} rows for {rows} streams")
            rms, noise = rms[ues], noise[ues]
        decoded, (counts, clipped, error) = self._round_trip(parts, rms)

        sent = Payload(decoded.view(dtype).reshape(array.shape), ues=ues, noise=[noise])
        sent.scalars = parts.size / 2
        sent.bits = bits
        sent.encoding = Encoding(self.codec, [rms], [carried])
        sent.clipping = Clipping(clipped, error, self._calibration.rounding_power * sent.scalars)
        if clipped and self.error_power < FINE_ERROR_POWER:
            # The receiver sees which samples stand at full scale, though not how far they went.
            samples = (parts.shape[1] + 1) // 2
            sent.clipping_noise = counts * (OVERSHOOT_POWER / samples) * rms.astype(float) ** 2
            sent.noise = [noise + sent.clipping_noise]
        return sent

    def _round_trip(self, parts: np.ndarray, rms: np.ndarray) -> tuple[np.ndarray, Overshoot]:
        """Scale, encode and decode streams of real and imaginary parts, and count what was clipped.

        Returns the decoded parts, and the result of `overshoot`.
        """
        codec = self.codec
        if type(codec) is Bfp:
            return _bfp_round_trip(codec, parts, rms)
        length = parts.shape[1]
        scaled = _divided(parts, rms)
        if length % 2:
            scaled = np.pad(scaled, ((0, 0), (0, 1)))
        clipped = overshoot(scaled, _ones(len(scaled)), self.full_scale)
        return self.quantise(scaled.view(np.complex64)).view(np.float32)[:, :length] * rms, clipped


class Encoders:
    """The encoders of one network: a single `Encoder` for each codec, made when first needed."""

    def __init__(self, wideband: bool) -> None:
        self.wideband = wideband
        self._by_codec_id: dict[int, Encoder] = {}

    def of(self, link: Link, kind: str) -> Encoder | None:
        """Return the encoder for one kind of message on a link, or None if there is no codec."""
        codec = link.codec_for(kind)
        if codec is None:
            return None
        if id(codec) not in self._by_codec_id:
            self._by_codec_id[id(codec)] = Encoder(codec, self.wideband)
        return self._by_codec_id[id(codec)]


def has_agc(codec: object) -> bool:
    """Return whether a codec has automatic gain control, so that messages carry their scales."""
    return isinstance(codec, FixedPoint) and codec.agc


def _bfp_round_trip(codec: Bfp, parts: np.ndarray, rms: np.ndarray) -> tuple[np.ndarray, Overshoot]:
    """Put streams through block floating point, and return the decoded parts and their overshoot.

    The codec's compiled loop scales each stream, and says whether there is any clipping to count.
    """
    if rms.shape[1] > 1:  # Each part has a scale of its own, which the loop cannot apply.
        decoded, clipped = _bfp_round_trip(codec, _divided(parts, rms), _ones(len(parts)))
        return decoded * rms, clipped
    decoded, any_clipped = round_trip(parts, rms, codec.bits, codec.rounding == "truncate")
    return decoded, overshoot(parts, rms, FULL_SCALE) if any_clipped else NO_OVERSHOOT


def _divided(parts: np.ndarray, rms: np.ndarray) -> np.ndarray:
    """Divide real and imaginary parts by their RMS, giving 0 where the RMS is 0."""
    return parts / np.where(rms > 0, rms, np.inf)


def _followed_by(first: Payload, second: Payload) -> Payload:
    """Join two encoded payloads into one that has the arrays of the first and then the second."""
    assert first.noise and second.noise and first.encoding and second.encoding
    both = Payload(*first.arrays, *second.arrays, ues=first.ues, noise=first.noise + second.noise)
    both.scalars = first.scalars + second.scalars
    both.bits = first.bits + second.bits
    both.encoding = Encoding(
        codec=first.encoding.codec,
        rms=first.encoding.rms + second.encoding.rms,
        carried=first.encoding.carried + second.encoding.carried,
    )
    both.matrices = first.matrices
    both.clipping = first.clipping.plus(second.clipping)
    both.clipping_noise = second.clipping_noise
    return both


def _gain(probe: np.ndarray, decoded: np.ndarray) -> complex:
    """Estimate a codec's Bussgang gain from a test signal and its decoded copy.

    The result is 1 if the estimate does not differ significantly from 1. It is also 1 if the
    estimate does not differ significantly from 0, since such a gain cannot be undone.
    """
    sent = probe.astype(complex)
    energy = np.vdot(sent, sent).real
    gain = complex(np.vdot(sent, decoded) / energy)
    by_stream = (sent.conj() * (decoded - gain * sent)).sum(axis=1)
    uncertainty = GAIN_SIGMAS * np.linalg.norm(by_stream) / energy
    return gain if min(abs(gain - 1), abs(gain)) > uncertainty else 1


@cache
def _test_signal(faded: bool) -> np.ndarray:
    """Return the Gaussian streams, of mean power 1, on which codecs are measured.

    If `faded`, each stream has its own Rayleigh-distributed amplitude.
    """
    streams = 8192
    power = -np.log((np.arange(streams) + 0.5) / streams) if faded else np.ones(streams)
    parts = np.sqrt(power / 2)[:, None] * np.random.default_rng(0).standard_normal((streams, 24))
    return parts.astype(np.float32).view(np.complex64)


def _test_order(streams: int) -> np.ndarray:
    """Return the shuffled order in which a codec is given the streams of the test signal.

    A user's codec may draw its noise from `default_rng(0)` too. In the order in which it was drawn,
    the signal would equal that noise, which would then be measured as gain. A shuffle prevents
    that, and unlike another seed, it changes no result of a codec that draws no random numbers.
    """
    return Seeds(seed=0, drop=0).rng("codec test signal").permutation(streams)


@cache
def _ones(rows: int) -> np.ndarray:
    return np.ones((rows, 1), np.float32)
