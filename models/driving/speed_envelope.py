"""The fastest run under given speeds: a sweep backward under full brakes, then one forward under full power.

Both write distances and speeds into a buffer, and return the number of rows with an outcome.
"""

from collections.abc import Callable
from math import sqrt
from typing import Any

import numpy as np

from ..units import Floats
from .compiled import Record, Records, kernel, step
from .forces import (
    Forces,
    allowed_deceleration,
    available_power,
    braking_limit,
    deceleration_limit,
    row_force,
    running_resistance,
    speed_under_brakes,
    speed_under_power,
    track_resistance,
    traction_limit,
)

DONE, NO_ROOM, STALLED, RUNAWAY = range(4)

# A row's force must be available at both its ends, so a limit that changes with speed is not fully used. It changes
# by at most this share over a row, which makes the energy about 0.01% too high.
LIMIT_STEP, LEAST_STEP_MS = 0.001, 0.001
# Otherwise a row spans at most this change of speed in m/s, and this time in s or, at a crawl, this length in m.
SPEED_STEP_MS, TIME_STEP_S, CRAWL_STEP_M = 0.25, 2.0, 5.0
# Where a train can barely move, its time depends on how the gradient changes within a row. That change times the row's
# length is at most this share of the squared speed, unless the row is shorter than this in m.
SLOPE_STEP, SLOPE_ROW_M = 0.02, 0.01
# No row is cut shorter, in m: its force would be rounding error.
SHORTEST_ROW_M = 1e-4
# A train this slow in m/s that is not gaining speed has stalled.
STALL_MS = 0.01
# Forces that agree to this share of the train's inertia, in m/s², are the same.
SAME_MS2 = 1e-8


@step
def row_end(start: float, end: float, speed: float, acceleration: float, speed_step: float) -> float:
    """Where a row from `start` toward `end`, either way, should stop so that its speed changes by `speed_step`."""
    duration = speed_step / (abs(acceleration) + 1e-9)
    length = min(duration * (speed + speed_step / 2), max(TIME_STEP_S * (speed + speed_step / 2), CRAWL_STEP_M))
    length, left = max(length, 10 * SHORTEST_ROW_M), abs(end - start)
    if length >= left - SHORTEST_ROW_M:
        return end
    length = min(length, left / 2)
    return start + length if end > start else start - length


@step
def power_row_end(forces: Forces, piece: Record, start: float, end: float, speed: float, power_w: float) -> float:
    """Where a row under `power_w` should stop."""
    opposing = running_resistance(forces, piece, speed, speed) + track_resistance(piece, start, start)
    force = traction_limit(forces, power_w, speed, speed)
    comfort = forces.max_acceleration_ms2 * forces.inertia_kg + opposing
    probe = min(SPEED_STEP_MS, speed / 16 + STALL_MS)
    used, later = min(force, comfort), min(traction_limit(forces, power_w, speed, speed + probe), comfort)
    speed_step = (
        SPEED_STEP_MS if later >= used else min(probe, LIMIT_STEP * probe * later / (used - later) + LEAST_STEP_MS)
    )
    acceleration, scale = (used - opposing) / forces.inertia_kg, SLOPE_STEP * forces.inertia_kg
    scale /= abs(piece.grade_slope) + 1e-9
    length = max(speed * sqrt(scale), abs(acceleration) * scale / 2, SLOPE_ROW_M)
    return row_end(start, start + length if 2 * length < end - start else end, speed, acceleration, speed_step)


@step
def braking_row_end(forces: Forces, piece: Record, start: float, end: float, speed: float) -> float:
    """Where a row under full brakes should stop."""
    deceleration = deceleration_limit(forces, piece, start, start, speed, speed)
    force, speed_step = braking_limit(forces, speed), SPEED_STEP_MS
    if deceleration >= allowed_deceleration(forces, speed, speed):
        lost = deceleration - allowed_deceleration(forces, speed - SPEED_STEP_MS, speed + SPEED_STEP_MS)
        if lost > 0:
            speed_step *= max(min(1.0, LIMIT_STEP * deceleration / lost), LEAST_STEP_MS / SPEED_STEP_MS)
        return row_end(start, end, speed, deceleration, speed_step)
    lost = abs(force - braking_limit(forces, speed + SPEED_STEP_MS))
    if lost > 0:
        speed_step *= max(min(1.0, LIMIT_STEP * force / lost), LEAST_STEP_MS / SPEED_STEP_MS)
    # A changing gradient reduces the usable force in the same way.
    length = max(LIMIT_STEP * force / (abs(piece.grade_slope) + 1e-9), 0.5)
    if length < abs(end - start) - 0.5:
        end = start + length if end > start else start - length
    return row_end(start, end, speed, deceleration, speed_step)


