"""Grouping and ordering APs so that they need little cable.

Positions are rows of (x, y, z) in metres.
"""

import numpy as np

from cfsim.fronthaul.topologies.floor import TIE_M, Floor


def split_into_groups(xyz: np.ndarray, groups: int, floor: Floor) -> list[np.ndarray]:
    """Split points into compact groups of nearly equal size, and return each group's indices.

    The points are cut in two across their longest extent, and each part is cut again as needed.
    """

    def cut(members: np.ndarray, count: int) -> list[np.ndarray]:
        if count == 1:
            return [np.sort(members)]
        ordered = members[_order_lengthwise(xyz[members], floor)]
        first_count = count // 2
        middle = len(members) * first_count // count
        return cut(ordered[:middle], first_count) + cut(ordered[middle:], count - first_count)

    return cut(np.arange(len(xyz)), groups)


def _order_lengthwise(xyz: np.ndarray, floor: Floor) -> np.ndarray:
    """Return the indices that sort points along their longest extent, which may turn a corner."""
    first_end = xyz[floor.lengths(xyz[:1], xyz).argmax()]
    second_end = xyz[floor.lengths(first_end[None], xyz).argmax()]
    if floor.bends(first_end, second_end):
        from_first, from_second = floor.lengths(np.array([first_end, second_end]), xyz)
        return np.argsort(np.round(from_first - from_second, 6), kind="stable")
    axes_longest_first = np.argsort(-np.ptp(xyz, axis=0), kind="stable")
    return np.lexsort(xyz.T[axes_longest_first[::-1]])  # lexsort's main key is its last.


def short_route(
    xyz: np.ndarray, end: np.ndarray | None, floor: Floor, closed: bool = False
) -> list[int]:
    """Return an order in which one short cable can visit all the points, finishing near `end`.

    If `end` is None, the route may finish anywhere. A `closed` route is a ring, which also starts
    near `end`, or near its own finish. Nearest neighbours give a first route, which 2-opt
    then shortens.
    """
    count = len(xyz)
    if not np.ptp(xyz, axis=0).any():
        return list(range(count))
    # The route is built backwards, from an extra stop `head` to an extra stop `tail`. An extra
    # stop that is zero metres from every point leaves that end of the route free.
    head, tail = count, count + 1
    distance = np.zeros((count + 2, count + 2))
    lengths = floor.lengths(xyz, xyz)
    # Rounding may make the two directions differ, and 2-opt might then never finish.
    distance[:count, :count] = np.minimum(lengths, lengths.T)
    anchor = xyz[np.lexsort(xyz.T)[0]] if end is None else end
    to_anchor = floor.lengths(anchor[None], xyz)[0]
    if end is not None or closed:
        distance[head, :count] = distance[:count, head] = to_anchor
    if closed:
        distance[tail, :count] = distance[:count, tail] = to_anchor

    route = np.array([head, *_nearest_neighbour_order(distance, to_anchor), tail])
    _improve_by_two_opt(route, distance)
    return route[1:-1][::-1].tolist()


def _nearest_neighbour_order(distance: np.ndarray, from_start: np.ndarray) -> list[int]:
    """Order points by always going on to the nearest one that has not been visited.

    `from_start` has each point's distance from where the route starts.
    """
    count = len(from_start)
    order = []
    unvisited = np.ones(count, bool)
    from_here = from_start
    for _ in range(count):
        nearest = int(np.argmin(np.where(unvisited, from_here, np.inf)))
        order.append(nearest)
        unvisited[nearest] = False
        from_here = distance[nearest, :count]
    return order


def _improve_by_two_opt(route: np.ndarray, distance: np.ndarray) -> None:
    """Reverse stretches of a route, in place, until no reversal shortens it. Its two ends stay."""
    improved = True
    while improved:
        improved = False
        for i in range(1, len(route) - 2):
            # Reversing the stretch from b to c replaces the cables a-b and c-d by a-c and b-d.
            a, b = route[i - 1], route[i]
            c, d = route[i + 1 : -1], route[i + 2 :]
            saving = distance[a, b] + distance[c, d] - distance[a, c] - distance[b, d]
            best = int(np.argmax(saving))
            if saving[best] > TIE_M:
                route[i : i + best + 2] = route[i : i + best + 2][::-1]
                improved = True
