"""What spoils a signal in the air. Each kind has a file of its own, such as ageing.py."""

from collections.abc import Iterator, Sequence
from itertools import zip_longest
from typing import NamedTuple

import numpy as np

from cfsim.radio.channel import Channel
from cfsim.seeds import Seeds


class ChannelTerm(NamedTuple):
    """P blocks' channels, (P, L, N, K), with a weight for each use if that changes in a block."""

    h: np.ndarray
    weights: np.ndarray | None = None


class Propagation(NamedTuple):
    """Samples on their way through P blocks, whose channel is the sum of some `paths`.

    The UEs' samples are (P, K, uses), and the APs' (P, L, N, uses). `seeds` are for this passage
    alone. `age_s` is the time since the pilots of those blocks: one for all, or one for each use.
    """

    paths: list[ChannelTerm]
    sent: np.ndarray
    seeds: Seeds
    downlink: bool = False
    age_s: float | np.ndarray = 0.0


class ExpectedSignal(NamedTuple):
    """What a downlink UE can expect: its gain, and the power of all else but the noise.

    `stray` is the power that it would get if nothing were steered.
    """

    gain: complex
    unwanted: float
    stray: float

    def blurred(self, kept: float) -> "ExpectedSignal":
        """When only a share of the amplitude still arrives where it was steered."""
        unwanted = kept**2 * self.unwanted + (1 - kept**2) * self.stray
        return ExpectedSignal(kept * self.gain, unwanted, self.stray)


class Impairment:
    """The air applies it to pilots and to data, in both directions."""

    def draws(self, channel: Channel, seeds: Seeds) -> Iterator[np.ndarray]:
        """What is random in it for each block of pilots, in the channel's batches, without end."""
        raise NotImplementedError

    def before(self, propagation: Propagation, drawn: np.ndarray | None) -> Propagation:
        """Change the samples or their paths. The UEs' own pilots have nothing `drawn`."""
        raise NotImplementedError

    def after(self, propagation: Propagation, signal: np.ndarray, noise: np.ndarray) -> np.ndarray:
        """The noise at the antennas that get this signal."""
        return noise

    def expected_signal(self, ideal: ExpectedSignal, age_s: float) -> ExpectedSignal:
        """For a UE with no downlink pilots, which starts from this and then learns."""
        return ideal


def carry(
    propagation: Propagation,
    noise: np.ndarray,
    impairments: Sequence[Impairment],
    drawn: Sequence[np.ndarray] = (),
) -> np.ndarray:
    """Eqs. (2) and (7): what the antennas hear, in the shape of the noise."""
    for impairment, own in zip_longest(impairments, drawn):
        propagation = impairment.before(propagation, own)
    through = _down if propagation.downlink else _up
    signal, *others = (
        through(path, propagation.sent).reshape(noise.shape) for path in propagation.paths
    )
    for other in others:
        signal += other
    for impairment in impairments:
        noise = impairment.after(propagation, signal, noise)
    signal += noise
    return signal


def _up(path: ChannelTerm, sent: np.ndarray) -> np.ndarray:
    P, L, N, K = path.h.shape
    return path.h.reshape(P, L * N, K) @ (sent if path.weights is None else sent * path.weights)


def _down(path: ChannelTerm, sent: np.ndarray) -> np.ndarray:
    P, L, N, K = path.h.shape
    signal = path.h.reshape(P, L * N, K).conj().swapaxes(1, 2) @ sent.reshape(P, L * N, -1)
    return signal if path.weights is None else signal * path.weights
