"""The exact strategy."""

from dataclasses import replace

import numpy as np

from ..driving.flat_out import fastest_run
from ..driving.leg import Leg
from ..driving.timetable import start_time, timing_points, with_passages
from ..driving.trajectory import Trajectory
from .crawling import without_crawling
from .relaxed import relaxed_optimum

# A leg without windows can only crawl if it takes at least this multiple of its least time.
CRAWLING_SLACK = 1.5
# The earlier deadlines that are tried where more time may cost more, as multiples of the least time.
SOONER = (1.0, 1.02, 1.05, 1.1, 1.2, 1.35, 1.5, 2.0, 3.0)


def solve_relaxed(leg: Leg, time_s: float | None, spacing: float = 1.0) -> Trajectory:
    """The least energy within `time_s`; for a diesel, the least fuel if its notches could be mixed freely."""
    return with_passages(*relaxed_optimum(leg, timing_points(leg, time_s), spacing))


def _best_of_sooner(run: Trajectory) -> Trajectory:
    """`run`, or a faster one that uses less.

    Where a climb slows the train by more than its deceleration limit, it must use all its force, and has more of that
    at a lower speed. The solver does not see this cost of being slow.
    """
    leg, (distance_m, speed_ms) = run.leg, run.leg.fastest
    limit_ms2 = min(leg.forces.max_deceleration_ms2, leg.forces.deceleration[:, 1].max(initial=0.0) or np.inf)
    if not np.any(-np.diff(speed_ms**2) > 2.02 * limit_ms2 * np.diff(distance_m) + 1e-6):
        return run
    times_s = np.array(SOONER) * fastest_run(leg).running_time_s
    others = (replace(solve_relaxed(leg, time_s), price_per_s=0.0) for time_s in times_s[times_s < run.running_time_s])
    return min([run, *others], key=lambda each: each.consumption)


def solve(leg: Leg, time_s: float | None) -> Trajectory:
    """The least energy within `time_s` and the leg's timetable; for a diesel, the least fuel in whole notches."""
    if leg.train.diesel is not None:
        from .diesel import solve_diesel

        return solve_diesel(leg, time_s)
    run = solve_relaxed(leg, time_s)
    run = run if leg.points else _best_of_sooner(run)
    if not leg.points and run.running_time_s < CRAWLING_SLACK * (run.min_time_s or 0.0):
        return run
    # A later departure must not move the deadline.
    start_s = start_time(leg)
    return without_crawling(
        run,
        timing_points(leg, time_s),
        lambda other: solve_relaxed(other, time_s and time_s - (start_time(other) - start_s)),
    )
