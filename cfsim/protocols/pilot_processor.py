"""Channel estimation and combiner design at a CPU that receives the APs' raw pilot samples."""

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

EstimatorAndCombiner = tuple[Estimator, CentralCombiner | PartialCombiner]


def statistics_report(ap: ApView, toolkit: Toolkit) -> Payload:
    """Build the payload in which an AP reports its channel statistics to a CPU.

    It holds the correlation matrices R, and the line-of-sight vectors if the estimator uses them.
    """
    antennas = ap.antennas
    arrays = [pack_hermitian(ap.R[:, :antennas, :antennas])]
    h_bar = toolkit.radio.drop.h_bar
    if h_bar is not None and toolkit.estimator_method == PHASE_AWARE:
        arrays.append(h_bar[ap.index, :antennas])
    return Payload(*arrays)


def antenna_power(radio: RadioConfig, kind: str, R: np.ndarray) -> np.ndarray:
    """Return each antenna's mean received power, (L, N), in its "pilot" or its "data" samples."""
    is_pilot = kind == "pilot"
    return radio.signal_power(R, is_pilot) + radio.noise_power(R, is_pilot)


class PilotProcessor:
    """The part of a CPU that turns the APs' raw pilots into channel estimates and a combiner.

    It is built from the statistics that the APs report in the set-up. `aps` lists those APs, and
    each of its arrays has a row for each of them.
    """

    def __init__(
        self, cpu: CpuView, reports: dict[int, Payload], toolkit: Toolkit, combiner: Combiner
    ) -> None:
        self.cpu = cpu
        self.toolkit = toolkit
        self.radio = toolkit.radio
        self.combiner = combiner
        self.aps = sorted(reports)
        self._ap_set = frozenset(reports)
        self.N = self.radio.drop.antennas
        K = self.radio.drop.ues

        self.R = np.zeros((len(self.aps), K, self.N, self.N), complex)
        for R, ap in zip(self.R, self.aps):
            antennas = reports[ap][0].shape[-1]
            R[:, :antennas, :antennas] = unpack_hermitian(reports[ap][0])
        self._all_have_N = all(report[0].shape[-1] == self.N for report in reports.values())

        self.h_bar = None
        lines_of_sight = {ap: report[1] for ap, report in reports.items() if len(report) > 1}
        if lines_of_sight:
            self.h_bar = self.stack(lines_of_sight, K, complex).reshape(-1, self.N, K)

        # In successive cancellation, other CPUs' UEs come last, since this CPU cannot cancel them.
        of_other_cpus = ~np.isin(toolkit.sic_order, cpu.ues)
        self.sic_order = toolkit.sic_order[np.argsort(of_other_cpus, kind="stable")]

        self._combinings: SlotCache[CentralCombining] = SlotCache()
        self._for_routes: dict[Failed, EstimatorAndCombiner] = {}

    def stack(
        self, rows: dict[int, np.ndarray], width: int, dtype: type = np.complex64
    ) -> np.ndarray:
        """Stack the APs' arrays, which have a row for each antenna, into one of (L N, width).

        Missing APs, and the antennas that an AP with fewer than N lacks, get rows of zeros.
        """
        if self._all_have_N and rows.keys() >= self._ap_set:
            return np.concatenate([rows[ap] for ap in self.aps], dtype=dtype)
        stacked: np.ndarray = np.zeros((len(self.aps), self.N, width), dtype)
        for position, ap in enumerate(self.aps):
            if ap in rows:
                stacked[position, : len(rows[ap])] = rows[ap]
        return stacked.reshape(-1, width)

    def combine(self, data: dict[int, Payload]) -> CentralCombining:
        """Return the combiner for the blocks of the CPU's current tile, computed once in a slot.

        `data` holds the APs' data payloads, of which only the quantisation noise is read.
        """
        cpu = self.cpu
        return self._combinings.get(cpu.block, cpu.contributors, lambda: self._combine(data))

    def _combine(self, data: dict[int, Payload]) -> CentralCombining:
        """Estimate the channels from the received pilots, and compute the combiner from them.

        An AP that did not contribute gets channel estimates of zero, and so has no weight.
        """
        cpu = self.cpu
        tau_p = self.radio.tau_p
        blocks = len(cpu.tile.blocks)
        pilots = self.pilots()
        if cpu.agc:
            # Each message carries its own scales, so the noise of this very tile is known.
            estimator, combiner = self._build(
                pilot_noise=self._quantisation_noise(pilots[0]),
                data_noise=self._quantisation_noise(data),
            )
        else:
            estimator, combiner = self._for_current_routes()

        width = blocks * tau_p // len(pilots)
        tiles = []
        for payloads in pilots:
            samples = {ap: payload.arrays[0] for ap, payload in payloads.items()}
            tiles.append(by_block(self.stack(samples, width), blocks))
        z = despread(np.concatenate(tiles, axis=2)).reshape(blocks, -1, self.N, tau_p)

        side_information = cpu.side_information
        if side_information is not None:
            side_information = side_information[:, self.aps]
            side_information[:, [ap not in pilots[0] for ap in self.aps]] = 0
        return combiner(*estimator(z, side_information), np.complex64)

    def pilots(self) -> list[dict[int, Payload]]:
        """Return the contributing APs' pilot payloads, as one dict by AP for each pilot tile."""
        contributors = self.cpu.contributors
        tiles = []
        for payloads in self.cpu.pilot_tiles:
            # Every tile has all the contributors, so only a larger dict can have other APs.
            if len(payloads) != contributors.bit_count():
                payloads = {ap: part for ap, part in payloads.items() if contributors >> ap & 1}
            tiles.append(payloads)
        return tiles

    def _quantisation_noise(self, payloads: dict[int, Payload]) -> np.ndarray:
        """Return the noise variance, (L, N), that codecs added to each antenna's samples."""
        noise = {ap: part.noise[0] for ap, part in payloads.items() if part.noise is not None}
        return self.stack(noise, 1, float).reshape(-1, self.N)

    def _for_current_routes(self) -> EstimatorAndCombiner:
        """Return an estimator and a combiner that allow for the codecs on the current routes.

        They are built again when the routes change, since other codecs add other noise. They are
        large, so only the latest pair is cached.
        """
        failed = self.cpu.failed
        if failed not in self._for_routes:
            pilot_noise, data_noise = (
                self.cpu.codec_noise(kind)[self.aps, None] * antenna_power(self.radio, kind, self.R)
                for kind in ("pilot", "data")
            )
            self._for_routes = {failed: self._build(pilot_noise, data_noise)}
        return self._for_routes[failed]

    def _build(self, pilot_noise: np.ndarray, data_noise: np.ndarray) -> EstimatorAndCombiner:
        """Build an estimator and a combiner for these quantisation noise variances, each (L, N)."""
        toolkit = self.toolkit
        estimator = Estimator(
            self.radio, self.R, toolkit.estimator_method, pilot_noise, data_noise, h_bar=self.h_bar
        )
        aps = np.array(self.aps)
        serves = self.cpu.serves[aps]
        return estimator, toolkit.central(self.combiner, estimator, serves, self.sic_order, aps)
