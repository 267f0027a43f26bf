"""Logged speeds: which are valid, and a first guess of the speed at every row."""

import numpy as np

from ...models.units import Floats
from ..arrays.compiled import inner, kernel
from ..arrays.run_statistics import RowSample
from ..arrays.spans import (
    Indices,
    Mask,
    any_in,
    between,
    bounds_of,
    changes,
    each_row,
    known_around,
    span_of,
    starts_of,
)
from .noise import rows_in, step_time

HIGHEST_MS = 1000.0  # above any train's speed even in a wrong unit: a fill value
# A step is abrupt when it is more than noise, and than this multiple of the run's own peak acceleration.
NOISE_SIGMAS = 6.0
PEAK_MARGIN = 1.5
LEAST_ACCELERATION_MS2 = 0.15
# Over a long step any train may accelerate hard unseen: the allowance rises to this in 20 s.
UNSEEN_MS2 = 1.0
UNSEEN_AFTER_S = 20.0
# A false speed that lasts longer than this, or than this many rows, is not looked for.
LONGEST_SLIP_S = 60.0
LONGEST_DROPOUT_S = 300.0  # to zero, as in a tunnel
LONGEST_FAULT_ROWS = 600
# Speeds of zero are false when the position meanwhile advances this far, little by little.
DEAD_SENSOR_M = 100.0
# A hole in the speeds up to this long, or of this many rows, is filled from its ends; a longer one from positions.
SHORT_HOLE_S = 10.0
SHORT_HOLE_ROWS = 3
# Positions give no speed above this multiple of the run's upper quartile, plus the margin.
IMPOSSIBLE_QUARTILES = 5.0
IMPOSSIBLE_MARGIN_MS = 100.0
# Empty speeds mean rest if they last this long, and the position moves no faster and no further than this.
LEAST_REST_S = 3.0
REST_DRIFT_MS = 0.3
REST_DRIFT_M = 15.0
STOPPING_MS = 2.0  # some recorders give no speed below about this
SECANT_S = 6.0  # the time over which positions give a speed


def magnitudes(speed: Floats, bounds: Indices) -> Floats:
    """Speeds without their sign. A run's only negative value (-1, -999) means "no reading"."""
    negative = speed < 0
    if negative.any():
        below = np.where(negative, speed, np.nan)
        lone = np.fmin.reduceat(below, bounds[:-1]) == np.fmax.reduceat(below, bounds[:-1])
        speed = np.where(negative & each_row(lone, bounds), np.nan, np.abs(speed))
    speed[speed > HIGHEST_MS] = np.nan
    return speed


def dead_sensor(speed: Floats, east: Floats, north: Floats, bounds: Indices) -> Mask:
    """Rows that read zero while the positions show the train moving on."""
    zero = np.flatnonzero((speed == 0) & ~np.isnan(east))
    dead = np.zeros(len(speed), dtype=np.bool_)
    if len(zero):
        blocks = bounds_of(changes(np.cumsum(speed > 0, dtype=np.int32)[zero]) | changes(span_of(zero, bounds)))
        first, last = zero[blocks[:-1]], zero[blocks[1:] - 1]
        step = np.hypot(np.diff(east[zero], prepend=0), np.diff(north[zero], prepend=0)) * ~starts_of(blocks)
        moved = np.hypot(east[last] - east[first], north[last] - north[first])
        gradual = np.maximum.reduceat(step, blocks[:-1]) < moved / 2
        dead[zero] = each_row((moved > DEAD_SENSOR_M) & gradual, blocks)
    return dead


def blank_at_rest(
    time: Floats, logged: Floats, east: Floats, north: Floats, bounds: Indices, hardest_ms2: Floats
) -> Indices:
    """The rows whose empty speed means rest: the position stays, and the speeds around them allow a stop."""
    missing, before, after = known_around(~np.isnan(logged), bounds)
    placed = ~np.isnan(east[missing])
    missing, before, after = missing[placed], before[placed], after[placed]
    if not len(missing):
        return missing
    holes = bounds_of(changes(before) | changes(after) | changes(missing < before))
    first, last, sides = missing[holes[:-1]], missing[holes[1:] - 1], (before[holes[:-1]], after[holes[:-1]])
    axes = (east[missing], north[missing])
    reach = np.hypot(*(np.maximum.reduceat(v, holes[:-1]) - np.minimum.reduceat(v, holes[:-1]) for v in axes))
    lasted = time[last] - time[first]
    rests = (lasted >= LEAST_REST_S) & (reach <= np.minimum(REST_DRIFT_MS * lasted, REST_DRIFT_M))
    for side in sides:
        to_stop_s = np.minimum(np.abs(time[side] - time[first]), np.abs(time[side] - time[last]))
        rests &= logged[side] <= STOPPING_MS + hardest_ms2[span_of(first, bounds)] * to_stop_s
    return missing[each_row(rests, holes)]


@inner
def _abrupt(change: float, step_s: float, noise: float, peak_ms2: float) -> bool:
    usual = max(PEAK_MARGIN * peak_ms2, LEAST_ACCELERATION_MS2, UNSEEN_MS2 * min(step_s / UNSEEN_AFTER_S, 1.0))
    return abs(change) > NOISE_SIGMAS * noise + usual * step_s


