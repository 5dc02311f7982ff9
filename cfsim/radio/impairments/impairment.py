"""The interface of an impairment, and the propagation of samples through a list of them."""

from collections.abc import Iterator, Sequence
from itertools import repeat, zip_longest
from typing import NamedTuple

import numpy as np

from cfsim.radio.channel import Channel
from cfsim.seeds import Seeds


class ChannelTerm(NamedTuple):
    """One term of a sum that makes up the channels of P blocks."""

    h: np.ndarray  # (P, L, N, K)
    weights: np.ndarray | None = None  # a factor for each channel use, if that changes in a block


class Propagation(NamedTuple):
    """Samples on their way through the channels of P blocks."""

    terms: list[ChannelTerm]  # the channel is their sum
    sent: np.ndarray  # (P, K, uses) from the UEs, or (P, L, N, uses) from the APs
    seeds: Seeds  # for random numbers that belong to these samples alone
    downlink: bool = False
    age_s: float | np.ndarray = 0.0  # the time since the pilots: one value, or one for each use


class ExpectedSignal(NamedTuple):
    """What a downlink UE expects to receive, from the channel statistics alone."""

    gain: complex  # on its own symbols
    unwanted: float  # the power of everything else, apart from the noise
    stray: float  # the power that it would receive if no AP steered its signal

    def decorrelated(self, rho: float) -> "ExpectedSignal":
        """Return the expectation if only a fraction rho of each amplitude arrives as steered."""
        unwanted = rho**2 * self.unwanted + (1 - rho**2) * self.stray
        return ExpectedSignal(rho * self.gain, unwanted, self.stray)


class Impairment:
    """An effect that spoils the samples in the air, such as channel ageing or distortion.

    The air applies it to pilots and to data, in both directions. A subclass overrides the methods
    that it needs. By default each of them changes nothing, but the SE bound is withheld.
    """

    def why_no_bound(self, downlink: bool) -> str | None:
        """Return why the SE bounds do not hold in this direction, or None if they still do.

        The reason ends the note that explains the empty column. "They" in it are the bounds.
        """
        return f"they do not allow for the impairment {type(self).__name__}"

    def draws(self, channel: Channel, seeds: Seeds) -> Iterator[np.ndarray]:
        """Yield random values that belong to a block of pilots and to all data that relies on it.

        Each array has one row for each of `channel.batch` blocks, and there is no end. `before`
        gets the rows of its own blocks. Use `propagation.seeds` for values that are fresh each
        time.
        """
        return repeat(np.zeros((channel.batch, 0)))

    def before(self, propagation: Propagation, drawn: np.ndarray | None) -> Propagation:
        """Return the propagation with its sent samples or its channel changed.

        `drawn` is from `draws`, and is None for the UEs' pilots. Do not change arrays in place,
        since all the networks of a drop use them.
        """
        return propagation

    def after(self, propagation: Propagation, signal: np.ndarray, noise: np.ndarray) -> np.ndarray:
        """Return the total noise at the receiving antennas: `noise`, plus what this effect adds.

        The arrays are complex64, and (P, L, N, uses) at the APs or (P, K, uses) at the UEs. `noise`
        has a power of 1, unless an earlier impairment has added to it. Return a new array, and draw
        any random numbers with `complex_normal` and `propagation.seeds`. An impairment does not
        learn which PRBs these P blocks are on.
        """
        return noise

    def expected_signal(self, ideal: ExpectedSignal, age_s: float) -> ExpectedSignal:
        """Return what a downlink UE with no pilots expects under this impairment, at first.

        Overriding this is optional, since the UE then learns its true gain and noise variance.
        """
        return ideal


def propagate(
    propagation: Propagation,
    noise: np.ndarray,
    impairments: Sequence[Impairment],
    drawn: Sequence[np.ndarray] = (),
) -> np.ndarray:
    """Return what the antennas receive, in the shape of the noise: Eqs. (2) and (7).

    `drawn` has each impairment's random values for these blocks.
    """
    for impairment, values in zip_longest(impairments, drawn):
        propagation = impairment.before(propagation, values)
    through = _down if propagation.downlink else _up
    first_term, *other_terms = propagation.terms
    signal = through(first_term, propagation.sent).reshape(noise.shape)
    for term in other_terms:
        signal += through(term, propagation.sent).reshape(noise.shape)
    for impairment in impairments:
        noise = impairment.after(propagation, signal, noise)
    signal += noise
    return signal


def _up(term: ChannelTerm, sent: np.ndarray) -> np.ndarray:
    P, L, N, K = term.h.shape
    return term.h.reshape(P, L * N, K) @ (sent if term.weights is None else sent * term.weights)


def _down(term: ChannelTerm, sent: np.ndarray) -> np.ndarray:
    P, L, N, K = term.h.shape
    signal = term.h.reshape(P, L * N, K).conj().swapaxes(1, 2) @ sent.reshape(P, L * N, -1)
    return signal if term.weights is None else signal * term.weights
