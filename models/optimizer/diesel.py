"""A diesel's least fuel in whole notches. The relaxed optimum shares the time, and each leg is then solved alone."""

from collections.abc import Iterator
from dataclasses import replace
from functools import partial
from itertools import chain, pairwise
from math import ceil, inf, log

import numpy as np

from ..driving.flat_out import check_deadline, fastest_run, flat_out
from ..driving.interpolation import ceiling_at
from ..driving.journey import TimingPoint
from ..driving.leg import Leg
from ..driving.timetable import first_miss, point_rows, timing_points, with_passages
from ..driving.trajectory import Trajectory
from ..errors import InfeasibleError
from ..units import Floats
from .notch_annealing import annealed
from .relaxed import relaxed_optimum
from .rounding import GOOD_ENOUGH, Arrival, in_whole_notches
from .speed_caps import by_flat_out, capped_legs, cheapest_capped_legs
from .stop_to_stop import joined, leg_between, part_of

# With less slack than this in s, a diesel runs flat out: its rows in notches differ from the relaxed ones by as much.
NO_SLACK_S = 0.05
# Whole notches may be unable to follow a relaxed run that just keeps a window. These margins in s are then tried,
# after the earliest time and before the latest.
WINDOW_MARGINS_S = ((2.0, 2.0), (0.0, 5.0), (8.0, 8.0), (0.0, 12.0), (5.0, 0.0), (0.0, 25.0))
# A deadline that the optimum does not need is replaced by the least time multiplied by a power of the first figure,
# at least the second figure times the optimum's time. So the search gives one run for all such deadlines.
DEADLINE_STEP, DEADLINE_ROOM = 1.25, 1.1
# A run brakes to lose time if its force is below the first figure in m/s², under this share of the highest safe
# speed, for more than this time in s.
BRAKING_MS2, BELOW_CEILING, LOSING_S = -1e-3, 0.97, 3.0
# An earliest time holds a run back if the optimum is there within this time in s of it. Narrower windows are then
# tried for a run that is this share above the floor.
HELD_BACK_S, POOR_SHARE = 5.0, 0.08
# A run is annealed if it is this share above the floor.
ANNEALED_ABOVE = 0.002
# An arrival keeps this time in s in hand for the legs that follow, whose times have rounding errors.
IN_HAND_S = 1e-6

Points = tuple[TimingPoint, ...]


def _narrowed(points: Points, margins_s: tuple[float, float]) -> Points:
    """The points with each window narrowed at both ends, but not beyond its middle."""
    cuts = ([min(margin_s, (point.latest_s - point.opens_s) / 2) for margin_s in margins_s] for point in points)
    return tuple(
        replace(point, earliest_s=point.opens_s + early, latest_s=point.latest_s - late)
        for point, (early, late) in zip(points, cuts, strict=True)
    )


def _brakes_to_lose_time(run: Trajectory) -> bool:
    brakes = run.force_n[:-1] < BRAKING_MS2 * run.leg.forces.inertia_kg
    needless = run.speed_ms[1:] < BELOW_CEILING * ceiling_at(run.leg, run.distance_m[1:])
    return bool(np.diff(run.time_s) @ (brakes & needless) > LOSING_S)


def _near_variant(leg: Leg, planned: Points, arrival: Arrival, to_beat_l: float) -> Trajectory | None:
    """The run in whole notches near the optimum for other limits or windows, unless that is too costly itself."""
    try:
        relaxed, prices = relaxed_optimum(leg, planned, trial=True)
        if arrival.cost(relaxed) * (1 + GOOD_ENOUGH) >= to_beat_l:
            return None
        return in_whole_notches(relaxed, prices, flat_out(leg), arrival)
    except InfeasibleError:
        return None


