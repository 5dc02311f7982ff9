"""The shortest paths for cables that must stay inside a floor's outline.

Positions are (x, y) or (x, y, z) in metres.
"""

from functools import cached_property

import numpy as np
from numpy.typing import ArrayLike
from scipy.sparse.csgraph import csgraph_from_dense, shortest_path
from scipy.spatial.distance import cdist

from cfsim import outline
from cfsim.errors import InputError

TIE_M = 1e-6  # Lengths that differ by less than this are equal, apart from rounding.


class Floor:
    """A floor's outline, which gives the shortest cable path between two points inside it.

    A shortest path is straight, except where it bends round a corner that juts into the floor.
    So it is found in the visibility graph of those corners, which are called bends here. A node
    outside the outline sees the same corners as the nearest point inside. With no outline, or a
    convex one, every path is straight.

    The outline is the same at every height, and a path between two heights has a constant slope.
    """

    def __init__(self, corners: ArrayLike | None = None) -> None:
        self.corners = np.empty((0, 2)) if corners is None else np.array(corners, float)
        self.convex = corners is None or not outline.reflex_corners(self.corners).any()
        self._view_cache: dict[tuple[float, ...], tuple[np.ndarray, np.ndarray]] = {}
        if not self.convex:
            juts = outline.reflex_corners(self.corners)
            self._bends = self.corners[juts]
            self._inner_bends = outline.inner_corners(self.corners)[juts]

    def nearest_inside(self, point: np.ndarray) -> np.ndarray:
        """Move a point to the nearest place inside the outline. A convex floor moves nothing."""
        return point if self.convex else outline.nearest_inside(self.corners, point[None])[0]

    def lengths(self, starts: np.ndarray, ends: np.ndarray) -> np.ndarray:
        """Return the shortest cable's length in metres from each start to each end.

        The result is (starts, ends). Pass the smaller set as `starts`, which is faster.
        """
        lengths = self._horizontal_lengths(starts[:, :2], ends[:, :2])
        if starts.shape[1] == 3:
            np.hypot(lengths, starts[:, 2:] - ends[:, 2], out=lengths)
        return lengths

    def nearest_heights(self, xy: np.ndarray, points: np.ndarray) -> np.ndarray:
        """Return the height of the point in `points` that is horizontally nearest to `xy`.

        If several points are equally near, all their heights are returned, the lowest first.
        """
        if not np.ptp(points[:, 2]):
            return points[:1, 2]
        lengths = self._horizontal_lengths(xy[None], points[:, :2])[0]
        return np.unique(points[lengths <= lengths.min() + TIE_M, 2])

    def _horizontal_lengths(self, starts: np.ndarray, ends: np.ndarray) -> np.ndarray:
        lengths = cdist(starts, ends)
        if self.convex:
            return lengths
        end_views = [self._view_from(end) for end in ends]
        ends_inside = np.array([inside for inside, _ in end_views])
        last_legs = np.array([legs for _, legs in end_views])
        for row, start in zip(lengths, starts):
            start_inside, first_legs = self._view_from(start)
            hidden = ~outline.in_sight(self.corners, start_inside, ends_inside)
            if hidden.any():
                between_bends, _ = self._bend_paths
                visible = np.isfinite(first_legs)
                via_visible = first_legs[visible, None] + between_bends[visible]
                to_each_bend = via_visible.min(axis=0, initial=np.inf)
                row[hidden] = (to_each_bend + last_legs[hidden]).min(axis=1)
        if np.isinf(lengths).any():
            start, end = np.argwhere(np.isinf(lengths))[0]
            raise _no_path_error(starts[start], ends[end])
        return lengths

    def bends(self, start: np.ndarray, end: np.ndarray) -> list[np.ndarray]:
        """Return the corners at which the shortest cable from `start` to `end` bends, in order."""
        if self.convex:
            return []
        start_inside, first_legs = self._view_from(start[:2])
        end_inside, last_legs = self._view_from(end[:2])
        if outline.in_sight(self.corners, start_inside, end_inside[None])[0]:
            return []
        between_bends, predecessors = self._bend_paths
        totals = first_legs[:, None] + between_bends + last_legs
        if np.isinf(totals.min()):
            raise _no_path_error(start, end)
        first, last = np.unravel_index(totals.argmin(), totals.shape)
        backwards = [last]
        while backwards[-1] != first:
            backwards.append(predecessors[first, backwards[-1]])
        return list(self._bends[backwards[::-1]])

    def _view_from(self, point: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        """Return the nearest place inside the outline, and the distance from `point` to each bend.

        The distance is infinite for a bend that a wall hides. The results are cached.
        """
        key = tuple(point.tolist())
        if key not in self._view_cache:
            inside = outline.strictly_inside(self.corners, point)
            self._view_cache[key] = inside, self._distances_to_bends(point, inside)
        return self._view_cache[key]

    def _distances_to_bends(self, point: np.ndarray, viewpoint: np.ndarray) -> np.ndarray:
        """Return a point's distance to each bend, or infinity where `viewpoint` cannot see it.

        The viewpoint lies just inside the outline, so that a wall does not hide a point on it.
        """
        visible = outline.in_sight(self.corners, viewpoint, self._inner_bends)
        return np.where(visible, cdist([point], self._bends)[0], np.inf)

    @cached_property
    def _bend_paths(self) -> tuple[np.ndarray, np.ndarray]:
        """The shortest paths between all pairs of bends, as lengths and SciPy's predecessors."""
        legs = np.array(list(map(self._distances_to_bends, self._bends, self._inner_bends)))
        return shortest_path(csgraph_from_dense(legs, null_value=np.inf), return_predecessors=True)


def _no_path_error(start: np.ndarray, end: np.ndarray) -> InputError:
    return InputError(
        f"no way inside the outline leads from ({start[0]:g}, {start[1]:g}) to ({end[0]:g}, "
        f"{end[1]:g}). List its corners in order round the floor, so that no walls cross"
    )


OPEN = Floor()  # A floor without an outline, on which every cable is straight.
