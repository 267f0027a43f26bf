"""The least speed of a leg: it applies from when it is first reached until the final braking.

A lower speed limit overrides it. Near stops and lower limits, the train brakes and accelerates flat out.
"""

from functools import partial
from itertools import pairwise

import numpy as np

from ..units import KMH, Floats
from .compiled import Records, kernel, step
from .interpolation import ceiling_speed
from .leg import Leg
from .speed_floor import MARGIN, TOLERANCE, is_sagging, next_slow_span
from .track import piece_index
from .trajectory import Trajectory

# A run may coast this share below the least speed just before it brakes.
DRIFT_SHARE = 0.005
# A run must reach the least speed wherever the flat-out run exceeds it by this share.
REACH_SHARE = 0.05
# A retarding force above this share of the inertia, in m/s², is braking. It may end below this speed in m/s.
BRAKING_MS2, RELEASE_MS = 0.002, 0.5
# A train that loses less than this speed in m/s has only paused in its acceleration.
PAUSE_MS = 1 * KMH

# A run's distances, speeds and forces.
_Rows = tuple[Floats, Floats, Floats]


@step
def _is_braking(run: _Rows, ceiling: Floats, inertia_kg: float, row: int) -> bool:
    """Whether the train slows down on its brakes, or at its deceleration limit for a limit or a stop."""
    distance, speed, force = run
    if speed[row + 1] >= speed[row]:
        return False
    return force[row] < -BRAKING_MS2 * inertia_kg or speed[row + 1] >= 0.99 * ceiling_speed(ceiling, distance[row + 1])


@step
def _drifts(run: _Rows, track: Records, ceiling: Floats, inertia_kg: float, least_ms: float, row: int) -> bool:
    """Whether the train slows without braking to below the least speed, or to well below a lower limit."""
    distance, speed, _ = run
    reached = speed[row + 1]
    if reached >= min(speed[row], least_ms * (1 - DRIFT_SHARE)) or _is_braking(run, ceiling, inertia_kg, row):
        return False
    piece = track[piece_index(track, distance[row])]
    return piece.limit_ms >= least_ms or reached < 0.9 * piece.limit_ms * (1 - DRIFT_SHARE)


@step
def _is_excused(fastest: Floats, ceiling: Floats, least_ms: float, from_m: float, to_m: float, drifts: bool) -> bool:
    """Whether a run may be below the least speed between two distances: at a stop, a low limit or a steep climb."""
    was_slow = was_fast_since = sags = False
    for node in range(np.searchsorted(fastest[0], from_m), np.searchsorted(fastest[0], to_m, side="right")):
        if fastest[1, node] < least_ms * (1 + MARGIN):
            if was_fast_since:
                return False
            was_slow, sags = True, sags or (drifts and is_sagging(fastest, ceiling, node))
        elif was_slow and fastest[1, node] > least_ms * (1 + REACH_SHARE):
            was_fast_since = True
    return was_slow and (sags or not drifts)


@kernel
def _first_dip_row(
    run: _Rows, track: Records, fastest: Floats, ceiling: Floats, inertia_kg: float, least_ms: float
) -> int:
    """The middle of the first span of rows that is too slow, or −1."""
    distance, speed, end = run[0], run[1], 0
    while True:
        first, end = next_slow_span(speed, least_ms, end)
        if first == end:
            return -1
        drifts, before = False, max(first - 1, 0)
        for row in range(before, end - 1):
            drifts = drifts or _drifts(run, track, ceiling, inertia_kg, least_ms, row)
        if not _is_excused(fastest, ceiling, least_ms, distance[before], distance[min(end, len(speed) - 1)], drifts):
            return (first + end - 1) // 2


def first_dip(run: Trajectory) -> tuple[float, float] | None:
    """The distance and speed at which a run is first below the least speed without need."""
    leg, rows = run.leg, (run.distance_m, run.speed_ms, run.force_n)
    if not leg.min_speed_ms:
        return None
    row = _first_dip_row(rows, leg.track, leg.fastest, leg.ceiling, leg.forces.inertia_kg, float(leg.min_speed_ms))
    return None if row < 0 else (float(run.distance_m[row]), float(run.speed_ms[row]))


@kernel
def _lowest_sag(fastest: Floats, ceiling: Floats, least_ms: float) -> int:
    """The node at which full power falls furthest below the least speed, or −1."""
    speed, lowest, end = fastest[1], -1, 0
    while end < len(speed):
        first, end = next_slow_span(speed, least_ms, end)
        for node in range(first, end):
            if (lowest < 0 or speed[node] < speed[lowest]) and is_sagging(fastest, ceiling, node):
                lowest = node
    return lowest


def check_least_speed(leg: Leg) -> None:
    """Raise `InfeasibleError` if even full power cannot keep the least speed."""
    if leg.min_speed_ms and (lowest := _lowest_sag(leg.fastest, leg.ceiling, float(leg.min_speed_ms))) >= 0:
        distance_m, speed_ms = leg.fastest[:, lowest]
        raise leg.infeasible(
            distance_m,
            f"{leg.train.name} cannot keep a least speed of {leg.min_speed_ms / KMH:g} km/h: even flat out it falls to "
            f"{speed_ms / KMH:.1f} km/h at {{place}}. Ask for a lower speed.",
        )


def _end_of_first_acceleration(speed: Floats, least_ms: float) -> int:
    """The first row after which the speed does not rise. A pause on the way to the least speed does not count."""
    reached = int(np.argmax(speed >= least_ms * (1 - TOLERANCE)))
    if reached and (np.maximum.accumulate(speed[:reached]) - speed[:reached]).max() > PAUSE_MS:
        reached = 0
    return reached + int(np.argmax(np.append(np.diff(speed[reached:]) <= 0, True)))


def lowest_speed_row(run: Trajectory) -> int:
    """The row of the lowest speed between the end of the first acceleration and the final braking of any leg."""
    speed, change = run.speed_ms, np.diff(run.speed_ms)
    brakes = partial(_is_braking, (run.distance_m, speed, run.force_n), run.leg.ceiling, run.leg.forces.inertia_kg)
    ends, lowest = sorted({0, *np.flatnonzero(speed == 0).tolist(), len(speed) - 1}), []
    for first, last in pairwise(ends):
        if run.distance_m[first] == run.distance_m[last]:
            continue
        accelerated = first + _end_of_first_acceleration(speed[first : last + 1], run.leg.min_speed_ms)
        # Within a jerk limit the brakes come off just before the stop, so the final braking may end with other rows.
        braking = last
        while (
            braking > accelerated
            and change[braking - 1] < 0
            and not brakes(braking - 1)
            and speed[braking] < RELEASE_MS
        ):
            braking -= 1
        while braking > accelerated and brakes(braking - 1):
            braking -= 1
        lowest.append(accelerated + int(speed[accelerated : braking + 1].argmin()))
    return min(lowest, key=lambda row: speed[row])
