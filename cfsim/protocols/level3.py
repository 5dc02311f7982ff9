"""Level 3: Level 2, with each AP's estimates weighted by how well it hears each UE."""

import numpy as np

from cfsim.detection.combining import lsfd
from cfsim.detection.training import Training
from cfsim.fronthaul.payload import Payload
from cfsim.protocols.level2 import Level2, LocalEstimates
from cfsim.protocols.views import ApView, CpuView


class Level3(Level2):
    def weights(self, moments: lsfd.Moments, training: Training) -> np.ndarray:
        toolkit = training.toolkit
        return lsfd.best_weights(moments, toolkit.radio.sent_mw, toolkit.neighbours)

    def protocol(self, training: Training, serves: np.ndarray) -> "WeightedEstimates":
        return WeightedEstimates(self, training)


class WeightedEstimates(LocalEstimates):
    """The CPU works out the LSFD weights of Eq. (21) from the APs' reports, and sends them."""

    def __init__(self, scheme: Level3, training: Training) -> None:
        super().__init__(scheme, training)
        self.neighbours = training.toolkit.neighbours if scheme.clustered else None

    def statistics(self, ap: ApView) -> Payload:
        return _report(self.moments.rows(self.first_row[ap.index] + self.places(ap)))

    def prepare(self, cpu: CpuView, statistics: dict[int, Payload]) -> dict[int, Payload]:
        moments = _read_reports(statistics, self.moments.sharers)
        weights = lsfd.best_weights(moments, self.power, self.neighbours)
        self.decoders[cpu.index] = moments, weights
        aps, starts = np.unique(moments.ap, return_index=True)
        pieces = zip(aps.tolist(), np.split(weights, starts[1:]), np.split(moments.ue, starts[1:]))
        return {ap: Payload(own, ues=ues) for ap, own, ues in pieces}


def _report(moments: lsfd.Moments) -> Payload:
    """One AP's moments. Where fewer UEs share a pilot, the padding is masked and not sent."""
    mean = np.ma.MaskedArray(moments.mean, moments.sharers[moments.ue] < 0)
    outputs = [output for output in (moments.output, moments.near_output) if output is not None]
    return Payload(mean, *outputs, ues=moments.ue)


def _read_reports(reports: dict[int, Payload], sharers: np.ndarray) -> lsfd.Moments:
    aps = sorted(reports)
    ues = [np.asarray(reports[ap].ues) for ap in aps]
    mean, output, *near = (
        np.concatenate([np.asarray(part) for part in parts])
        for parts in zip(*(reports[ap].arrays for ap in aps))
    )
    ap = np.repeat(aps, [len(own) for own in ues])
    return lsfd.Moments(ap, np.concatenate(ues), mean, output, near[0] if near else None, sharers)
