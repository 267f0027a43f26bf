"""Logged speeds: which to believe, and a first guess of the speed at every row."""

import numpy as np

from ..models.units import Floats
from .compiled import inner, kernel, quantile
from .spans import Indices, Mask, any_in, between, bounds_of, changes, each_row, known_around, span_of, starts_of

HIGHEST_MS = 1000.0  # above any train's speed even in a wrong unit: a fill value
# A step is abrupt when it is more than noise, and than this multiple of the run's own brisk acceleration.
NOISE_SIGMAS = 6.0
BRISK_MARGIN = 1.5
LEAST_ACCELERATION_MS2 = 0.15
# Over a long step any train may do its utmost unseen: the allowance rises to this in 20 s.
UTMOST_MS2 = 1.0
UTMOST_AFTER_S = 20.0
# A false speed that lasts longer than this, or than this many rows, is not looked for.
LONGEST_FAULT_S = 300.0
LONGEST_FAULT_ROWS = 600
# Speeds of zero are false when the position meanwhile advances this far, little by little.
DEAD_SENSOR_M = 100.0
# A hole in the speeds up to this long, or of this many rows, is filled from its ends; a longer one from positions.
SHORT_HOLE_S = 10.0
SHORT_HOLE_ROWS = 3
SECANT_S = 3.0  # half the time over which positions give a speed


def magnitudes(speed: Floats, bounds: Indices) -> Floats:
    """Speeds without their sign. A run's only negative value (-1, -999) means "no reading"."""
    negative = speed < 0
    if negative.any():
        below = np.where(negative, speed, np.nan)
        lone = np.fmin.reduceat(below, bounds[:-1]) == np.fmax.reduceat(below, bounds[:-1])
        speed = np.where(negative & each_row(lone, bounds), np.nan, np.abs(speed))
    return np.where(speed > HIGHEST_MS, np.nan, speed)


def dead_sensor(speed: Floats, east: Floats, north: Floats, bounds: Indices) -> Mask:
    """Rows that read zero while the positions show the train moving on."""
    zero = np.flatnonzero((speed == 0) & ~np.isnan(east))
    dead = np.zeros(len(speed), dtype=np.bool_)
    if len(zero):
        blocks = bounds_of(changes(np.cumsum(speed > 0)[zero]) | changes(span_of(zero, bounds)))
        first, last = zero[blocks[:-1]], zero[blocks[1:] - 1]
        step = np.hypot(np.diff(east[zero], prepend=0), np.diff(north[zero], prepend=0)) * ~starts_of(blocks)
        moved = np.hypot(east[last] - east[first], north[last] - north[first])
        gradual = np.maximum.reduceat(step, blocks[:-1]) < moved / 2
        dead[zero] = each_row((moved > DEAD_SENSOR_M) & gradual, blocks)
    return dead


@kernel
def agility(bounds: Indices, time: Floats, speed: Floats, over_s: float, share: float) -> Floats:
    """The `share` quantile of each span's absolute acceleration while moving, measured over at least `over_s`."""
    result, rates = np.empty(len(bounds) - 1), np.empty(len(time))
    for span in range(len(result)):
        count, last = 0, -1
        for i in range(bounds[span], bounds[span + 1]):
            if not np.isnan(speed[i]) and (last < 0 or time[i] - time[last] >= over_s):
                if last >= 0 and speed[i] + speed[last] > 1:
                    rates[count] = abs(speed[i] - speed[last]) / (time[i] - time[last])
                    count += 1
                last = i
        result[span] = quantile(rates, count, share)
    return result


@inner
def _abrupt(change: float, step_s: float, noise: float, brisk: float) -> bool:
    usual = max(BRISK_MARGIN * brisk, LEAST_ACCELERATION_MS2, UTMOST_MS2 * min(step_s / UTMOST_AFTER_S, 1.0))
    return abs(change) > NOISE_SIGMAS * noise + usual * step_s


