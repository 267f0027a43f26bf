"""What each run says about its own recorder: its pace, its noise, and how its speeds compare with its positions."""

import numpy as np

from ..models.units import Floats
from .compiled import SAMPLE_SIZE, inner, kernel, quantile, spread
from .spans import Indices

MOVING_MS = 1.0  # under this speed many recorders read exactly, or not at all
# Errors of readings closer in time than this are often shared, so noise is measured across at least this long.
INDEPENDENT_S = 2.5
_NOISE_SAMPLES = 2 * SAMPLE_SIZE
# Position and speed are compared over about this many windows.
_WINDOWS = 20
_SHORTEST_WINDOW_M = 100.0
_LONGEST_STEP_S = 400.0
_LEAST_WINDOWS = 3


@kernel
def step_times(bounds: Indices, time: Floats, speed: Floats, share: float) -> Floats:
    """The `share` quantile of each span's time steps, leaving out those where the train is known to stand."""
    result, steps = np.empty(len(bounds) - 1), np.empty(len(time))
    for span in range(len(result)):
        count = 0
        for i in range(bounds[span] + 1, bounds[span + 1]):
            if not speed[i] < MOVING_MS:
                steps[count] = time[i] - time[i - 1]
                count += 1
        result[span] = quantile(steps, count, share)
    return result


@inner
def _scatter(time: Floats, values: Floats, count: int, lag: int, ordinary: float) -> float:
    """The noise of readings about the cubic through their four neighbours, `lag` readings apart."""
    errors, used = np.empty(_NOISE_SAMPLES), 0
    for i in range(2 * lag, count - 2 * lag, 1 + count // _NOISE_SAMPLES):
        error, gain = values[i], 1.0
        a, b = time[i - 2 * lag] - time[i], time[i - lag] - time[i]
        c, d = time[i + lag] - time[i], time[i + 2 * lag] - time[i]
        for offset in (-2, -1, 1, 2):
            weight = b * c * d / ((b - a) * (c - a) * (d - a))  # Lagrange's, for the neighbour at a
            error -= weight * values[i + offset * lag]
            gain += weight * weight
            a, b, c, d = b, c, d, a
        errors[used] = abs(error) / np.sqrt(gain)
        used += 1
    return spread(errors, used, ordinary)


@kernel
def reading_noise(
    bounds: Indices, time: Floats, values: Floats, speed: Floats, pace: Floats, ordinary: float
) -> Floats:
    """Each span's standard error of a reading while moving. Errors that neighbours share count for more."""
    result, times, readings = np.empty(len(bounds) - 1), np.empty(len(time)), np.empty(len(time))
    for span in range(len(result)):
        count = 0
        for i in range(bounds[span], bounds[span + 1]):
            if not (np.isnan(values[i]) or speed[i] < MOVING_MS):
                times[count], readings[count] = time[i], values[i]
                count += 1
        lag = max(1, min(int(INDEPENDENT_S / max(pace[span], 1e-3) + 0.5), count // 20))
        noise = _scatter(times, readings, count, lag, ordinary)
        if lag > 1:
            close = _scatter(times, readings, count, lag // lag, ordinary)
            noise *= min(np.sqrt(lag), max(noise / max(close, 1e-9), 1.0))
        result[span] = noise
    return result


@kernel
def speed_ratios(
    bounds: Indices, time: Floats, east: Floats, north: Floats, speed: Floats, longest_m: Floats
) -> tuple[Floats, Floats]:
    """Each span's distance by position over its distance by speed, and the standard error; NaN where unknown."""
    ratio, error = np.empty(len(bounds) - 1), np.empty(len(bounds) - 1)
    ratios, sizes = np.empty(len(time)), np.empty(len(time))
    for span in range(len(ratio)):
        count = _window_ratios(bounds[span], bounds[span + 1], time, east, north, speed, longest_m[span], ratios)
        median = quantile(ratios, count, 0.5)
        for i in range(count):
            sizes[i] = abs(ratios[i] - median)
        scatter, total, used = spread(sizes, count, 0.0), 0.0, 0
        for i in range(count):
            if sizes[i] <= 3 * scatter:
                total, used = total + ratios[i], used + 1
        ratio[span] = total / used if count >= _LEAST_WINDOWS else np.nan
        error[span] = scatter / np.sqrt(used)
    return ratio, error


@inner
def _window_ratios(
    first: int, stop: int, time: Floats, east: Floats, north: Floats, speed: Floats, longest_m: float, ratios: Floats
) -> int:
    whole = 0.0
    for i in range(first + 1, stop):
        if speed[i] > 0:
            whole += speed[i] * min(time[i] - time[i - 1], _LONGEST_STEP_S)
    length = min(max(whole / _WINDOWS, _SHORTEST_WINDOW_M), longest_m)
    count, start, last, reckoned = 0, -1, -1, 0.0
    for i in range(first, stop):
        if np.isnan(speed[i]):
            continue
        if last >= 0:
            reckoned += (speed[i] + speed[last]) / 2 * (time[i] - time[last])
            if time[i] - time[last] > _LONGEST_STEP_S:
                start = -1
        last = i
        if not np.isnan(east[i]) and (start < 0 or reckoned >= length):
            if start >= 0:
                ratios[count] = np.sqrt((east[i] - east[start]) ** 2 + (north[i] - north[start]) ** 2) / reckoned
                count += 1
            start, reckoned = i, 0.0
    return count


@kernel
def drift(bounds: Indices, along: Floats, reckoned: Floats, speed: Floats, lag: int) -> Floats:
    """Each span's scatter, in m, of the way by position about the way by speed over `lag` rows."""
    result, errors = np.empty(len(bounds) - 1), np.empty(_NOISE_SAMPLES)
    for span in range(len(result)):
        count = 0
        for i in range(bounds[span] + lag, bounds[span + 1], 1 + (bounds[span + 1] - bounds[span]) // _NOISE_SAMPLES):
            error = abs(along[i] - along[i - lag] - reckoned[i] + reckoned[i - lag])
            if speed[i] >= MOVING_MS and not np.isnan(error):
                errors[count] = error
                count += 1
        result[span] = spread(errors, count, 0.0)
    return result
