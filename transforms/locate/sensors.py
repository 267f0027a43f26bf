"""The position and speed sensors of each run, checked against themselves and against each other."""

from dataclasses import dataclass

import numpy as np

from ...models.units import Floats
from ..arrays.run_statistics import RowSample
from ..arrays.spans import Indices, Mask, count_in, each_row, ranks
from ..clean.line_and_train import LineAndTrain, by_line_and_train
from ..clean.noise import acceleration_scale, moving_rows, reading_noise, rows_in, speed_ratios, step_time
from ..clean.positions import find_jumps, stale
from ..clean.rows import Rows
from ..clean.speeds import dead_sensor, drop_false_speeds, guide_speeds, integrate, magnitudes
from ..clean.wheel_slip import abrupt_slips, gradual_slips
from . import gnss
from .chainage import continuous_chainage

# No sensor is taken to be better than this. Fixes wander by a metre or more, however smooth they look.
LEAST_SPEED_NOISE_MS = 0.03
LEAST_POST_NOISE_M = 0.3
LEAST_FIX_NOISE_M = 1.0
# Between rows further apart than this, what looks like noise beyond the second figure is the train's own doing.
SPARSE_S = 8.0
SPARSE_SPEED_NOISE_MS = 0.3
# Errors up to these are ordinary rounding, even where most readings show none.
SPEED_ROUNDING_MS = 0.5
POSITION_ROUNDING_M = 1.0
FURTHEST_POST_M = 1e10  # beyond a lifetime's odometer in the smallest unit: a fill value
ON_GEOMETRY_SHARE = 0.8  # with fewer of its fixes on the line's geometry, a run was on some other track
# Position and speed are compared over windows up to this long. In a plane they must be short, for the curves.
POST_WINDOW_M = 3000.0
FIX_WINDOW_M = 200.0
# Worn wheels and a wrong wheel diameter stay within this factor. The nearest two units differ by 1.6.
SAME_UNIT = 1.15
# No two units of speed differ by more than 3.6. Beyond this factor the positions are at fault, and are not used.
SPEED_UNITS = 5.0
# A train gains speed no faster than it can pull at this speed, plus a steep descent and a lighter load's share.
STARTING_MS = 5.0
DOWNHILL_MS2 = 0.3
STRONGEST_MS2 = 1.0  # where its file does not say
SILENT_STEPS = 3.0  # a reading says nothing of one that is more usual steps away than this
BRISK = 0.95  # a run's brisk acceleration is this quantile
BRISK_OVER_S = 5.0  # long enough for noise not to count


@dataclass(frozen=True)
class Sensors:
    """Readings that can be believed; NaN for the others. The second group has one value a span."""

    time: Floats  # s since the span's start
    position: Floats  # m: posts, or the way along the fixes' own track
    speed: Floats  # m/s, scaled to agree with the positions
    guide: Floats  # a speed for every row
    way: Floats  # its integral
    jump: Mask  # the position has jumped since the last one
    slipped: Mask
    raw_position: Floats

    located: Mask  # positions are those of the line
    pace: Floats  # s between rows
    position_noise: Floats
    position_wander: Floats  # m² a second
    speed_noise: Floats
    ratio: Floats  # distance by position over distance by speed
    wrong_unit: Mask
    false_share: Floats  # of the readings


