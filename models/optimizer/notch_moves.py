"""Schedules that differ from a diesel's run by one move.

The search by dynamic programming changes notch only at its steps, and knows the windows only by their prices. On a
leg of a few holds that can cost a tenth of the fuel, which moves from its result win back.
"""

from collections.abc import Iterator

import numpy as np

from ..driving.interpolation import distances_at
from ..driving.trajectory import Trajectory
from ..units import Floats

# A run with more periods in one notch than this gets no moves: each matters little, and they are many.
MOST_PERIODS = 8
# One change of notch is moved by these shares of the minimum hold.
SHIFTS = (-0.4, -0.12, 0.12, 0.4)


def _schedule(run: Trajectory, times: Floats, notches: Floats) -> Floats:
    distances = np.maximum.accumulate(distances_at(run, times.clip(run.time_s[0], run.time_s[-1])))
    return np.ascontiguousarray(np.array([distances, notches])[:, np.diff(notches, prepend=-1) != 0])


def neighbours(run: Trajectory) -> Iterator[Floats]:
    """The run's schedule with one period in another notch, left out or cut in two, or with one change moved."""
    assert run.notch is not None and run.leg.train.diesel
    rows = np.flatnonzero(np.diff(run.notch[:-1], prepend=-1))
    if len(rows) > MOST_PERIODS:
        return
    times, notches, hold_s = run.time_s[rows], run.notch[rows].astype(np.float64), run.leg.notch_hold_s
    top = len(run.leg.train.diesel.notch_fuel_l_per_s) - 1
    for k, (start_s, end_s) in enumerate(zip(times, [*times[1:], run.time_s[-1]], strict=True)):
        this = np.arange(len(rows)) == k
        for notch in (each for each in notches[k] + (-2, -1, 1, 2) if 0 <= each <= top):
            yield _schedule(run, times, np.where(this, notch, notches))
            if end_s - start_s > 1.5 * hold_s and abs(notch - notches[k]) == 1:
                cut = np.insert(times, k + 1, max((start_s + end_s) / 2, start_s + hold_s))
                yield from (_schedule(run, cut, np.insert(notches, at, notch)) for at in (k, k + 1))
        if k:
            yield _schedule(run, times[~this], notches[~this])
            yield from (_schedule(run, times + this * share * hold_s, notches) for share in SHIFTS)
        if k + 1 < len(rows):
            yield _schedule(run, np.delete(times, k + 1), notches[~this])
