"""The evidence for gradients, as linear equations in metres of height."""

from dataclasses import dataclass, field

import numpy as np
from scipy import sparse

from ...models.units import Floats
from ..arrays.spans import Indices, ranks

HEIGHTS, COASTING, METERED, EFFORT = "heights", "coasting", "metered traction", "effort"
LONGEST_STEP_M = 1500.0  # a longer step tells little of where the height was gained, and slows the fit
POINT_M = 0.01  # the length of a train that has none

Unknown = tuple[str, str]  # a train type and one of its parameters


@dataclass(frozen=True)
class HeightEquations:
    """One source's steps, run by run and in time order: rise_m = the line's rise + Σ unknown × its column + noise."""

    source: str
    run: Indices
    half: Indices  # 0 or 1: which half of the runs
    start_m: Floats
    end_m: Floats
    reach_m: Floats  # the rise is that of the mean height from the position back by this, as in `Piecewise`
    rise_m: Floats
    variance: Floats  # relative to the run's other steps
    columns: dict[Unknown, Floats] = field(default_factory=dict)
    prior_sigmas: dict[Unknown, float] = field(default_factory=dict)
    rough_m: Floats | float = 0.0  # the standard error that rough fixes add to a step, whatever the run's noise

    def __len__(self) -> int:
        return len(self.run)

    @property
    def distance_m(self) -> Floats:
        return np.abs(self.end_m - self.start_m)

    def rise_matrix(self, edges_m: Floats) -> sparse.csr_array:
        """The rise of each step for a unit gradient in each cell."""
        reach = np.where(np.abs(self.reach_m) < POINT_M, POINT_M, self.reach_m)
        ends = np.array([self.start_m, self.end_m, self.start_m - reach, self.end_m - reach])
        first, last = np.searchsorted(edges_m[1:-1], [ends.min(axis=0), ends.max(axis=0)], side="right")
        counts = last - first + 1
        row = np.repeat(np.arange(len(self)), counts)
        cell = first[row] + ranks(counts)
        width, rise = np.diff(edges_m)[cell], np.zeros(len(row))
        for sign, end in zip((-1, 1, 1, -1), ends, strict=True):
            past = end[row] - edges_m[cell]
            inside = np.clip(past, 0, width)
            rise += sign * inside * (past - inside / 2)
        bounds = np.append(0, np.cumsum(counts))
        return sparse.csr_array((rise / reach[row], cell, bounds), shape=(len(self), len(edges_m) - 1))
