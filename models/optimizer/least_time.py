"""The least time of a journey whose earliest times hold the train back."""

from dataclasses import replace
from math import inf

from ..driving.flat_out import flat_out
from ..driving.leg import Leg
from ..driving.timetable import least_time_bound, point_rows
from ..driving.trajectory import Trajectory
from ..errors import InfeasibleError
from .exact import solve

# The least time is found to this many seconds; for a diesel, whose solves are slower, to the second figure.
PRECISION_S, DIESEL_PRECISION_S = 0.02, 0.5


def is_held_back(fastest: Trajectory) -> bool:
    """Whether the flat-out run comes to some point before its earliest time."""
    points = fastest.leg.points[1:]
    arrivals = fastest.time_s[point_rows(fastest, points)[0]]
    return any(arrival < point.opens_s for point, arrival in zip(points, arrivals, strict=True))


def _any_run(leg: Leg, time_s: float) -> Trajectory:
    if leg.train.diesel is None:
        return solve(leg, time_s)
    from .diesel import solve_diesel

    return solve_diesel(leg, time_s, any_run=True)


def quickest(leg: Leg) -> Trajectory:
    """The flat-out run, or the fastest that keeps the earliest times. Its `min_time_s` is a valid deadline.

    If no run keeps the journey's windows, this is the flat-out run, and its `min_time_s` is a lower bound.
    """
    fastest = flat_out(leg)
    if not leg.points or not is_held_back(fastest):
        return fastest
    end = leg.points[-1]
    open_ended = replace(leg, points=(*leg.points[:-1], replace(end, latest_s=inf, latest_departure_s=inf)))
    bound_s, precision_s = least_time_bound(fastest), DIESEL_PRECISION_S if leg.train.diesel else PRECISION_S
    # The bound has the train pass each point at full speed. Without room to accelerate again, it takes longer.
    short_s, long_s, found, step_s = bound_s, inf, None, precision_s
    while long_s - short_s > 1.5 * precision_s and step_s < 16 * bound_s:
        time_s = (short_s + long_s) / 2 if found else bound_s + step_s
        try:
            found, long_s = _any_run(open_ended, time_s), time_s
        except InfeasibleError:
            short_s, step_s = time_s, step_s if found else 8 * step_s
    if found is None:
        return replace(fastest, min_time_s=bound_s)
    return replace(found, leg=leg, strategy=None, price_per_s=None, floor_l=None, min_time_s=long_s)
