"""A comfort limit on jerk, for a run from any method.

The run is eased: its speed is lowered until its corners are round, which loses about a second. The method is then
asked to arrive that much earlier, until the eased run is on time.
"""

from collections.abc import Callable
from dataclasses import replace
from math import ceil, inf

import numpy as np
from numpy.typing import NDArray

from ..driving.flat_out import flat_out
from ..driving.forces import row_force
from ..driving.journey import TimingPoint
from ..driving.leg import Leg, checked
from ..driving.notches import wheel_powers
from ..driving.timetable import point_rows, timing_points, with_passages, with_waits
from ..driving.trajectory import Trajectory, trajectory_of
from ..errors import InfeasibleError
from ..units import Floats
from .jerk_limited_speeds import DISTANCE, SPEED, follow_gently, release_gently

# Limits of jerk in m/s³ that are taken. Comfort standards lie from 0.3 to 1.5, and freight handling near 0.05.
LEAST_JERK, MOST_JERK = 0.01, 100.0
# Rows are cut so that acceleration changes by about this much in m/s² from one to the next, within these times in s.
ACCELERATION_STEP_MS2, SHORTEST_ROW_S, LONGEST_ROW_S = 0.1, 0.05, 0.5
# The sweeps use this share of the limit; the rest covers their rounding.
USED_SHARE = 0.99
# How often the method is asked again, and the margin in s that it is first given; the margin doubles each time.
ATTEMPTS, MARGIN_S = 10, 0.004
# Easing may cut into a diesel's hold of a notch. It is then asked to hold longer, by at most this time in s.
MOST_ADDED_HOLD_S = 15.0
# A run that ends under power starts that power earlier by each of these times in s, until it reaches its end speed.
LEADS_S = (0.0, *(0.25 * 2**k for k in range(10)))
# An acceleration, or a force over the train's inertia, below this in m/s² is rounding.
NO_FORCE_MS2 = 1e-6

Notches = NDArray[np.int64] | None


def _fine_rows(run: Trajectory, first: int, last: int, jerk: float) -> tuple[Floats, Floats, NDArray[np.int64]]:
    """The rows from `first` to `last` cut into short times: distances, speeds, and the row that each node is in."""
    duration, along = np.diff(run.time_s[first : last + 1]), run.distance_m[first : last + 1]
    for end in (first, last):
        if run.speed_ms[end] == 0:  # near a stop, no gentle run is faster than one that is all jerk
            duration = np.maximum(duration, abs(np.diff(np.cbrt(6 * abs(along - run.distance_m[end]) / jerk))))
    row_s = min(max(ACCELERATION_STEP_MS2 / jerk, SHORTEST_ROW_S), LONGEST_ROW_S)
    parts = np.maximum(np.ceil(duration / row_s), 1).astype(np.int64)
    source = np.repeat(np.arange(first, last), parts)
    share = (np.arange(len(source)) - np.repeat(np.cumsum(parts) - parts, parts)) / np.repeat(parts, parts)
    v0, v1 = run.speed_ms[source], run.speed_ms[source + 1]
    speed = v0 + share * (v1 - v0)
    distance = run.distance_m[source] + np.diff(run.distance_m)[source] * share * (v0 + speed) / (v0 + v1)
    return np.append(distance, run.distance_m[last]), np.append(speed, run.speed_ms[last]), np.append(source, last)


def _wheel_power(leg: Leg, piece: NDArray[np.int64], notch: Notches) -> Floats:
    share, power = leg.track["power_share"][piece], np.full(len(piece), leg.forces.max_power_w)
    return np.where(share > 0, power if notch is None else wheel_powers(leg)[notch], 0.0) * share


def _with_lead(leg: Leg, distance: Floats, speed: Floats, notch: Notches, lead_s: float) -> tuple[Floats, Notches]:
    """The same speeds and notches, but with the last gain of speed begun `lead_s` earlier."""
    if not lead_s:
        return speed, notch
    gaining = np.flatnonzero(np.append(True, np.diff(speed) <= 1e-9) & (speed < speed[-1]))
    lead_m = lead_s * speed[-1]
    ahead = np.where(distance + lead_m > distance[gaining[-1] if len(gaining) else -1], distance + lead_m, distance)
    ceiling = np.minimum(*(np.interp(distance + side, *leg.ceiling) for side in (-1e-6, 1e-6)))
    raised = np.maximum(speed, np.minimum(np.sqrt(np.interp(ahead, distance, speed**2)), ceiling))
    later = np.minimum(np.searchsorted(distance, ahead), len(distance) - 2)
    return raised, None if notch is None else np.maximum(notch, notch[later])


