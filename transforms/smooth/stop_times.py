"""When, between two rows, a train came to rest or started. Whole steps would lengthen every leg by about one step."""

import numpy as np

from ...models.phases import TRACTION
from ..arrays.spans import Indices, blocks_of, changes, each_row, ranks, span_of
from ..locate.tracks import Tracks

# Shorter steps and smaller corrections are left alone: they are within the rounding of the speed.
SHORTEST_STEP_S = 1.5
LEAST_CORRECTION_S = 0.5
# With fixes some seconds apart and no speed, smoothing rounds a short stop off. So the fixes decide: a train is at rest
# while they advance slower than this, unless they creep further than the last figure.
SPARSE_FIXES_S = 2.5
REST_MS = 0.6
REST_M = 25.0


def stops_within_steps(tracks: Tracks, clock_us: Indices) -> tuple[Indices, Indices, Indices]:
    """The first row of each step with a standstill that no logged speed shows, and when that begins and ends."""
    first, begins, ends = np.hstack((_by_speeds(tracks, clock_us), _by_fixes(tracks, clock_us)))
    first, chosen = np.unique(first, return_index=True)
    return first, begins[chosen], ends[chosen]


def _by_fixes(tracks: Tracks, clock_us: Indices) -> tuple[Indices, Indices, Indices]:
    """The steps between fixes at one place, and the parts of the steps beside them that the train did not need."""
    runs, bounds = tracks.runs, tracks.rows.bounds
    sparse = runs.fixes & ~runs.has_speed & (runs.period_s >= SPARSE_FIXES_S)
    if not sparse.any():
        return bounds[:0], bounds[:0], bounds[:0]
    fixes = np.flatnonzero(each_row(sparse, bounds) & tracks.placed)
    time_us, fair = clock_us[fixes], tracks.along_sigma[fixes] < REST_M
    step_s, step_m = np.diff(time_us, append=0) / 1e6, np.diff(tracks.read_m[fixes], append=np.nan)
    step_m[np.roll(changes(span_of(fixes, bounds)), -1) | ~(fair & np.roll(fair, -1))] = np.nan
    resting = np.flatnonzero(step_m < REST_MS * step_s)
    if not len(resting):
        return resting, resting, resting
    blocks = blocks_of(resting)
    resting = resting[each_row(np.abs(np.add.reduceat(step_m[resting], blocks[:-1])) <= REST_M, blocks)]
    found = [(resting, time_us[resting], time_us[resting + 1])]
    for side in (-1, 1):
        near = np.setdiff1d(resting + side, np.append(resting, resting - side))
        near = near[(near + side >= 0) & (near + side < len(step_m))]
        # At an even acceleration from rest, the time is proportional to the root of the distance.
        near_root, far_root = np.sqrt(step_m[near]), np.sqrt(step_m[near] + np.maximum(step_m[near + side], 1e-3))
        moving_s = step_s[near + side] * near_root / (far_root - near_root)
        partial = moving_s < step_s[near] - LEAST_CORRECTION_S
        near, moving_us = near[partial], 1000 * np.ceil(1000 * moving_s[partial]).astype(np.int64)
        found.append((near, time_us[near] + moving_us * (side < 0), time_us[near + 1] - moving_us * (side > 0)))
    # There may be rows between two fixes. Each of their steps gets its part of the standstill.
    steps, begins, ends = np.hstack(found)
    counts = fixes[steps + 1] - fixes[steps]
    first = np.repeat(fixes[steps], counts) + ranks(counts)
    begins = np.maximum(np.repeat(begins, counts), clock_us[first])
    ends = np.minimum(np.repeat(ends, counts), clock_us[first + 1])
    return first[begins < ends], begins[begins < ends], ends[begins < ends]


def _by_speeds(tracks: Tracks, clock_us: Indices) -> tuple[Indices, Indices, Indices]:
    """The steps beside a speed of zero. Their time in motion follows from the acceleration of the next step."""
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
