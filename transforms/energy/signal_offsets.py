"""An effort or a meter that is logged some seconds early or late beside the motion, as a slowly polled one is.

Each second puts a stopping train's work by the effort out by about 7%, and its efficiency by the meter by 2%. The
signal is moved to the time at which it best fits the speed that the train gained.
"""

import numpy as np

from ...models.units import Floats
from ..arrays.compiled import inner, kernel
from ..arrays.spans import Indices

LONGEST_S, FINEST_S = 12.0, 0.25
# The offsets are searched if this one, either way, makes the fit better by this share.
PROBE_S, LEAST_GAIN = 1.0, 0.004
# An offset counts beyond this many steps. Within one, only a counter shows when the force changed.
EFFORT_STEPS, METER_STEPS = 1.0, 0.5


def align_effort(effort: Floats, seconds: Floats, gained_ms: Floats, bounds: Indices) -> None:
    """In place. `gained_ms` is the speed that the train would have gained on level track in each step."""
    weights = gained_ms + np.roll(gained_ms, 1)
    for own, offset_s in _offsets(bounds, seconds, np.fmax(effort, 0.0), weights, EFFORT_STEPS):
        effort[own] = np.interp(seconds[own] + offset_s, seconds[own], effort[own])


def align_meter(total: Floats, seconds: Floats, power: Floats, bounds: Indices) -> None:
    """In place, keeping each span's first and last reading. `power` is any multiple of each step's at the wheel."""
    # The sum of each step's gain times its power, rearranged by parts.
    for own, offset_s in _offsets(bounds, seconds, total, np.roll(power, 1) - power, METER_STEPS):
        read = own.start + np.flatnonzero(~np.isnan(total[own]))
        total[read[1:-1]] = np.interp(seconds[read[1:-1]] + offset_s, seconds[read], total[read])


def _offsets(
    bounds: Indices, seconds: Floats, signal: Floats, weights: Floats, least_steps: float
) -> list[tuple[slice, float]]:
    """The spans whose `signal` has a larger weighted sum at some offset, each with that offset."""
    found = np.zeros(len(bounds) - 1)
    _search(bounds, seconds, signal, weights, least_steps, found)
    return [(slice(bounds[span], bounds[span + 1]), found[span]) for span in np.flatnonzero(found)]


@inner
def _fit(first: int, stop: int, seconds: Floats, signal: Floats, weights: Floats, offset_s: float) -> float:
    total, at = 0.0, first
    for i in range(first, stop):
        if weights[i] != 0:
            time = min(max(seconds[i] + offset_s, seconds[first]), seconds[stop - 1])
            while at < stop - 2 and seconds[at + 1] < time:
                at += 1
            share = (time - seconds[at]) / max(seconds[at + 1] - seconds[at], 1e-9)
            total += weights[i] * (signal[at] + share * (signal[at + 1] - signal[at]))
    return total


@kernel
def _search(
    bounds: Indices, seconds: Floats, signal: Floats, weights: Floats, least_steps: float, found: Floats
) -> None:
    for span in range(len(found)):
        first, stop = bounds[span], bounds[span + 1]
        while first < stop and np.isnan(signal[first]):
            first += 1
        while first < stop and np.isnan(signal[stop - 1]):
            stop -= 1
        if stop - first < 2:
            continue
        best, best_s = _fit(first, stop, seconds, signal, weights, 0.0), 0.0
        sooner = _fit(first, stop, seconds, signal, weights, -PROBE_S)
        later = _fit(first, stop, seconds, signal, weights, PROBE_S)
        if not (best > 0 and max(sooner, later) > (1 + LEAST_GAIN) * best):
            continue
        for k in range(1, int(LONGEST_S / FINEST_S) + 1):
            offset_s = k * FINEST_S * (1 if later > sooner else -1)
            fit = _fit(first, stop, seconds, signal, weights, offset_s)
            if fit > best:
                best, best_s = fit, offset_s
        steps, steps_s = 0, 0.0
        for i in range(first, stop - 1):
            if weights[i] != 0:
                steps, steps_s = steps + 1, steps_s + seconds[i + 1] - seconds[i]
        if least_steps * steps_s / max(steps, 1) < abs(best_s) < LONGEST_S:
            found[span] = best_s
