"""The exact strategy."""

from collections.abc import Iterator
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
# A deadline over the first multiple of the time that the run takes is also tried at the second multiple.
LOOSE_DEADLINE, AMPLE_DEADLINE = 1.5, 1.05


def solve_relaxed(leg: Leg, time_s: float | None, spacing: float = 1.0, trial: bool = False) -> Trajectory:
    """The least energy within `time_s`; for a diesel, the least fuel if its notches could be mixed freely."""
    return with_passages(*relaxed_optimum(leg, timing_points(leg, time_s), spacing, trial))


def _sooner_deadlines(run: Trajectory, time_s: float) -> Iterator[float]:
    """The deadlines before `time_s` for which the solver may find a run that uses less."""
    leg, (distance_m, speed_ms) = run.leg, run.leg.fastest
    # The grid is laid out for a run that takes all its time.
    if time_s > LOOSE_DEADLINE * run.running_time_s:
        yield AMPLE_DEADLINE * run.running_time_s
    # Where a climb slows the train by more than its deceleration limit, it must use all its force, and has more of that
    # at a lower speed. The solver does not see this cost of being slow.
    limit_ms2 = min(leg.forces.max_deceleration_ms2, leg.forces.deceleration[:, 1].max(initial=0.0) or np.inf)
    jolts = np.any(-np.diff(speed_ms**2) > 2.02 * limit_ms2 * np.diff(distance_m) + 1e-6)
    # Below the speed of a tailwind the drag is concave, so there may be a slow optimum and a better fast one.
    if jolts or -leg.headwind_ms * run.running_time_s > leg.length_m:
        times_s = np.array(SOONER) * fastest_run(leg).running_time_s
        yield from times_s[times_s < run.running_time_s]


def solve(leg: Leg, time_s: float | None) -> Trajectory:
    """The least energy within `time_s` and the leg's timetable; for a diesel, the least fuel in whole notches."""
    if leg.train.diesel is not None:
        from .diesel import solve_diesel

        return solve_diesel(leg, time_s)
    run = solve_relaxed(leg, time_s)
    if not leg.points:
        sooner = (
            replace(solve_relaxed(leg, each, trial=True), price_per_s=0.0)
            for each in _sooner_deadlines(run, time_s or 0.0)
        )
        run = min([run, *sooner], key=lambda each: each.consumption)
        if run.running_time_s < CRAWLING_SLACK * (run.min_time_s or 0.0):
            return run
    # A later departure must not move the deadline.
    start_s = start_time(leg)
    return without_crawling(
        run,
        timing_points(leg, time_s),
        lambda other: solve_relaxed(other, time_s and time_s - (start_time(other) - start_s), trial=True),
    )