def _one_leg(
    relaxed: Trajectory, prices: Floats, fastest: Trajectory, arrival: Arrival, any_run: bool
) -> Trajectory | None:
    """The cheapest run that is found for a leg of a journey, which has no stop on the way.

    The search brakes only for limits, so where the optimum brakes to lose time it is repeated under speed caps.
    If it finds nothing, or only a poor run for a train that is held back, it is repeated for narrower windows too.
    The last resort is to run flat out under caps.
    """
    leg, points = relaxed.leg, relaxed.leg.points[1:]
    planned = (*points[:-1], replace(points[-1], latest_s=arrival.aim_s))
    best, enough_l = in_whole_notches(relaxed, prices, fastest, arrival), (1 + GOOD_ENOUGH) * arrival.cost(relaxed)
    passing_s = relaxed.time_s[point_rows(relaxed, points)[0]]
    held_back = any(time_s < point.opens_s + HELD_BACK_S for point, time_s in zip(points, passing_s, strict=True))

    def is_unsolved() -> bool:
        if best is None or any_run:
            return best is None
        return best is fastest or (held_back and arrival.cost(best) > (1 + POOR_SHARE) * arrival.cost(relaxed))

    def variants() -> Iterator[tuple[Leg, Points]]:
        if not any_run and (is_unsolved() or _brakes_to_lose_time(relaxed)):
            yield from ((capped, planned) for capped in cheapest_capped_legs(leg, planned))
        yield from ((leg, _narrowed(planned, each)) for each in WINDOW_MARGINS_S if is_unsolved())
        last_resorts = chain(capped_legs(leg, points), capped_legs(leg, points, by_flat_out))
        while best is None and (capped := next(last_resorts, None)):
            yield capped, points

    remaining = variants()
    while (best_l := inf if best is None else arrival.cost(best)) > enough_l and (variant := next(remaining, None)):
        if (run := _near_variant(*variant, arrival, best_l)) and arrival.cost(run) < best_l:
            best = run
    return best


def _best_of_sooner(run: Trajectory, relaxed: Trajectory, least_s: float, deadline_s: float) -> Trajectory:
    """`run`, or a cheaper one for an earlier step of the deadline. Where time is cheap, whole notches may find one."""
    leg, steps = relaxed.leg, ceil(log(deadline_s / least_s, DEADLINE_STEP) - 1e-9)
    for step in range(steps - 1, 0, -1):
        if run.consumption <= (1 + GOOD_ENOUGH) * relaxed.consumption:
            break
        points = timing_points(leg, least_s * DEADLINE_STEP**step)
        if not (sooner := _near_variant(leg, points, Arrival(points, points[-1].latest_s), run.consumption)):
            break
        run = min(run, sooner, key=lambda each: each.consumption)
    return run


def _checked(run: Trajectory, points: Points) -> Trajectory:
    if miss := first_miss(run, points):
        raise miss.error(run.leg, "in whole notches")
    return run


def _latest_arrivals(fastest: Trajectory, points: Points) -> list[float]:
    """The latest time at each point from which the flat-out run still keeps the windows that follow."""
    arrivals, departures = (fastest.time_s[rows].tolist() for rows in point_rows(fastest, points))
    latest = [points[-1].latest_s]
    for k in range(len(points) - 2, -1, -1):
        point, next_s = points[k], latest[-1] - (arrivals[k + 1] - departures[k]) - IN_HAND_S
        leaves_s = min(point.latest_departure_s, next_s) - point.dwell_s * point.is_stop
        latest.append(max(min(point.latest_s, leaves_s), arrivals[k]))
    return latest[::-1]


def _legs_in_turn(
    relaxed: Trajectory, prices: Floats, fastest: Trajectory, points: Points, any_run: bool
) -> list[Trajectory]:
    """A run for each leg, from its planned departure, or from as near to it as suits the arrival before."""
    leg = relaxed.leg
    assert leg.train.diesel
    idle, *_, top = leg.train.diesel.notch_fuel_l_per_s
    planned_s, latest_s = relaxed.time_s[point_rows(relaxed, points)[1]].tolist(), _latest_arrivals(fastest, points)
    ends = _ends(points)
    runs, departure_s, next_end = [], float(relaxed.time_s[0]), dict(pairwise(ends))
    for first, last in pairwise(ends):
        end = replace(points[last], earliest_s=points[last].opens_s, latest_s=latest_s[last], latest_departure_s=inf)
        part = leg_between(leg, (*points[first:last], end), departure_s)
        plan, flat = (part_of(run, part, points[first], end) for run in (relaxed, fastest))
        leaves_s = max(min(planned_s[last], latest_s[last] + end.dwell_s), end.earliest_departure_s)
        arrival = Arrival(part.points[1:], end.latest_s)
        if last < ends[-1]:
            aim_s = min(max(leaves_s - end.dwell_s, end.opens_s, float(flat.time_s[-1])), end.latest_s)
            arrival = Arrival(part.points[1:], aim_s, idle, top + max(float(prices[last]), 0.0))
        runs.append(run := _checked(_one_leg(plan, prices[first:last], flat, arrival, any_run) or flat, arrival.points))
        # A train that is early leaves early if the next leg can use the time.
        wants_time = not any_run and last < ends[-1] and prices[last : next_end[last]].min() > 0
        departure_s = max(float(run.time_s[-1]) + end.dwell_s, end.earliest_departure_s if wants_time else leaves_s)
    return runs


