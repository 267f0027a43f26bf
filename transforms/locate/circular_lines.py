"""Circular lines: positions count on from lap to lap, along a line whose tables repeat."""

from dataclasses import replace
from functools import lru_cache

import numpy as np

from ...models.track.line import Line
from ...models.track.path import unrolled
from ...models.units import Floats
from ..arrays.spans import Indices
from ..clean.line_and_train import LineAndTrain

MOST_LAPS = 1024  # of one run. It bounds the size of the repeated tables; later laps are off the profile.


def unwrap_laps(position: Floats, time: Floats, speed: Floats, start_m: float, lap_m: float) -> Floats:
    """One run's positions, starting within the first lap and with no jump where a lap ends."""
    placed = np.flatnonzero(~np.isnan(position))
    if not len(placed):
        return position
    steps = np.diff(position[placed])
    direction = np.sign(np.sum(np.sign(steps - lap_m * np.rint(steps / lap_m))))
    # Over a gap in the log the train may have covered more than half a lap, which only its speed can show.
    expected = np.nan_to_num(direction * (speed[placed[:-1]] + speed[placed[1:]]) / 2 * np.diff(time[placed]))
    laps = np.append(-np.floor((position[placed[0]] - start_m) / lap_m), np.rint((expected - steps) / lap_m))
    unwrapped = position.copy()
    unwrapped[placed] += lap_m * np.cumsum(laps)
    return unwrapped


def unroll_lines(
    pairings: list[LineAndTrain], pairing: Indices, position: Floats, bounds: Indices
) -> tuple[list[LineAndTrain], Indices]:
    """The pairings and each span's number among them, with each circular line unrolled as far as its spans go."""
    pairings, pairing = list(pairings), pairing.copy()
    for number, each in enumerate(pairings.copy()):
        if not (each.line and each.line.lap_m):
            continue
        spans = np.flatnonzero(pairing == number)
        furthest = np.fmax.reduceat(np.abs(position - each.line.start_m), bounds[:-1])[spans] / each.line.lap_m
        # A power of two, so that few lines are needed and no run's line depends on the other runs.
        laps = 2 ** np.ceil(np.log2(np.clip(np.nan_to_num(furthest), 1, MOST_LAPS)))
        for count in np.unique(laps):
            pairing[spans[laps == count]] = len(pairings)
            pairings.append(replace(each, line=_unrolled(each.line, float(count) * each.line.lap_m)))
    return pairings, pairing


@lru_cache(maxsize=32)
def _unrolled(line: Line, reach_m: float) -> Line:
    return unrolled(line, line.start_m - reach_m, line.start_m + reach_m)
