"""The nearest point of a k-d tree for each of many fixes, found by walking on from that of the fix before."""

from typing import TYPE_CHECKING, Any

import numpy as np
from numpy.typing import NDArray

from ..kernels import IN_PLACE_OPTIONS, kernel
from ..units import Floats

if TYPE_CHECKING:
    from scipy.spatial import KDTree

NEIGHBOURS = 5  # of each point of the tree, itself included
FIXES_PER_START, MOST_STEPS = 64, 8
UNSURE = -1


class Walker:
    """Gives what the tree's own query gives. It is several times quicker where each fix is near the one before."""

    def __init__(self, tree: "KDTree") -> None:
        found: Any = tree.query(tree.data, NEIGHBOURS + 1)
        self.tree, self.others_m = tree, np.ascontiguousarray(found[0][:, -1])
        self.neighbours = np.minimum(found[1][:, :-1], tree.n - 1, order="C")

    def nearest(self, points: Floats, within_m: float) -> NDArray[np.int64]:
        """The tree's size for a fix that has none within this distance."""
        nearest = np.full(len(points), UNSURE)
        nearest[::FIXES_PER_START] = self.tree.query(points[::FIXES_PER_START], distance_upper_bound=within_m)[1]
        _walk(self.tree.data, self.neighbours, self.others_m, np.ascontiguousarray(points), within_m, nearest)
        unsure = np.flatnonzero(nearest == UNSURE)
        nearest[unsure] = self.tree.query(points[unsure], distance_upper_bound=within_m)[1]
        return nearest


def _walk_on(data: Floats, neighbours: Any, others_m: Floats, points: Floats, within_m: float, nearest: Any) -> None:
    """A point that is nearer than its neighbours is the nearest if all others are over twice as far from it."""
    at = 0
    for i in range(len(points)):
        if nearest[i] != UNSURE:
            at = min(nearest[i], len(data) - 1)
            continue
        for _ in range(MOST_STEPS):
            start, least = at, np.inf
            for k in range(NEIGHBOURS):
                j = neighbours[start, k]
                x, y, z = data[j, 0] - points[i, 0], data[j, 1] - points[i, 1], data[j, 2] - points[i, 2]
                if x * x + y * y + z * z < least:
                    at, least = j, x * x + y * y + z * z
            if at == start:
                if least < min(others_m[at] / 2, within_m) ** 2:
                    nearest[i] = at
                break


_walk = kernel(_walk_on, IN_PLACE_OPTIONS)
