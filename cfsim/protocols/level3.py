"""Level 3: the APs' local estimates are added with large-scale fading decoding (LSFD) weights."""

import numpy as np

from cfsim.detection.combining import lsfd
from cfsim.detection.training import Training
from cfsim.fronthaul.payload import Payload
from cfsim.protocols.level2 import Level2, LocalEstimates
from cfsim.protocols.views import ApView, CpuView


class Level3(Level2):
    """The scheme in which the APs' local symbol estimates are added with optimal LSFD weights."""

    def weights(self, moments: lsfd.LsfdMoments, training: Training) -> np.ndarray:
        toolkit = training.toolkit
        return lsfd.best_weights(moments, toolkit.radio.sent_mw, toolkit.neighbours)

    def protocol(self, training: Training, serves: np.ndarray) -> "WeightedEstimates":
        return WeightedEstimates(self, training)


class WeightedEstimates(LocalEstimates):
    """The protocol of Level 3: each AP weights its local estimates before they are added up.

    In the set-up the APs report their moments. The CPU computes the LSFD weights of Eq. (21) from
    those, and sends each AP its weights.
    """

    def __init__(self, scheme: Level3, training: Training) -> None:
        super().__init__(scheme, training)
        self.neighbours = training.toolkit.neighbours if scheme.clustered else None

    def statistics(self, ap: ApView) -> Payload:
        return _report(self.moments.rows(self.first_row[ap.index] + self.row_indices(ap)))

    def prepare(self, cpu: CpuView, statistics: dict[int, Payload]) -> dict[int, Payload]:
        moments = _read_reports(statistics, self.moments.sharers)
        weights = lsfd.best_weights(moments, self.power_mw, self.neighbours)
        self.decoders[cpu.index] = moments, weights
        aps, starts = np.unique(moments.ap, return_index=True)
        weights_by_ap = np.split(weights, starts[1:])
        ues_by_ap = np.split(moments.ue, starts[1:])
        return {
            ap: Payload(ap_weights, ues=ues)
            for ap, ap_weights, ues in zip(aps.tolist(), weights_by_ap, ues_by_ap)
        }


def _report(moments: lsfd.LsfdMoments) -> Payload:
    """Pack one AP's moments into the payload that it sends to the CPU in the set-up.

    The rows of UEs with fewer others on their pilot are padded. The padding is masked, and so is
    not counted as traffic.
    """
    mean = np.ma.MaskedArray(moments.mean, moments.sharers[moments.ue] < 0)
    outputs = [output for output in (moments.output, moments.near_output) if output is not None]
    return Payload(mean, *outputs, ues=moments.ue)


def _read_reports(reports: dict[int, Payload], sharers: np.ndarray) -> lsfd.LsfdMoments:
    """Join the moments that the APs have reported into one table, in order of AP."""
    aps = sorted(reports)
    ues_by_ap = [np.asarray(reports[ap].ues) for ap in aps]
    mean, output, *optional = (
        np.concatenate([np.asarray(part) for part in parts])
        for parts in zip(*(reports[ap].arrays for ap in aps))
    )
    near_output = optional[0] if optional else None
    ap_of_row = np.repeat(aps, [len(ues) for ues in ues_by_ap])
    return lsfd.LsfdMoments(
        ap_of_row, np.concatenate(ues_by_ap), mean, output, near_output, sharers
    )
