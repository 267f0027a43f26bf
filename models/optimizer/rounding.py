"""From a diesel's relaxed optimum to whole notches that keep the timetable, on a leg with no stop on the way."""

from collections.abc import Iterator
from dataclasses import dataclass
from math import inf, sqrt

import numpy as np

from ..driving.journey import TimingPoint
from ..driving.notches import notch_rows
from ..driving.speed_envelope import DONE
from ..driving.timetable import first_miss, point_rows, with_waits
from ..driving.trajectory import Trajectory, trajectory_of
from ..units import Floats
from .notch_search import build_steps, find_schedule
from .speed_caps import slowed
from .splicing import spliced

# The searches to try: the charge for drifting from the plan's times, the share of slack kept in reserve, and the share
# of its fuel that kinetic energy is worth. A short run may have no good schedule near the plan, and before a descent
# on the brakes more speed is worth nothing.
SEARCHES = ((1, 0, 1), (1, 0, 0), (8, 0.1, 1), (60, 0.4, 1), (500, 0.9, 1))
# Whole notches pay more for a second than the plan does, and near the least time a thousand times more. The price to
# add, in seconds of the mean fuel flow, is sought between these bounds, in this many further searches.
ADDED_PRICES, PRICE_SEARCHES = (0.01, 1e4), 7
# Over this many steps, two searches near the plan are enough.
MANY_STEPS = 1000
# A run this close to the floor ends the searching.
GOOD_ENOUGH = 0.01
# An arrival this close in s before its aim ends the tuning.
CLOSE_S = 0.01
MOST_TRIALS = 24
# A window that the relaxed run passes within this time in s probably binds.
NEAR_S = 1.0


@dataclass(frozen=True)
class Arrival:
    """The timing points that a run must keep, and when it should reach the last of them.

    At a stop on the way, an early train idles and a late one delays the next leg. Both have a price in l/s.
    """

    points: tuple[TimingPoint, ...]
    aim_s: float
    early_price: float = 0.0
    late_price: float = 0.0

    def cost(self, run: Trajectory) -> float:
        """The run's fuel in litres, with what its time of arrival adds to the rest of the journey."""
        late_s = float(run.time_s[-1]) - self.aim_s
        return run.consumption + max(self.late_price * late_s, -self.early_price * late_s)


def _shifted(relaxed: Trajectory, schedule: Floats, from_m: float, to_m: float, seconds: float) -> Floats:
    """The schedule with its changes between two distances moved toward more power: up sooner, down later."""
    distance, notch = schedule
    inside = (distance > from_m) & (distance < to_m)
    shift_m = (
        -seconds * np.sign(np.diff(notch, prepend=notch[0])) * np.interp(distance, relaxed.distance_m, relaxed.speed_ms)
    )
    moved = np.where(inside, np.clip(distance + shift_m, from_m + (seconds < 0), to_m), distance)
    return np.array([np.maximum.accumulate(moved), notch])


def _driven(relaxed: Trajectory, schedule: Floats) -> Trajectory | None:
    rows, outcome = notch_rows(relaxed.leg, schedule)
    if outcome != DONE:
        return None
    return with_waits(trajectory_of(relaxed.leg, rows[0], rows[1], rows[2].astype(np.int64)))


def _tuned(
    relaxed: Trajectory, schedule: Floats, arrival: Arrival, from_m: float, point: TimingPoint, aim_s: float
) -> Floats:
    """Move the changes on the way to `point` until the train is there just before `aim_s`.

    At the optimum a second costs the same at every change, so all may move alike.
    """
    to_m, best, least = float(point.place), schedule, (inf, inf)
    late, early, seconds = None, None, 0.0
    for trial in range(MOST_TRIALS):
        tried = _shifted(relaxed, schedule, from_m, to_m, seconds)
        run, miss_s = _driven(relaxed, tried), inf
        if run and not first_miss(run, (point,), times=False):
            time_s = run.time_s[point_rows(run, (point,))[0][0]]
            miss_s = time_s - aim_s
            # At the leg's end only the cost matters; before it, the points to come need the plan's time.
            latest_s, cost = (
                (point.latest_s, arrival.cost(run)) if point is arrival.points[-1] else (aim_s, abs(miss_s))
            )
            if (rank := (max(time_s - latest_s, point.opens_s - time_s, 0.0), cost)) < least:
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