@kernel
def drop_false_speeds(bounds: Indices, time: Floats, speed: Floats, noise: Floats, brisk: Floats) -> None:
    """Blanks speeds that leave the trend abruptly and come back as abruptly: spikes, dropouts, spinning wheels."""
    for span in range(len(bounds) - 1):
        good, stop = -1, bounds[span + 1]
        for i in range(bounds[span], stop):
            if np.isnan(speed[i]):
                continue
            out = speed[i] - speed[good]
            if good >= 0 and _abrupt(out, time[i] - time[good], noise[span], brisk[span]):
                last, end = i, stop if i == stop - 1 else i
                for j in range(i + 1, min(stop, i + LONGEST_FAULT_ROWS)):
                    if time[j] - time[i] > LONGEST_FAULT_S:
                        break
                    if not np.isnan(speed[j]):
                        back = speed[j] - speed[last]
                        if -2 < back / out < -0.5 and _abrupt(back, time[j] - time[last], noise[span], brisk[span]):
                            end = j
                            break
                        last = j
                for j in range(i, end):
                    speed[j] = np.nan
            if not np.isnan(speed[i]):
                good = i


def guide_speeds(
    time: Floats, speed: Floats, east: Floats, north: Floats, bounds: Indices, pace: Floats
) -> tuple[Floats, Mask]:
    """A speed for every row, and the rows where it is only a rough one, taken from the positions."""
    guide, rough = speed.copy(), np.isnan(speed)
    missing, before, after = known_around(~rough, bounds)
    guide[missing] = between(speed, time, missing, before, after)
    short = np.maximum(np.abs(time[after] - time[missing]), np.abs(time[missing] - time[before])) <= SHORT_HOLE_S
    rough[missing[short | (np.maximum(np.abs(after - missing), np.abs(missing - before)) <= SHORT_HOLE_ROWS)]] = False
    placed = ~np.isnan(east) & each_row(any_in(rough, bounds), bounds)
    if placed.any():
        secant = np.full(len(time), np.nan)
        secant[placed] = _secant_speeds(np.flatnonzero(placed), time, east, north, bounds, pace)
        missing, before, after = known_around(placed, bounds)
        secant[missing] = between(secant, time, missing, before, after)
        guide = np.where(rough & ~np.isnan(secant), secant, guide)
    return np.nan_to_num(guide, copy=False), rough


def _secant_speeds(rows: Indices, time: Floats, east: Floats, north: Floats, bounds: Indices, pace: Floats) -> Floats:
    """The median of five secants that lie end to end: a spike spoils only two of them, and a jump one."""
    span = span_of(rows, bounds)
    own = bounds_of(changes(span))
    first, last = each_row(own[:-1], own), each_row(own[1:] - 1, own)
    width = np.clip(np.rint(2 * SECANT_S / np.maximum(pace[span], 1e-3)), 1, (last - first) // 5 + 1).astype(np.int64)
    here = np.arange(len(rows))
    start = np.clip(here - width // 2, first, np.maximum(last - width, first))
    a, b = rows[start], rows[np.minimum(start + width, last)]
    secant = np.hypot(east[b] - east[a], north[b] - north[a]) / np.maximum(time[b] - time[a], 1e-6)
    five = []
    for shift in range(-2, 3):
        other = here + shift * width
        five.append(
            secant[np.clip(np.where((other < first) | (other > last), here - shift * width, other), first, last)]
        )
    return np.sort(np.column_stack(five), axis=1)[:, 2]


@kernel
def integrate(bounds: Indices, time: Floats, speed: Floats) -> Floats:
    """The way by speed alone, in m from each span's start."""
    way = np.empty(len(time))
    for span in range(len(bounds) - 1):
        way[bounds[span]] = 0.0
        for i in range(bounds[span] + 1, bounds[span + 1]):
            way[i] = way[i - 1] + (speed[i] + speed[i - 1]) / 2 * (time[i] - time[i - 1])
    return way
