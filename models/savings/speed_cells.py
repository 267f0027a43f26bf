"""The speeds of a run in fixed cells along the line, so that runs can be compared place by place."""

from dataclasses import dataclass

import numpy as np

from ..units import Floats

# Short enough to separate a signal from the station behind it, and longer than the error of a satellite fix.
CELL_M = 100.0


@dataclass(frozen=True, eq=False)
class SpeedCells:
    """The lowest and highest speed in consecutive cells. Cell k starts where direction × position is k × `CELL_M`."""

    first: int
    low_ms: Floats
    high_ms: Floats

    @property
    def numbers(self) -> np.ndarray:
        return np.arange(self.first, self.first + len(self.low_ms))

    def index_at(self, along_m: Floats) -> np.ndarray:
        """The index of the cell at each value of direction × position."""
        return np.minimum(np.maximum(along_m // CELL_M - self.first, 0), len(self.low_ms) - 1).astype(np.intp)


def speed_cells(
    direction: int, start_m: Floats, end_m: Floats, start_ms: Floats, end_ms: Floats, mean_square: Floats
) -> SpeedCells:
    """From consecutive stretches, with the mean of v² over the distance of each.

    v² is taken as linear from each end of a stretch to its middle. The value there gives the right mean, as far as
    that is possible without a speed that the log did not show.
    """
    along, square = np.empty((2, len(start_m), 3))
    along[:, 0], along[:, 1], along[:, 2] = start_m, (start_m + end_m) / 2, end_m
    square[:, 0], square[:, 1], square[:, 2] = start_ms**2, mean_square, end_ms**2
    middle = 2 * mean_square - (square[:, 0] + square[:, 2]) / 2
    square[:, 1] = np.minimum(np.maximum(middle, square.min(axis=1)), square.max(axis=1))
    along, square = np.maximum.accumulate(direction * along.ravel()), square.ravel()
    cell = (along // CELL_M).astype(np.int64)
    at_edges = np.interp(np.arange(cell[0], cell[-1] + 2) * CELL_M, along, square)
    low, high = np.minimum(at_edges[:-1], at_edges[1:]), np.maximum(at_edges[:-1], at_edges[1:])
    np.minimum.at(low, cell - cell[0], square)
    np.maximum.at(high, cell - cell[0], square)
    return SpeedCells(int(cell[0]), np.sqrt(low), np.sqrt(high))


def lowest_nearby(speeds: Floats) -> Floats:
    """The lowest of each cell and its two neighbours."""
    padded = np.concatenate((speeds[:1], speeds, speeds[-1:]))
    return np.minimum(np.minimum(padded[:-2], padded[2:]), speeds)


def rounded_up(speeds: Floats, step_ms: float) -> Floats:
    return np.ceil(speeds / step_ms - 1e-9) * step_ms