@step
def _can_brake(forces: Forces, piece: Record, s0: float, s1: float, v0: float, v1: float) -> bool:
    return (v0 * v0 - v1 * v1) / (2 * (s1 - s0)) <= deceleration_limit(forces, piece, s0, s1, v0, v1) + SAME_MS2


@step
def _can_pull(forces: Forces, piece: Record, s0: float, s1: float, v0: float, v1: float) -> bool:
    limit = traction_limit(forces, available_power(forces, piece), v0, v1) + SAME_MS2 * forces.inertia_kg
    gentle = (v1 * v1 - v0 * v0) / (2 * (s1 - s0)) <= forces.max_acceleration_ms2 + SAME_MS2
    return gentle and row_force(forces, piece, s0, s1, v0, v1) <= limit


@step
def speed_between(s0: float, s1: float, v0: float, v1: float, distance: float) -> float:
    """The speed at `distance` on a row of constant acceleration."""
    if distance >= s1 or v0 == v1:
        return v1
    return sqrt(max(v0 * v0 + (v1 * v1 - v0 * v0) * (distance - s0) / (s1 - s0), 0.0))


@step
def _speed_before_climb(forces: Forces, piece: Record, s0: float, s1: float, v1: float) -> float:
    """The speed at `s0` from which even full power slows the train to `v1`, whatever its deceleration limit.

    It takes the least gradient of the row, so that no part of the row leaves power unused.
    """
    grade = min(track_resistance(piece, s0, s0), track_resistance(piece, s1, s1))
    pull = traction_limit(forces, available_power(forces, piece), v1, v1)
    slowing = max(grade + running_resistance(forces, piece, v1, v1) - pull, 0.0) / forces.inertia_kg
    return sqrt(v1 * v1 + 2 * (s1 - s0) * slowing) if slowing > 0 else 0.0


@kernel
def brake_under(forces: Forces, track: Records, aim: Floats, eager: bool, rows: Floats) -> tuple[int, int]:
    """Lower `aim` where the brakes cannot follow it. The rows are in reverse order.

    `aim` has a node at the end of every piece. The sweep reaches each node in one row where the brakes allow it;
    if `eager`, it keeps to the limit of each piece as long as it can, and where a limit rises there are two nodes.
    """
    at, node = len(track) - 1, aim.shape[1] - 1
    distance, speed = aim[0, node], aim[1, node]
    rows[0, 0], rows[1, 0], count = distance, speed, 1
    while node > 0:
        if count + 2 > rows.shape[1]:
            return count, NO_ROOM
        if distance <= track[at].from_m:
            at -= 1
        piece, goal = track[at], aim[0, node - 1]
        wanted = piece.limit_ms if eager else aim[1, node - 1]
        if (speed >= wanted or not eager) and _can_brake(forces, piece, goal, distance, wanted, speed):
            distance, speed = goal, wanted
        else:
            start = braking_row_end(forces, piece, distance, goal, speed)
            before = speed_under_brakes(forces, piece, distance, start, speed)
            if not eager:
                before = max(before, _speed_before_climb(forces, piece, start, distance, speed))
            distance, speed = start, min(before, piece.limit_ms)
            if speed <= 0:
                return count, RUNAWAY
        if distance <= goal:
            node -= 1
            if eager and speed > aim[1, node]:
                rows[0, count], rows[1, count] = distance, speed
                count += 1
            speed = min(speed, aim[1, node])
        rows[0, count], rows[1, count] = distance, speed
        count += 1
    return count, DONE


