"""A run's speed, time and distance between its rows, on each of which the acceleration is constant."""

from math import sqrt

import numpy as np
from numpy.typing import ArrayLike

from ..units import Floats
from .compiled import kernel, step
from .leg import Leg
from .trajectory import Trajectory


def speeds_at(run: Trajectory, distance_m: ArrayLike) -> Floats:
    """The speed in m/s at each distance."""
    return np.sqrt(np.interp(np.asarray(distance_m, dtype=np.float64), run.distance_m, run.speed_ms**2))


def times_at(run: Trajectory, distance_m: ArrayLike) -> Floats:
    """The time in s at each distance; at a stop, that of the departure."""
    distance = np.asarray(distance_m, dtype=np.float64)
    row = np.maximum(np.searchsorted(run.distance_m, distance, side="right") - 1, 0)
    mean_ms = (run.speed_ms[row] + speeds_at(run, distance_m)) / 2
    return run.time_s[row] + (distance - run.distance_m[row]) / (mean_ms + 1e-300)


def distances_at(run: Trajectory, time_s: ArrayLike) -> Floats:
    """The distance in m at each time."""
    time = np.clip(time_s, run.time_s[0], run.time_s[-1])
    row = np.searchsorted(run.time_s, time, side="right") - 1
    mean_ms = (run.speed_ms[row] + np.interp(time, run.time_s, run.speed_ms)) / 2
    return run.distance_m[row] + mean_ms * (time - run.time_s[row])


@step
def ceiling_speed(ceiling: Floats, distance_m: float) -> float:
    """The highest safe speed on arriving at a distance, from a leg's `ceiling`."""
    nodes, speeds = ceiling[0], ceiling[1]
    after = min(max(int(np.searchsorted(nodes, distance_m - 1e-9)), 1), len(nodes) - 1)
    share = min((distance_m - nodes[after - 1]) / (nodes[after] - nodes[after - 1] + 1e-300), 1.0)
    return sqrt(max((1 - share) * speeds[after - 1] ** 2 + share * speeds[after] ** 2, 0.0))


@kernel
def _fill_ceiling(ceiling: Floats, distance_m: Floats, speed_ms: Floats) -> None:
    for i in range(len(distance_m)):
        speed_ms[i] = ceiling_speed(ceiling, distance_m[i])


def ceiling_at(leg: Leg, distance_m: Floats) -> Floats:
    """The highest safe speed on arriving at each distance."""
    speed_ms = np.empty(len(distance_m))
    _fill_ceiling(leg.ceiling, np.ascontiguousarray(distance_m), speed_ms)
    return speed_ms