def _on_time(relaxed: Trajectory, schedule: Floats, arrival: Arrival, near_s: float) -> Trajectory | None:
    """The schedule tuned to each passing point whose window is within `near_s` and then to the end, and driven."""
    points, from_m = arrival.points, 0.0
    for point, planned_s in zip(points, relaxed.time_s[point_rows(relaxed, points)[0]], strict=True):
        if point is points[-1]:
            aim_s = arrival.aim_s
        elif min(point.latest_s - planned_s, planned_s - point.opens_s) < near_s or point.min_speed_ms:
            aim_s = planned_s
        else:
            continue
        aim_s = min(max(aim_s, point.opens_s + 2 * CLOSE_S), point.latest_s)
        schedule, from_m = _tuned(relaxed, schedule, arrival, from_m, point, aim_s), float(point.place)
    return _driven(relaxed, schedule)


def _is_late(run: Trajectory, arrival: Arrival) -> bool:
    latest_s = [*(point.latest_s for point in arrival.points[:-1]), arrival.aim_s]
    return bool(np.any(run.time_s[point_rows(run, arrival.points)[0]] > latest_s))


def _schedules(relaxed: Trajectory, prices: Floats, fastest: Trajectory, arrival: Arrival) -> Iterator[Floats]:
    """Schedules near the plan, then those for prices that bring them ever nearer to the time, then their best parts."""
    points_m, least_ms = np.array([(point.place, point.min_speed_ms) for point in arrival.points], dtype=np.float64).T
    nodes, steps = build_steps(relaxed, points_m, least_ms, prices)
    price, plan_s, flow = steps["price"].copy(), steps["plan_s"].copy(), relaxed.consumption / relaxed.running_time_s
    slack = max(1 - fastest.running_time_s / relaxed.running_time_s, 0.0)

    def search(urgency: float, reserve: float, worth: float, added_price: float = 0.0) -> Floats | None:
        steps["price"], steps["plan_s"] = price + added_price * flow, plan_s * (1 - reserve * min(slack, 0.02))
        return find_schedule(relaxed, nodes, steps, urgency, worth)

    for each in SEARCHES[: 2 if len(steps) > MANY_STEPS else None]:
        if (found := search(*each)) is not None:
            yield found
    (low, high), runs = ADDED_PRICES, [fastest]
    for _ in range(PRICE_SEARCHES):
        if (found := search(0, 0, 1, middle := sqrt(low * high))) is not None:
            yield found
        run = None if found is None else _driven(relaxed, found)
        low, high = (low, middle) if run and not _is_late(run, arrival) else (middle, high)
        runs += [run] if run else []
    if (found := spliced(runs, arrival.aim_s)) is not None:
        yield found


def in_whole_notches(relaxed: Trajectory, prices: Floats, fastest: Trajectory, arrival: Arrival) -> Trajectory | None:
    """The best run in whole notches that is found near `relaxed`; else `fastest`, if that keeps the timetable."""
    points = arrival.points
    best = None if first_miss(fastest, points) else fastest
    for schedule in _schedules(relaxed, prices, fastest, arrival):
        run = _on_time(relaxed, schedule, arrival, inf)
        if len(points) > 1 and (run is None or first_miss(run, points)):
            # Between two passing points there may be no change of notch to move.
            run = _on_time(relaxed, schedule, arrival, NEAR_S)
        if run and (best is None or arrival.cost(run) < arrival.cost(best)):
            kept = (each for each in (run, *slowed(run, points), best) if each and not first_miss(each, points))
            best = min(kept, key=arrival.cost, default=None)
        if best and arrival.cost(best) <= (1 + GOOD_ENOUGH) * arrival.cost(relaxed):
            break
    return best
