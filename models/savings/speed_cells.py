"""The speeds of a run in fixed cells along the line, so that runs can be compared place by place."""

from dataclasses import dataclass
from math import sqrt

import numpy as np

from ..driving.compiled import kernel
from ..errors import DrawbarError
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


@kernel
def _fill_cells(direction: int, stretches: Floats, first: int, speeds: Floats) -> None:
    """Fill the two rows of `speeds` with the lowest and highest speed of each cell."""
    low, high = speeds[0], speeds[1]
    cell, along, square = 0, direction * stretches[0, 0], stretches[2, 0] ** 2
    low[0] = high[0] = square
    for i in range(stretches.shape[1]):
        start_m, end_m, mean = stretches[0, i], stretches[1, i], stretches[4, i]
        entry, leaving = stretches[2, i] ** 2, stretches[3, i] ** 2
        middle = min(max(2 * mean - (entry + leaving) / 2, min(entry, mean, leaving)), max(entry, mean, leaving))
        for position_m, next_square in ((start_m, entry), ((start_m + end_m) / 2, middle), (end_m, leaving)):
            next_along = max(direction * position_m, along)
            while cell + 1 < len(low) and (first + cell + 1) * CELL_M <= next_along:
                at_edge = square + (next_square - square) * ((first + cell + 1) * CELL_M - along) / (next_along - along)
                low[cell], high[cell] = min(low[cell], at_edge), max(high[cell], at_edge)
                cell += 1
                low[cell] = high[cell] = at_edge
            along, square = next_along, next_square
            low[cell], high[cell] = min(low[cell], square), max(high[cell], square)
    for cell in range(len(low)):
        low[cell], high[cell] = sqrt(max(low[cell], 0.0)), sqrt(max(high[cell], 0.0))


def speed_cells(
    direction: int, start_m: Floats, end_m: Floats, start_ms: Floats, end_ms: Floats, mean_square: Floats
) -> SpeedCells:
    """From consecutive stretches, with the mean of v² over the distance of each.

    v² is taken as linear from each end of a stretch to its middle. The value there gives the right mean, as far as
    that is possible without a speed that the log did not show.
    """
    stretches = np.array([start_m, end_m, start_ms, end_ms, mean_square])
    if not np.isfinite(stretches).all():
        raise DrawbarError("A position or a speed of the leg is not a number.")
    first, last = int(direction * start_m[0] // CELL_M), int((direction * stretches[:2]).max() // CELL_M)
    speeds = np.empty((2, last - first + 1))
    _fill_cells(direction, stretches, first, speeds)
    return SpeedCells(first, speeds[0], speeds[1])


def lowest_nearby(speeds: Floats) -> Floats:
    """The lowest of each cell and its two neighbours."""
    padded = np.concatenate((speeds[:1], speeds, speeds[-1:]))
    return np.minimum(np.minimum(padded[:-2], padded[2:]), speeds)


def rounded_up(speeds: Floats, step_ms: float) -> Floats:
    return np.ceil(speeds / step_ms - 1e-9) * step_ms
