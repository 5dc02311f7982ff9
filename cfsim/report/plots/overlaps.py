"""Finding the curves of a panel that lie on top of each other, as the eye sees them."""

import networkx as nx
import numpy as np
from matplotlib.lines import Line2D

CLOSE = 0.009  # of the panel's size: about a line's width
SAMPLES = 200
PARTLY, WHOLLY = 0.4, 0.97  # of a curve's length


def covered(lines: list[Line2D]) -> np.ndarray:
    """Entry (i, j) is the share of line i that lies along line j."""
    points = [_evenly_along(line) for line in lines]
    shares = np.zeros((len(lines), len(lines)))
    for i, own in enumerate(points):
        for j, other in enumerate(points[:i]):
            if len(own) and len(other):
                close = np.abs(own[:, None] - other) < CLOSE
                shares[i, j], shares[j, i] = close.any(axis=1).mean(), close.any(axis=0).mean()
    return shares


def layers(shares: np.ndarray) -> np.ndarray:
    """How many lines lie on top of each, one on another. Later lines are drawn on top."""
    touching = np.maximum(shares, shares.T) > PARTLY
    above = np.zeros(len(shares), int)
    for i in reversed(range(len(shares))):
        above[i] = above[i + 1 :][touching[i, i + 1 :]].max(initial=-1) + 1
    return above


def coinciding(shares: np.ndarray) -> list[list[int]]:
    """The groups of lines that cannot be told apart anywhere."""
    same = nx.from_numpy_array(np.minimum(shares, shares.T) > WHOLLY)
    return sorted(sorted(group) for group in nx.find_cliques(same) if len(group) > 1)


def _evenly_along(line: Line2D) -> np.ndarray:
    """Points x + jy, with the panel as the unit square."""
    axes = line.axes
    assert axes is not None
    xy = (axes.transScale + axes.transLimits).transform(line.get_path().vertices)
    corners = xy[np.isfinite(xy).all(axis=1)] @ np.array([1, 1j])
    if len(corners) < 2:
        return corners
    along = np.r_[0, np.abs(np.diff(corners)).cumsum()]
    return np.interp(np.linspace(0, along[-1], SAMPLES), along, corners)
