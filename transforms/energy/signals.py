"""Logged effort, auxiliary power and temperature, integrated over each stretch."""

import numpy as np

from ...models.phases import BRAKE
from ...models.units import HOUR, KWH, Floats, G
from ..arrays.spans import Indices, Mask, any_in, between, each_row, known_around
from ..clean.rows import Rows
from ..clean.speeds import integrate
from ..smooth.motion import Motion
from ..smooth.nodes import Nodes
from .meters import drop_spikes
from .pricing import RESISTANCE_ERROR
from .signal_offsets import align_effort
from .stretches import Stretches
from .work import Work

# The longest time between two readings over which each signal is interpolated, in s.
EFFORT_HOLE_S = 30.0  # a driver changes the effort about this often
AUXILIARY_HOLE_S = 600.0  # heating and compressors cycle in about this time
# The coldest and hottest air ever measured lie within this range, in °C. Other values come from a broken sensor.
AIR_RANGE_C = (-70.0, 60.0)
GRADIENT_ERROR = 0.004  # the line's gradient may be off by this much
# A light load explains an effort down to this share of what the motion needs. More than the motion needs is usual:
# gear losses and unseen changes of speed add up to half.
LIGHT_LOAD_SHARE = 0.8
# Below this share, the unit or the train is wrong. The effort is then kept, so that the checks can name the cause.
WRONG_UNIT_SHARE = 0.55


def logged_signals(
    rows: Rows, nodes: Nodes, stretches: Stretches, distance_m: Floats, motion: Motion
) -> dict[str, Floats]:
    """The columns of `schemas.PHASES` that come from logged signals. A signal that no row has gives no column.

    `distance_m` is the distance travelled at each node.
    """
    columns = {}
    if rows.has("effort_kn"):
        effort = _effort(rows, nodes, motion.shown == BRAKE)
        align_effort(effort, nodes.seconds, motion.gained_ms, nodes.bounds)
        pull, brake = np.maximum(effort, 0), np.maximum(-effort, 0)
        # A recorder whose effort is never negative does not log braking.
        brake[each_row(~any_in(brake > 0, nodes.bounds), nodes.bounds)] = np.nan
        columns["logged_traction_kwh"] = _integral(stretches, nodes, pull, distance_m) / HOUR
        columns["logged_braking_kwh"] = _integral(stretches, nodes, brake, distance_m) / HOUR
    if rows.has("auxiliary_kw"):
        power = nodes.reading(rows, "auxiliary_kw")
        drop_spikes(nodes.bounds, power)
        _interpolate(nodes, power, AUXILIARY_HOLE_S)
        columns["logged_auxiliary_kwh"] = _integral(stretches, nodes, power, nodes.seconds) / HOUR
    if rows.has("temperature_c"):
        temperature = nodes.reading(rows, "temperature_c")
        temperature[(temperature < AIR_RANGE_C[0]) | (temperature > AIR_RANGE_C[1])] = np.nan
        _interpolate(nodes, temperature, np.inf)
        duration_s = stretches.gain(nodes.seconds)
        columns["temperature_c"] = _integral(stretches, nodes, temperature, nodes.seconds) / duration_s
    return columns


def without_false_effort(signals: dict[str, Floats], work: Work, resistance_j: Floats, run: Indices) -> Mask:
    """Blank, in `signals`, the effort of each run in which it is too small for the accelerations. Returns those runs.

    `resistance_j` and `run` have one value per stretch, as `work` has.
    """
    logged_j = signals["logged_traction_kwh"] * KWH
    pulls = (work.kinetic > resistance_j) & (logged_j > 0)
    needed_j = work.kinetic + work.gravity + work.curves + work.tunnels + resistance_j
    error_j = RESISTANCE_ERROR * resistance_j + GRADIENT_ERROR * G * work.mass_kg * work.distance_m
    logged, needed, error = (np.bincount(run, np.where(pulls, values, 0.0)) for values in (logged_j, needed_j, error_j))
    false = (logged < np.minimum(LIGHT_LOAD_SHARE * needed, needed - error)) & (logged > WRONG_UNIT_SHARE * needed)
    for name in ("logged_traction_kwh", "logged_braking_kwh"):
        signals[name][false[run]] = np.nan
    return false


def _effort(rows: Rows, nodes: Nodes, braking: Mask) -> Floats:
    """The effort in kN at each node, negative in braking. NaN where it is unknown."""
    bounds, effort = nodes.bounds, nodes.reading(rows, "effort_kn")
    drop_spikes(bounds, effort)
    # A sensor that reads zero throughout a run is not connected.
    effort[each_row(~any_in(np.abs(effort) > 0, bounds), bounds)] = np.nan
    # Some recorders log the size of the force, and not its sign.
    effort[braking & each_row(~any_in(effort < 0, bounds), bounds)] *= -1
    _interpolate(nodes, effort, EFFORT_HOLE_S)
    return effort


def _interpolate(nodes: Nodes, values: Floats, longest_s: float) -> None:
    """Fill, in place, the holes that last no longer than `longest_s`. At a run's ends the nearest value is used."""
    time = nodes.seconds
    missing, before, after = known_around(~np.isnan(values), nodes.bounds)
    short = np.maximum(time[after], time[missing]) - np.minimum(time[before], time[missing]) <= longest_s
    values[missing[short]] = between(values, time, missing[short], before[short], after[short])


def _integral(stretches: Stretches, nodes: Nodes, values: Floats, axis: Floats) -> Floats:
    """The integral of `values` along `axis` over each stretch. NaN where a value that it needs is missing."""
    missing = np.isnan(values)
    unknown = missing[:-1] | missing[1:]
    # A step in which `axis` does not advance adds nothing, provided that its run logs the signal at all.
    unknown &= (np.diff(axis) != 0) | each_row(~any_in(~missing, nodes.bounds), nodes.bounds)[:-1]
    total = integrate(nodes.bounds, axis, np.nan_to_num(values))
    return np.where(stretches.touch(unknown), np.nan, stretches.gain(total))
