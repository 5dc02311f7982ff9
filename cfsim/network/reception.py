"""What the UEs hear of a downlink tile, and what they hand in to the meter."""

from dataclasses import dataclass

import numpy as np

from cfsim.detection.precoding.beliefs import Sums
from cfsim.detection.precoding.training import Powers
from cfsim.radio.amplifiers import Forecast


@dataclass(frozen=True, eq=False)
class Period:
    """The APs that take part in a routing period, as a bit mask, and what they will send."""

    aps: int
    powers: Powers
    forecast: Forecast


@dataclass
class Reception:
    """y is what the UEs hear of the `symbols`, both (K, uses). The tile is of this `kind`.

    `ap_gains` are the amplifiers' turn-down, `kept` is as in `Impairment.kept`, and `channel_gain`
    is the drop's.
    """

    period: Period
    kind: int
    symbols: np.ndarray
    y: np.ndarray
    ap_gains: np.ndarray
    kept: float
    channel_gain: np.ndarray

    def __post_init__(self) -> None:
        (K, uses), heard, sent = self.y.shape, self.y.astype(complex), self.symbols.astype(complex)
        pairs = (sent, sent), (sent, heard), (heard, heard)  # batched over the UEs
        power, alike, total = ((a.conj()[:, None] @ b[..., None]).ravel() / uses for a, b in pairs)
        self._sums = list(map(Sums, power.real.tolist(), alike.tolist(), total.real.tolist()))
        self.turn_down: list[complex] = self.period.powers.turn_down(self.ap_gains).tolist()
        self.gain, self.variance = np.zeros((K, 1), complex), np.zeros((K, 1))
        self.kinds = np.full(K, self.kind)

    def expected(self, ue: int) -> tuple[complex, float]:
        """What training foretells: the gain before any turn-down, and the error's variance."""
        powers, kept = self.period.powers, self.kept
        gain, variance = (own[ue] for own in powers.gains)
        # What is no longer steered brings about the mean gain.
        stray = powers.antenna_mw.sum(axis=1) @ self.channel_gain[:, ue]
        unwanted = kept**2 * (variance - 1) + (1 - kept**2) * stray
        return complex(kept * gain), float(abs(self.turn_down[ue]) ** 2 * unwanted + 1)

    def decode(self, ue: int, gain: complex, variance: float) -> Sums:
        """A UE hands in its beliefs. It then knows its symbols, and can learn from the block."""
        self.gain[ue, 0], self.variance[ue, 0] = gain, variance
        return self._sums[ue]
