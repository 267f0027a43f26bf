"""The exact strategy."""

from dataclasses import replace

from ..driving.flat_out import check_deadline
from ..driving.leg import Leg
from ..driving.profile import Profile
from ..driving.timetable import timing_points, with_passages
from .relaxed import relaxed_optimum


def solve_relaxed(leg: Leg, time_s: float | None) -> Profile:
    """The least energy within `time_s`; for a diesel, the least fuel if its notches could be mixed freely."""
    return with_passages(*relaxed_optimum(leg, timing_points(leg, time_s)))


def solve(leg: Leg, time_s: float | None) -> Profile:
    """The least energy within `time_s` and the leg's timetable; for a diesel, the least fuel in whole notches."""
    if leg.train.diesel is None:
        return solve_relaxed(leg, time_s)
    from .rounding import in_whole_notches

    fastest, points = check_deadline(leg, time_s), timing_points(leg, time_s)
    relaxed, prices = relaxed_optimum(leg, points)
    if relaxed.price_per_s is None:
        return replace(fastest, strategy="exact")
    return with_passages(in_whole_notches(relaxed, prices, points, fastest), prices)
