"""The position and speed sensors of each run, checked against themselves and against each other."""

from dataclasses import dataclass

import numpy as np

from ...models.units import Floats
from ..arrays.run_statistics import RowSample
from ..arrays.spans import Indices, Mask, any_in, count_in, each_row
from ..clean.fixes import (
    FAIR_ACCURACY_M,
    fix_errors,
    noise_at_rest,
    repeated_fixes,
    strays_at_rest,
    travel_across_jumps,
)
from ..clean.line_and_train import LineAndTrain
from ..clean.noise import (
    GAP_STEPS,
    INDEPENDENT_S,
    acceleration_scale,
    independent_after_s,
    moving_rows,
    reading_noise,
    rows_in,
    speed_ratios,
    step_time,
)
from ..clean.position_steps import PositionSteps, find_position_steps, with_steps
from ..clean.positions import find_jumps
from ..clean.rows import Rows
from ..clean.speed_lag import without_lag
from ..clean.speeds import blank_at_rest, dead_sensor, drop_false_speeds, guide_speeds, integrate, magnitudes
from ..clean.stale import stale, stale_speeds
from ..clean.wheel_slip import abrupt_slips, gradual_slips
from . import gnss
from .places import Places, read_places

# No sensor is taken to be better than this. Fixes wander by a metre or more, however smooth they look.
LEAST_SPEED_NOISE_MS = 0.03
LEAST_CHAINAGE_NOISE_M = 0.3
LEAST_FIX_NOISE_M = 1.0
# Between rows further apart than this, what looks like noise beyond the second figure is the train's own doing.
SPARSE_S = 8.0
SPARSE_SPEED_NOISE_MS = 0.3
# Likewise for fixes: changes of force take a train off a smooth curve by up to this share of its acceleration times
# the square of the time between rows. Within that, their noise cannot be measured, and is at most the second figure.
OWN_MOTION_SHARE = 0.2
SPARSE_FIX_NOISE_M = 15.0
# Errors up to these are ordinary rounding, even where most readings show none.
SPEED_ROUNDING_MS = 0.5
POSITION_ROUNDING_M = 1.0
# Position and speed are compared over windows up to this long. In a plane they must be short, for the curves.
CHAINAGE_WINDOW_M = 3000.0
FIX_WINDOW_M = 200.0
# Worn wheels and a wrong wheel diameter stay within this factor. The nearest two units differ by 1.6.
SAME_UNIT = 1.15
# No two units of speed differ by more than 3.6. Beyond this factor the positions are at fault, and are not used.
SPEED_UNITS = 5.0
# Only a recorder on the train logs these. A phone does not.
ON_BOARD = ("state", "notch", "brake_pipe_kpa", "engine_rpm", "current_a", "power_kw", "effort_kn")
PEAK = 0.95  # a run's peak acceleration is this quantile
PEAK_OVER_S = 5.0  # long enough for noise not to count


@dataclass(frozen=True)
class Sensors:
    """The valid readings; NaN for the others. The second group has one value per span."""

    time: Floats  # s since the span's start
    position: Floats  # m: chainage, or the distance along the fixes' own track
    speed: Floats  # m/s, scaled to agree with the positions
    guide: Floats  # a speed for every row
    distance: Floats  # its integral
    leap: Mask  # the position does not follow from the last one
    jump: Mask  # and that was no travel: the chainage changed, or fixes in a plane moved aside
    slipped: Mask
    position_sigma: Floats  # the standard error of each position
    # Readings of a satellite receiver that only the fitted motion can judge.
    doubted: Floats  # positions that are too rough or too odd for `position`
    doubted_zero: Mask  # speeds of zero, which a phone also writes when it has no speed
    places: Places
    steps: PositionSteps

    located: Mask  # positions are those of the line
    wheel_sensor: Mask
    hardest_ms2: Floats
    period: Floats  # s between readings
    position_noise: Floats
    position_wander: Floats  # m² per second
    speed_noise: Floats
    ratio: Floats  # distance by position over distance by speed
    wrong_unit: Mask
    false_share: Floats  # of the readings; zero with fixes, which are judged by the fitted motion


