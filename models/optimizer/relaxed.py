"""The optimum with continuously variable force: planned on a grid, then driven row by row within every limit."""

import logging
from collections.abc import Iterable
from contextlib import suppress
from dataclasses import replace
from functools import partial
from math import inf

import numpy as np

from ..driving.flat_out import fastest_run
from ..driving.journey import TimingPoint
from ..driving.leg import Leg
from ..driving.simulator import follow
from ..driving.timetable import check_times, first_miss, point_rows, start_time, with_waits
from ..driving.trajectory import Trajectory, trajectory_of
from ..errors import InfeasibleError
from ..units import Floats
from .grid_solution import LEAST_SLACK, GridSolution, plans_on_grids, solve_again
from .problem import DISTANCE, DWELL, EARLIEST, LATEST

log = logging.getLogger(__name__)

# The rows differ from the plan by milliseconds, so the plan keeps this far inside each window, in s.
MARGIN_S = 0.001
# A run that is early where it need not be is planned again if that costs more than this share of its energy.
EARLY_LOSS = 3e-4
MOST_PLANS = 6
# If the run is early by this share of its time, the deadline does not bind.
LOOSE_SHARE = 0.01
# With less slack than this share of the least time, the grid's error may be larger than the saving.
TIGHT_SHARE = 0.001
# On a climb that nearly stalls the train, a small error of the grid makes the rows seconds late. If that costs this
# share, grids with these parts of the usual error are tried.
LAG_LOSS, FINER_GRIDS = 1e-3, (0.1, 0.01)
# Rows lag a little under full power. Where they then miss a speed or stall on a summit, the plan is raised by the
# first of these, in J/kg, that is enough.
LIFTS = (0.0, *(0.001 * 2.5**k for k in range(12)))
# The steps, as shares of the way to the flat-out run, by which a plan that stays late is hurried.
HURRY = (1e-5, 1e-4, 4e-4, 0.0015, 0.005, 0.015, 0.04, 0.1, 0.25, 0.5, 0.8, 1.0)


class _UnprovenRefusalError(InfeasibleError):
    """No run was found, but the solver did not converge."""


def _table(points: tuple[TimingPoint, ...], start_s: float, drift: Floats | None = None, margin: float = 0.0) -> Floats:
    """The points in the solver's form, for rows that reach each one `drift` later than the plan."""
    table = np.array(
        [
            (
                p.place,
                p.min_speed_ms,
                p.max_speed_ms,
                p.opens_s - start_s + MARGIN_S,
                p.latest_s - start_s - MARGIN_S,
                p.dwell_s + MARGIN_S,
                p.earliest_departure_s - start_s,
                p.latest_departure_s - start_s,
            )
            for p in points
        ],
        dtype=np.float64,
    )
    if drift is not None:
        room = np.minimum(margin, (table[:, LATEST] - table[:, EARLIEST]) / 2)
        table[:, EARLIEST] += room - drift
        table[:, LATEST] -= room + drift
        table[:, DWELL] += np.maximum(drift, 0) + margin
    return table


def _lifted(plan: GridSolution, lift: float) -> Floats:
    """The plan's speeds with `lift` added to e. That leaves its forces as they are, except where it accelerates."""
    distance, top, planned = plan.grid
    return np.array([distance, np.sqrt(2 * np.minimum(planned + lift, top)) if lift else plan.speeds])


def _hurried(plan: GridSolution, share: float, until_m: float) -> Floats:
    """The plan's speeds, taken a share of the way to the flat-out run's as far as `until_m`."""
    distance, _, planned = plan.grid
    fast_m, fast_ms = plan.leg.fastest
    before = fast_m <= until_m
    mixed = np.sqrt((1 - share) * 2 * np.interp(fast_m[before], distance, planned) + share * fast_ms[before] ** 2)
    after = distance > until_m
    return np.array([np.append(fast_m[before], distance[after]), np.append(mixed, plan.speeds[after])])


def _driven(plan: GridSolution, aim: Floats, sooner_s: Floats | float = 0.0) -> Trajectory | None:
    """`aim` as rows that keep every limit, leaving stops `sooner_s` before the plan; None if it comes to a stand."""
    leg, rows = plan.leg, follow(plan.leg, aim)
    if rows is None:
        return None
    run = trajectory_of(leg, rows[0], rows[1])
    return with_waits(run, plan.times[1] + start_time(leg) - sooner_s) if leg.points else run


def _slack(fastest: Trajectory, points: tuple[TimingPoint, ...]) -> tuple[float, float, float]:
    """The moving time that the flat-out run takes and that is allowed, and the least slack at any point."""
    if not fastest.leg.points:
        least = fastest.running_time_s
        return least, points[0].latest_s, points[0].latest_s - least
    arrivals, departures = (fastest.time_s[rows] for rows in point_rows(fastest, points))
    least = fastest.running_time_s - float((departures - arrivals).sum())
    allowed = points[-1].latest_s - fastest.time_s[0] - sum(point.dwell_s for point in points[:-1])
    return least, max(allowed, least), min(p.latest_s - time for p, time in zip(points, arrivals, strict=True))


def _is_wasteful(run: Trajectory, plan: GridSolution, latest_s: float) -> bool:
    early_s = latest_s - run.time_s[-1]
    if early_s < 1e-5 * latest_s:
        return False
    return early_s * plan.prices[-1] > EARLY_LOSS * abs(run.consumption) and early_s > 5 * MARGIN_S


