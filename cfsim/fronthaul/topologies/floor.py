"""The shortest ways for cables inside an outline. Positions are (x, y) or (x, y, z) in metres."""

from functools import cached_property

import numpy as np
from numpy.typing import ArrayLike
from scipy.sparse.csgraph import csgraph_from_dense, shortest_path
from scipy.spatial.distance import cdist

from cfsim import outline
from cfsim.errors import InputError

TIE_M = 1e-6  # lengths that differ by less are equal but for rounding


class Floor:
    """A shortest way is straight, apart from *bends* at the corners that jut into the floor.

    So it is a shortest path in the graph of the corners that see each other. A node outside sees
    what the nearest point inside does. With no outline, or a convex one, every way is straight.

    The outline is the same at every height, and a way between two heights rises at an even slope.
    """

    def __init__(self, corners: ArrayLike | None = None) -> None:
        self.corners = np.empty((0, 2)) if corners is None else np.array(corners, float)
        self.convex = corners is None or not outline.juts_in(self.corners).any()
        self._known: dict[tuple[float, ...], tuple[np.ndarray, np.ndarray]] = {}
        if not self.convex:
            juts = outline.juts_in(self.corners)
            self._bends = self.corners[juts]
            self._inner_bends = outline.inner_corners(self.corners)[juts]

    def nearest_inside(self, point: np.ndarray) -> np.ndarray:
        return point if self.convex else outline.nearest_inside(self.corners, point[None])[0]

    def lengths(self, starts: np.ndarray, ends: np.ndarray) -> np.ndarray:
        """(starts, ends), in metres. It is quickest with few starts."""
        lengths = self._level_lengths(starts[:, :2], ends[:, :2])
        if starts.shape[1] == 3:
            np.hypot(lengths, starts[:, 2:] - ends[:, 2], out=lengths)
        return lengths

    def nearest_heights(self, xy: np.ndarray, points: np.ndarray) -> np.ndarray:
        """The z of the point that is nearest to (x, y), or of all that tie, from the lowest up."""
        if not np.ptp(points[:, 2]):
            return points[:1, 2]
        lengths = self._level_lengths(xy[None], points[:, :2])[0]
        return np.unique(points[lengths <= lengths.min() + TIE_M, 2])

    def _level_lengths(self, starts: np.ndarray, ends: np.ndarray) -> np.ndarray:
        lengths = cdist(starts, ends)
        if self.convex:
            return lengths
        inside, last_legs = map(np.array, zip(*map(self._view_from, ends)))
        for row, start in zip(lengths, starts):
            own, first_legs = self._view_from(start)
            hidden = ~outline.in_sight(self.corners, own, inside)
            if hidden.any():
                seen = np.isfinite(first_legs)
                to_bends = first_legs[seen, None] + self._paths[0][seen]
                row[hidden] = (to_bends.min(axis=0, initial=np.inf) + last_legs[hidden]).min(axis=1)
        if np.isinf(lengths).any():
            start, end = np.argwhere(np.isinf(lengths))[0]
            raise _no_way(starts[start], ends[end])
        return lengths

    def bends(self, start: np.ndarray, end: np.ndarray) -> list[np.ndarray]:
        """The corners that the shortest way goes round, in order."""
        if self.convex:
            return []
        own, first_legs = self._view_from(start[:2])
        other, last_legs = self._view_from(end[:2])
        if outline.in_sight(self.corners, own, other[None])[0]:
            return []
        between, before = self._paths
        totals = first_legs[:, None] + between + last_legs
        if np.isinf(totals.min()):
            raise _no_way(start, end)
        first, last = np.unravel_index(totals.argmin(), totals.shape)
        backwards = [last]
        while backwards[-1] != first:
            backwards.append(before[first, backwards[-1]])
        return list(self._bends[backwards[::-1]])

    def _view_from(self, point: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        """The nearest point inside, and the distance to each bend: infinite if it is hidden."""
        key = tuple(point.tolist())
        if key not in self._known:
            inside = outline.off_the_walls(self.corners, point)
            self._known[key] = inside, self._legs(point, inside)
        return self._known[key]

    def _legs(self, point: np.ndarray, eye: np.ndarray) -> np.ndarray:
        seen = outline.in_sight(self.corners, eye, self._inner_bends)
        return np.where(seen, cdist([point], self._bends)[0], np.inf)

    @cached_property
    def _paths(self) -> tuple[np.ndarray, np.ndarray]:
        """From each bend to each other: the shortest length, and the last bend but one."""
        legs = np.array(list(map(self._legs, self._bends, self._inner_bends)))
        return shortest_path(csgraph_from_dense(legs, null_value=np.inf), return_predecessors=True)


def _no_way(start: np.ndarray, end: np.ndarray) -> InputError:
    return InputError(
        f"no way inside the outline leads from ({start[0]:g}, {start[1]:g}) to ({end[0]:g}, "
        f"{end[1]:g}). List its corners in order round the floor, so that no walls cross"
    )


OPEN = Floor()
