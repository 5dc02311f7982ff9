"""Choosing the APs that cover a site best, for `Area(keep_aps=)`."""

import math

import numpy as np

from cfsim import outline
from cfsim.errors import InputError
from cfsim.radio.sites.area import Area, corners_of, floor_of
from cfsim.radio.sites.random_drop import DropGenerator

FLOOR_POINTS = 2000  # about this many stand for the whole floor
# Every drop and every value of keep_aps asks for the same ranking, so the last one is kept.
_last_ranking: dict[tuple, list[int]] = {}


def kept_aps(site: DropGenerator, ap_xy: np.ndarray | None) -> np.ndarray:
    """Return the indices of the `keep_aps` APs that cover a site best, in ascending order.

    `ap_xy` has the positions of all its APs. The choice is the same in every drop.
    """
    area = site.area
    key = _key_of(site)
    if key not in _last_ranking:
        _last_ranking.clear()
        _last_ranking[key] = _least_useful_first(_mean_gains(site, ap_xy))
    return np.sort(_last_ranking[key][area.aps - (area.keep_aps or area.aps) :])


def _key_of(site: DropGenerator) -> tuple:
    """Return a key that is equal only for sites whose APs have the same ranking."""

    def hashable(value: object) -> object:
        if isinstance(value, np.ndarray):
            return value.shape, value.tobytes()
        return object() if callable(value) else value  # A user's function may have changed.

    options = sorted(site.area.model_fields_set - {"keep_aps"})
    return site.carrier_hz, *((name, hashable(getattr(site.area, name))) for name in options)


def _mean_gains(site: DropGenerator, ap_xy: np.ndarray | None) -> np.ndarray:
    """Return the linear gain from each AP to each given UE, or to points all over the floor.

    It is the mean with and without a line of sight, after any walls, and without shadowing.
    """
    area = site.area
    if area.gain_db is not None:
        return 10 ** (area.gain_db / 10)
    assert ap_xy is not None
    laws = site.laws(ap_xy, _floor_points(area) if area.ue_xy is None else area.ue_xy)
    in_sight = np.minimum(laws.probability, 1)
    return in_sight * 10 ** (laws.los_gain_db / 10) + (1 - in_sight) * 10 ** (
        laws.nlos_gain_db / 10
    )


def _floor_points(area: Area) -> np.ndarray:
    """Return a square grid of points over the part of the floor where UEs are dropped."""
    if area.outline is None:
        return _grid(*floor_of(area), FLOOR_POINTS)
    corners = corners_of(area)
    for count in (FLOOR_POINTS, 10 * FLOOR_POINTS):  # A thin floor fills little of its box.
        points = _grid(corners.min(axis=0), corners.max(axis=0), count)
        clear = outline.wall_distances(corners, points).min(axis=1) >= area.margin_m
        points = points[outline.contains(corners, points) & clear]
        if len(points) >= FLOOR_POINTS / 4:
            break
    if not len(points):
        raise InputError("the floor is too thin for keep_aps to sample. Give the UEs' positions")
    return points


def _grid(low: np.ndarray, high: np.ndarray, count: int) -> np.ndarray:
    """Return the centres of about `count` nearly square cells that fill a rectangle."""
    size_m = high - low
    step_m = max(math.sqrt(size_m.prod() / count), size_m.max() / count, 1e-9)
    x, y = (
        start + length_m * (np.arange(cells) + 0.5) / cells
        for start, length_m, cells in zip(low, size_m, np.maximum(np.ceil(size_m / step_m), 1))
    )
    return np.stack(np.meshgrid(x, y), axis=-1).reshape(-1, 2)


def _least_useful_first(gain: np.ndarray) -> list[int]:
    """Order the APs for removal, given their gains to some points, (L, points).

    Each step removes the AP whose loss least lowers the 5th percentile of the summed gain.
    """
    remaining, order = list(range(len(gain))), []
    while remaining:
        gains = gain[remaining]
        without_each = np.percentile(gains.sum(axis=0) - gains, 5, axis=1)
        # A symmetric floor has ties, which rounding must not decide.
        best = np.argmax(without_each >= without_each.max() * (1 - 1e-9))
        order.append(remaining.pop(int(best)))
    return order
