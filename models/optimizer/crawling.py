"""Alternatives to an optimum that crawls, which no driver can do for long.

A train that has too much time may lose it anywhere at the same cost, and the solver then picks any place.
"""

from collections.abc import Callable
from dataclasses import replace
from itertools import chain, islice
from math import inf

import numpy as np

from ..driving.journey import TimingPoint
from ..driving.leg import SHORTEST_LEG_M, Leg
from ..driving.regimes import HOLD, PART_BRAKE, PART_POWER, kinds_of
from ..driving.timetable import first_miss, point_rows, with_added_stops
from ..driving.trajectory import Trajectory
from ..errors import InfeasibleError
from ..spans import true_spans
from ..units import KMH, KWH
from .speed_caps import capped_legs

# Keeping a speed below the first in m/s, for more than this time in s, is crawling. Below the second it is standing.
CRAWLING_MS, STANDING_MS, LONGEST_CRAWL_S = 5 * KMH, 1.5 * KMH, 3.0
# The least speeds in m/s that are tried in turn, after a speed cap, until one costs nothing.
LEAST_SPEEDS_MS = tuple(kmh * KMH for kmh in (30, 20, 10, 5))
# It costs nothing if it adds less than this share of the energy that is drawn and returned, plus this in J/kg.
FREE_SHARE, FREE_J_PER_KG = 2e-4, 0.002
# The advice stops and waits instead if that adds less than this share.
WAITING_SHARE = 0.01
# A crawl of less than this time in s leaves no time to stop and start again.
SHORTEST_WAIT_S = 15.0
# A later departure is tried this many seconds before the end of the crawl, until the train can be on time.
DEPARTURES_SOONER_S = (0.0, 2.0, 5.0, 15.0)
# A run that waits is solved again if it is this time in s too late for a departure or the end of the one that crawls.
LATER_S = 0.4

Solver = Callable[[Leg], Trajectory]


def _crawls(run: Trajectory, below_ms: float) -> list[tuple[int, int]]:
    """The first and last row of each span below a speed in which the train keeps that slow on purpose."""
    slow = (run.speed_ms[:-1] + run.speed_ms[1:] < 2 * below_ms) & (run.distance_m[1:] > run.distance_m[:-1])
    spans = true_spans(slow).T.tolist()
    spans = [(first, last) for first, last in spans if run.time_s[last] - run.time_s[first] > LONGEST_CRAWL_S]
    if not spans:
        return []
    held_s = np.append(0, np.cumsum(np.diff(run.time_s) * np.isin(kinds_of(run), (HOLD, PART_POWER, PART_BRAKE))))
    return [(first, last) for first, last in spans if held_s[last] - held_s[first] > LONGEST_CRAWL_S]


def _attempt(solve: Solver, leg: Leg) -> Trajectory | None:
    try:
        return solve(leg)
    except InfeasibleError:
        return None


def _with_waits_for(run: Trajectory, crawls: list[tuple[int, int]], sooner_s: float) -> Leg:
    """The leg with a stop in place of each crawl. A crawl from the start becomes a departure just before its end."""
    leg, departures = run.leg, {}
    places = np.array([float(point.place) for point in leg.points])
    for first, last in crawls:
        middle_m = float(run.distance_m[first] + run.distance_m[last]) / 2
        if first == 0:
            departures[0.0] = min(
                max(float(run.time_s[last]) - sooner_s, float(run.time_s[0])), leg.points[0].latest_departure_s
            )
        elif (
            run.time_s[last] - run.time_s[first] >= SHORTEST_WAIT_S
            and np.abs(places - middle_m).min() >= SHORTEST_LEG_M
        ):
            departures[middle_m] = float(run.time_s[first])
    return with_added_stops(leg, departures)


def _keeping_times(leg: Leg, run: Trajectory, spare_s: float) -> Leg:
    """The leg with the run's departures and its last arrival as its timetable. An arrival may be `spare_s` later."""
    own = run.leg.points[1:]
    arrivals, departures = (run.time_s[rows].tolist() for rows in point_rows(run, own))
    kept = {
        point.place: replace(
            point,
            latest_s=min(point.latest_s, max(arrival, leaves - point.dwell_s) + spare_s),
            earliest_departure_s=leaves,
        )
        for point, arrival, leaves in zip(own, arrivals, departures, strict=True)
        if point.is_stop or point is own[-1]
    }
    return replace(leg, points=tuple(kept.get(point.place, point) for point in leg.points))


def _clear_of_standing(run: Trajectory, solve: Solver) -> Trajectory:
    """The run with advice that keeps a least speed, if it loses time by all but standing as it coasts over a summit.

    The time that this takes depends on the last digit of the speed, so no driver could keep an earliest time by it.
    """
    leg, speed = run.leg, run.speed_ms
    dips = (speed[1:-1] > 0) & (speed[1:-1] < np.minimum(np.minimum(speed[:-2], speed[2:]), STANDING_MS))
    if run.advised_as or leg.min_speed_ms or not dips.any() or all(p.earliest_s == -inf for p in leg.points[1:]):
        return run
    for least_ms in sorted(LEAST_SPEEDS_MS)[:2]:
        if other := _attempt(solve, replace(_keeping_times(leg, run, 0.0), min_speed_ms=least_ms)):
            return replace(run, advised_as=other)
    return run


def without_crawling(run: Trajectory, points: tuple[TimingPoint, ...], solve: Solver) -> Trajectory:
    """The run, or one as cheap, with advice that neither crawls nor all but stands."""
    return _clear_of_standing(_without_held_crawls(run, points, solve), solve)


def _without_held_crawls(run: Trajectory, points: tuple[TimingPoint, ...], solve: Solver) -> Trajectory:
    """An equally cheap run that does not crawl. If there is none, the advice has the train stop and wait instead."""
    leg = run.leg
    if leg.min_speed_ms or not (crawls := _crawls(run, CRAWLING_MS)):
        return run
    turnover = run.turnover
    allowed = run.consumption + FREE_SHARE * turnover + FREE_J_PER_KG * leg.forces.inertia_kg / KWH
    with_floors = (replace(leg, min_speed_ms=least_ms) for least_ms in LEAST_SPEEDS_MS)
    for changed in chain(islice(capped_legs(leg, points), 1), with_floors):
        other = _attempt(solve, changed)
        if other and other.consumption <= allowed and not _crawls(other, CRAWLING_MS):
            return replace(other, leg=leg, min_time_s=run.min_time_s)
    # Only a run that all but stands may cost more by stopping.
    allowed = inf if _crawls(run, STANDING_MS) else run.consumption + WAITING_SHARE * turnover
    for sooner_s in DEPARTURES_SOONER_S if leg.points else ():
        if waiting := _attempt(solve, stopping := _with_waits_for(run, crawls, sooner_s)):
            if first_miss(waiting, _keeping_times(stopping, run, LATER_S).points[1:]):  # the advice has the run's times
                waiting = _attempt(solve, _keeping_times(stopping, run, LATER_S / 2))
                if waiting is None:
                    return run
            usable = waiting.consumption <= allowed and not _crawls(waiting, STANDING_MS)
            return replace(run, advised_as=waiting) if usable else run
    return run
