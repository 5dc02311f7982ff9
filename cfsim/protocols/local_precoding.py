"""Local precoding: a CPU sends the UEs' symbols, and each AP precodes them from its own CSI."""

from operator import is_
from typing import NamedTuple

import numpy as np

from cfsim.detection.algebra import by_block
from cfsim.detection.bounds.averages import Averages
from cfsim.detection.bounds.hardening import LocalHardening
from cfsim.detection.precoding.team import Routes
from cfsim.detection.precoding.training import Powers
from cfsim.detection.training import Training
from cfsim.fronthaul.bundle import MERGED
from cfsim.fronthaul.masks import ApBitMask
from cfsim.fronthaul.outbound import DownlinkBits, DownlinkSymbols, Outbound
from cfsim.fronthaul.payload import Payload
from cfsim.fronthaul.tile import Role, Tile
from cfsim.protocols.local_sum import rows_as_index
from cfsim.protocols.precoding import Downlink, Precoding
from cfsim.protocols.scheme import Shape, streams_of
from cfsim.protocols.views import ApView, CpuView
from cfsim.radio.amplifiers import Forecast
from cfsim.radio.config import ratio


class LocalDownlink(Downlink):
    """The scheme in which each AP computes its own precoder, from its own channel estimates."""

    merges = True
    qam_as_bits = True

    @property
    def kinds(self) -> dict[Role, str]:
        return {"downlink": "symbols"}

    def shape(self, tile: Tile, antennas: int, ues: int, all_ues: int, qam_bits: int) -> Shape:
        return Shape(streams_of(ues, tile), by_ue=True, symbol_bits=qam_bits)

    def mean(self, averages: Averages, training: Training) -> LocalHardening:
        return averages.of(LocalHardening, training.precoders, self.combiner, self.clustered)

    def protocol(self, training: Training, serves: np.ndarray) -> "LocalPrecoding":
        return LocalPrecoding(self, training, serves)


class PrecoderAndSymbols(NamedTuple):
    """The factors of one AP's downlink signal, which is (amplitudes * rows)^H symbols.

    For an AP with S UEs, the amplitudes are (S, N), and the rows of its combiner are (P, S, N).
    `block` is the first block of the slot that the combiner was computed for.
    """

    block: int
    amplitudes: np.ndarray
    rows: np.ndarray
    symbols: np.ndarray