@step
def _accelerate_at_power_limit(
    forces: Forces, piece: Record, goal: float, wanted: float, least_ms2: float, rows: Floats, count: int
) -> int:
    """Add the rows in which the power limit binds and speed rises, while they stay short of `goal` and `wanted`.

    It stops where an acceleration of `least_ms2` is enough. These are most rows of a run, so they go by steps of
    speed, each of which gives its length without a square root.
    """
    distance, speed, power, length = rows[0, count - 1], rows[1, count - 1], available_power(forces, piece), 0.0
    while count + 1 < rows.shape[1] and wanted * wanted - speed * speed > 2 * least_ms2 * (goal - distance):
        faster = speed * (1 + LIMIT_STEP) + LEAST_STEP_MS
        gain, force = (faster * faster - speed * speed) / 2, power / faster
        surplus, settled = force - running_resistance(forces, piece, speed, faster), False
        for _ in range(3):
            grade = track_resistance(piece, distance, distance + length)
            length = forces.inertia_kg * gain / (surplus - grade)
            settled = abs(track_resistance(piece, distance, distance + length) - grade) < 1e-6 * force
            if settled:
                break
        fits = gain / forces.max_acceleration_ms2 <= length <= TIME_STEP_S * speed / 4 and length > 10 * SHORTEST_ROW_M
        if not (settled and fits) or faster >= wanted or distance + 1.5 * length >= goal:
            break
        if force > traction_limit(forces, 2 * power, speed, faster):
            break
        distance, speed = distance + length, faster
        rows[0, count], rows[1, count] = distance, speed
        count += 1
    return count


@kernel
def power_under(
    forces: Forces, track: Records, aim: Floats, start_ms: float, eager: bool, rows: Floats
) -> tuple[int, int]:
    """Lower `aim`, which the brakes can follow, where traction cannot.

    The sweep reaches each node in one row where traction allows it; if `eager`, under full power until it meets
    `aim`, and in rows of a few seconds.
    """
    at, node, distance, speed = 0, 1, 0.0, start_ms
    rows[0, 0], rows[1, 0], count = distance, speed, 1
    while node < aim.shape[1]:
        if count == rows.shape[1]:
            return count, NO_ROOM
        if distance >= track[at].to_m:
            at += 1
        piece, goal, wanted = track[at], aim[0, node], aim[1, node]
        end, top = goal, wanted
        if wanted > speed:
            # Toward a node, full power ends where the rest can be done with the force that is left at the node.
            left = traction_limit(forces, available_power(forces, piece), wanted, wanted)
            left -= running_resistance(forces, piece, wanted, wanted) + track_resistance(piece, distance, goal)
            under = min(wanted, aim[1, node - 1]) if eager else wanted
            count = _accelerate_at_power_limit(
                forces, piece, goal, under, 0.0 if eager else left / forces.inertia_kg, rows, count
            )
            distance, speed = rows[0, count - 1], rows[1, count - 1]
        if eager:
            end = row_end(distance, goal, speed, 0.0, SPEED_STEP_MS)
            top = speed_between(aim[0, node - 1], goal, aim[1, node - 1], wanted, end)
        near = not eager or top <= speed
        if not (near and speed + top > 0 and _can_pull(forces, piece, distance, end, speed, top)):
            power = available_power(forces, piece)
            end = power_row_end(forces, piece, distance, end if top > 0 else (distance + end) / 2, speed, power)
            reached = speed_under_power(forces, piece, distance, end, speed, power)
            if reached < STALL_MS and reached <= speed:
                return count, STALLED
            top = speed_between(aim[0, node - 1], goal, aim[1, node - 1], wanted, end)
            top = min(top if eager else max(top, wanted), reached)
        distance, speed = end, top
        while node < aim.shape[1] and distance >= aim[0, node]:
            node += 1
        rows[0, count], rows[1, count] = distance, speed
        count += 1
    return count, DONE


def swept(sweep: Callable[..., tuple[int, int]], room: int, *arguments: Any, lines: int = 2) -> tuple[Floats, int]:
    """The rows and the outcome of a sweep, given a larger buffer until they fit."""
    while True:
        rows = np.empty((lines, room))
        count, outcome = sweep(*arguments, rows)
        if outcome != NO_ROOM:
            return rows[:, :count], outcome
        room *= 4
