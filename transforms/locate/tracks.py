"""Runs with their distance along the track and what is known of their recorders."""

from dataclasses import dataclass, replace

import numpy as np

from ...models.units import Floats
from ..arrays.run_statistics import RowSample
from ..arrays.spans import Codes, Indices, Mask, any_in, span_of
from ..clean.line_and_train import LineAndTrain
from ..clean.noise import MOVING_MS, acceleration_scale, drift, moving_rows, rows_in, step_time
from ..clean.position_steps import PositionSteps
from ..clean.positions import REVERSING_MS, find_headings, follow
from ..clean.rows import Rows
from ..flags import BITS, UNNAMED_FAULT
from ..kalman.limits import Limits
from .chainage import carry_over_resets, large_jumps
from .fix_weights import weigh_fixes
from .sensors import SPARSE_S, Sensors

FALSE_SHARE = 0.2  # with more false readings than this, what is left cannot be trusted either
WORST_NOISE_M = 150.0  # no sensor is this noisy: too many false readings have passed for noise
LOOP_M = 25.0  # about the smallest radius that a tram can take
REVERSAL_SIGMAS = 12.0  # a move back must also be beyond the reach of noise
# A gap is an outage when it is longer than this, and than this multiple of the recorder's slow steps.
OUTAGE_S = 10.0
OUTAGE_STEPS = 3.0
SLOW_STEPS = 0.9  # quantile
# Rows are too far apart when the speed changes by this share of its top from one to the next, or, with no
# logged speed, when they are this many seconds apart: a whole stop then fits between two.
SPARSE_SHARE = 0.4
SPARSE_POSITIONS_S = 25.0
SPARSEST_S = 180.0  # with any sensors
# Positions alone blur a peak of speed by about √(noise × acceleration × √period). At this share of the top speed,
# simulated stopping trains show a tenth too much energy.
BLUR_SHARE = 0.08
DRIFT_ROWS = 8  # position and speed drift apart over this many rows enough to tell drift from noise
MOST_FIX_DRIFT = 10.0  # m² per second: a receiver's error wanders no faster. More comes from false readings
# A run's acceleration scale is this quantile of its acceleration over this many seconds. It is at least that of a
# heavy-haul train.
SCALE_QUANTILE = 0.8
SCALE_OVER_S = 10.0
LEAST_ACCELERATION_SCALE_MS2 = 0.03
GAIN_SCALES = 3.0  # a train that is lighter than its file says can gain speed at this multiple of its scale


@dataclass(frozen=True)
class Runs:
    """One value per run."""

    pairing: Indices
    flags: Indices  # bits, of what concerns the whole run
    located: Mask
    planar: Mask  # its positions come from fixes that are on no geometry
    fixes: Mask  # its positions come from fixes
    level: Mask  # it is not located, but its line is the same everywhere
    hardest_ms2: Floats
    fastest_gain_ms2: Floats
    limits: Limits
    has_speed: Mask
    period_s: Floats
    slow_step_s: Floats
    outage_s: Floats
    position_noise: Floats
    speed_noise: Floats
    drift: Floats  # the variance that the position gains against the speed, in m² per second
    acceleration_scale_ms2: Floats
    ratio: Floats


@dataclass(frozen=True)
class Tracks:
    """One value per row: position = base + heading × along."""

    rows: Rows
    runs: Runs
    along: Floats
    read_m: Floats  # `along` as logged, or NaN
    base: Floats
    heading: Codes
    speed: Floats
    along_sigma: Floats  # the standard error of each position
    speed_sigma: Floats
    guide: Floats
    marks: Indices  # flag bits, of the step that ends at the row
    steps: PositionSteps

    @property
    def placed(self) -> Mask:
        return ~np.isnan(self.read_m)

    @property
    def moving(self) -> Mask:
        return self.guide > MOVING_MS


