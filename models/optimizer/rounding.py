"""From a diesel's relaxed optimum to whole notches that keep the timetable."""

from dataclasses import replace
from math import inf

import numpy as np

from ..driving.journey import TimingPoint
from ..driving.notches import notch_rows
from ..driving.speed_envelope import DONE
from ..driving.timetable import first_miss, point_rows, with_waits
from ..driving.trajectory import Trajectory, trajectory_of
from ..units import Floats
from .notch_search import build_steps, find_schedule

# The searches to try: the charge for drifting from the plan's times, the share of slack kept in reserve, and the
# seconds of mean fuel flow added to the price of a second. A short run may have no good schedule near the plan.
SEARCHES = ((1, 0, 0), (8, 0.1, 0), (0, 0, 0.5), (0, 0, 2), (60, 0.4, 0), (0, 0, 8), (500, 0.9, 0))
# Over this many steps, two searches are enough if they find a run at all.
MANY_STEPS = 1000
# A run this close to the floor ends the searching.
GOOD_ENOUGH = 0.01
# An arrival this close in s before its aim ends the tuning.
CLOSE_S = 0.01
MOST_TRIALS = 24
# A window that the relaxed run passes within this time in s probably binds.
NEAR_S = 1.0


def _shifted(relaxed: Trajectory, schedule: Floats, from_m: float, to_m: float, seconds: float) -> Floats:
    """The schedule with its changes between two distances moved toward more power: up sooner, down later."""
    distance, notch = schedule
    inside = (distance > from_m) & (distance < to_m)
    shift_m = (
        -seconds * np.sign(np.diff(notch, prepend=notch[0])) * np.interp(distance, relaxed.distance_m, relaxed.speed_ms)
    )
    moved = np.where(inside, np.clip(distance + shift_m, from_m + (seconds < 0), to_m), distance)
    return np.array([np.maximum.accumulate(moved), notch])


def _driven(relaxed: Trajectory, schedule: Floats, departures: Floats) -> Trajectory | None:
    rows, outcome = notch_rows(relaxed.leg, schedule)
    if outcome != DONE:
        return None
    return with_waits(trajectory_of(relaxed.leg, rows[0], rows[1], rows[2].astype(np.int64)), departures)


def _tuned(
    relaxed: Trajectory, schedule: Floats, departures: Floats, from_m: float, point: TimingPoint, aim_s: float
) -> Floats:
    """Move the changes on the way to `point` until the train is there just before `aim_s`.

    At the optimum a second costs the same at every change, so all may move alike.
    """
    to_m, best, least = float(point.place), schedule, (inf, inf)
    late, early, seconds = None, None, 0.0
    for trial in range(MOST_TRIALS):
        tried = _shifted(relaxed, schedule, from_m, to_m, seconds)
        run, miss_s = _driven(relaxed, tried, departures), inf
        if run and not first_miss(run, (point,), times=False):
            miss_s = run.time_s[point_rows(run, (point,))[0][0]] - aim_s
            # At the journey's end only fuel matters; before it, the legs to come need the plan's time.
            cost = run.consumption if to_m == run.leg.length_m else abs(miss_s)
            if (rank := (max(miss_s, point.opens_s - aim_s - miss_s, 0.0), cost)) < least:
                best, least = tried, rank
        if -CLOSE_S <= miss_s <= 0:
            break
        late, early = ((seconds, miss_s), early) if miss_s > 0 else (late, (seconds, miss_s))
        if late is None or early is None:
            seconds = (0.1 + 3 * abs(seconds)) * (1 if early is None else -1)
            if abs(seconds) > relaxed.running_time_s:
                break
        elif abs(early[0] - late[0]) < 1e-6:
            break
        else:
            secant = trial % 3 < 2 and late[1] < inf
            share = np.clip((late[1] + CLOSE_S / 2) / (late[1] - early[1]), 0.02, 0.98) if secant else 0.5
            seconds = late[0] + float(share) * (early[0] - late[0])
    return best


def _on_time(
    relaxed: Trajectory, schedule: Floats, points: tuple[TimingPoint, ...], near_s: float
) -> Trajectory | None:
    """The schedule tuned to each stop in turn and to each passing point whose window is within `near_s`, and driven."""
    arrivals, departures = (relaxed.time_s[rows] for rows in point_rows(relaxed, points))
    from_m = 0.0
    for point, arrival, departure in zip(points, arrivals, departures, strict=True):
        if point is points[-1]:
            aim_s = point.latest_s
        elif point.is_stop:
            aim_s = min(point.latest_s, departure - point.dwell_s)
        elif min(point.latest_s - arrival, arrival - point.opens_s) < near_s or point.min_speed_ms:
            aim_s = arrival
        else:
            continue
        aim_s = min(max(aim_s, point.opens_s + 2 * CLOSE_S), point.latest_s)
        schedule, from_m = _tuned(relaxed, schedule, departures, from_m, point, aim_s), float(point.place)
    return _driven(relaxed, schedule, departures)


def in_whole_notches(
    relaxed: Trajectory, prices: Floats, points: tuple[TimingPoint, ...], fastest: Trajectory
) -> Trajectory:
    """The best run in whole notches that is found near `relaxed`. `fastest` is the flat-out run in notches."""
    points_m, least_ms = np.array([(point.place, point.min_speed_ms) for point in points], dtype=np.float64).T
    nodes, steps = build_steps(relaxed, points_m, least_ms, prices)
    miss = first_miss(fastest, points)
    best, plan_s = None if miss else fastest, steps["plan_s"].copy()
    slack = max(1 - fastest.running_time_s / relaxed.running_time_s, 0.0)
    price, flow = steps["price"].copy(), relaxed.consumption / relaxed.running_time_s
    for searched, (urgency, reserve, added_price) in enumerate(SEARCHES):
        if best and best is not fastest and searched >= 2 and len(steps) > MANY_STEPS:
            break
        steps["price"] = price + added_price * flow
        steps["plan_s"] = plan_s * (1 - reserve * min(slack, 0.02))
        schedule = find_schedule(relaxed, nodes, steps, urgency)
        run = None if schedule is None else _on_time(relaxed, schedule, points, inf)
        if schedule is not None and len(points) > 1 and (run is None or first_miss(run, points)):
            # Between two passing points there may be no change of notch to move.
            run = _on_time(relaxed, schedule, points, NEAR_S)
        if run and not (miss := first_miss(run, points)) and (best is None or run.consumption < best.consumption):
            best = run
        if best and best.consumption <= (1 + GOOD_ENOUGH) * relaxed.consumption:
            break
    if best is None:
        miss = miss or first_miss(fastest, points)
        assert miss
        raise miss.error(relaxed.leg, "in whole notches")
    return replace(
        best, strategy="exact", min_time_s=fastest.running_time_s, price_per_s=relaxed.price_per_s, passages=()
    )
