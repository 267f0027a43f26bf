"""The least speed of a leg: it applies from when it is first reached until the final braking.

A lower speed limit overrides it. Near stops and lower limits, the train brakes and accelerates flat out.
"""

from itertools import pairwise

import numpy as np

from ..units import KMH, Floats
from .forces import track_resistance
from .interpolation import ceiling_at
from .leg import Leg
from .trajectory import Trajectory

# The optimizer plans this share above the least speed, and a run may be this share below it: both cover rounding.
MARGIN, TOLERANCE = 2e-3, 1e-6
# A run may coast this share below it just before it brakes.
DRIFT_SHARE = 0.005
# A run must reach the least speed wherever the flat-out run exceeds it by this share.
REACH_SHARE = 0.05
# Where even full power falls below the least speed, the floor is this share of the flat-out run's kinetic energy.
SAG_SHARE = 0.95
# A train that gravity alone accelerates by this much, in m/s², need not use power to reach the least speed.
ROLLING_MS2 = 0.02
# A retarding force above this share of the inertia, in m/s², is braking. It may end below this speed in m/s.
BRAKING_MS2, RELEASE_MS = 0.002, 0.5


def _spans_below(speed: Floats, least_ms: float) -> list[tuple[int, int]]:
    """The first index and the end of each span of speeds below `least_ms`."""
    below = np.concatenate(([False], speed < least_ms * (1 - TOLERANCE), [False]))
    edges = np.flatnonzero(below[1:] != below[:-1])
    return list(zip(edges[::2].tolist(), edges[1::2].tolist(), strict=True))


def _braking(run: Trajectory) -> np.ndarray:
    """For each row, whether the train slows down on its brakes, or at its deceleration limit for a limit or a stop."""
    brakes = run.force_n[:-1] < -BRAKING_MS2 * run.leg.forces.inertia_kg
    return (np.diff(run.speed_ms) < 0) & (brakes | (run.speed_ms[1:] >= 0.99 * ceiling_at(run.leg, run.distance_m[1:])))


def _sagging(leg: Leg) -> np.ndarray:
    """For each node of the flat-out run, whether it has lost speed under full power, not by braking."""
    distance, speed = leg.fastest
    sagging = np.append(False, speed[1:] < speed[:-1])
    sagging[sagging] = speed[sagging] < 0.999 * ceiling_at(leg, distance[sagging]) - 0.01
    return sagging


def _rolling_start(leg: Leg, first: int) -> Floats:
    """v²/2 of a train that coasts from a node up to the least speed; empty if the gradient is too gentle for that."""
    distance, speed = leg.fastest[:, first:]
    start = leg.track[leg.track["from_m"].searchsorted(distance[0], side="right") - 1]
    if len(distance) < 2 or track_resistance(start, distance[0], distance[1]) >= 0:
        return speed[:0]
    reach = np.searchsorted(distance, distance[0] + leg.min_speed_ms**2 / (2 * ROLLING_MS2)) + 2
    distance, track = distance[:reach], leg.track
    piece = track[np.searchsorted(track["from_m"], distance[:-1], side="right") - 1]
    past = (distance[:-1] + distance[1:]) / 2 - piece["from_m"]
    grade_n = piece["grade_n"] + past * (piece["grade_slope"] + past * piece["grade_bend"])
    drag_n = leg.train.resistance(leg.min_speed_ms + max(leg.headwind_ms, 0.0))
    acceleration = -(grade_n + drag_n + piece["tunnel_drag"] * leg.min_speed_ms**2) / leg.forces.inertia_kg
    energy = speed[0] ** 2 / 2 + np.append(0, np.cumsum(acceleration * np.diff(distance)))
    reached = int(np.argmax(energy >= leg.min_speed_ms**2 / 2))
    return energy[:reached] if reached and acceleration[:reached].min() >= ROLLING_MS2 else energy[:0]


def floor_corners(leg: Leg) -> Floats:
    """The distances at which the floor leaves or joins the flat-out run."""
    distance, speed = leg.fastest
    excess = speed**2 - (leg.min_speed_ms * (1 + MARGIN)) ** 2
    k = np.flatnonzero(excess[:-1] * excess[1:] < 0)
    return distance[k] + (distance[k + 1] - distance[k]) * excess[k] / (excess[k] - excess[k + 1])


