"""What a CPU that gets raw pilots makes of them: channel estimates, and a combiner."""

import numpy as np

from cfsim.detection.algebra import by_block, pack_hermitian, unpack_hermitian
from cfsim.detection.combining.central import CentralCombiner, CentralCombining
from cfsim.detection.combining.local import Combiner
from cfsim.detection.combining.partial import PartialCombiner
from cfsim.detection.estimation import PHASE_AWARE, Estimator
from cfsim.detection.toolkit import Toolkit
from cfsim.fronthaul.payload import Payload
from cfsim.fronthaul.topologies.routes import Failed
from cfsim.protocols.slot_cache import SlotCache
from cfsim.protocols.views import ApView, CpuView
from cfsim.radio.channel import despread
from cfsim.radio.config import RadioConfig

Tools = tuple[Estimator, CentralCombiner | PartialCombiner]


def report(ap: ApView, toolkit: Toolkit) -> Payload:
    """An AP's statistics: R, and its lines of sight if the estimator uses them."""
    n, h_bar = ap.antennas, toolkit.radio.drop.h_bar
    in_sight = (
        [] if h_bar is None or toolkit.estimator_kind != PHASE_AWARE else [h_bar[ap.index, :n]]
    )
    return Payload(pack_hermitian(ap.R[:, :n, :n]), *in_sight)


def antenna_power(radio: RadioConfig, kind: str, R: np.ndarray) -> np.ndarray:
    """(L, N): the mean power of the "pilot" or the "data" samples."""
    return radio.signal_power(R, kind == "pilot") + radio.noise_power(R, kind == "pilot")


class PilotProcessor:
    """It is made from the APs' reports. Its arrays have a row for each of those `aps`."""

    def __init__(
        self, cpu: CpuView, reports: dict[int, Payload], toolkit: Toolkit, kind: Combiner
    ) -> None:
        self.cpu, self.toolkit, self.radio, self.kind = cpu, toolkit, toolkit.radio, kind
        self.aps, self.N, K = sorted(reports), self.radio.drop.antennas, self.radio.drop.ues
        self.R = np.zeros((len(self.aps), K, self.N, self.N), complex)
        for R, ap in zip(self.R, self.aps):
            n = reports[ap][0].shape[-1]
            R[:, :n, :n] = unpack_hermitian(reports[ap][0])
        self._reported = frozenset(reports)
        self.equal_arrays = all(own[0].shape[-1] == self.N for own in reports.values())
        in_sight = {ap: own[1] for ap, own in reports.items() if len(own) > 1}
        self.h_bar = self.stacked(in_sight, K, complex).reshape(-1, self.N, K) if in_sight else None
        self._recent: SlotCache[CentralCombining] = SlotCache()
        # For SIC. UEs of other CPUs come last, as this one cannot cancel them.
        foreign = ~np.isin(toolkit.sic_order, cpu.ues)
        self.order = toolkit.sic_order[np.argsort(foreign, kind="stable")]
        self._usual: dict[Failed, Tools] = {}

    def stacked(
        self, rows: dict[int, np.ndarray], width: int, kind: type = np.complex64
    ) -> np.ndarray:
        """(L N, width), from each AP's rows. Missing APs and absent antennas are zeros."""
        if self.equal_arrays and rows.keys() >= self._reported:
            return np.concatenate([rows[ap] for ap in self.aps], dtype=kind)
        stack: np.ndarray = np.zeros((len(self.aps), self.N, width), kind)
        for place, ap in enumerate(self.aps):
            if (own := rows.get(ap)) is not None:
                stack[place, : len(own)] = own
        return stack.reshape(-1, width)

    def combine(self, data: dict[int, Payload]) -> CentralCombining:
        """For the blocks of the tile in hand."""
        return self._recent.get(self.cpu.block, self.cpu.contributors, lambda: self._combine(data))

    def _combine(self, data: dict[int, Payload]) -> CentralCombining:
        """An AP that did not contribute gets estimates of zero, which takes it out of them."""
        cpu, tau_p, blocks = self.cpu, self.radio.tau_p, len(self.cpu.tile.blocks)
        pilots = self.pilots()
        if cpu.agc:  # each message tells its own scales, and so this very tile's codec noise
            estimator, combiner = self._tools(self._noise(pilots[0]), self._noise(data))
        else:
            estimator, combiner = self._usual_tools()
        width = blocks * tau_p // len(pilots)
        tiles = [
            self.stacked({ap: own.arrays[0] for ap, own in one.items()}, width) for one in pilots
        ]
        heard = np.concatenate([by_block(tile, blocks) for tile in tiles], axis=2)
        z, side_information = (
            despread(heard).reshape(blocks, -1, self.N, tau_p),
            cpu.side_information,
        )
        if side_information is not None:
            side_information = side_information[:, self.aps]
            side_information[:, [ap not in pilots[0] for ap in self.aps]] = 0
        return combiner(*estimator(z, side_information), np.complex64)

    def pilots(self) -> list[dict[int, Payload]]:
        """For each tile of pilots, those of the APs that contributed."""
        usable = self.cpu.contributors
        return [
            one  # every tile has all of them, so one of that size has no others
            if len(one) == usable.bit_count()
            else {ap: own for ap, own in one.items() if usable >> ap & 1}
            for one in self.cpu.pilot_tiles
        ]

    def _noise(self, payloads: dict[int, Payload]) -> np.ndarray:
        added = {ap: own.noise[0] for ap, own in payloads.items() if own.noise is not None}
        return self.stacked(added, 1, float).reshape(-1, self.N)

    def _usual_tools(self) -> Tools:
        """New routes may lead through other codecs, with other noise."""
        failed = self.cpu.failed
        if failed not in self._usual:
            pilot_noise, data_noise = (
                self.cpu.codec_noise(kind)[self.aps, None] * antenna_power(self.radio, kind, self.R)
                for kind in ("pilot", "data")
            )
            self._usual = {failed: self._tools(pilot_noise, data_noise)}  # large, so keep one
        return self._usual[failed]

    def _tools(self, pilot_noise: np.ndarray, data_noise: np.ndarray) -> Tools:
        toolkit, cpu = self.toolkit, self.cpu
        estimator = Estimator(
            self.radio, self.R, toolkit.estimator_kind, pilot_noise, data_noise, h_bar=self.h_bar
        )
        aps = np.array(self.aps)
        return estimator, toolkit.central(self.kind, estimator, cpu.serves[aps], self.order, aps)
