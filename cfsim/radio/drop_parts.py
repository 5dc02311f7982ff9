"""Parts of a drop: some of its UEs, with the channels that they have in the whole drop."""

import numpy as np

from cfsim.radio.drop import Drop


def with_ues(drop: Drop, ues: np.ndarray) -> Drop:
    """Return a drop that has only these UEs, numbered from 0."""

    def of_ues(array: np.ndarray | None) -> np.ndarray | None:
        return None if array is None else array[ues]

    return Drop(
        R=drop.R[:, ues] if drop.channels is None else None,
        h_bar=None if drop.h_bar is None else drop.h_bar[:, :, ues],
        h=None if drop.channels is None else drop.channels.of_ues(ues),  # type: ignore[arg-type]
        ap_antennas=drop.ap_antennas,
        pilot=of_ues(drop.pilot),
        ap_xy=drop.ap_xy,
        ue_xy=of_ues(drop.ue_xy),
        ap_names=drop.ap_names,
        cellular=None if drop.cellular is None else with_ues(drop.cellular, ues),
        cell=of_ues(drop.cell),
    )
