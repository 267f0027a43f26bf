"""The phases that the logged controls allow: by state, effort, notch, engine, current or power, and the brake pipe.

The rules for engine and brake pipe are those of Fu and Chen (2021), Table 3. A signal often leaves a choice (notch 0
may be coasting or braking), so each row gets a set of phases.
"""

import numpy as np

from ...models.phases import BRAKE, COAST, TRACTION
from ...models.units import Floats
from ..arrays.run_statistics import RowSample
from ..arrays.spans import Codes, Indices, Mask, each_row, held
from .noise import MOVING_MS
from .rows import Rows

# In a set of phases, each phase's bit is 1 << its code.
PULLS, COASTS, BRAKES = 1 << TRACTION, 1 << COAST, 1 << BRAKE
ANY = PULLS | COASTS | BRAKES
_BY_STATE = np.array([PULLS, COASTS, BRAKES, ANY, ANY], dtype=np.int8)  # the last is for a state that names no phase

# The smallest service application lowers the pipe by 40 to 50 kPa. A released pipe varies by 10 to 20 kPa.
APPLIED_KPA = 30.0
CHARGED_KPA = 300.0  # a pipe that is never above this is not connected, or not logged
RELEASED_SHARE = 0.7  # the brakes are off most of the time, so this quantile of the pressure is the released one
# A signal shows traction when it is above its idle level by this share of its range. The best signal comes first.
WORKING_SHARE = {"power_kw": 0.05, "engine_rpm": 0.08, "current_a": 0.08}
# It shows that the power is off when it is within this share of its range, or within its noise, of the idle level.
# Between the two it may be gentle traction or a changing auxiliary load, and the motion decides.
IDLE_SHARE = 0.005
NOISE_SIGMAS = 3.0
LEAST_RANGE = 0.25  # of the top reading: an engine held at one speed for train supply says nothing
TOP, BOTTOM = 0.98, 0.03  # the quantiles that give a signal's range in motion
# The changes of speed that test a signal's sign are taken over this many rows, to rise above the noise.
SIGN_ROWS = 4
WRONG_SIGN = -0.3  # a correlation with the acceleration below this shows a reversed sign


def allowed_phases(rows: Rows, speed_ms: Floats) -> Codes:
    """The set of phases that each row's signals allow. `speed_ms` is a rough speed at each row."""
    allowed, bounds = _BY_STATE[rows.states()], rows.bounds
    moving = RowSample.where(speed_ms > MOVING_MS, bounds).thinned()
    if rows.has("effort_kn"):
        _fill(allowed, _by_effort(held(rows.reading("effort_kn"), bounds), bounds, moving, speed_ms))
    if rows.has("notch"):
        notch = held(rows.reading("notch"), bounds)
        live = each_row(np.fmax.reduceat(notch, bounds[:-1]) > 0, bounds)
        _fill(allowed, np.select([~live, notch > 0, notch < 0], [ANY, PULLS, BRAKES], COASTS | BRAKES))
    for column in filter(rows.has, WORKING_SHARE):
        _fill(allowed, _by_load(rows, column, moving, speed_ms))
    if rows.has("brake_pipe_kpa"):
        pipe = held(rows.reading("brake_pipe_kpa"), bounds)
        released = each_row(moving.quantile(pipe[moving.rows], RELEASED_SHARE), bounds)
        allowed[(released > CHARGED_KPA) & (pipe < released - APPLIED_KPA) & (allowed != PULLS)] = BRAKES
    return allowed


def _fill(allowed: Codes, by_signal: Indices) -> None:
    """Use a signal in the rows that no better signal has decided."""
    np.copyto(allowed, by_signal, casting="unsafe", where=allowed == ANY)