def read_sensors(rows: Rows, pairings: list[LineAndTrain], pairing: Indices, path_m: Floats | None = None) -> Sensors:
    """Check the positions and speeds of each span. `pairing` is the number of each span's line and train."""
    bounds, time = rows.bounds, rows.seconds()
    logged = magnitudes(rows.reading("speed_ms"), bounds)
    places = read_places(rows, time, logged, pairings, pairing, path_m)
    east, north, raw_position, planar = places.east, places.north, places.raw_position, places.planar
    logged = without_lag(bounds, time, logged, east, north)
    pull, hardest = np.array([(each.fastest_gain_ms2, each.hardest_ms2) for each in pairings])[pairing].T.copy()
    by_fix, wheel_sensor = each_row(places.fixes, bounds), _has_wheel_sensor(rows, places.fixes)
    accuracy, doubted, doubted_zero = rows.reading("accuracy_m"), places.rough.copy(), np.zeros_like(by_fix)
    if places.fixes.any():
        logged[noise_at_rest(time, np.fmax(east, doubted), north, logged, places.fixes, bounds)] = 0.0
        # A phone with no new fix repeats its last one, with a worse accuracy and a speed of zero.
        either, rough_fix = np.fmax(east, doubted), by_fix & (accuracy > FAIR_ACCURACY_M)
        old = rough_fix & repeated_fixes(either, north, bounds)
        held = by_fix & stale(time, either, north, np.where(logged > 0, logged, np.nan), bounds, hardest)
        logged[stale_speeds(logged, held & ~rough_fix, bounds)] = np.nan
        old |= held
        east[old] = doubted[old] = np.nan
        doubted_zero = (old | rough_fix) & (logged == 0) & each_row(~wheel_sensor, bounds)
    dead = dead_sensor(np.where(doubted_zero, np.nan, logged), east, north, bounds)
    speed, speed_noise = _valid_speeds(bounds, time, logged, dead | doubted_zero, pull)
    if places.fixes.any():
        east[strays_at_rest(east, north, np.where(by_fix, speed, np.nan), bounds)] = np.nan
    blanked = np.isnan(speed) & ~np.isnan(logged)
    slipped, counted = abrupt_slips(bounds, time, east, north, logged, blanked)
    counted &= ~by_fix
    if not places.fixes.all():
        east[counted | (stale(time, east, north, speed, bounds, hardest) & ~by_fix)] = np.nan
    speed[blank_at_rest(time, logged, east, north, bounds, hardest)] = 0.0
    ratio, wrong_unit, scale = _reconcile(bounds, time, east, north, speed, planar)

    guide, rough = guide_speeds(time, speed, east, north, bounds)
    distance, moving = integrate(bounds, time, guide), moving_rows(east, guide, bounds)
    axes = (east, north) if planar.any() else (east,)
    # Rows may come more often than positions, and with no reading of the motion at all.
    place = np.where(by_fix, np.fmax(east, doubted), raw_position)
    period, place_period = (_period(time, each, speed, bounds) for each in (np.fmax(place, logged), place))
    noise, wander = _position_noise(moving, time, axes, place_period, places.fixes, pull)
    sigma = each_row(noise, bounds)
    if places.fixes.any():
        sigma, noise = fix_errors(np.where(by_fix, accuracy, np.nan), np.isnan(doubted), noise, place_period, bounds)
    gradual = gradual_slips(bounds, time, east, north, speed, distance, noise, np.where(planar, np.inf, period))
    if gradual.any():
        speed[gradual] = np.nan
        guide, rough = guide_speeds(time, speed, east, north, bounds)
        distance = integrate(bounds, time, guide)
    steps = find_position_steps(moving, axes, time, speed, distance)
    distance = with_steps(distance, steps.rows[steps.by_clock], steps.excess_m[steps.by_clock], bounds)

    offered, on_line = count_in(~np.isnan(east), bounds), by_fix & each_row(~planar, bounds)
    doubted[on_line] = np.fmax(east, doubted)[on_line]
    peak_ms2 = acceleration_scale(moving, time, guide, rows_in(PEAK_OVER_S, period), PEAK)
    jump = find_jumps(bounds, time, (east, north), guide, rough, distance, noise, peak_ms2, hardest)
    jump[1:] |= counted[:-1] & ~np.isnan(east[1:])
    placed = count_in(~np.isnan(east), bounds)
    false_positions = (offered - placed + 2 * count_in(jump, bounds)) / np.maximum(offered, 1)
    doubted[~np.isnan(east)] = np.nan
    # On a line, a fix says where the train is. If it leaps, the train has run on unseen, or the fix is false.
    leap, jump = jump, jump & ~on_line
    if planar.any():
        plane = each_row(planar, bounds)
        east[plane] = raw_position[plane] = _unrolled(bounds, time, east, north, jump, distance, noise, plane)[plane]
        _scale_to_fixes(bounds, east, speed, distance, planar)
    return Sensors(
        time=time,
        position=east,
        speed=speed,
        guide=guide,
        distance=distance,
        leap=leap,
        jump=jump,
        slipped=slipped | gradual,
        position_sigma=sigma,
        doubted=doubted,
        doubted_zero=doubted_zero | (dead & by_fix),
        places=places,
        steps=steps,
        located=(placed > 0) & ~planar & ~places.summed,
        wheel_sensor=wheel_sensor,
        hardest_ms2=hardest,
        period=period,
        position_noise=noise,
        position_wander=wander,
        speed_noise=speed_noise * scale,
        ratio=ratio,
        wrong_unit=wrong_unit,
        false_share=np.maximum(false_positions, count_in(blanked, bounds) / np.diff(bounds)) * ~places.fixes,
    )


