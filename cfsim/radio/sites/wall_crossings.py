"""The compiled loop that finds the walls on the straight line from each AP to each UE."""

import numpy as np

from cfsim.compiled import compiled


@compiled
def add_up_losses(
    walls: np.ndarray, ap_xyz: np.ndarray, ue_xyz: np.ndarray, same_point_m: float
) -> np.ndarray:
    """Return the loss in dB of the walls that each line crosses, (L, K), or NaN if it crosses none.

    `walls` has six rows: x1, y1, x2, y2, the loss and the height. Walls that a line meets at the
    same point count once, with the largest of their losses.
    """
    x1, y1, x2, y2, loss_db, height_m = walls[0], walls[1], walls[2], walls[3], walls[4], walls[5]
    length_m = np.hypot(x2 - x1, y2 - y1)
    along_x, along_y = (x2 - x1) / length_m, (y2 - y1) / length_m
    total_db = np.full((len(ap_xyz), len(ue_xyz)), np.nan)
    fractions = np.empty(len(x1))
    # A hash table of one line's crossings, by their distance from the AP. Sorting them to find
    # the joints would take longer than all the rest.
    slots = 1 << int(np.log2(len(x1)) + 3)
    line_in_slot, place_in_slot = np.full(slots, -1), np.zeros(slots, np.int64)
    loss_in_slot = np.zeros(slots)
    for ap in range(len(ap_xyz)):
        ax, ay, az = ap_xyz[ap]
        for ue in range(len(ue_xyz)):
            dx, dy, dz = ue_xyz[ue, 0] - ax, ue_xyz[ue, 1] - ay, ue_xyz[ue, 2] - az
            for wall in range(len(x1)):
                # How far the AP and the UE are to the left of the wall's line.
                ap_left_m = along_x[wall] * (ay - y1[wall]) - along_y[wall] * (ax - x1[wall])
                ue_left_m = ap_left_m + along_x[wall] * dy - along_y[wall] * dx
                fraction = ap_left_m / (ap_left_m - ue_left_m)  # of the way from the AP to the UE
                x, y = ax + fraction * dx - x1[wall], ay + fraction * dy - y1[wall]
                on_wall_m = along_x[wall] * x + along_y[wall] * y
                crosses = (
                    (min(ap_left_m, ue_left_m) < -same_point_m)
                    & (max(ap_left_m, ue_left_m) > same_point_m)
                    & (on_wall_m > -same_point_m)
                    & (on_wall_m < length_m[wall] + same_point_m)
                    & (az + fraction * dz < height_m[wall] - same_point_m)
                )
                fractions[wall] = fraction if crosses else -1.0

            line, steps = ap * len(ue_xyz) + ue, np.hypot(dx, dy) / same_point_m
            sum_db, crossed = 0.0, False
            for wall in range(len(x1)):
                if fractions[wall] < 0:
                    continue
                place = int(fractions[wall] * steps + 0.5)
                slot = (place * 2654435761 >> 16) & (slots - 1)  # Knuth's multiplicative hash
                while line_in_slot[slot] == line and place_in_slot[slot] != place:
                    slot = (slot + 1) & (slots - 1)
                counted_db = loss_in_slot[slot] if line_in_slot[slot] == line else 0.0
                line_in_slot[slot], place_in_slot[slot] = line, place
                loss_in_slot[slot] = max(counted_db, loss_db[wall])
                sum_db += loss_in_slot[slot] - counted_db
                crossed = True
            if crossed:
                total_db[ap, ue] = sum_db
    return total_db