def read_sensors(rows: Rows, pairings: list[LineAndTrain], pairing: Indices) -> Sensors:
    bounds, time = rows.bounds, rows.seconds()
    logged = magnitudes(rows.reading("speed_ms"), bounds)
    east, north, raw_position, fixes, planar = _places(rows, time, pairings, pairing)
    pull = np.array([each.pull_ms2(STARTING_MS) or STRONGEST_MS2 for each in pairings])[pairing] + DOWNHILL_MS2
    speed, speed_noise, pace = _believed_speeds(bounds, time, logged, dead_sensor(logged, east, north, bounds), pull)
    blanked = np.isnan(speed) & ~np.isnan(logged)
    slipped, counted = abrupt_slips(bounds, time, east, north, logged, blanked)
    east[stale(time, east, north, speed, bounds) | counted] = np.nan
    ratio, wrong_unit, scale = _reconcile(bounds, time, east, north, speed, planar)

    guide, rough = guide_speeds(time, speed, east, north, bounds)
    way, moving = integrate(bounds, time, guide), moving_rows(east, guide, bounds)
    noise, wander = _position_noise(moving, time, (east, north) if planar.any() else (east,), pace, fixes)
    humps = gradual_slips(bounds, time, east, north, speed, way, noise, np.where(planar, np.inf, pace))
    if humps.any():
        speed[humps] = np.nan
        guide, rough = guide_speeds(time, speed, east, north, bounds)
        way = integrate(bounds, time, guide)

    offered = count_in(~np.isnan(east), bounds)
    brisk = acceleration_scale(moving, time, guide, rows_in(BRISK_OVER_S, pace), BRISK)
    jump = find_jumps(bounds, time, (east, north), guide, rough, way, noise, brisk)
    jump[1:] |= counted[:-1] & ~np.isnan(east[1:])
    placed = count_in(~np.isnan(east), bounds)
    false_positions = (offered - placed + 2 * count_in(jump, bounds)) / np.maximum(offered, 1)
    if planar.any():
        plane = each_row(planar, bounds)
        east[plane] = raw_position[plane] = gnss.unroll(bounds, time, east, north, jump, way, noise)[plane]
        _scale_to_fixes(bounds, east, speed, way, planar)
    return Sensors(
        time=time,
        position=east,
        speed=speed,
        guide=guide,
        way=way,
        jump=jump,
        slipped=slipped | humps,
        raw_position=raw_position,
        located=(placed > 0) & ~planar,
        pace=pace,
        position_noise=noise,
        position_wander=wander,
        speed_noise=speed_noise * scale,
        ratio=ratio,
        wrong_unit=wrong_unit,
        false_share=np.maximum(false_positions, count_in(blanked, bounds) / np.diff(bounds)),
    )


def _believed_speeds(
    bounds: Indices, time: Floats, logged: Floats, dead: Mask, pull: Floats
) -> tuple[Floats, Floats, Floats]:
    """The speeds without the false ones, and each span's noise of speed and time between rows."""
    speed = np.where(dead, np.nan, logged)
    pace, moving = step_time(moving_rows(time, speed, bounds), time, 0.5), moving_rows(speed, speed, bounds)
    noise, _ = reading_noise(moving, time, speed, pace, SPEED_ROUNDING_MS)
    noise = np.clip(noise, LEAST_SPEED_NOISE_MS, np.where(pace > SPARSE_S, SPARSE_SPEED_NOISE_MS, np.inf))
    silence_s = np.maximum(SPARSE_S, SILENT_STEPS * pace)
    drop_false_speeds(bounds, time, speed, noise, acceleration_scale(moving, time, speed, 1, BRISK), pull, silence_s)
    return speed, noise, pace


def _reconcile(
    bounds: Indices, time: Floats, east: Floats, north: Floats, speed: Floats, planar: Mask
) -> tuple[Floats, Mask, Floats]:
    """Scales the speeds to the positions, or blanks absurd positions. Returns the ratio, a wrong unit, the scale."""
    window_m = np.where(planar, FIX_WINDOW_M, POST_WINDOW_M)
    both = moving_rows(east + speed, speed, bounds)
    ratio, error = speed_ratios(both, east, north, integrate(bounds, time, speed), window_m)
    wrong_unit, absurd = _differs(ratio, error, SAME_UNIT), _differs(ratio, error, SPEED_UNITS)
    east[each_row(absurd, bounds)] = np.nan
    scale = np.where((wrong_unit | (_differs(ratio, error, 1.0) & ~planar)) & ~absurd, ratio, 1.0)
    speed *= each_row(scale, bounds)
    return ratio, wrong_unit, scale


