"""The simulator for a diesel: whole notches, each held for a minimum time, and notch 0 whenever it brakes.

A notch gives its full force, but less where that would break a limit. It still burns its full fuel.
"""

from dataclasses import replace
from math import inf

import numpy as np
from numpy.typing import ArrayLike

from ..units import Floats
from .compiled import Record, Records, kernel, step
from .forces import (
    Forces,
    row_force,
    running_resistance,
    signed_root,
    speed_after,
    speed_under_brakes,
    speed_under_power,
    track_resistance,
    traction_limit,
)
from .leg import Leg
from .simulator import checked_arrival
from .speed_envelope import (
    DONE,
    NO_ROOM,
    SHORTEST_ROW_M,
    SPEED_STEP_MS,
    STALL_MS,
    STALLED,
    power_row_end,
    row_end,
    speed_between,
    swept,
)
from .trajectory import Trajectory, trajectory_of

# A notch is held this much longer than it must be, in s, so that times rounded to the millisecond still show it.
HOLD_MARGIN_S = 0.002
# Below this speed in m/s a train cannot coast instead of taking a notch that braking would cut short. It takes
# notch 1 with the power cut to this share, again and again, down to the last.
STARTING_MS, TRIM, LEAST_TRIM = 1.0, 0.7, 1e-5
# The gradient under the train changes by at most this over a row, in m/s², unless the row is shorter than this in m.
# A longer row at a speed limit would carry the speed that the brakes take away on a descent into the climb after it.
GRADE_STEP_MS2, GRADE_ROW_M = 0.03, 1.0
# A rough row spans at most this time in s, and this change of speed in m/s with this share of the speed added.
ROUGH_S, ROUGH_MS, ROUGH_SHARE = 5.0, 0.4, 0.1
# Rough rows cannot tell whether a train that slows to this speed in m/s goes on.
ROUGH_STALL_MS = 0.5


def wheel_powers(leg: Leg) -> Floats:
    """Each notch's power at the wheel, before derating."""
    return np.minimum(leg.powertrain.notch_wheel_power_w, leg.forces.max_power_w)


@step
def _coast(forces: Forces, piece: Record, s0: float, s1: float, speed: float) -> float:
    """The speed after a row in notch 0, braking only to keep the limit of acceleration."""
    coasting = speed_after(forces, piece, s0, s1, speed, 0.0)
    fastest = signed_root(speed * speed + 2 * (s1 - s0) * forces.max_acceleration_ms2)
    if coasting <= fastest:
        return coasting
    return min(coasting, max(fastest, speed_under_brakes(forces, piece, s0, s1, speed)))


@step
def _rough_row(forces: Forces, piece: Record, s0: float, s1: float, v0: float, power_w: float) -> tuple[float, float]:
    """The end of a long row and the speed there, with the force at its mean speed, which its ends may not allow."""
    surplus = traction_limit(forces, power_w, v0, v0) - running_resistance(forces, piece, v0, v0)
    rate = min((surplus - track_resistance(piece, s0, s0)) / forces.inertia_kg, forces.max_acceleration_ms2)
    duration = min((ROUGH_MS + ROUGH_SHARE * v0) / (abs(rate) + 1e-9), ROUGH_S)
    length = max(duration * (v0 + max(rate, 0.0) * duration / 2), 0.01)
    end = s1 if s1 - s0 < 1.3 * length else s0 + length
    v1, grade = signed_root(v0 * v0 + 2 * (end - s0) * rate), track_resistance(piece, s0, end)
    for _ in range(1 if v0 > 1 else 4):
        v1 = max(v1, 0.0)
        pull = traction_limit(forces, power_w, (v0 + v1) / 2, (v0 + v1) / 2)
        rate = (pull - running_resistance(forces, piece, v0, v1) - grade) / forces.inertia_kg
        v1 = signed_root(v0 * v0 + 2 * (end - s0) * min(rate, forces.max_acceleration_ms2))
    return end, v1


@step
def _within_ceiling(ceiling: Floats, node: int, s0: float, s1: float, v0: float, v1: float) -> tuple[float, float]:
    """A rough row's end and its speed there; inf if the row is cut where it meets the ceiling before `node`."""
    span = ceiling[0, node - 1], ceiling[0, node], ceiling[1, node - 1], ceiling[1, node]
    below, above = speed_between(*span, s0) ** 2 - v0 * v0, v1 * abs(v1) - speed_between(*span, s1) ** 2
    return (s0 + (s1 - s0) * below / (below + above), inf) if min(below, above) > 1e-3 else (s1, v1)


