"""A quantity along a line: constant or linear on each piece, with exact means over a train's length."""

from dataclasses import dataclass
from functools import cached_property
from typing import Self

import numpy as np
from numpy.typing import ArrayLike

from ..units import Floats

# Below this length in metres a train is a point: the difference of two integrals would lose its digits.
POINT_LENGTH_M = 0.5


@dataclass(frozen=True, eq=False)
class Piecewise:
    """`values[i] + slopes[i]·(x − edges_m[i])` between `edges_m[i]` and `edges_m[i + 1]`.

    Edges rise strictly. The first and last piece go on past the ends, so their slopes must be zero.
    """

    edges_m: Floats
    values: Floats
    slopes: Floats

    @classmethod
    def steps(cls, edges_m: ArrayLike, values: ArrayLike) -> Self:
        """Constant pieces: one value fewer than edges."""
        levels = np.array(values, dtype=np.float64)
        return cls(np.array(edges_m, dtype=np.float64), levels, np.zeros_like(levels))

    @classmethod
    def constant(cls, value: float) -> Self:
        """One value everywhere."""
        return cls.steps([0.0, 1.0], [value])

    def _locate(self, position_m: ArrayLike) -> tuple[np.ndarray, Floats]:
        position = np.asarray(position_m, dtype=np.float64)
        piece = np.searchsorted(self.edges_m[1:-1], position, side="right")
        return piece, position - self.edges_m[piece]

    @cached_property
    def edge_integrals(self) -> tuple[Floats, Floats]:
        """The first and second integral at each edge, both zero at the first."""
        width = np.diff(self.edges_m)
        once = np.concatenate(([0.0], np.cumsum(width * (self.values + self.slopes * width / 2))))
        gained = width * (once[:-1] + width * (self.values / 2 + self.slopes * width / 6))
        return once, np.concatenate(([0.0], np.cumsum(gained)))

    @cached_property
    def packed(self) -> Floats:
        """For compiled code: four rows, of each piece's lower edge, value, slope, and the integral up to it."""
        with np.errstate(invalid="ignore"):
            return np.array([self.edges_m[:-1], self.values, self.slopes, self.edge_integrals[0][:-1]], np.float64)

    def at(self, position_m: ArrayLike) -> Floats:
        """The value at each position; at an edge, that of the piece above it."""
        piece, past = self._locate(position_m)
        return self.values[piece] + self.slopes[piece] * past

    def integral(self, position_m: ArrayLike) -> Floats:
        """The integral from the first edge: for gradients, the height."""
        piece, past = self._locate(position_m)
        return self.edge_integrals[0][piece] + past * (self.values[piece] + self.slopes[piece] * past / 2)

    def _second_integral(self, position_m: ArrayLike) -> Floats:
        piece, past = self._locate(position_m)
        once, twice = self.edge_integrals
        return twice[piece] + past * (once[piece] + past * (self.values[piece] / 2 + self.slopes[piece] * past / 6))

    def mean_under(self, head_m: ArrayLike, reach_m: float) -> Floats:
        """The mean from the tail to the head. `reach_m` is head minus tail: negative toward falling positions."""
        if abs(reach_m) < POINT_LENGTH_M:
            return self.at(head_m)
        head = np.asarray(head_m, dtype=np.float64)
        return (self.integral(head) - self.integral(head - reach_m)) / reach_m

    def integral_under(self, head_m: ArrayLike, reach_m: float) -> Floats:
        """The integral of `mean_under`: for gradients, the height of the train's centre of mass."""
        if abs(reach_m) < POINT_LENGTH_M:
            return self.integral(head_m)
        head = np.asarray(head_m, dtype=np.float64)
        return (self._second_integral(head) - self._second_integral(head - reach_m)) / reach_m