def _unrolled(
    bounds: Indices, time: Floats, east: Floats, north: Floats, jump: Mask, distance: Floats, noise: Floats, plane: Mask
) -> Floats:
    """Fixes in a plane as positions along their own track. A jump along the way is travel, so it leaves `jump`."""
    rows, travel_m = travel_across_jumps(east, north, jump & plane, bounds)
    placed = np.flatnonzero(~np.isnan(east))
    before = placed[np.searchsorted(placed, rows) - 1]
    bridged = with_steps(distance, rows, travel_m - (distance[rows] - distance[before]), bounds)
    position = gnss.unroll(bounds, time, east, north, jump, bridged, noise)
    jump[rows] = False
    return position


def _has_wheel_sensor(rows: Rows, fixes: Mask) -> Mask:
    """The spans whose speed may come from a wheel: all but those that log nothing of the train besides fixes."""
    on_board = ~fixes
    if fixes.any():
        for column in filter(rows.has, ON_BOARD):
            on_board |= any_in(rows.log[column].is_not_null().to_numpy()[rows.source], rows.bounds)
    return on_board


def _valid_speeds(bounds: Indices, time: Floats, logged: Floats, dead: Mask, pull: Floats) -> tuple[Floats, Floats]:
    """The speeds without the false ones, and each span's noise of speed."""
    speed = np.where(dead, np.nan, logged)
    period, moving = _period(time, logged, speed, bounds), moving_rows(speed, speed, bounds)
    noise, _ = reading_noise(moving, time, speed, period, SPEED_ROUNDING_MS, independent_after_s(pull), kinked=True)
    noise = np.clip(noise, LEAST_SPEED_NOISE_MS, np.where(period > SPARSE_S, SPARSE_SPEED_NOISE_MS, np.inf))
    gap_s = np.maximum(SPARSE_S, GAP_STEPS * period)
    drop_false_speeds(bounds, time, speed, noise, acceleration_scale(moving, time, speed, 1, PEAK), pull, gap_s)
    return speed, noise


def _period(time: Floats, readings: Floats, speed: Floats, bounds: Indices) -> Floats:
    """Each span's usual time between `readings` in motion, or between its rows if it has too few."""
    period = step_time(moving_rows(readings, speed, bounds), time, 0.5)
    return (
        period if period.all() else np.where(period > 0, period, step_time(moving_rows(time, speed, bounds), time, 0.5))
    )


def _reconcile(
    bounds: Indices, time: Floats, east: Floats, north: Floats, speed: Floats, planar: Mask
) -> tuple[Floats, Mask, Floats]:
    """Scale the speeds to the positions, or blank absurd positions. Returns the ratio, a wrong unit, the scale."""
    window_m = np.where(planar, FIX_WINDOW_M, CHAINAGE_WINDOW_M)
    both = moving_rows(east + speed, speed, bounds)
    ratio, error = speed_ratios(both, east, north, integrate(bounds, time, speed), window_m)
    wrong_unit, absurd = _differs(ratio, error, SAME_UNIT), _differs(ratio, error, SPEED_UNITS)
    east[each_row(absurd, bounds)] = np.nan
    scale = np.where((wrong_unit | (_differs(ratio, error, 1.0) & ~planar)) & ~absurd, ratio, 1.0)
    speed *= each_row(scale, bounds)
    return ratio, wrong_unit, scale


def _scale_to_fixes(bounds: Indices, along: Floats, speed: Floats, distance: Floats, planar: Mask) -> None:
    """Worn wheels show against fixes only once those are unrolled, for a chord is shorter than its curve."""
    ratio, error = speed_ratios(
        moving_rows(along + speed, speed, bounds), along, np.zeros(len(distance)), distance, CHAINAGE_WINDOW_M
    )
    worn = planar & _differs(ratio, error, 1.0) & ~_differs(ratio, error, SAME_UNIT)
    speed *= each_row(np.where(worn, ratio, 1.0), bounds)


def _position_noise(
    moving: RowSample, time: Floats, axes: tuple[Floats, ...], period: Floats, fixes: Mask, pull: Floats
) -> tuple[Floats, Floats]:
    """Each span's noise and wander of position, along its worse axis."""
    # The errors of fixes are shared over seconds, whatever the train.
    apart_s = np.where(fixes, INDEPENDENT_S, independent_after_s(pull))
    of_axes = [reading_noise(moving, time, axis, period, POSITION_ROUNDING_M, apart_s) for axis in axes]
    noise, wander = np.max(of_axes, axis=0)
    hidden = fixes & (period > SPARSE_S) & (noise < OWN_MOTION_SHARE * pull * period**2)
    noise = np.where(hidden, np.minimum(noise, SPARSE_FIX_NOISE_M), noise)
    return np.maximum(noise, np.where(fixes, LEAST_FIX_NOISE_M, LEAST_CHAINAGE_NOISE_M)), wander


def _differs(ratio: Floats, error: Floats, factor: float) -> Mask:
    """Whether the ratio is beyond `factor` either way, by three standard errors."""
    return (ratio - 3 * error > factor) | (ratio + 3 * error < 1 / factor)
