"""Short cable routes through points. Positions are rows of (x, y, z) in metres."""

import numpy as np

from cfsim.fronthaul.topologies.floor import Floor


def split(xyz: np.ndarray, parts: int, floor: Floor) -> list[np.ndarray]:
    """Indices of `parts` compact groups of nearly equal size, by cutting the longest side."""

    def cut(members: np.ndarray, count: int) -> list[np.ndarray]:
        if count == 1:
            return [np.sort(members)]
        ordered = members[_lengthwise(xyz[members], floor)]
        first = count // 2
        middle = len(members) * first // count
        return cut(ordered[:middle], first) + cut(ordered[middle:], count - first)

    return cut(np.arange(len(xyz)), parts)


def _lengthwise(xyz: np.ndarray, floor: Floor) -> np.ndarray:
    """The points' order along their longest side, which may lead round a corner."""
    one_end = xyz[floor.lengths(xyz[:1], xyz).argmax()]
    other_end = xyz[floor.lengths(one_end[None], xyz).argmax()]
    if floor.bends(one_end, other_end):
        from_one, from_other = floor.lengths(np.array([one_end, other_end]), xyz)
        return np.argsort(np.round(from_one - from_other, 6), kind="stable")
    axes = np.argsort(-np.ptp(xyz, axis=0), kind="stable")  # the longest first
    return np.lexsort(xyz.T[axes[::-1]])


def short_route(
    xyz: np.ndarray, end: np.ndarray | None, floor: Floor, closed: bool = False
) -> list[int]:
    """An order of the points that needs little cable and finishes near `end`, if there is one.

    Nearest neighbours give a first route, and 2-opt uncrosses it. A closed route also starts
    near `end`, or near its own finish.
    """
    count = len(xyz)
    if not np.ptp(xyz, axis=0).any():
        return list(range(count))
    # Two extra stops close the route. One that is zero metres from everything is a free end.
    distance = np.zeros((count + 2, count + 2))
    lengths = floor.lengths(xyz, xyz)
    distance[:count, :count] = np.minimum(lengths, lengths.T)  # 2-opt ends only if these agree
    head, tail = count, count + 1
    anchor = xyz[np.lexsort(xyz.T)[0]] if end is None else end
    to_anchor = floor.lengths(anchor[None], xyz)[0]
    if end is not None or closed:
        distance[head, :count] = distance[:count, head] = to_anchor
    if closed:
        distance[tail, :count] = distance[:count, tail] = to_anchor

    stops, left, reach = [head], np.ones(count, bool), to_anchor
    for _ in range(count):
        stops.append(int(np.argmin(np.where(left, reach, np.inf))))
        left[stops[-1]] = False
        reach = distance[stops[-1], :count]
    route = np.array([*stops, tail])

    improved = True
    while improved:
        improved = False
        for i in range(1, count):
            a, b, c, d = route[i - 1], route[i], route[i + 1 : -1], route[i + 2 :]
            saving = distance[a, b] + distance[c, d] - distance[a, c] - distance[b, d]
            best = int(np.argmax(saving))
            if saving[best] > 1e-6:
                route[i : i + best + 2] = route[i : i + best + 2][::-1]
                improved = True
    return route[-2:0:-1].tolist()