class LocalPrecoding(Precoding):
    """The protocol in which the CPUs send symbols down, and each AP precodes those of its UEs.

    In the set-up each AP reports the mean squared norm of its precoding vectors. The CPU replies
    with the amplitude by which to scale each vector.
    """

    jointly = False

    def __init__(self, scheme: LocalDownlink, training: Training, serves: np.ndarray) -> None:
        self.combiner = scheme.combiner
        self.radio = training.toolkit.radio
        self.training = training
        self.serves = serves
        self.content = DownlinkBits if self.radio.qam_bits else DownlinkSymbols
        # Entry (l, k) is the row that UE k has in the combiner of AP l.
        self.row_of_ue = scheme.serves(self.radio).cumsum(axis=1) - 1
        all_aps = np.ones(len(serves), bool)
        self.initial_powers = training.precoders.local(self.combiner, serves, all_aps)
        # For each AP, the result of `_amplitudes_and_rows` when no UE's symbols are missing.
        self._for_all_ues: dict[int, tuple[np.ndarray, np.ndarray | slice]] = {}
        # The latest result of `_joined_precoders`, after its key and its amplitudes.
        self._latest: tuple[object, tuple[np.ndarray, ...], np.ndarray] | None = None

    def powers(self, present: np.ndarray, routes: Routes) -> Powers:
        return self.training.precoders.local(self.combiner, self.serves, present)

    def forecast(self, present: np.ndarray, powers: Powers) -> Forecast:
        return self.training.look_ahead.local(self.combiner, self.serves)

    def statistics(self, ap: ApView) -> Payload:
        return Payload(self.initial_powers.norm[ap.index, ap.ues], ues=ap.ues)

    def prepare(self, cpu: CpuView, statistics: dict[int, Payload]) -> dict[int, Payload]:
        power_mw = self.initial_powers.power_mw
        return {
            ap: Payload(np.sqrt(ratio(power_mw[ap, norms.ues], norms[0])), ues=norms.ues)
            for ap, norms in statistics.items()
        }

    def send_down(
        self, cpu: CpuView, symbols: np.ndarray, aps: ApBitMask, powers: Powers
    ) -> Outbound:
        payload = Payload(symbols[cpu.ues], ues=cpu.ues).plain()
        if self.radio.qam_bits:
            payload.bits = self.radio.qam_bits * payload[0].size
        return self.content({MERGED: payload}, aps)

    def rms_down(self, powers: Powers, aps: np.ndarray) -> list[np.ndarray]:
        return [np.ones((self.radio.drop.ues, 1))]

    def precode(self, ap: ApView, content: Outbound) -> PrecoderAndSymbols:
        symbols = content.parts[MERGED]
        assert symbols.ues is not None
        if len(symbols.ues) < len(ap.ues):  # Some CPU's symbols have not arrived.
            amplitudes, rows = self._amplitudes_and_rows(ap, symbols.ues)
        else:
            if ap.index not in self._for_all_ues:
                self._for_all_ues[ap.index] = self._amplitudes_and_rows(ap, ap.ues)
            amplitudes, rows = self._for_all_ues[ap.index]
        combiner_rows = ap.rows(self.combiner)[:, rows]
        return PrecoderAndSymbols(ap.block, amplitudes, combiner_rows, symbols.arrays[0])

    def _amplitudes_and_rows(
        self, ap: ApView, ues: np.ndarray
    ) -> tuple[np.ndarray, np.ndarray | slice]:
        """Return some UEs' amplitudes at an AP, and the index of their rows in its combiner.

        The amplitudes are those that the AP received in the set-up, repeated for each antenna.
        """
        assert ap.weights is not None
        amplitudes = np.zeros((self.radio.drop.ues, self.radio.drop.antennas), np.float32)
        amplitudes[ap.weights.ues] = ap.weights[0][:, None]
        return amplitudes[ues], rows_as_index(self.row_of_ue[ap.index, ues])

    def transmit(self, precoded: dict[int, PrecoderAndSymbols], x: np.ndarray) -> None:
        aps = sorted(precoded)
        blocks, amplitudes, rows, symbols = zip(*[precoded[ap] for ap in aps])
        L, N, uses = x.shape
        P = len(rows[0])
        # If every AP sends the very same symbols, one matrix product gives all the samples.
        one_product = len(aps) == L and all(ap_symbols is symbols[0] for ap_symbols in symbols)
        W = self._joined_precoders(blocks[0], aps, amplitudes, rows, by_antenna=one_product)
        if one_product:
            np.matmul(W, by_block(symbols[0], P), out=by_block(x.reshape(-1, uses), P))
            return
        x_by_ap_and_block = x.reshape(L, N, P, -1).swapaxes(1, 2)
        start = 0
        for ap, ap_symbols in zip(aps, symbols):
            stop = start + len(ap_symbols)
            np.matmul(W[:, :, start:stop], by_block(ap_symbols, P), out=x_by_ap_and_block[ap])
            start = stop

    def _joined_precoders(
        self,
        block: int,
        aps: list[int],
        amplitudes: tuple[np.ndarray, ...],
        rows: tuple[np.ndarray, ...],
        by_antenna: bool,
    ) -> np.ndarray:
        """Join the APs' scaled precoders into one array, for the slot that starts with `block`.

        With `by_antenna` they are stacked as (P, L N, S). Otherwise they stand side by side, as
        (P, N, the sum of the APs' S). The latest result is cached, since all the symbols of a slot
        have the same precoders unless a message is missing.
        """
        key = block, by_antenna, aps
        if self._latest is not None:
            latest_key, latest_amplitudes, W = self._latest
            if latest_key == key and all(map(is_, latest_amplitudes, amplitudes)):
                return W
        axis = -1 if by_antenna else -2
        transposed = np.concatenate(rows, axis=axis).conj()
        transposed *= np.concatenate(amplitudes, axis=axis)
        W = transposed.swapaxes(1, 2)
        self._latest = key, amplitudes, W
        return W
