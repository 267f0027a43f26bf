"""Two curves of speed that are drawn backward from the end of a leg: where to coast, and where power is a must."""

import numpy as np

from ..driving.compiled import Record, Records, kernel, step
from ..driving.forces import Forces, available_power, row_force, speed_after, traction_limit
from ..driving.leg import Leg
from ..driving.speed_envelope import DONE, NO_ROOM, SPEED_STEP_MS, row_end, speed_between, swept
from ..units import Floats

# The floor counts on this share of full traction, so that a train which starts on it stays above it.
FLOOR_TRACTION = 0.99


@step
def _speed_before(forces: Forces, piece: Record, s1: float, s0: float, speed: float, share: float) -> float:
    """The speed at `s0` from which a `share` of full traction gives `speed` at `s1`."""
    force = traction_limit(forces, available_power(forces, piece), speed, speed + SPEED_STEP_MS) if share else 0.0
    holding = row_force(forces, piece, s0, s1, speed, speed)
    force = min(force - (1 - share) * force, holding + FLOOR_TRACTION * forces.max_acceleration_ms2 * forces.inertia_kg)
    return speed_after(forces, piece, s1, s0, speed, force)


@kernel
def _sweep_back(
    forces: Forces, track: Records, ceiling: Floats, share: float, least_ms: float, rows: Floats
) -> tuple[int, int]:
    """Go back from the ceiling's end under a `share` of full traction, between `least_ms` and the ceiling."""
    at, node = len(track) - 1, ceiling.shape[1] - 1
    distance, speed = ceiling[0, node], ceiling[1, node]
    rows[0, 0], rows[1, 0], count = distance, speed, 1
    while distance > 0:
        if count == rows.shape[1]:
            return count, NO_ROOM
        if distance <= track[at].from_m:
            at -= 1
        while ceiling[0, node - 1] >= distance:
            node -= 1
        piece, goal = track[at], ceiling[0, node - 1]
        speed = min(speed, ceiling[1, node]) if distance == ceiling[0, node] else speed
        probe = max(distance - 1.0, goal)
        gain = (speed**2 - max(_speed_before(forces, piece, distance, probe, speed, share), 0.0) ** 2) / 2
        start = row_end(distance, goal, speed, gain / (distance - probe) if speed > least_ms else 0.0, SPEED_STEP_MS)
        top = speed_between(goal, ceiling[0, node], ceiling[1, node - 1], ceiling[1, node], start)
        distance, speed = start, min(max(_speed_before(forces, piece, distance, start, speed, share), least_ms), top)
        rows[0, count], rows[1, count] = distance, speed
        count += 1
    return count, DONE


def _curve(leg: Leg, share: float, least_ms: float) -> Floats:
    rows, _ = swept(_sweep_back, leg.room, leg.forces, leg.track, leg.ceiling, share, float(least_ms))
    return rows[:, ::-1]


def coasting_curve(leg: Leg, braking_ms: float) -> Floats:
    """Distances, and the speeds above which a coasting train would have to brake from more than `braking_ms`."""
    return _curve(leg, 0.0, braking_ms)


def floor_curve(leg: Leg, crawl_ms: float) -> Floats:
    """Distances, and the speeds below which full power would not keep a crawl, or reach the leg's end speed."""
    return _curve(leg, FLOOR_TRACTION, crawl_ms)


def spans(distance: Floats, excess: Floats) -> Floats:
    """The (from, to) of each stretch where `excess`, which is linear between the distances, is positive."""
    inside = excess > 0
    k = np.flatnonzero(inside[1:] != inside[:-1])
    ends = distance[k] + (distance[k + 1] - distance[k]) * excess[k] / (excess[k] - excess[k + 1])
    return np.concatenate((distance[:1][inside[:1]], ends, distance[-1:][inside[-1:]])).reshape(-1, 2)


def squares_at(distance: Floats, curve: Floats) -> Floats:
    """The square of a curve's speed at each distance."""
    return np.interp(distance, curve[0], curve[1] ** 2)