@kernel
def drop_false_speeds(
    bounds: Indices, time: Floats, speed: Floats, noise: Floats, peak_ms2: Floats, pull: Floats, gap_s: Floats
) -> None:
    """Blank speeds that leave the trend abruptly and come back as abruptly: spikes, dropouts, spinning wheels.

    A burst of power and then of braking looks alike, so for more than one row the rise must be beyond `pull`.
    """
    for span in range(len(bounds) - 1):
        good, confirmed, stop = -1, False, bounds[span + 1]
        for i in range(bounds[span], stop):
            if np.isnan(speed[i]):
                continue
            out = speed[i] - speed[good]
            if good >= 0 and _abrupt(out, time[i] - time[good], noise[span], peak_ms2[span]):
                last, end = i, stop if i == stop - 1 else i
                until_s = time[i] + (LONGEST_DROPOUT_S if speed[i] == 0 else LONGEST_SLIP_S)
                for j in range(i + 1, min(stop, i + (LONGEST_FAULT_ROWS if confirmed else 2))):
                    back = speed[j] - speed[last]
                    if last == i and time[j] - time[i] > gap_s[span]:
                        end = i + 1  # the last reading before a gap, which no later one can confirm
                    if time[j] > until_s or end > i:
                        break
                    if -2 < back / out < -0.5 and _abrupt(back, time[j] - time[last], noise[span], peak_ms2[span]):
                        rise = out / (time[i] - time[good]) if out > 0 else back / (time[j] - time[last])
                        end = j if last == i or rise > pull[span] else i
                        break
                    if abs(speed[j] - speed[good]) < abs(out) / 3:  # back without a leap: a spike, or the train's doing
                        end = j if last == i else i
                        break
                    last = last if np.isnan(back) else j
                for j in range(i, end):
                    speed[j] = np.nan
                if end == i and not confirmed:
                    speed[good] = np.nan  # the first reading, or the first after a gap, was the false one
            if not np.isnan(speed[i]):
                good, confirmed = i, good >= 0 and time[i] - time[good] <= gap_s[span]


def guide_speeds(time: Floats, speed: Floats, east: Floats, north: Floats, bounds: Indices) -> tuple[Floats, Mask]:
    """A speed for every row, and the rows where it is only a rough one, taken from the positions."""
    guide, rough = speed.copy(), np.isnan(speed)
    missing, before, after = known_around(~rough, bounds)
    guide[missing] = between(speed, time, missing, before, after)
    short = np.maximum(np.abs(time[after] - time[missing]), np.abs(time[missing] - time[before])) <= SHORT_HOLE_S
    rough[missing[short | (np.maximum(np.abs(after - missing), np.abs(missing - before)) <= SHORT_HOLE_ROWS)]] = False
    if rough.any():
        placed = ~np.isnan(east) & each_row(any_in(rough, bounds), bounds)
        secant = np.full(len(time), np.nan)
        secant[placed] = _secant_speeds(np.flatnonzero(placed), time, east, north, bounds)
        missing, before, after = known_around(~np.isnan(secant), bounds)
        secant[missing] = between(secant, time, missing, before, after)
        guide = np.nan_to_num(np.where(rough & ~np.isnan(secant), secant, guide))
    return guide, rough


def _secant_speeds(rows: Indices, time: Floats, east: Floats, north: Floats, bounds: Indices) -> Floats:
    """The median of five secants that lie end to end: a spike spoils only two of them, and a jump one."""
    own = np.unique(np.searchsorted(rows, bounds))
    first, last = each_row(own[:-1], own), each_row(own[1:] - 1, own)
    width = np.minimum(
        each_row(rows_in(SECANT_S, step_time(RowSample(rows, own), time, 0.5)), own), (last - first) // 5 + 1
    )
    here = np.arange(len(rows))
    start = np.clip(here - width // 2, first, np.maximum(last - width, first))
    a, b = rows[start], rows[np.minimum(start + width, last)]
    secant = np.hypot(east[b] - east[a], north[b] - north[a]) / np.maximum(time[b] - time[a], 1e-6)
    sample = RowSample(here, own).thinned()
    usual = each_row(sample.quantile(secant[sample.rows], 0.75), own)
    secant = np.where(secant > IMPOSSIBLE_QUARTILES * usual + IMPOSSIBLE_MARGIN_MS, np.nan, secant)
    five = []
    for shift in range(-2, 3):
        other = here + shift * width
        # Beyond an end of the span, take a secant from the other side that shares no row with those there.
        other = np.where((other < first) | (other > last), here - shift * width - np.sign(shift), other)
        five.append(secant[np.clip(other, first, last)])
    ranked = np.sort(np.column_stack(five), axis=1)
    return ranked[here, np.maximum(np.count_nonzero(~np.isnan(ranked), axis=1) - 1, 0) // 2]


def integrate(bounds: Indices, time: Floats, rate: Floats) -> Floats:
    """The integral of a rate from each span's start, by trapezoids between the rows that have one."""
    total = np.empty(len(time))
    _integrate(bounds, time, rate, total)
    return total


@kernel
def _integrate(bounds: Indices, time: Floats, rate: Floats, total: Floats) -> None:
    for span in range(len(bounds) - 1):
        last, so_far = -1, 0.0
        for i in range(bounds[span], bounds[span + 1]):
            if not np.isnan(rate[i]):
                if last >= 0:
                    so_far += (rate[i] + rate[last]) / 2 * (time[i] - time[last])
                last = i
            total[i] = so_far
