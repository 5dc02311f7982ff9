"""Imperfect radios: Björnson, Hoydis and Sanguinetti, "Massive MIMO Networks", Section 6."""

import math
from collections.abc import Iterator
from dataclasses import dataclass

import numpy as np
from pydantic import Field, field_validator

from cfsim.compiled import compiled
from cfsim.errors import InputError
from cfsim.radio.channel import Channel
from cfsim.radio.gaussian import complex_normal
from cfsim.radio.impairments.impairment import ChannelTerm, ExpectedSignal, Impairment, Propagation
from cfsim.seeds import Seeds
from cfsim.settings import NonNegative, Settings, read_only


class Hardware(Settings):
    """How far the radios are from ideal. The default is ideal.

    Each transmitter and each receiver adds Gaussian distortion to every
    sample, with EVM squared times the power of its signal.

    Args:
        ue_evm: the UEs' error vector magnitude, as a fraction: 0.035 is 3.5%.
        ap_evm: the same at each antenna of an AP.
        phase_deg: the standard deviation of each AP's phase in the downlink,
            in degrees: what calibration leaves. No node knows it.

    Example:
        >>> from cfsim import Area, Hardware, Scenario
        >>> real = Hardware(ue_evm=0.035, ap_evm=0.02, phase_deg=5)
        >>> scenario = Scenario(deployment=Area(), hardware=real)
    """

    ue_evm: NonNegative = 0.0
    ap_evm: NonNegative = 0.0
    phase_deg: NonNegative = Field(default=0.0, le=360)

    @field_validator("ue_evm", "ap_evm")
    @classmethod
    def _fraction(cls, value: float) -> float:
        if value >= 1:
            raise InputError(f"it is a fraction below 1: for {value:g}%, give {value / 100:g}")
        return value


@dataclass(frozen=True)
class ImperfectRadios(Impairment):
    """Applies the distortion and the phase errors that a `Hardware` describes."""

    hardware: Hardware

    def why_no_bound(self, downlink: bool) -> str | None:
        return "they are for ideal radios"

    def draws(self, channel: Channel, seeds: Seeds) -> Iterator[np.ndarray]:
        """Yield each AP's phase error in each block, as exp(j phase)."""
        rng, spread = seeds.rng("phase errors"), math.radians(self.hardware.phase_deg)
        while True:
            phase = spread * rng.standard_normal((channel.batch, channel.drop.aps))
            yield np.exp(1j * phase).astype(np.complex64)

    def before(self, propagation: Propagation, drawn: np.ndarray | None) -> Propagation:
        hardware, terms, sent = self.hardware, propagation.terms, propagation.sent
        # In the uplink the pilots see the same phase as the data, so it is part of the channel.
        if propagation.downlink and hardware.phase_deg and drawn is not None:
            terms = [ChannelTerm(h * drawn[:, :, None, None], weights) for h, weights in terms]
        evm = hardware.ap_evm if propagation.downlink else hardware.ue_evm
        if evm:
            rows = read_only(np.ascontiguousarray(sent).reshape(-1, sent.shape[-1]))
            distortion = complex_normal(propagation.seeds.rng("distortion"), *rows.shape)
            sent = _distorted(rows, distortion, evm).reshape(sent.shape)
        return propagation._replace(terms=terms, sent=sent)

    def after(self, propagation: Propagation, signal: np.ndarray, noise: np.ndarray) -> np.ndarray:
        """Add the receiver's distortion to its noise, by scaling the noise.

        The two are independent Gaussians, so their sum is one Gaussian with both their powers.
        """
        evm = self.hardware.ue_evm if propagation.downlink else self.hardware.ap_evm
        if not evm:
            return noise
        reals = signal.view(np.float32)
        power = np.einsum("...t,...t->...", reals, reals) / signal.shape[-1]
        scale = np.sqrt(1 + evm**2 * power, dtype=np.float32)
        return (noise.view(np.float32) * scale[..., None]).view(np.complex64)

    def expected_signal(self, ideal: ExpectedSignal, age_s: float) -> ExpectedSignal:
        hardware = self.hardware
        mean_phasor = math.exp(-(math.radians(hardware.phase_deg) ** 2) / 2)
        gain, unwanted, stray = ideal.decorrelated(mean_phasor)
        unwanted += hardware.ap_evm**2 * stray
        unwanted += hardware.ue_evm**2 * (abs(gain) ** 2 + unwanted)
        return ExpectedSignal(gain, unwanted, stray)


@compiled
def _distorted(samples: np.ndarray, distortion: np.ndarray, evm: float) -> np.ndarray:
    """Add a transmitter's distortion to its samples. Each row is one antenna in one block.

    `distortion` comes with a power of 1, and is overwritten with the result. A sample of 0 means
    that the antenna is silent: it gets no distortion, and does not count in the antenna's power.
    """
    for row in range(len(samples)):
        signal, out = samples[row], distortion[row]
        energy, count = 0.0, 0
        for t in range(len(signal)):
            power = signal[t].real * signal[t].real + signal[t].imag * signal[t].imag
            energy += power
            count += 1 if power > 0 else 0
        scale = np.float32(evm * np.sqrt(energy / max(count, 1)))
        for t in range(len(signal)):
            amplitude = scale if signal[t] != 0 else np.float32(0)
            out[t] = signal[t] + complex(amplitude * out[t].real, amplitude * out[t].imag)
    return distortion