def _starting_acceleration(run: Trajectory, row: int) -> float:
    """The acceleration with which a train leaves a stop: none, but a diesel in notch cannot brake against a descent."""
    if run.notch is None or run.notch[row] == 0:
        return 0.0
    holding_n = row_force(run.leg.forces, run.pieces[row], run.distance_m[row], run.distance_m[row + 1], 0.0, 0.0)
    return max(-float(holding_n) / run.leg.forces.inertia_kg, 0.0)


def _eased_stretch(
    run: Trajectory, first: int, last: int, jerk: float, at_rest: bool
) -> tuple[Floats, Floats, Notches]:
    """The distances, speeds and notches of the rows between two stops."""
    leg, (distance, speed, source) = run.leg, _fine_rows(run, first, last, jerk)
    piece = np.searchsorted(leg.track["from_m"], distance, side="right") - 1
    end_ms = leg.end_ms if last == len(run.time_s) - 1 else 0.0
    start_ms2 = _starting_acceleration(run, first) if at_rest and speed[0] == 0 else inf
    for lead_s in LEADS_S:
        aim, notch = _with_lead(leg, distance, speed, None if run.notch is None else run.notch[source], lead_s)
        rows = np.array([distance, aim, _wheel_power(leg, piece, notch), piece, np.zeros(len(piece))], np.float64)
        for _ in range(2):  # the second time with the brakes' strength at the lowered speeds
            release_gently(leg.forces, leg.track, rows, jerk * USED_SHARE, at_rest)
        if (stall := follow_gently(leg.forces, leg.track, rows, float(speed[0]), start_ms2, jerk * USED_SHARE)) >= 0:
            raise _impossible(leg, rows[DISTANCE, stall], jerk, "it would stall")
        if rows[SPEED, -1] > aim[-1] + 1e-5:
            raise _impossible(leg, distance[-1], jerk, "it starts too fast to brake gently in time")
        if rows[SPEED, -1] >= end_ms * (1 - 1e-9):
            # A row that was not changed is put together again.
            changed = abs(rows[SPEED] - speed) > 1e-9
            opens = np.append(True, np.diff(source) > 0)
            touched = np.bincount(source - first, changed | np.append(changed[1:], False)) > 0
            kept = opens | touched[source - first]
            return distance[kept], rows[SPEED, kept], None if notch is None else notch[kept]
    raise _impossible(leg, leg.length_m, jerk, "it would not reach the end speed")


def _impossible(leg: Leg, distance_m: float, jerk: float, why: str) -> InfeasibleError:
    return leg.infeasible(
        distance_m, f"{leg.train.name} cannot keep to a jerk of {jerk:g} m/s³ at {{place}}: {why}. Allow more jerk."
    )


def jerks(run: Trajectory) -> Floats:
    """The size of the jerk in m/s³ between each row and the next, over the shorter of their durations."""
    duration = np.diff(run.time_s)
    acceleration = np.diff(run.speed_ms) / np.maximum(duration, 1e-300)
    change = np.maximum(abs(np.diff(acceleration)) - NO_FORCE_MS2, 0.0)
    return change / np.maximum(np.minimum(duration[:-1], duration[1:]), 1e-300)


def eased(leg: Leg, run: Trajectory, jerk: float, at_rest: bool = True) -> Trajectory:
    """The fastest run within `jerk` that is nowhere faster than `run`, except where it must reach an end speed.

    A diesel keeps its notches, and their fuel, while its force builds up and falls.
    """
    stops = np.flatnonzero(np.diff(run.distance_m) == 0)
    ends = np.concatenate(([0], np.column_stack((stops, stops + 1)).ravel(), [len(run.time_s) - 1])).reshape(-1, 2)
    stretches = [_eased_stretch(run, first, last, jerk, at_rest) for first, last in ends]

    def joined(column: int) -> np.ndarray:
        return np.concatenate([*(stretch[column][:-1] for stretch in stretches), stretches[-1][column][-1:]])  # pyright: ignore[reportOptionalSubscript]

    gentle = trajectory_of(leg, joined(0), joined(1))
    sudden = (jerks(gentle) > jerk) & (gentle.speed_ms[1:-1] > 0)
    if sudden.any():
        raise _impossible(leg, gentle.distance_m[sudden.argmax() + 1], jerk, "its forces cannot follow the track")
    if run.notch is not None:
        gentle = replace(gentle, notch=np.where(gentle.force_n > NO_FORCE_MS2 * leg.forces.inertia_kg, joined(2), 0))
    departures = run.time_s[point_rows(run, leg.points[1:-1])[1]] if leg.points else None
    prices = np.array([passage.price_per_s for passage in run.passages[1:]], dtype=np.float64)
    gentle = with_passages(with_waits(gentle, departures), prices if np.isfinite(prices).all() else None)
    return replace(gentle, price_per_s=run.price_per_s, advised_as=run.advised_as or run)


