"""The exact strategy."""

from dataclasses import replace

from ..driving.flat_out import check_deadline
from ..driving.leg import Leg
from ..driving.timetable import timing_points, with_passages
from ..driving.trajectory import Trajectory
from .relaxed import relaxed_optimum

# With less slack than this in s, a diesel runs flat out: its rows in notches differ from the relaxed ones by as much.
NO_SLACK_S = 0.05


def solve_relaxed(leg: Leg, time_s: float | None) -> Trajectory:
    """The least energy within `time_s`; for a diesel, the least fuel if its notches could be mixed freely."""
    return with_passages(*relaxed_optimum(leg, timing_points(leg, time_s)))


def solve(leg: Leg, time_s: float | None) -> Trajectory:
    """The least energy within `time_s` and the leg's timetable; for a diesel, the least fuel in whole notches."""
    if leg.train.diesel is None:
        return solve_relaxed(leg, time_s)
    from .rounding import in_whole_notches

    fastest, points = check_deadline(leg, time_s), timing_points(leg, time_s)
    if points[-1].latest_s - fastest.time_s[-1] < NO_SLACK_S and not leg.points:
        return replace(fastest, strategy="exact")
    relaxed, prices = relaxed_optimum(leg, points)
    return with_passages(in_whole_notches(relaxed, prices, points, fastest), prices)
