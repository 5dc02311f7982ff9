"""The modem for transport blocks, in which each UE has the QAM of its own MCS."""

from collections.abc import Hashable, Iterator, Sequence

import numpy as np

from cfsim.detection.ldpc.mcs import Mcs
from cfsim.detection.ldpc.meter import GoodputMeter
from cfsim.detection.meters.meter import Meter, MeterLayout
from cfsim.detection.modems.modem import Modem
from cfsim.detection.modems.qam import QamModem


class LdpcModem(Modem):
    """Sends uniformly random QAM symbols, which stand for scrambled codewords, at each UE's MCS."""

    def __init__(self, mcs: Sequence[Mcs]) -> None:
        self.mcs = mcs
        self._qam = [QamModem(scheme.qam_bits) for scheme in mcs]

    @property
    def symbols_key(self) -> Hashable:
        return tuple(scheme.qam_bits for scheme in self.mcs)

    def uplink_symbols(
        self, rng: np.random.Generator, ue: int, power_mw: float, uses: int
    ) -> Iterator[np.ndarray]:
        return self._qam[ue].uplink_symbols(rng, ue, power_mw, uses)

    def downlink_symbols(
        self, rng: np.random.Generator, ues: int, uses: int
    ) -> Iterator[np.ndarray]:
        while True:
            yield np.concatenate([qam.draw(rng, 1, uses) for qam in self._qam])

    def meter(self, layout: MeterLayout) -> Meter:
        return GoodputMeter(layout, self.mcs)
