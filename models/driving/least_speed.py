"""The least speed of a leg: it applies from when it is first reached until the final braking.

A lower speed limit overrides it. Near stops and lower limits, the train brakes and accelerates flat out.
"""

from itertools import pairwise

import numpy as np

from ..units import KMH, Floats
from .leg import Leg
from .trajectory import Trajectory

# The optimizer plans this share above the least speed, and a run may be this share below it: both cover rounding.
MARGIN, TOLERANCE = 2e-3, 1e-6
# Where even full power falls below the least speed, the floor is this share of the flat-out run's kinetic energy.
SAG_SHARE = 0.95
# A train that gravity alone accelerates by this much, in m/s², need not use power to reach the least speed.
ROLLING_MS2 = 0.02
# A retarding force above this share of the inertia, in m/s², is braking. It may end below this speed in m/s.
BRAKING_MS2, RELEASE_MS = 0.002, 0.5


def _spans_below(speed: Floats, least_ms: float) -> list[tuple[int, int]]:
    """The first index and the end of each span of speeds below `least_ms`."""
    edges = np.flatnonzero(np.diff(speed < least_ms * (1 - TOLERANCE), prepend=False, append=False))
    return list(zip(edges[::2].tolist(), edges[1::2].tolist(), strict=True))


def _sagging(leg: Leg) -> np.ndarray:
    """For each node of the flat-out run, whether it has lost speed under full power, not by braking."""
    distance, speed = leg.fastest
    ceiling = np.sqrt(np.interp(distance - 1e-9, leg.ceiling[0], leg.ceiling[1] ** 2))
    return (np.diff(speed, prepend=speed[0]) < 0) & (speed < 0.999 * ceiling - 0.01)


def _rolling_start(leg: Leg, first: int) -> Floats:
    """v²/2 of a train that coasts from a node up to the least speed; empty if the gradient is too gentle for that."""
    distance, speed = leg.fastest[:, first:]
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


def floor_at(leg: Leg, distance_m: Floats) -> Floats:
    """The least v²/2 at each distance. It is never above that of the flat-out run."""
    if not leg.min_speed_ms:
        return np.zeros(len(distance_m))
    distance, speed = leg.fastest
    floor, sagging = np.minimum(speed, leg.min_speed_ms * (1 + MARGIN)) ** 2 / 2, _sagging(leg)
    for first, end in _spans_below(speed, leg.min_speed_ms):
        if sagging[first:end].any():
            floor[first:end] *= SAG_SHARE
        lowest = end - 1 - int(speed[first:end][::-1].argmin())
        rolling = _rolling_start(leg, lowest)
        floor[lowest : lowest + len(rolling)] = np.minimum(floor[lowest : lowest + len(rolling)], rolling)
    return np.interp(distance_m, distance, floor)


def first_dip(run: Trajectory) -> tuple[float, float] | None:
    """The distance and speed at which a run first falls below the least speed where the flat-out run does not."""
    leg = run.leg
    if not leg.min_speed_ms:
        return None
    excused_m = leg.fastest[0, leg.fastest[1] < leg.min_speed_ms * (1 + MARGIN)]
    for first, end in _spans_below(run.speed_ms, leg.min_speed_ms):
        from_m, to_m = run.distance_m[max(first - 1, 0)], run.distance_m[min(end, len(run.distance_m) - 1)]
        if np.searchsorted(excused_m, from_m) == np.searchsorted(excused_m, to_m, side="right"):
            lowest = first + run.speed_ms[first:end].argmin()
            return float(run.distance_m[lowest]), float(run.speed_ms[lowest])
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
    ceiling = np.sqrt(np.interp(run.distance_m[1:] - 1e-9, run.leg.ceiling[0], run.leg.ceiling[1] ** 2))
    brakes = (change < 0) & (
        (run.force_n[:-1] < -BRAKING_MS2 * run.leg.forces.inertia_kg) | (speed[1:] >= 0.99 * ceiling)
    )
    ends, lowest = np.unique([0, *np.flatnonzero(speed == 0), len(speed) - 1]).tolist(), []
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
