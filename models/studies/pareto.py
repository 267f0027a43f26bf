"""The time–energy front of a leg, what a second saves along it, and its cheapest point for a value of time."""

from collections.abc import Callable
from dataclasses import dataclass
from math import isfinite

import numpy as np
from scipy.optimize import minimize_scalar

from ..driving.trajectory import Trajectory
from ..errors import DrawbarError

POINTS, FEWEST_POINTS, MOST_POINTS = 20, 2, 1000
# Unless told otherwise the front ends at this many times the least time, and is lengthened up to this many to include
# the cheapest point. Timetables allow 5 to 15%.
REACH, FARTHEST_REACH = 1.5, 16.0
# Slack grows with this power of a point's number: the front bends most near the least time.
CROWDING = 2.0
# The cheapest time is found to this share of the least time. Cost is flat there.
TIME_TOLERANCE = 2e-4

Solver = Callable[[float], Trajectory]


@dataclass(frozen=True, eq=False)
class FrontPoint:
    """`saving_per_s` is what one more second saves here: kWh, or litres for a diesel."""

    profile: Trajectory
    saving_per_s: float | None
    cheapest: bool = False
    optimum: float | None = None  # the least consumption in the same time, if the point is that of a search


def undominated(runs: list[Trajectory]) -> list[Trajectory]:
    """The runs, by rising time, that no other beats in both time and consumption."""
    kept: list[Trajectory] = []
    for run in sorted(runs, key=lambda run: (run.running_time_s, run.consumption)):
        if not kept or run.consumption < kept[-1].consumption:
            kept.append(run)
    return kept


def _savings_per_s(runs: list[Trajectory]) -> list[float | None]:
    """The optimizer's own price where it gives one, else the slope between the neighbours."""
    if len(runs) < 2:
        return [None] * len(runs)
    slopes = -np.gradient([run.consumption for run in runs], [run.running_time_s for run in runs])
    prices = [run.price_per_s if k else None for k, run in enumerate(runs)]
    return [p if p is not None and isfinite(p) else float(slope) for p, slope in zip(prices, slopes, strict=True)]


def _cheapest(solve: Solver, runs: list[Trajectory], total: Callable[[Trajectory], float]) -> Trajectory:
    k = int(np.argmin([total(run) for run in runs]))
    tried, bounds = [runs[k]], (runs[max(k - 1, 0)].running_time_s, runs[min(k + 1, len(runs) - 1)].running_time_s)

    def total_at(time_s: float) -> float:
        tried.append(solve(float(time_s)))
        return total(tried[-1])

    if bounds[0] < bounds[1]:
        minimize_scalar(total_at, bounds=bounds, method="bounded", options={"xatol": TIME_TOLERANCE * bounds[0]})
    return min(tried, key=total)


def _check_points(points: int) -> None:
    if not FEWEST_POINTS <= points <= MOST_POINTS:
        raise DrawbarError(f"A front has from {FEWEST_POINTS} to {MOST_POINTS:,} points, not {points}.")


def front_among(runs: list[Trajectory], solve: Solver, points: int, time_value: float | None) -> list[FrontPoint]:
    """At most `points` of the undominated runs of a search, each with the optimum that `solve` finds for its time."""
    _check_points(points)
    runs = undominated(runs)
    runs = [runs[k] for k in np.unique(np.linspace(0, len(runs) - 1, points).round().astype(int))]
    totals = [run.consumption + (time_value or 0.0) * run.running_time_s for run in runs]
    return [
        FrontPoint(run, saving, time_value is not None and total == min(totals), solve(run.running_time_s).consumption)
        for run, saving, total in zip(runs, _savings_per_s(runs), totals, strict=True)
    ]


def pareto_front(
    solve: Solver,
    least_s: float,
    longest_s: float | None = None,
    points: int = POINTS,
    time_value: float | None = None,
) -> list[FrontPoint]:
    """The front from `least_s` on, as `solve` finds it for each deadline. It ends early where time saves no more.

    `time_value` is what a second is worth in kWh, or litres for a diesel. The point where consumption and time
    together cost least is then added and marked.
    """
    _check_points(points)

    def total(run: Trajectory) -> float:
        return run.consumption + (time_value or 0.0) * run.running_time_s

    deadline_s = REACH * least_s if longest_s is None else longest_s
    slowest = solve(deadline_s)
    while longest_s is None and time_value is not None and deadline_s < FARTHEST_REACH * least_s:
        if total(solve(0.98 * deadline_s)) <= total(slowest):
            break
        deadline_s *= REACH
        slowest = solve(deadline_s)
    slack = max(slowest.running_time_s - least_s, 0.0) * np.linspace(0, 1, points)[:-1] ** CROWDING
    runs = undominated([*(solve(least_s + float(spare)) for spare in slack), slowest])
    cheapest = None if time_value is None else _cheapest(solve, runs, total)
    if cheapest is not None:
        runs = undominated([cheapest, *runs])
    return [FrontPoint(run, saving, run is cheapest) for run, saving in zip(runs, _savings_per_s(runs), strict=True)]