@kernel
def drive_notch_rows(
    forces: Forces,
    track: Records,
    ceiling: Floats,
    start_ms: float,
    powers: Floats,
    hold_s: float,
    schedule: Floats,
    rough: bool,
    rows: Floats,
) -> tuple[int, int]:
    """Drive `schedule`, distances and notches, into `rows`: distances, speeds and notches.

    A change waits until the current notch has been held long enough. A notch that braking would cut short is
    cancelled, and the next lower one is tried from the same place. `rough` rows are far fewer, and only for searching.
    """
    at, node, given, count, notch, before = 0, 1, 0, 1, 0, 0
    held, held_before, trim, barred_m = inf, inf, 1.0, -1.0
    taken = (at, node, given, count)
    rows[0, 0], rows[1, 0], rows[2, 0] = 0.0, start_ms, 0.0
    while node < ceiling.shape[1]:
        if count == rows.shape[1]:
            return count, NO_ROOM
        distance, speed = rows[0, count - 1], rows[1, count - 1]
        if distance >= track[at].to_m:
            at += 1
        while given + 1 < schedule.shape[1] and schedule[0, given + 1] <= distance + SHORTEST_ROW_M:
            given += 1
        wanted, piece, goal = int(schedule[1, given]), track[at], ceiling[0, node]
        if (wanted != notch or trim < 1) and held >= hold_s and (distance >= barred_m or wanted == 0):
            before, held_before, taken = notch, held, (at, node, given, count)
            notch, held, trim = wanted, 0.0, 1.0

        end, power = goal, powers[notch] * piece.power_share * trim
        if given + 1 < schedule.shape[1] and schedule[0, given + 1] < goal - SHORTEST_ROW_M:
            end = schedule[0, given + 1]
        if wanted != notch and held < hold_s:
            due = distance + max(speed * (hold_s - held + HOLD_MARGIN_S), 0.01)
            end = due if due < end - 0.01 else end
        even_m = max(GRADE_STEP_MS2 * forces.inertia_kg / (abs(piece.grade_slope) + 1e-9), GRADE_ROW_M)
        if distance + 1.5 * even_m < end:
            end = distance + even_m
        if rough:
            end, reached = _rough_row(forces, piece, distance, end, speed, power if notch > 0 else 0.0)
            end, reached = _within_ceiling(ceiling, node, distance, end, speed, reached)
        elif notch > 0:
            end = power_row_end(forces, piece, distance, end, speed, power)
            reached = speed_under_power(forces, piece, distance, end, speed, power)
        else:
            end = row_end(distance, end, speed, 0.1, SPEED_STEP_MS)
            reached = _coast(forces, piece, distance, end, speed)
        top = speed_between(ceiling[0, node - 1], goal, ceiling[1, node - 1], ceiling[1, node], end)
        if reached < min(top, ROUGH_STALL_MS if rough else STALL_MS) - 1e-6 and reached <= speed:
            return count, STALLED
        reached = max(min(reached, top), 0.0)

        if notch > 0 and row_force(forces, piece, distance, end, speed, reached) < -1e-7 * forces.inertia_kg:
            if held >= hold_s:
                notch, held, trim, barred_m = 0, 0.0, 1.0, end
                continue
            at, node, given, count = taken
            if notch == 1 and rows[1, count - 1] < STARTING_MS and trim > LEAST_TRIM and held > 0:
                trim *= TRIM
            else:
                notch, trim = notch - 1 if held > 0 else 0, 1.0
            held, barred_m = (held_before, end) if notch == before else (0.0, end if notch == 0 else barred_m)
            continue

        rows[2, count - 1], rows[0, count], rows[1, count], rows[2, count] = notch, end, reached, 0.0
        held, count = (held if held < inf else 0.0) + 2 * (end - distance) / (speed + reached), count + 1
        if reached == 0:
            notch, held, barred_m = 0, inf, -1.0  # a stop ends a hold
        while node < ceiling.shape[1] and end >= ceiling[0, node]:
            node += 1
    return count, DONE


def least_hold_s(leg: Leg) -> float:
    return leg.notch_hold_s + HOLD_MARGIN_S if leg.notch_hold_s else 0.0


def notch_rows(leg: Leg, schedule: Floats) -> tuple[Floats, int]:
    """The rows and the outcome of a schedule of distances and notches."""
    setting = leg.forces, leg.track, leg.ceiling, leg.start_ms, wheel_powers(leg), least_hold_s(leg)
    return swept(drive_notch_rows, leg.room, *setting, schedule, False, lines=3)


def drive_notches(leg: Leg, from_m: ArrayLike, notch: ArrayLike) -> Trajectory:
    """The run that takes each notch from its distance on, as soon as it may."""
    schedule = np.array([from_m, notch], dtype=np.float64, order="C")
    schedule[1] = np.clip(schedule[1], 0, len(wheel_powers(leg)) - 1)
    rows, outcome = notch_rows(leg, schedule)
    checked_arrival(leg, rows, outcome)
    return trajectory_of(leg, rows[0], rows[1], rows[2].astype(np.int64))


def _lowest_notches(run: Trajectory) -> Trajectory:
    """The same run with each period under power cut into holds, each in the lowest notch that gives its force."""
    assert run.notch is not None
    power = run.force_n[:-1] * np.maximum(run.speed_ms[:-1], run.speed_ms[1:]) / (run.pieces["power_share"] + 1e-300)
    needed = np.clip(
        np.searchsorted(wheel_powers(run.leg), power * (1 - 1e-6)), np.minimum(run.notch[:-1], 1), run.notch[:-1]
    )
    ends = np.flatnonzero((np.diff(run.notch) != 0) | (run.speed_ms[1:] == 0)) + 1
    hold_s, starts = run.leg.notch_hold_s + HOLD_MARGIN_S, []
    for row, end in zip(np.append(0, ends), np.append(ends, len(needed)), strict=True):
        while row < end:
            starts.append(row)
            row = np.searchsorted(run.time_s, run.time_s[row] + hold_s)
            if row >= end or run.time_s[end] - run.time_s[row] < hold_s:
                break
    notch = np.repeat(np.maximum.reduceat(needed, starts), np.diff([*starts, len(needed)]))
    return replace(run, notch=np.append(notch, 0))


def fastest_in_notches(leg: Leg) -> Trajectory:
    """The flat-out run of a diesel."""
    _ = leg.fastest  # a stall even with variable power has the more useful message
    rows, outcome = notch_rows(leg, np.array([[0.0], [len(wheel_powers(leg)) - 1.0]]))
    if outcome != DONE:
        raise leg.infeasible(
            rows[0, -1],
            f"{leg.train.name} stalls at {{place}} if each notch is held for {leg.notch_hold_s:g} s. "
            "Allow a shorter time with --notch-hold.",
        )
    checked_arrival(leg, rows, outcome)
    return _lowest_notches(trajectory_of(leg, rows[0], rows[1], rows[2].astype(np.int64)))
