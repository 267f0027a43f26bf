"""The readings that the smoother gets, each with its standard error. A fit weighs those of satellite receivers."""

from dataclasses import dataclass

import numpy as np

from ...models.units import Floats
from ..arrays.spans import Indices, Mask, any_in, each_row, known_around, rows_of
from ..clean.fixes import FAIR_ACCURACY_M
from ..clean.robust_fit import ReceiverRows, fit_readings
from ..flags import BITS
from ..kalman.limits import Limits
from .sensors import Sensors

JUMP_VARIANCE = 1e4  # m²: the distance across a jump is not measured
LEAST_DRIFT = 0.5  # m² per second that fixes gain against the speed, whatever was measured
STOPPED_MS = 1.5  # a doubted speed of zero is true if the fit is slower than this
AT_REST_MS = 0.5  # among rough fixes, a slower fit is a standstill
FITTED_SIGMA_MS = 2.0  # of a speed that the fit gives in place of a reading
FALSE_SIGMAS = 5.0  # a reading whose error is this multiple of what it should be is false
FAIR_SPEED_MS = 1.5  # a speed with a larger error does not show how the train was driven
UNSEEN_S = 10.0  # in a shorter time between fair readings, a train does little that the fit misses
LOST_S = 60.0  # in a longer time with no usable reading, it may have stopped and started again
ALONE_S = 25.0  # over a longer gap, even a rough fix is better than the speeds at its ends


@dataclass(frozen=True)
class WeighedReadings:
    """One value per row."""

    along: Floats  # the distance along the track: as read, or as fitted where the reading is poor
    read_m: Floats  # as read, or NaN
    along_sigma: Floats
    speed: Floats  # as read, or NaN
    speed_sigma: Floats
    guide: Floats  # a speed for every row
    marks: Indices  # flag bits of the step that ends at the row
    limits: Limits  # of each span


def weigh_fixes(
    bounds: Indices, sensors: Sensors, along: Floats, doubted_m: Floats, jump: Mask, drift: Floats, limits: Limits
) -> WeighedReadings:
    """`along` and `doubted_m` are the sensors' positions as distances along the track."""
    read = WeighedReadings(
        along=along,
        read_m=np.where(np.isnan(sensors.position), doubted_m, along),
        along_sigma=sensors.position_sigma,
        speed=sensors.speed,
        speed_sigma=each_row(sensors.speed_noise, bounds),
        guide=sensors.guide,
        marks=np.zeros(len(along), dtype=np.int64),
        limits=limits,
    )
    spans = np.flatnonzero(sensors.places.fixes)
    if not len(spans):
        return read
    rows, own = rows_of(spans, bounds)
    slip = each_row(np.maximum(drift, LEAST_DRIFT) * any_in(~np.isnan(sensors.speed), bounds), bounds)
    slip *= np.maximum(np.diff(sensors.time, append=0.0), 0)
    slip[np.flatnonzero(jump) - 1] += JUMP_VARIANCE
    slip[sensors.steps.rows - 1] += sensors.steps.by_clock * JUMP_VARIANCE
    given = ReceiverRows(
        time=sensors.time[rows],
        along_m=read.read_m[rows],
        along_sigma=read.along_sigma[rows],
        doubted=(~np.isnan(doubted_m) & ~_alone(bounds, sensors.time))[rows],
        speed_ms=read.speed[rows],
        speed_sigma=read.speed_sigma[rows],
        slip=slip[rows],
    )
    fit = fit_readings(own, given, limits.take(spans), sensors.period[spans])

    along_sigma, speed_sigma = (
        np.hypot(given.along_sigma, fit.along_sigma),
        np.hypot(given.speed_sigma, fit.speed_sigma),
    )
    fair_place = ~np.isnan(given.along_m) & (along_sigma <= FAIR_ACCURACY_M)
    fair_speed = ~np.isnan(given.speed_ms) & (fit.speed_sigma <= FAIR_SPEED_MS)
    false_place = fit.along_sigma > FALSE_SIGMAS * np.maximum(given.along_sigma, FAIR_ACCURACY_M / FALSE_SIGMAS)
    marks = _unseen(own, given.time, fair_place | fair_speed, ~np.isnan(given.along_m) & ~false_place)
    # Where no reading shows the driving, the fit stands in for the speeds.
    unseen = (marks != 0) & ~fair_place & ~fair_speed
    stopped = (fit.speed_ms < STOPPED_MS) & sensors.doubted_zero[rows] | (fit.speed_ms < AT_REST_MS) & unseen
    guide = np.where(fair_speed, given.speed_ms, fit.speed_ms * ~stopped)
    read.read_m[rows[false_place]] = np.nan
    read.along[rows] = np.where(fair_place & (fit.along_sigma == 0), given.along_m, fit.along_m)
    read.guide[rows], read.marks[rows] = guide, marks
    read.speed[rows] = np.where(fair_speed | stopped | unseen, guide, np.nan)
    read.along_sigma[rows], read.speed_sigma[rows] = along_sigma, np.where(fair_speed, speed_sigma, FITTED_SIGMA_MS)
    for values, kept in zip(limits, fit.limits, strict=True):
        values[spans] = kept
    return read


def _alone(bounds: Indices, time: Floats) -> Mask:
    """The first and last rows that are too far from their neighbours for those to show where the train was."""
    first, last, alone = bounds[:-1], bounds[1:] - 1, np.zeros(len(time), dtype=np.bool_)
    alone[first] = time[np.minimum(first + 1, last)] - time[first] > ALONE_S
    alone[last] = time[last] - time[np.maximum(last - 1, first)] > ALONE_S
    return alone


def _unseen(bounds: Indices, time: Floats, fair: Mask, rough: Mask) -> Indices:
    """The flags of the steps in which the receiver wrote no `fair` reading, or not even a `rough` fix."""
    marks = np.zeros(len(time), dtype=np.int64)
    for name, known, longest_s in (("coarse", fair, UNSEEN_S), ("inconsistent", fair | rough, LOST_S)):
        known = known.copy()
        known[bounds[:-1]] = known[bounds[1:] - 1] = True
        missing, before, after = known_around(known, bounds)
        long = time[after] - time[before] > longest_s
        marks[np.append(missing[long], after[long])] |= BITS[name]
    return marks
