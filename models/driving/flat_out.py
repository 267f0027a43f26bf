"""The fastest run, which gives the least possible time."""

from dataclasses import replace

from .leg import Leg
from .timetable import check_times, timing_points, with_passages, with_waits
from .trajectory import Trajectory, trajectory_of


def fastest_run(leg: Leg) -> Trajectory:
    """Flat out with continuously variable force, and the shortest waits at a journey's stops."""
    return with_waits(trajectory_of(leg, leg.fastest[0], leg.fastest[1]))


def flat_out(leg: Leg) -> Trajectory:
    """The fastest run; a diesel's is in whole notches."""
    if leg.train.diesel is None:
        run = fastest_run(leg)
    else:
        from .notches import fastest_in_notches

        run = with_waits(fastest_in_notches(leg))
    return with_passages(replace(run, min_time_s=run.running_time_s))


def check_deadline(leg: Leg, time_s: float | None) -> Trajectory:
    """The flat-out run, if it is on time. Otherwise the error gives the least possible time."""
    points, fastest = timing_points(leg, time_s), flat_out(leg)
    check_times(fastest, points)
    return fastest
