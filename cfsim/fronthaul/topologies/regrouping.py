"""Shortening a CPU's stripes or rings by moving APs within and between them: order="shortest".

The search is threshold accepting (Dueck and Scheuer, 1990). It tries random changes, and at first
also takes those that add a little cable, so that it can get out of a poor local minimum.
"""

import itertools

import numpy as np

from cfsim.compiled import compiled
from cfsim.fronthaul.topologies.floor import Floor

TRIES_FOR_EACH_PAIR = 500  # of APs
MOST_TRIES = 20_000_000
ROUNDS = 50  # The threshold falls to 0 in this many steps.
FIRST_THRESHOLD = 0.5  # as a fraction of the mean length of a cable


def shortened(
    chains: list[list[int]], xyz: np.ndarray, cpu_xyz: np.ndarray, floor: Floor, closed: bool
) -> list[list[int]]:
    """Improve some chains of APs by local search, and return chains of the same sizes.

    A chain lists rows of `xyz`, from its far end to the CPU. A `closed` chain starts there too.
    """
    aps = np.concatenate(chains)
    points = np.vstack([xyz[aps], cpu_xyz])
    lengths_m = floor.lengths(points, points)
    # In whole millimetres, every processor finds the same chains. The stop that is added at the end
    # is no distance from any other, so a chain that starts there has a free end.
    distance = np.pad(np.round(1000 * np.minimum(lengths_m, lengths_m.T)).astype(np.int64), (0, 1))
    cpu = len(aps)
    start = cpu if closed else cpu + 1
    numbers = iter(range(len(aps)))
    routes = [[start, *itertools.islice(numbers, len(chain)), cpu] for chain in chains]
    stops = np.concatenate(routes)
    # For each place among the stops: how many APs of its chain stand there or after it.
    room = np.concatenate([[0, *range(len(chain), -1, -1)] for chain in chains])

    def length_mm(stops: np.ndarray) -> int:
        return int(distance[stops[:-1], stops[1:]].sum())

    rng, best = np.random.default_rng(0), stops.copy()
    tries = min(TRIES_FOR_EACH_PAIR * len(aps) ** 2, MOST_TRIES) // ROUNDS
    first_mm = FIRST_THRESHOLD * length_mm(stops) / len(aps)
    for threshold_mm in np.linspace(first_mm, 0, ROUNDS).astype(int).tolist():
        places = rng.choice(np.flatnonzero(room), (tries, 2))
        _try_changes(stops, room, distance, places, rng.random(tries), threshold_mm)
        if length_mm(stops) < length_mm(best):
            best = stops.copy()
    in_order = iter(aps[best[room > 0]].tolist())
    return [list(itertools.islice(in_order, len(chain))) for chain in chains]


@compiled
def _try_changes(
    stops: np.ndarray,
    room: np.ndarray,
    distance: np.ndarray,
    places: np.ndarray,
    fractions: np.ndarray,
    threshold: int,
) -> None:
    """Try a change for each pair of places. Make it in `stops` if it adds less than `threshold`.

    Within a chain, the stretch between the two places is reversed. Two chains exchange the
    stretches that start there, which take that try's fraction of the longest that both have.
    """
    for attempt in range(len(places)):
        i, j = places[attempt].min(), places[attempt].max()
        before_i, before_j = stops[i - 1], stops[j - 1]
        if j - i < room[i]:
            after_j = stops[j + 1]
            added = distance[before_i, stops[j]] + distance[stops[i], after_j]
            if added - distance[before_i, stops[i]] - distance[stops[j], after_j] < threshold:
                for step in range((j - i + 1) // 2):
                    stops[i + step], stops[j - step] = stops[j - step], stops[i + step]
            continue
        count = 1 + int(fractions[attempt] ** 2 * min(room[i], room[j]))  # short ones more often
        last_i, last_j = stops[i + count - 1], stops[j + count - 1]
        after_i, after_j = stops[i + count], stops[j + count]
        removed = distance[before_i, stops[i]] + distance[last_i, after_i]
        removed += distance[before_j, stops[j]] + distance[last_j, after_j]
        added = distance[before_i, stops[j]] + distance[last_j, after_i]
        added += distance[before_j, stops[i]] + distance[last_i, after_j]
        if added - removed < threshold:
            for step in range(count):
                stops[i + step], stops[j + step] = stops[j + step], stops[i + step]
