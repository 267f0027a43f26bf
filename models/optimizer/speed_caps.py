"""Speed caps for a train that must lose time before an earliest time.

A cap makes it lose that time at one steady speed. A diesel may need one: the search for whole notches brakes only
for limits, and idling may still be too fast. If the search fails even then, caps that suit the flat-out run leave
at least that run.
"""

from collections.abc import Callable, Iterator
from dataclasses import replace
from math import inf

import numpy as np

from ..driving.flat_out import fastest_run, flat_out
from ..driving.journey import TimingPoint
from ..driving.leg import Leg
from ..driving.timetable import point_rows
from ..driving.trajectory import Trajectory
from ..errors import InfeasibleError
from .relaxed import relaxed_optimum

# The parts of the distance from the previous timing point that are capped in turn. A shorter part leaves room to
# brake after that point, and to accelerate before the next.
PARTS = ((0.0, 1.0), (0.0, 0.7), (0.3, 0.7), (0.45, 0.55))
# The capped run is this much later than the earliest time, in s, or half the window if that is narrower.
MARGINS_S = (0.5, 10.0)
LOWEST_CAP_MS, BISECTIONS = 0.3, 12


Driver = Callable[[Leg, tuple[TimingPoint, ...]], Trajectory]


def by_optimum(leg: Leg, points: tuple[TimingPoint, ...]) -> Trajectory:
    return relaxed_optimum(leg, points)[0]


def by_flat_out(leg: Leg, _: tuple[TimingPoint, ...]) -> Trajectory:
    return flat_out(leg)


def _capped(
    leg: Leg, points: tuple[TimingPoint, ...], k: int, part: tuple[float, float], margin_s: float, drive: Driver
) -> Leg:
    """The leg with the highest cap before point `k` at which the run of `drive` is there late enough by itself."""
    point, before_m = points[k], float(points[k - 1].place) if k else 0.0
    from_m, to_m = (before_m + share * (float(point.place) - before_m) for share in part)
    span = float(leg.position_at(from_m)), float(leg.position_at(max(to_m - leg.train_length_m, from_m + 1)))
    free = tuple(replace(each, earliest_s=-inf) if j >= k else each for j, each in enumerate(points))
    aim_s = point.opens_s + min(margin_s, (point.latest_s - point.opens_s) / 2)

    def with_cap(cap_ms: float) -> Leg:
        return replace(leg, temporary_limits=(*leg.temporary_limits, (*span, cap_ms)))

    def is_early(cap_ms: float) -> bool:
        try:
            run = drive(with_cap(cap_ms), free)
        except InfeasibleError:
            return False
        return bool(run.time_s[point_rows(run, (point,))[0][0]] < aim_s)

    low, high = LOWEST_CAP_MS, float(leg.track["limit_ms"].max())
    if not is_early(high):
        return leg
    for _ in range(BISECTIONS):
        middle = float(np.sqrt(low * high))
        low, high = (low, middle) if is_early(middle) else (middle, high)
    return with_cap(low)


def capped_legs(leg: Leg, points: tuple[TimingPoint, ...], drive: Driver = by_optimum) -> Iterator[Leg]:
    """Versions of the leg with a cap before each earliest time that needs one, the most promising first."""
    if not leg.points:
        return
    fastest = fastest_run(leg)
    times = fastest.time_s[point_rows(fastest, points)[0]]
    early = [k for k, point in enumerate(points) if times[k] < point.opens_s]
    for part in PARTS:
        for margin_s in MARGINS_S:
            capped = leg
            for k in early:
                capped = _capped(capped, points, k, part, margin_s, drive)
            if capped is leg:
                return
            yield capped
