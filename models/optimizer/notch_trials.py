"""Trial schedules for some legs of a diesel's journey: driven, timed with the shortest waits, and put on time."""

from collections.abc import Sequence
from math import inf
from typing import NamedTuple

import numpy as np

from ..driving.compiled import Records, kernel, record_type, step
from ..driving.forces import Forces, allowed_deceleration
from ..driving.journey import TimingPoint
from ..driving.leg import Leg
from ..driving.notches import drive_notch_rows, least_hold_s, wheel_powers
from ..driving.speed_envelope import DONE
from ..driving.timetable import point_rows
from ..driving.trajectory import Trajectory
from ..units import Floats
from .notch_moves import as_driven, count_changes, shift_change
from .notch_search import CHANGE_CHARGE_S, JOLT_CHARGE
from .rounding import CLOSE_S

# `hold_m` is run in about one hold. Each of the last three fields is where the leg's part of a joined array ends.
LEG = record_type("start_ms length_m hold_m per_change", "track_end ceiling_end points_end")
POINT = record_type("place opens_s latest_s min_speed_ms dwell_s earliest_departure_s latest_departure_s")

SHIFTS = 4  # of one change, to put a trial on time
ROOM = 12  # for changes beyond those that the given runs have
PER_MISSED_S = 1e6  # litres, so that no saving pays for a missed window
# A rough trial brakes in steps of this speed in m/s. It holds a notch this much longer in s, so that no hold is too
# short when it is driven exactly.
ROUGH_BRAKING_MS, ROUGH_HOLD_S = 1.5, 0.05

LegPoints = Sequence[Sequence[TimingPoint]]  # for each leg, at distances from its start


class Course(NamedTuple):
    """The legs in joined arrays, and space for the rows of one of them."""

    legs: Records
    track: Records
    ceilings: Floats
    points: Records
    powers: Floats
    flows: Floats
    hold_s: float
    start_s: float
    rough: bool
    per_missed_s: float
    lag_s: Floats  # of exact rows behind these, at each point
    rows: Floats
    times: Floats
    departures: Floats


class Trial(NamedTuple):
    """Each leg's schedule and its fuel with charges, and the time to each point from the start of its leg."""

    schedules: Floats
    fuel_l: Floats
    moving_s: Floats

    def copy(self) -> "Trial":
        return Trial(*(each.copy() for each in self))


@step
def _first_point(course: Course, leg: int) -> int:
    return course.legs[leg - 1].points_end if leg else 0


@kernel
def copy_leg(course: Course, source: Trial, target: Trial, leg: int) -> None:
    for k in range(source.schedules.shape[2]):
        target.schedules[leg, 0, k] = source.schedules[leg, 0, k]
        target.schedules[leg, 1, k] = source.schedules[leg, 1, k]
    target.fuel_l[leg] = source.fuel_l[leg]
    for k in range(_first_point(course, leg), course.legs[leg].points_end):
        target.moving_s[k] = source.moving_s[k]


@kernel
def _charged_fuel(forces: Forces, course: Course, leg: int, count: int) -> float:
    """The fuel of the course's rows, with the charges for changes and jolts. Fills in their times."""
    fuel, rows, flows, course.times[0] = 0.0, course.rows, course.flows, 0.0
    for row in range(count - 1):
        v0, v1, notch = rows[1, row], rows[1, row + 1], int(rows[2, row])
        duration = 2 * (rows[0, row + 1] - rows[0, row]) / (v0 + v1)
        course.times[row + 1] = course.times[row] + duration
        fuel += flows[notch] * duration + course.legs[leg].per_change * (rows[2, row + 1] != notch)
        if v0 - v1 > 1.01 * allowed_deceleration(forces, v0, v0) * duration:
            fuel += JOLT_CHARGE * (flows[-1] - flows[notch]) * duration
    return fuel


@kernel
def drive_leg(forces: Forces, course: Course, trial: Trial, leg: int) -> None:
    """Drive one leg's schedule. Its fuel is inf if the train stalls, or passes a point too slowly."""
    own, before, rows, schedule = course.legs[leg], course.legs[leg - 1], course.rows, trial.schedules[leg]
    track = course.track[before.track_end if leg else 0 : own.track_end]
    ceiling = course.ceilings[before.ceiling_end if leg else 0 : own.ceiling_end].reshape((2, -1))
    count, outcome = drive_notch_rows(
        forces, track, ceiling, own.start_ms, course.powers, course.hold_s, schedule, course.rough, rows
    )
    trial.fuel_l[leg] = inf
    if outcome != DONE:
        return
    fuel, row = _charged_fuel(forces, course, leg, count), 0
    for k in range(_first_point(course, leg), own.points_end):
        while row < count - 1 and rows[0, row] < course.points[k].place:
            row += 1
        if rows[1, row] < course.points[k].min_speed_ms:
            return
        trial.moving_s[k] = course.times[row] + course.lag_s[k]
    trial.fuel_l[leg] = fuel
    if course.rough:
        as_driven(schedule, rows, course.times, count, course.hold_s)


