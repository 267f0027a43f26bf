"""When, between two rows, a train came to rest or started. Whole steps would lengthen every leg by about one step."""

import numpy as np

from ...models.phases import TRACTION
from ..arrays.spans import Indices, changes, span_of
from ..locate.tracks import Tracks

# Shorter steps and smaller corrections are left alone: they are within the rounding of the speed.
SHORTEST_STEP_S = 1.5
LEAST_CORRECTION_S = 0.5


def stops_within_steps(tracks: Tracks, clock_us: Indices) -> tuple[Indices, Indices, Indices]:
    """The first row of each step that is only partly in motion, and when the standstill in it begins and ends.

    The time in motion follows from the acceleration of the neighbouring step.
    """
    speed, bounds = tracks.speed, tracks.rows.bounds
    first = np.flatnonzero(changes(speed == 0)[1:])
    starting, run = speed[first] == 0, span_of(first, bounds)
    near, far = np.where(starting, first + 1, first), np.where(starting, first + 2, first - 1)
    inside = (first + 1 < bounds[run + 1]) & (far >= bounds[run]) & (far < bounds[run + 1])
    first, starting, near, far = first[inside], starting[inside], near[inside], far[inside]

    step_s = (clock_us[first + 1] - clock_us[first]) / 1e6
    rate = (speed[far] - speed[near]) / (np.abs(clock_us[far] - clock_us[near]) / 1e6)
    moving_s = speed[near] / np.where(rate > 0, rate, np.nan)
    partial = (step_s >= SHORTEST_STEP_S) & (moving_s < step_s - LEAST_CORRECTION_S)
    # Traction at rest shows that the start has begun, with a force that is still building up.
    partial &= ~(starting & (tracks.rows.states(first) == TRACTION))
    first, starting, moving_us = first[partial], starting[partial], 1000 * np.ceil(1000 * moving_s[partial]).astype(int)
    begins = clock_us[first] + np.where(starting, 0, moving_us)
    return first, begins, clock_us[first + 1] - np.where(starting, moving_us, 0)
