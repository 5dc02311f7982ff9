"""What a CPU that gets raw pilots makes of them: channel estimates, and a combiner."""

from collections.abc import Sequence
from dataclasses import replace

import numpy as np

from cfsim.detection.algebra import pack_hermitian, unpack_hermitian
from cfsim.detection.bounds import Toolkit
from cfsim.detection.central import CentralCombiner, CentralCombining
from cfsim.detection.estimation import PHASE_AWARE, Estimator
from cfsim.detection.local import Combiner
from cfsim.detection.partial import PartialCombiner
from cfsim.fronthaul.payload import Payload
from cfsim.fronthaul.routes import Down
from cfsim.protocols.views import ApView, CpuView
from cfsim.radio.channel import despread
from cfsim.radio.uplink import Uplink

Tools = tuple[Estimator, CentralCombiner | PartialCombiner]


def report(ap: ApView, toolkit: Toolkit) -> Payload:
    """An AP's statistics: R, and its lines of sight if the estimator uses them."""
    n, h_bar = ap.antennas, toolkit.uplink.drop.h_bar
    in_sight = (
        [] if h_bar is None or toolkit.estimator_kind != PHASE_AWARE else [h_bar[ap.index, :n]]
    )
    return Payload(pack_hermitian(ap.R[:, :n, :n]), *in_sight)


def antenna_power(uplink: Uplink, kind: str, R: np.ndarray) -> np.ndarray:
    """(L, N): the mean power of the "pilot" or the "data" samples."""
    power = uplink.pilot_power_mw if kind == "pilot" else uplink.power_mw
    return np.einsum("k,lkaa->la", power, R).real + 1


class Centre:
    """It is made from the APs' reports. Its arrays have a row for each of those `aps`."""

    def __init__(
        self, cpu: CpuView, reports: dict[int, Payload], toolkit: Toolkit, kind: Combiner
    ) -> None:
        self.cpu, self.toolkit, self.uplink, self.kind = cpu, toolkit, toolkit.uplink, kind
        self.aps, self.N, K = sorted(reports), self.uplink.drop.antennas, self.uplink.drop.ues
        self.R = np.zeros((len(self.aps), K, self.N, self.N), complex)
        for R, ap in zip(self.R, self.aps):
            n = reports[ap][0].shape[-1]
            R[:, :n, :n] = unpack_hermitian(reports[ap][0])
        in_sight = {ap: own[1] for ap, own in reports.items() if len(own) > 1}
        self.h_bar = self.stacked(in_sight, K, complex).reshape(-1, self.N, K) if in_sight else None
        self._recent: dict[tuple[int, int], list[CentralCombining]] = {}
        # For SIC. UEs of other CPUs come last, as this one cannot cancel them.
        foreign = ~np.isin(toolkit.sic_order, cpu.ues)
        self.order = toolkit.sic_order[np.argsort(foreign, kind="stable")]
        self._usual: dict[Down, Tools] = {}

    def stacked(
        self, rows: dict[int, np.ndarray], width: int, kind: type = np.complex64
    ) -> np.ndarray:
        """(L N, width), from each AP's rows. Missing APs and absent antennas are zeros."""
        stack: np.ndarray = np.zeros((len(self.aps), self.N, width), kind)
        for place, ap in enumerate(self.aps):
            if (own := rows.get(ap)) is not None:
                stack[place, : len(own)] = own
        return stack.reshape(-1, width)

    def combine(self, data: dict[int, Payload]) -> list[CentralCombining]:
        """One for each block of the tile in hand. The symbols of a slot share them."""
        key = self.cpu.block, self.cpu.contributors
        if key not in self._recent:
            older = list(self._recent.items())[-1:] if self.cpu.tile.prbs else []
            self._recent = dict([*older, (key, self._combinings(data))])
        return self._recent[key]

    def _combinings(self, data: dict[int, Payload]) -> list[CentralCombining]:
        """An AP that did not contribute gets estimates of zero, which takes it out of them."""
        cpu, tau_p, blocks = self.cpu, self.uplink.tau_p, self.cpu.tile.prbs or 1
        pilots = self.pilots()
        if cpu.agc:  # each message tells its own scales, and so this very tile's codec noise
            estimator, combiner = self._tools(self._noise(pilots[0]), self._noise(data))
        else:
            estimator, combiner = self._usual_tools()
        width = blocks * tau_p // len(pilots)
        tiles = [
            self.stacked({ap: own.arrays[0] for ap, own in one.items()}, width) for one in pilots
        ]
        by_block = np.concatenate([tile.reshape(len(tile), blocks, -1) for tile in tiles], axis=2)
        z = despread(by_block.swapaxes(0, 1)).reshape(blocks, -1, self.N, tau_p)
        phases: Sequence[np.ndarray | None] = [None] * blocks
        if (phase := cpu.told.phase) is not None:
            heard = np.array([ap in pilots[0] for ap in self.aps])[:, None]
            phases = list(phase.reshape(blocks, *phase.shape[-2:])[:, self.aps] * heard)
        combinings = (combiner(*estimator(*known)) for known in zip(z, phases))
        return [replace(one, rows=one.rows.astype(np.complex64)) for one in combinings]

    def pilots(self) -> list[dict[int, Payload]]:
        """For each tile of pilots, those of the APs that contributed."""
        usable = self.cpu.contributors
        return [
            {ap: own for ap, own in one.items() if usable >> ap & 1} for one in self.cpu.pilot_tiles
        ]

    def _noise(self, payloads: dict[int, Payload]) -> np.ndarray:
        added = {ap: own.noise[0] for ap, own in payloads.items() if own.noise is not None}
        return 1 + self.stacked(added, 1, float).reshape(-1, self.N)

    def _usual_tools(self) -> Tools:
        """New routes may lead through other codecs, with other noise."""
        down = self.cpu.told.down
        if down not in self._usual:
            pilot_noise, data_noise = (
                1
                + self.cpu.codec_noise(kind)[self.aps, None]
                * antenna_power(self.uplink, kind, self.R)
                for kind in ("pilot", "data")
            )
            self._usual = {down: self._tools(pilot_noise, data_noise)}  # they are large: keep one
        return self._usual[down]

    def _tools(self, pilot_noise: np.ndarray, data_noise: np.ndarray) -> Tools:
        toolkit, cpu = self.toolkit, self.cpu
        estimator = Estimator(
            self.uplink, self.R, toolkit.estimator_kind, pilot_noise, data_noise, h_bar=self.h_bar
        )
        if self.kind == "pmmse":
            return estimator, PartialCombiner(estimator, cpu.serves[self.aps], toolkit.neighbours)
        return estimator, CentralCombiner(estimator, self.kind, self.order)