@kernel
def timed(course: Course, trial: Trial, leg: int, from_m: float) -> tuple[float, float]:
    """The cost with the shortest waits that keep the earliest times, and the time to gain beyond a place on a leg.

    The time to gain is negative where the train is too early or has time in hand. Fills in the departures.
    """
    cost, ready_s, early_s, missed_s, gain_s, waited_s = 0.0, course.start_s, 0.0, 0.0, -inf, 0.0
    for each in range(len(course.legs)):
        first, end, leaves_s = _first_point(course, each), course.legs[each].points_end, ready_s
        if each:
            stop = course.points[first - 1]
            for k in range(first, end):
                leaves_s = max(leaves_s, course.points[k].opens_s - trial.moving_s[k] + 1e-9)
            leaves_s = max(ready_s, min(max(leaves_s, stop.earliest_departure_s), stop.latest_departure_s))
        course.departures[each] = leaves_s
        waited_s += (leaves_s - ready_s) * (each > leg)
        cost += trial.fuel_l[each] + course.flows[0] * (leaves_s - ready_s)
        for k in range(first, end):
            point, time_s = course.points[k], leaves_s + trial.moving_s[k]
            ready_s = time_s + point.dwell_s
            late_s = max(time_s - point.latest_s, ready_s - point.latest_departure_s)
            missed_s += max(point.opens_s - time_s, late_s, 0.0)
            if each > leg or (each == leg and point.place > from_m):
                gain_s, early_s = max(gain_s, late_s - waited_s), max(early_s, point.opens_s - time_s)
    cost += course.flows[0] * max(course.points[-1].earliest_departure_s - ready_s, 0.0)
    return cost + course.per_missed_s * missed_s, -early_s - 2 * CLOSE_S if early_s > 0 else gain_s


@kernel
def put_on_time(forces: Forces, course: Course, trial: Trial, spare: Trial, leg: int, k: int) -> float:
    """Shift one change by the secant method until the train is just on time, if that costs less. Returns the cost."""
    schedule, hold_m = trial.schedules[leg], course.legs[leg].hold_m
    least, gain_s = timed(course, trial, leg, schedule[0, k])
    if k == 0 or -2 * CLOSE_S < gain_s <= 0:
        return least
    copy_leg(course, trial, spare, leg)
    faster = 1.0 if schedule[1, k] < schedule[1, k - 1] else -1.0
    by_m = faster * np.sign(gain_s) * hold_m * min(max(abs(gain_s) / 30, 0.01), 0.3)
    for _ in range(SHIFTS):
        from_m, before_s = schedule[0, k], gain_s
        shift_change(schedule, k, by_m)
        drive_leg(forces, course, trial, leg)
        cost, gain_s = timed(course, trial, leg, min(from_m, schedule[0, k]))
        if cost < least:
            least = cost
            copy_leg(course, trial, spare, leg)
        is_stuck = cost == inf or k >= count_changes(schedule) or not abs(gain_s - before_s) > 1e-6
        if is_stuck or -2 * CLOSE_S < gain_s <= 0:
            break
        by_m = (schedule[0, k] - from_m) * (gain_s + CLOSE_S) / (before_s - gain_s)
        by_m = min(max(by_m, -3 * hold_m), 3 * hold_m)
    copy_leg(course, spare, trial, leg)
    return least


def _rough_ceiling(leg: Leg) -> Floats:
    distance, speed = leg.ceiling
    kept = np.isin(distance, leg.track["to_m"]) | (distance == 0)
    kept[1:-1] |= (np.diff(np.sign(np.diff(speed))) != 0) | (np.diff(speed[:-1] // ROUGH_BRAKING_MS) != 0)
    return leg.ceiling[:, kept]


def course_of(runs: Sequence[Trajectory], points: LegPoints, rough: bool) -> Course:
    leg, legs = runs[0].leg, np.zeros(len(runs), LEG)
    assert leg.train.diesel
    legs["start_ms"], legs["length_m"], fuel_l, running_s = np.transpose(
        [(run.leg.start_ms, run.leg.length_m, run.consumption, run.running_time_s) for run in runs]
    )
    legs["hold_m"] = legs["length_m"] * np.minimum(max(leg.notch_hold_s, 10.0) / running_s, 0.3)
    legs["per_change"] = CHANGE_CHARGE_S * fuel_l / running_s
    tracks = [run.leg.track for run in runs]
    ceilings = [(_rough_ceiling(run.leg) if rough else run.leg.ceiling).ravel() for run in runs]
    for name, parts in (("track_end", tracks), ("ceiling_end", ceilings), ("points_end", points)):
        legs[name] = np.cumsum([len(part) for part in parts])
    room = 1000 + 4 * max(len(run.time_s) for run in runs)
    return Course(
        legs,
        np.concatenate(tracks, dtype=leg.track.dtype),
        np.concatenate(ceilings),
        np.array([tuple(getattr(point, name) for name in POINT.names or ()) for own in points for point in own], POINT),
        wheel_powers(leg),
        np.array(leg.train.diesel.notch_fuel_l_per_s, dtype=np.float64),
        least_hold_s(leg) + rough * ROUGH_HOLD_S,
        float(runs[0].time_s[0]),
        rough,
        PER_MISSED_S,
        np.zeros(legs["points_end"][-1]),
        np.empty((3, room)),
        np.empty(room),
        np.empty(len(runs)),
    )


def trial_of(runs: Sequence[Trajectory], points: LegPoints, course: Course) -> Trial:
    """The runs as they are, even if their schedules would be driven a little differently."""
    changes, fuel_l, moving_s = [], [], []
    for leg, (run, own) in enumerate(zip(runs, points, strict=True)):
        assert run.notch is not None
        count = len(run.time_s)
        course.rows[:, :count] = run.distance_m, run.speed_ms, run.notch
        changes.append(course.rows[::2, run.notch_changes])
        fuel_l.append(_charged_fuel(run.leg.forces, course, leg, count))
        moving_s.append(run.time_s[point_rows(run, tuple(own))[0]] - run.time_s[0])
    size = ROOM + max(each.shape[1] for each in changes)
    schedules = [np.pad(each, ((0, 0), (0, size - each.shape[1])), constant_values=inf) for each in changes]
    return Trial(np.array(schedules, order="C"), np.array(fuel_l), np.concatenate(moving_s))