def _by_effort(effort: Floats, bounds: Indices, moving: RowSample, speed_ms: Floats) -> Indices:
    top = moving.quantile(np.abs(effort[moving.rows]), TOP)
    zero = each_row(_idle_band(effort, bounds, moving, top, WORKING_SHARE["power_kw"] * top), bounds)
    live = each_row((top > 0) & ~_reversed(effort, bounds, moving, speed_ms), bounds)
    # Without negative values, the column may hold the size of a braking force too.
    pulls = each_row(np.where(np.fmin.reduceat(effort, bounds[:-1]) < 0, PULLS, PULLS | BRAKES), bounds)
    return np.select([~live, effort > zero, effort < -zero], [ANY, pulls, BRAKES], COASTS | BRAKES)


def _by_load(rows: Rows, column: str, moving: RowSample, speed_ms: Floats) -> Indices:
    """The phases by a signal that rises with traction, and that may include the auxiliary load."""
    bounds, values = rows.bounds, rows.reading(column)
    if column == "power_kw" and rows.has("auxiliary_kw"):
        values -= np.nan_to_num(held(rows.reading("auxiliary_kw"), bounds))
    values = held(values, bounds)
    in_motion = values[moving.rows]
    top, idle = moving.quantile(in_motion, TOP), moving.quantile(np.where(in_motion >= 0, in_motion, np.nan), BOTTOM)
    # Regeneration takes a total current or power through every level below the auxiliary load. That load then shows
    # only at rest.
    resting = RowSample.where(speed_ms <= MOVING_MS, bounds).thinned()
    regenerates = moving.quantile(in_motion, 1 - TOP) < 0
    idle = np.where(regenerates, np.maximum(resting.quantile(values[resting.rows], 0.5), 0), idle)
    margin = WORKING_SHARE[column] * (top - idle)
    live = (top > 0) & (top - idle > LEAST_RANGE * top) & ~_reversed(values, bounds, moving, speed_ms)
    excess = values - each_row(idle, bounds)
    band = margin if column == "engine_rpm" else _idle_band(excess, bounds, moving, top - idle, margin)
    margin, band = each_row(margin, bounds), each_row(band, bounds)
    # An engine also speeds up, and a current also flows, for the dynamic brake.
    pulls = PULLS if column == "power_kw" else PULLS | BRAKES
    cases = [~each_row(live, bounds), excess > margin, excess > band, values < -margin]
    return np.select(cases, [ANY, pulls, ANY, BRAKES], COASTS | BRAKES)


def _idle_band(excess: Floats, bounds: Indices, moving: RowSample, extent: Floats, widest: Floats) -> Floats:
    """For each run, how far a signal may be from its idle level while the power is off."""
    following = np.minimum(moving.rows + 1, each_row(bounds[1:] - 1, moving.bounds))
    here, there = excess[moving.rows], excess[following]
    near_idle = np.maximum(np.abs(here), np.abs(there)) <= each_row(widest, moving.bounds)
    # Half of the differences between two readings with noise σ are smaller than 0.95σ.
    noise = moving.quantile(np.where(near_idle, np.abs(there - here), np.nan), 0.5) / 0.95
    return np.minimum(np.maximum(IDLE_SHARE * extent, NOISE_SIGMAS * noise), widest)


def _reversed(values: Floats, bounds: Indices, moving: RowSample, speed_ms: Floats) -> Mask:
    """The runs in which a signal falls when the train accelerates, as a battery's charging current does."""
    first, last = each_row(bounds[:-1], moving.bounds), each_row(bounds[1:] - 1, moving.bounds)
    gain = speed_ms[np.minimum(moving.rows + SIGN_ROWS, last)] - speed_ms[np.maximum(moving.rows - SIGN_ROWS, first)]
    counts = np.maximum(moving.counts, 1)
    x, y = (v - each_row(moving.total(v) / counts, moving.bounds) for v in (gain, np.nan_to_num(values[moving.rows])))
    return moving.total(x * y) < WRONG_SIGN * np.sqrt(moving.total(x * x) * moving.total(y * y))