def _on_time(
    plan: GridSolution, fastest: Trajectory, points: tuple[TimingPoint, ...]
) -> tuple[Trajectory, GridSolution]:
    """Drive the plan, and plan again for the difference until the rows keep every window."""
    start_s, lifts, kept = fastest.time_s[0], 0, None
    for attempt in range(MOST_PLANS):
        while True:
            run = _driven(plan, _lifted(plan, LIFTS[lifts]))
            miss = run and first_miss(run, points)
            if run and not (miss and first_miss(run, points, times=False)):
                break
            if (lifts := lifts + 1) == len(LIFTS):
                return kept or _last_resort(plan, fastest, points)
        if not miss:
            if kept or not _is_wasteful(run, plan, points[-1].latest_s):
                return run, plan
            kept = run, plan
        elif plan.misses and attempt:
            break
        drift = run.time_s[point_rows(run, points)[0]] - start_s - plan.times[0]
        plan = solve_again(plan, _table(points, start_s, drift, MARGIN_S * (3**attempt - 1)))
    return kept or _last_resort(plan, fastest, points)


def _last_resort(
    plan: GridSolution, fastest: Trajectory, points: tuple[TimingPoint, ...]
) -> tuple[Trajectory, GridSolution]:
    """Hurry the run up to the first stop after the window it misses, as far as flat out."""
    until_m, miss, nearest = 0.0, None, None
    spare_s = np.maximum(plan.times[1] + fastest.time_s[0] - fastest.time_s[point_rows(fastest, points)[1]], 0)
    for share in HURRY:
        while True:
            run = _driven(plan, _hurried(plan, share, until_m), share * spare_s * (plan.points[:, DISTANCE] < until_m))
            if run and not (miss := first_miss(run, points)):
                return run, plan
            nearest = nearest or miss
            missed_m = miss.point.place if run and miss else inf
            stop_m = next((float(p.place) for p in points if p.is_stop and p.place >= missed_m), inf)
            if stop_m <= until_m:
                break
            until_m = stop_m
    if last := first_miss(fastest, points):
        error = (nearest or last).error(plan.leg)
        if plan.converged:
            raise error
        doubt = "The optimizer did not converge, so such a run may still exist."
        raise _UnprovenRefusalError(f"{error} {doubt}", position_m=error.position_m)
    return fastest, plan


def _first_converged(
    plans: Iterable[GridSolution], fastest: Trajectory, points: tuple[TimingPoint, ...]
) -> tuple[Trajectory, GridSolution]:
    """The run from the first grid on which the solver converges; if there is none, the cheapest run."""
    unproven, refusals = [], []
    for first in plans:
        try:
            run, plan = _on_time(first, fastest, points)
        except _UnprovenRefusalError as error:
            refusals.append(error)
        else:
            if plan.converged:
                return run, plan
            unproven.append((run, plan))
    if not unproven:
        raise refusals[0]
    return min(unproven, key=lambda each: each[0].consumption)


def _lag_loss(run: Trajectory, plan: GridSolution, points: tuple[TimingPoint, ...]) -> float:
    """What it costs that the rows are slower than their plan, as a share of the fuel or of the energy that flows."""
    lag_s = run.time_s[point_rows(run, points)[0]] - run.time_s[0] - plan.times[0]
    return float(plan.prices @ np.diff(lag_s, prepend=0.0)) / (run.turnover + 1e-9)


def _as_optimum(fastest: Trajectory) -> tuple[Trajectory, Floats]:
    return replace(fastest, strategy="exact", min_time_s=fastest.running_time_s), np.zeros(1)


def relaxed_optimum(
    leg: Leg, points: tuple[TimingPoint, ...], spacing: float = 1.0, trial: bool = False
) -> tuple[Trajectory, Floats]:
    """The optimum, and the price of a second on the way to each point.

    A `trial` is used only if it is as good as a run that the caller has, so it need not be proven.
    """
    fastest = fastest_run(leg)
    check_times(fastest, points)
    least_s, allowed_s, tightest_s = _slack(fastest, points)
    if not leg.points and tightest_s < 3 * MARGIN_S:
        return _as_optimum(fastest)
    plans = partial(plans_on_grids, leg, _table(points, fastest.time_s[0]), least_s, allowed_s, tightest_s)
    run, plan = _first_converged(plans(spacing), fastest, points)
    if plan.iterations < 0 and not trial:
        log.warning("The optimizer did not converge. The run keeps every limit, but may use more than the least.")
    for finer in FINER_GRIDS if tightest_s > LEAST_SLACK * least_s else ():
        if not _lag_loss(run, plan, points) > LAG_LOSS:
            break
        with suppress(InfeasibleError):
            other = _first_converged(plans(1.0, finer), fastest, points)
            run, plan = min((run, plan), other, key=lambda each: each[0].consumption)
    if not leg.points and tightest_s < TIGHT_SHARE * least_s and fastest.consumption < run.consumption:
        return _as_optimum(fastest)
    prices = plan.prices
    binds = points[-1].latest_s - run.time_s[-1] < LOOSE_SHARE * run.running_time_s
    price = max(float(prices[-1]), 0.0) if binds else 0.0
    return replace(run, strategy="exact", min_time_s=fastest.running_time_s, price_per_s=price), prices