def _ends(points: Points) -> list[int]:
    """The numbers of the points at which legs start or end."""
    return [k for k, point in enumerate(points) if point.is_stop or k in (0, len(points) - 1)]


def _whole(runs: list[Trajectory], relaxed: Trajectory, points: Points, anneal: bool) -> Trajectory:
    """The run along all `points` from those of its legs; annealed unless it is near the floor."""
    ends = _ends(points)
    starts_m = [float(points[k].place) for k in ends[:-1]]
    run = _checked(joined(relaxed.leg, runs, starts_m), points[1:])
    if not anneal or run.consumption <= (1 + ANNEALED_ABOVE) * relaxed.consumption:
        return run
    assert relaxed.burnt_l is not None
    arrivals, departures = point_rows(relaxed, tuple(points[k] for k in ends))
    own = [
        [replace(point, place=float(point.place) - from_m) for point in points[first + 1 : last + 1]]
        for from_m, (first, last) in zip(starts_m, pairwise(ends), strict=True)
    ]
    runs = annealed(runs, own, relaxed.burnt_l[arrivals[1:]] - relaxed.burnt_l[departures[:-1]])
    other = joined(relaxed.leg, runs, starts_m)
    return other if other.consumption < run.consumption and not first_miss(other, points[1:]) else run


def _within_reach(leg: Leg, points: Points) -> Points:
    """The points with latest times that variable power can keep. Its rows may be milliseconds slower than notches."""
    fastest = fastest_run(leg)
    arrivals, departures = ((fastest.time_s[rows] + IN_HAND_S).tolist() for rows in point_rows(fastest, points))
    return tuple(
        replace(point, latest_s=max(point.latest_s, arrival), latest_departure_s=max(point.latest_departure_s, leaves))
        for point, arrival, leaves in zip(points, arrivals, departures, strict=True)
    )


def solve_diesel(leg: Leg, time_s: float | None, any_run: bool = False) -> Trajectory:
    """The least fuel in whole notches that is found within `time_s` and the leg's timetable.

    `any_run` ends a journey's search at the first run that keeps the timetable, whatever it burns.
    """
    points, fastest = timing_points(leg, time_s), check_deadline(leg, time_s)
    least_s = fastest.running_time_s
    if not leg.points and points[-1].latest_s < max(least_s + NO_SLACK_S, fastest_run(leg).running_time_s):
        return replace(fastest, strategy="exact")
    relaxed, prices = relaxed_optimum(leg, _within_reach(leg, points) if leg.points else points)
    if leg.points:
        points = (leg.points[0], *points)
        legs = partial(_legs_in_turn, relaxed, prices, fastest, points)
        try:
            run = _whole(legs(any_run), relaxed, points, not any_run)
        except InfeasibleError:
            if any_run or len(_ends(points)) == 2:
                raise
            run = _whole(legs(True), relaxed, points, True)  # a cheaper leg may have left too little time for the next
    else:
        steps = max(ceil(log(DEADLINE_ROOM * relaxed.running_time_s / least_s, DEADLINE_STEP)), 1)
        if (sooner_s := least_s * DEADLINE_STEP**steps) < points[-1].latest_s:
            relaxed, prices = relaxed_optimum(leg, points := timing_points(leg, sooner_s))
        arrival = Arrival(points, points[-1].latest_s)
        run = in_whole_notches(relaxed, prices, fastest, arrival) or _checked(fastest, points)
        run = _best_of_sooner(run, relaxed, least_s, arrival.aim_s)
        run = _whole([run], relaxed, (TimingPoint(0.0), *points), True)
    totals = {"min_time_s": least_s, "price_per_s": relaxed.price_per_s, "floor_l": relaxed.fuel_l}
    return with_passages(replace(run, strategy="exact", **totals), prices)
