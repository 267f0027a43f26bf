"""Small, lasting steps of the position against the speed: a corrected odometer, or a clock that drops a second."""

from dataclasses import dataclass

import numpy as np

from ...models.units import Floats
from ..arrays.run_statistics import RowSample
from ..arrays.spans import Indices, Mask, each_row, starts_of

# A step must exceed this many times the run's scatter, and the rounding of positions to whole metres.
STEP_SIGMAS = 5.0
LEAST_STEP_M = 1.1
LONGEST_STEP_S = 2.5  # between rows further apart, a step of a few metres hardly changes the speed
UNSEEN_MS2 = 1.0  # a change of speed there and back between two rows moves the train by a·t²/4
# A clock dropped or repeated a second if the step is one second's distance to within this share, and the steps
# beside it are smaller than this share.
CLOCK_SHARE = 0.3


@dataclass(frozen=True)
class PositionSteps:
    """One value per step."""

    rows: Indices  # the first row after it
    excess_m: Floats  # the distance by position less the distance by speed
    by_clock: Mask


def find_position_steps(
    moving: RowSample, place: tuple[Floats, ...], time: Floats, speed: Floats, distance: Floats
) -> PositionSteps:
    """The steps between successive `moving` rows. `place` has one or two coordinates; `distance` is that by speed."""
    rows = moving.rows
    moves = [np.diff(axis[rows], prepend=0.0) for axis in place]
    excess = np.hypot(*moves) if len(moves) > 1 else np.abs(moves[0])
    excess -= np.diff(distance[rows], prepend=0.0)
    excess[starts_of(moving.bounds)] = 0.0
    sample = moving.places()
    least = np.maximum(STEP_SIGMAS * sample.spread(excess[sample.rows]), LEAST_STEP_M)
    found = np.flatnonzero(np.abs(excess) > each_row(least, moving.bounds))
    a, b = rows[found - 1], rows[found]
    real = ~np.isnan(speed[a] + speed[b]) & (np.abs(excess[found]) > UNSEEN_MS2 * (time[b] - time[a]) ** 2 / 4)
    found, a, b = found[real], a[real], b[real]
    second_m = (speed[a] + speed[b]) / 2
    beside = np.maximum(np.abs(excess[found - 1]), np.abs(excess[np.minimum(found + 1, len(rows) - 1)]))
    by_clock = np.maximum(np.abs(np.abs(excess[found]) - second_m), beside) < CLOCK_SHARE * second_m
    kept = by_clock | (time[b] - time[a] <= LONGEST_STEP_S)
    return PositionSteps(b[kept], excess[found[kept]], by_clock[kept])


def with_steps(distance: Floats, rows: Indices, excess_m: Floats, bounds: Indices) -> Floats:
    """The distance by speed, with `excess_m` more in the step before each of `rows`."""
    if not len(rows):
        return distance
    added = np.zeros(len(distance))
    added[rows] = excess_m
    for span in np.unique(np.searchsorted(bounds, rows, side="right")):
        np.cumsum(added[bounds[span - 1] : bounds[span]], out=added[bounds[span - 1] : bounds[span]])
    return distance + added
