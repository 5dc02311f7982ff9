"""The two ways to precode: what a CPU sends down, and what an AP makes of it."""

from dataclasses import dataclass

import numpy as np

from cfsim.detection.algebra import abs2
from cfsim.detection.bounds import Scheme
from cfsim.detection.foresight import Foresight
from cfsim.detection.training import Powers, Training
from cfsim.fronthaul.bundle import MERGED, Need
from cfsim.fronthaul.masks import flags_of
from cfsim.fronthaul.outbound import Bits, Outbound, Samples, Symbols
from cfsim.fronthaul.payload import Payload
from cfsim.protocols.level4 import Level4
from cfsim.protocols.protocol import Protocol
from cfsim.protocols.views import ApView, CpuView
from cfsim.radio.amplifiers import Forecast
from cfsim.radio.uplink import ratio


@dataclass(frozen=True)
class Order:
    """What a CPU is to send in one block: the symbols of all K UEs, by way of these APs."""

    symbols: np.ndarray
    aps: int
    powers: Powers


class CentralPrecoding(Level4):
    """Pilots go up as at Level 4. A CPU precodes its own UEs, and samples come down."""

    jointly = True

    def __init__(self, scheme: Scheme, training: Training, foresight: Foresight) -> None:
        super().__init__(scheme, training.toolkit)
        self.training, self.foresight = training, foresight
        self.content: type[Outbound] = Samples

    def powers(self, serves: np.ndarray, present: np.ndarray) -> Powers:
        return self.training.central(self.combiner, serves & present[:, None])

    def forecast(self, serves: np.ndarray, present: np.ndarray) -> Forecast:
        return self.foresight.central(self.combiner, serves & present[:, None])

    def send_down(self, cpu: CpuView, order: Order) -> Outbound:
        centre, powers = self.centres[cpu.index], order.powers
        rows = centre.combine({})[0].rows[cpu.ues]
        amplitude = np.sqrt(powers.scale)[cpu.ues].astype(np.float32)
        w = rows.conj().T * amplitude
        if cpu.contributors != order.aps:
            amplitude *= self._room(w if isinstance(w, np.ndarray) else w.toarray(), centre.N)
            w = rows.conj().T * amplitude
        x = np.asarray(w @ order.symbols[cpu.ues], np.complex64)
        x = x.reshape(len(centre.aps), centre.N, -1)
        parts = {
            ap: Payload(own[: self.antennas[ap]]).plain()
            for ap, own in zip(centre.aps, x)
            if cpu.contributors >> ap & 1
        }
        return Samples(parts, cpu.contributors)

    def _room(self, w: np.ndarray, antennas: int) -> float:
        """A precoder that was rebuilt without some APs may ask far too much of the others.

        All of it is scaled down alike, which keeps its nulls.
        """
        asked_mw = abs2(w).reshape(-1, antennas * w.shape[1]).sum(axis=1).max()
        limit_mw = self.training.rule.ap_power_mw
        return float(np.sqrt(limit_mw / max(asked_mw, limit_mw)))

    def transmit(self, ap: ApView, mine: Outbound) -> np.ndarray:
        return mine.parts[ap.index][0]

    def streams(self, need: Need) -> int:
        counts = self.uplink.drop.ap_antennas
        return int(counts[flags_of(need.aps, len(counts))].sum())

    def rms_down(self, powers: Powers, aps: int) -> np.ndarray:
        """Of one AP's part."""
        ap = aps.bit_length() - 1
        return np.sqrt(powers.antenna_mw[ap, : self.antennas[ap], None])


class LocalPrecoding(Protocol):
    """Symbols come down, and each AP precodes them from its own pilots.

    In the set-up an AP reports the mean size of its precoders, and is told their amplitudes.
    """

    kind = "symbols"
    jointly = False

    def __init__(self, scheme: Scheme, training: Training, foresight: Foresight) -> None:
        self.combiner, self.uplink = scheme.combiner, training.toolkit.uplink
        self.training, self.foresight = training, foresight
        self.clustered = scheme.combiner == "lpmmse"
        self.content: type[Outbound] = Bits if self.uplink.qam_bits else Symbols
        # (L, K): where each UE stands among the rows of an AP's combiner.
        self.slots = (self.uplink.serves | (not self.clustered)).cumsum(axis=1) - 1
        self._amplitudes: dict[int, np.ndarray] = {}

    def train(self, serves: np.ndarray) -> None:
        """Before the set-up."""
        self.trained = self.powers(serves, np.ones(len(serves), bool))

    def powers(self, serves: np.ndarray, present: np.ndarray) -> Powers:
        return self.training.local(self.combiner, serves, present)

    def forecast(self, serves: np.ndarray, present: np.ndarray) -> Forecast:
        return self.foresight.local(self.combiner, serves)

    def statistics(self, ap: ApView) -> Payload:
        return Payload(self.trained.norm[ap.index, ap.ues], ues=ap.ues)

    def prepare(self, cpu: CpuView, statistics: dict[int, Payload]) -> dict[int, Payload]:
        power_mw = self.trained.power_mw
        return {
            ap: Payload(np.sqrt(ratio(power_mw[ap, norms.ues], norms[0])), ues=norms.ues)
            for ap, norms in statistics.items()
        }

    def send_down(self, cpu: CpuView, order: Order) -> Outbound:
        symbols = Payload(order.symbols[cpu.ues], ues=cpu.ues).plain()
        if self.uplink.qam_bits:
            symbols.bits = self.uplink.qam_bits * symbols[0].size
        return self.content({MERGED: symbols}, order.aps)

    def transmit(self, ap: ApView, mine: Outbound) -> np.ndarray:
        symbols = mine.parts[MERGED]
        assert symbols.ues is not None
        rows = ap.combiner(self.combiner).take(self.slots[ap.index].take(symbols.ues), 0)
        return (rows.conj().T * self._amplitude(ap).take(symbols.ues)) @ symbols[0]

    def _amplitude(self, ap: ApView) -> np.ndarray:
        """For each of the K UEs, as the set-up delivered it."""
        if ap.index not in self._amplitudes:
            assert ap.weights is not None
            self._amplitudes[ap.index] = np.zeros(self.uplink.drop.ues, np.float32)
            self._amplitudes[ap.index][ap.weights.ues] = ap.weights[0]
        return self._amplitudes[ap.index]

    def streams(self, need: Need) -> int:
        return int(need.ues.sum())

    def rms_down(self, powers: Powers, aps: int) -> np.ndarray:
        return np.ones((self.uplink.drop.ues, 1))


Precoding = CentralPrecoding | LocalPrecoding