def follow_tracks(
    rows: Rows, sensors: Sensors, pairings: list[LineAndTrain], pairing: Indices, reversal_m: float
) -> Tracks:
    bounds, jump = rows.bounds, sensors.jump
    # A trip that was cut at a turning loop may go round the loop, which on the line is a short move the other way.
    in_loops = sensors.places.fixes & sensors.located & (rows.continues | np.roll(rows.continues, -1))
    least_m = np.maximum(np.where(in_loops, LOOP_M, reversal_m), REVERSAL_SIGMAS * sensors.position_noise)
    # Among false fixes, two wild ones can look like a move back of any length.
    least_m[sensors.places.fixes & (sensors.position_noise > WORST_NOISE_M)] = np.inf
    heading = find_headings(bounds, sensors.position, sensors.leap, least_m)
    along, base = follow(bounds, sensors.position, jump, heading, sensors.distance)
    has_speed = any_in(~np.isnan(sensors.speed), bounds)
    drift = np.where(has_speed, _drift(bounds, sensors, along), sensors.position_wander)
    drift = np.where(sensors.places.fixes, np.minimum(drift, MOST_FIX_DRIFT), drift)
    limits = Limits(*np.array([each.limits for each in pairings])[pairing].T)
    read = weigh_fixes(bounds, sensors, along, heading * (sensors.doubted - base), jump, drift, limits)
    sensors = replace(sensors, guide=read.guide)
    marks = jump * BITS["position_jump"] | read.marks
    slips = np.flatnonzero(sensors.slipped)
    marks[slips] |= np.where(sensors.wheel_sensor[span_of(slips, bounds)], BITS["wheel_slip"], UNNAMED_FAULT)
    marks[sensors.places.on_branch] |= BITS["off_profile"]
    flags = (
        sensors.wrong_unit * BITS["unit_mismatch"]
        | ((sensors.false_share > FALSE_SHARE) | (sensors.position_noise > WORST_NOISE_M)) * BITS["inconsistent"]
    )
    for span in np.unique(span_of(large_jumps(jump, along, base, heading), bounds)):
        line, first, stop = pairings[pairing[span]].line, bounds[span], bounds[span + 1]
        if line and sensors.located[span] and not sensors.places.fixes[span]:
            jumps = first + np.flatnonzero(jump[first:stop])
            reset, unknown = carry_over_resets(line, jumps, int(stop), along, base, heading, sensors.distance)
            flags[span] |= reset * BITS["odometer_reset"]
            marks[unknown] |= BITS["unknown_break"]

    moving = moving_rows(sensors.guide, sensors.guide, bounds)
    slow_step = step_time(moving, sensors.time, SLOW_STEPS)
    acceleration_scale_ms2 = acceleration_scale(
        moving, sensors.time, sensors.guide, rows_in(SCALE_OVER_S, sensors.period), SCALE_QUANTILE
    )
    flags |= _too_coarse(moving, sensors, has_speed, acceleration_scale_ms2) * BITS["coarse"]
    elsewhere = sensors.places.planar & np.array([bool(each.line and each.line.geometry) for each in pairings])[pairing]
    by_file = np.array([each.fastest_gain_ms2 for each in pairings])[pairing]
    runs = Runs(
        pairing=pairing,
        flags=flags,
        located=sensors.located,
        planar=sensors.places.planar,
        fixes=sensors.places.fixes,
        level=np.array([each.level for each in pairings])[pairing] & ~sensors.located & ~elsewhere,
        hardest_ms2=sensors.hardest_ms2,
        fastest_gain_ms2=np.clip(GAIN_SCALES * acceleration_scale_ms2, by_file, sensors.hardest_ms2),
        limits=read.limits,
        has_speed=has_speed,
        period_s=sensors.period,
        slow_step_s=slow_step,
        outage_s=np.maximum(OUTAGE_S, OUTAGE_STEPS * slow_step),
        position_noise=sensors.position_noise,
        speed_noise=sensors.speed_noise,
        drift=drift,
        acceleration_scale_ms2=np.maximum(acceleration_scale_ms2, LEAST_ACCELERATION_SCALE_MS2),
        ratio=sensors.ratio,
    )
    return Tracks(
        rows=rows,
        runs=runs,
        along=read.along,
        read_m=read.read_m,
        base=base,
        heading=heading,
        speed=read.speed,
        along_sigma=read.along_sigma,
        speed_sigma=read.speed_sigma,
        guide=read.guide,
        marks=marks,
        steps=sensors.steps,
    )


def _too_coarse(moving: RowSample, sensors: Sensors, has_speed: Mask, acceleration_scale_ms2: Floats) -> Mask:
    """The spans whose rows are too far apart, or too noisy, to show how the train was driven."""
    sample = moving.thinned()
    top = sample.quantile(sensors.guide[sample.rows], SLOW_STEPS)
    change = acceleration_scale(moving, sensors.time, sensors.guide, 1, SLOW_STEPS) * sensors.period
    blur = np.sqrt(sensors.position_noise * acceleration_scale_ms2 * np.sqrt(sensors.period))
    by_position = (sensors.period > SPARSE_POSITIONS_S) | (blur > BLUR_SHARE * top)
    by_speed = ((change > SPARSE_SHARE * top) & (sensors.period > SPARSE_S)) | (sensors.period > SPARSEST_S)
    return (top > REVERSING_MS) & (by_speed | (~has_speed & by_position))


def _drift(bounds: Indices, sensors: Sensors, along: Floats) -> Floats:
    """What the positions gain against the speeds beyond the noise of either."""
    scatter = drift(moving_rows(sensors.position, sensors.guide, bounds), along, sensors.distance, DRIFT_ROWS)
    noise = 2 * sensors.position_noise**2 + DRIFT_ROWS * (sensors.speed_noise * sensors.period) ** 2
    return np.maximum(scatter**2 - noise, 0) / np.maximum(DRIFT_ROWS * sensors.period, 1e-3)