def floor_at(leg: Leg, distance_m: Floats) -> Floats:
    """The least v²/2 at each distance. It is never above that of the flat-out run."""
    if not leg.min_speed_ms:
        return np.zeros(len(distance_m))
    distance, speed = leg.fastest
    least, energy, sagging = (leg.min_speed_ms * (1 + MARGIN)) ** 2 / 2, speed**2 / 2, _sagging(leg)
    floor = np.minimum(energy, least)
    for first, end in _spans_below(speed, leg.min_speed_ms):
        if sagging[first:end].any():
            floor[first:end] *= SAG_SHARE
        lowest = end - 1 - int(speed[first:end][::-1].argmin())
        rolling = _rolling_start(leg, lowest)
        floor[lowest : lowest + len(rolling)] = np.minimum(floor[lowest : lowest + len(rolling)], rolling)
    # Braking takes the flat-out run below the least speed between two of its nodes. The floor holds up to there.
    brakes = np.flatnonzero((floor[:-1] == least) & (energy[1:] < least) & ~sagging[1:])
    brakes = brakes[floor[np.maximum(brakes - 1, 0)] == least]
    share, nodes = (energy[brakes] - least) / (energy[brakes] - energy[brakes + 1]), distance.copy()
    nodes[brakes] += share * (distance[brakes + 1] - distance[brakes])
    return np.interp(distance_m, nodes, floor)


def _is_excused(leg: Leg, from_m: float, to_m: float, drifts: bool) -> bool:
    """Whether a run may be below the least speed between two distances: at a stop, a low limit or a steep climb."""
    nodes = slice(np.searchsorted(leg.fastest[0], from_m), np.searchsorted(leg.fastest[0], to_m, side="right"))
    speed = leg.fastest[1, nodes]
    slow = np.flatnonzero(speed < leg.min_speed_ms * (1 + MARGIN))
    if not slow.size or speed[slow[0] : slow[-1] + 1].max() > leg.min_speed_ms * (1 + REACH_SHARE):
        return False
    return not drifts or bool(_sagging(leg)[nodes][slow].any())


def _drifting(run: Trajectory) -> np.ndarray:
    """For each node, whether the train has slowed without braking to well below the least speed and the limit."""
    leg, speed = run.leg, run.speed_ms
    drifts = np.append(False, (speed[1:] < speed[:-1]) & (speed[1:] < leg.min_speed_ms * (1 - DRIFT_SHARE)))
    drifts[1:] &= run.force_n[:-1] >= -BRAKING_MS2 * leg.forces.inertia_kg
    if drifts.any():
        drifts[1:] &= ~_braking(run) & (speed[1:] < 0.9 * run.pieces["limit_ms"] * (1 - DRIFT_SHARE))
    return drifts


def first_dip(run: Trajectory) -> tuple[float, float] | None:
    """The distance and speed at which a run is first below the least speed without need."""
    leg, last = run.leg, len(run.distance_m) - 1
    if not leg.min_speed_ms:
        return None
    drifts = _drifting(run)
    for first, end in _spans_below(run.speed_ms, leg.min_speed_ms):
        if not _is_excused(
            leg, run.distance_m[max(first - 1, 0)], run.distance_m[min(end, last)], bool(drifts[first:end].any())
        ):
            middle = (first + end - 1) // 2
            return float(run.distance_m[middle]), float(run.speed_ms[middle])
    return None


def check_least_speed(leg: Leg) -> None:
    """Raise `InfeasibleError` if even full power cannot keep the least speed."""
    if not leg.min_speed_ms:
        return
    distance, speed = leg.fastest
    if (too_slow := np.flatnonzero(_sagging(leg) & (speed < leg.min_speed_ms * (1 - TOLERANCE)))).size:
        lowest = too_slow[speed[too_slow].argmin()]
        raise leg.infeasible(
            distance[lowest],
            f"{leg.train.name} cannot keep a least speed of {leg.min_speed_ms / KMH:g} km/h: even flat out it falls to "
            f"{speed[lowest] / KMH:.1f} km/h at {{place}}. Ask for a lower speed.",
        )


def lowest_speed_row(run: Trajectory) -> int:
    """The row of the lowest speed between the end of the first acceleration and the final braking of any leg."""
    speed, change = run.speed_ms, np.diff(run.speed_ms)
    brakes = _braking(run)
    ends, lowest = sorted({0, *np.flatnonzero(speed == 0).tolist(), len(speed) - 1}), []
    for first, last in pairwise(ends):
        if run.distance_m[first] == run.distance_m[last]:
            continue
        accelerated = first + int(np.argmax(np.append(change[first:last] <= 0, True)))
        # Within a jerk limit the brakes come off just before the stop, so the final braking may end with other rows.
        braking = last
        while (
            braking > accelerated
            and change[braking - 1] < 0
            and not brakes[braking - 1]
            and speed[braking] < RELEASE_MS
        ):
            braking -= 1
        while braking > accelerated and brakes[braking - 1]:
            braking -= 1
        lowest.append(accelerated + int(speed[accelerated : braking + 1].argmin()))
    return min(lowest, key=lambda row: speed[row])