def _hold_shortfall_s(run: Trajectory) -> float:
    """By how much the shortest notch falls short of the minimum hold."""
    if run.notch is None:
        return 0.0
    changes = np.concatenate(([0], np.flatnonzero(np.diff(run.notch[:-1])) + 1, [len(run.notch) - 1]))
    return max(run.leg.notch_hold_s - float(np.diff(run.time_s[changes]).min()), 0.0) if len(changes) > 2 else 0.0


def _misses(run: Trajectory, points: tuple[TimingPoint, ...]) -> tuple[Floats, Floats]:
    """By how many seconds a run is late at each point, and by how many m/s too slow."""
    arrival, departure = point_rows(run, points)
    late = np.maximum(
        run.time_s[arrival] - [point.latest_s for point in points],
        run.time_s[departure] - [point.latest_departure_s for point in points],
    )
    slow = np.array([point.min_speed_ms for point in points]) - run.speed_ms[arrival]
    return np.where(late > 1e-9, late, 0.0), np.where(slow > 1e-7, slow, 0.0)


def _tightened(asked: Leg, run: Trajectory, late: Floats, slow: Floats, margin_s: float) -> Leg:
    """A journey whose points ask for more than `run` gave them, by what the eased run missed."""
    points = list(asked.points)
    for k, arrival in enumerate(point_rows(run, asked.points[1:])[0], start=1):
        if late[k - 1]:
            points[k] = replace(points[k], latest_s=run.time_s[arrival] - late[k - 1] - margin_s)
        if slow[k - 1]:
            speed = min(points[k].min_speed_ms + 2 * slow[k - 1], points[k].max_speed_ms)
            points[k] = replace(points[k], min_speed_ms=speed)
    return replace(asked, points=tuple(points))


def limit_jerk(
    leg: Leg,
    solve: Callable[[Leg, float | None], Trajectory],
    time_s: float | None,
    max_jerk_ms3: float,
    at_rest: bool = True,
) -> Trajectory:
    """The run of `solve` within a jerk limit and still on time, with what the limit costs as its `jerk_cost`.

    With `at_rest`, the limit holds from rest and into rest too.
    """
    jerk = checked("The jerk limit", max_jerk_ms3, LEAST_JERK, MOST_JERK, "m/s³")
    plain = run = solve(leg, time_s)
    timed = time_s is not None or (bool(leg.points) and np.isfinite(leg.points[-1].latest_s))
    points = timing_points(leg, time_s) if timed else ()
    asked, asked_s = leg, time_s
    for attempt in range(ATTEMPTS):
        gentle, margin_s = eased(leg, run, jerk, at_rest), MARGIN_S * 2**attempt
        (late, slow), shortfall_s = _misses(gentle, points), _hold_shortfall_s(gentle)
        if not (late.any() or slow.any() or shortfall_s > 1e-9):
            return replace(gentle, jerk_cost=gentle.consumption - plain.consumption)
        if asked.notch_hold_s + shortfall_s > leg.notch_hold_s + MOST_ADDED_HOLD_S:
            break
        if shortfall_s > 1e-9:
            asked = replace(asked, notch_hold_s=asked.notch_hold_s + ceil(shortfall_s))
        if leg.points:
            asked = _tightened(asked, run, late, slow, margin_s) if timed else asked
        elif late.any():
            asked_s = run.running_time_s - float(late[0]) - margin_s
        try:
            run = solve(asked, asked_s)
        except InfeasibleError:
            run = flat_out(asked)
            quickest = eased(leg, run, jerk, at_rest)
            if _misses(quickest, points)[0].any():
                raise InfeasibleError(
                    f"{leg.train.name} cannot be on time with a jerk of at most {jerk:g} m/s³. The least time "
                    f"found within that limit is {ceil(quickest.running_time_s * 10) / 10:.1f} s.",
                    min_time_s=quickest.running_time_s,
                ) from None
    raise InfeasibleError(
        f"No run of {leg.train.name} was found that keeps its times, and a diesel's minimum hold, with a jerk of at "
        f"most {jerk:g} m/s³. Allow more jerk or more time."
    )
