"""The exact strategy."""

from ..driving.leg import Leg
from ..driving.timetable import start_time, timing_points, with_passages
from ..driving.trajectory import Trajectory
from .crawling import without_crawling
from .relaxed import relaxed_optimum

# A leg without windows can only crawl if it takes at least this multiple of its least time.
CRAWLING_SLACK = 1.5


def solve_relaxed(leg: Leg, time_s: float | None, spacing: float = 1.0) -> Trajectory:
    """The least energy within `time_s`; for a diesel, the least fuel if its notches could be mixed freely."""
    return with_passages(*relaxed_optimum(leg, timing_points(leg, time_s), spacing))


def solve(leg: Leg, time_s: float | None) -> Trajectory:
    """The least energy within `time_s` and the leg's timetable; for a diesel, the least fuel in whole notches."""
    if leg.train.diesel is not None:
        from .diesel import solve_diesel

        return solve_diesel(leg, time_s)
    run = solve_relaxed(leg, time_s)
    if not leg.points and run.running_time_s < CRAWLING_SLACK * (run.min_time_s or 0.0):
        return run
    # A later departure must not move the deadline.
    start_s = start_time(leg)
    return without_crawling(
        run,
        timing_points(leg, time_s),
        lambda other: solve_relaxed(other, time_s and time_s - (start_time(other) - start_s)),
    )
