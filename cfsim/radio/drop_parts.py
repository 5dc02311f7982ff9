"""Parts of a drop: some of its UEs or APs, with the channels that they have in the whole drop."""

from collections.abc import Sequence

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


def with_aps(drop: Drop, aps: np.ndarray, names: Sequence[str]) -> Drop:
    """Return a drop that has only these APs. `names` names all of them. It must have R, not h."""
    N = drop.ap_antennas[aps].max()
    return Drop(
        R=drop.R[aps, :, :N, :N],
        h_bar=None if drop.h_bar is None else drop.h_bar[aps, :N],
        ap_antennas=drop.ap_antennas[aps],
        pilot=drop.pilot,
        ap_xy=None if drop.ap_xy is None else drop.ap_xy[aps],
        ue_xy=drop.ue_xy,
        ap_names=[names[ap] for ap in aps],
        cellular=drop.cellular,
        cell=drop.cell,
    )