def _scale_to_fixes(bounds: Indices, along: Floats, speed: Floats, way: Floats, planar: Mask) -> None:
    """Worn wheels show against fixes only once those are unrolled, for a chord is shorter than its curve."""
    ratio, error = speed_ratios(
        moving_rows(along + speed, speed, bounds), along, np.zeros(len(way)), way, POST_WINDOW_M
    )
    worn = planar & _differs(ratio, error, 1.0) & ~_differs(ratio, error, SAME_UNIT)
    speed *= each_row(np.where(worn, ratio, 1.0), bounds)


def _position_noise(
    moving: RowSample, time: Floats, axes: tuple[Floats, ...], pace: Floats, fixes: Mask
) -> tuple[Floats, Floats]:
    """Each span's noise and wander of position, along its worse axis."""
    noise, wander = np.max([reading_noise(moving, time, axis, pace, POSITION_ROUNDING_M) for axis in axes], axis=0)
    return np.maximum(noise, np.where(fixes, LEAST_FIX_NOISE_M, LEAST_POST_NOISE_M)), wander


def _differs(ratio: Floats, error: Floats, factor: float) -> Mask:
    """Whether the ratio is beyond `factor` either way, by three standard errors."""
    return (ratio - 3 * error > factor) | (ratio + 3 * error < 1 / factor)


def _places(
    rows: Rows, time: Floats, pairings: list[LineAndTrain], pairing: Indices
) -> tuple[Floats, Floats, Floats, Mask, Mask]:
    """Two coordinates and the raw position of each row; the spans that have only fixes, and those left in a plane."""
    bounds = rows.bounds
    posts = rows.reading("position_m")
    posts[np.abs(posts) > FURTHEST_POST_M] = np.nan
    east, north = posts.copy(), np.zeros(len(rows))
    fixes = planar = np.zeros(len(pairing), dtype=np.bool_)
    for each, spans in by_line_and_train(pairings, pairing):
        if each.line and each.line.breaks:
            chosen, own = _rows_of(spans, bounds)
            east[chosen] = continuous_chainage(posts[chosen], time[chosen], own, each.line)
    if rows.has("latitude") and rows.has("longitude"):
        latitude, longitude = rows.reading("latitude"), rows.reading("longitude")
        valid = (np.abs(latitude) <= 90) & (np.abs(longitude) <= 360) & ((latitude != 0) | (longitude != 0))
        fixes = (count_in(~np.isnan(posts), bounds) < 2) & (count_in(valid, bounds) > 0)
        latitude[~(valid & each_row(fixes, bounds))] = np.nan
        snapped = _snapped(latitude, longitude, bounds, pairings, pairing)
        planar = fixes & (count_in(~np.isnan(snapped), bounds) < ON_GEOMETRY_SHARE * count_in(valid, bounds))
        east = np.where(each_row(fixes, bounds), snapped, east)
        posts = np.where(each_row(fixes, bounds), snapped, posts)
        if planar.any():
            plane = each_row(planar, bounds)
            east[plane], north[plane] = (axis[plane] for axis in gnss.flatten(bounds, latitude, longitude))
    return east, north, posts, fixes, planar


def _snapped(
    latitude: Floats, longitude: Floats, bounds: Indices, pairings: list[LineAndTrain], pairing: Indices
) -> Floats:
    snapped = np.full(len(latitude), np.nan)
    for each, spans in by_line_and_train(pairings, pairing):
        if each.line and each.line.geometry:
            chosen = _rows_of(spans, bounds)[0]
            chosen = chosen[~np.isnan(latitude[chosen])]
            snapped[chosen] = gnss.snap(latitude[chosen], longitude[chosen], each.line.geometry)
    return snapped


def _rows_of(spans: Indices, bounds: Indices) -> tuple[Indices, Indices]:
    """The rows of some spans, and the spans' bounds among those rows."""
    sizes = np.diff(bounds)[spans]
    return np.repeat(bounds[spans], sizes) + ranks(sizes), np.append(0, np.cumsum(sizes))
