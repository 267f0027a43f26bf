"""Speed caps for a train that must lose time before an earliest time.

A cap makes it lose that time at one steady speed. A diesel may need one: the search for whole notches brakes only
for limits, and idling may still be too fast. If the search fails even then, caps that suit the flat-out run leave
at least that run.
"""

from collections.abc import Callable, Iterator
from contextlib import suppress
from dataclasses import replace
from math import inf

import numpy as np

from ..driving.flat_out import fastest_run, flat_out
from ..driving.journey import TimingPoint
from ..driving.leg import Leg
from ..driving.notches import drive_notches
from ..driving.timetable import point_rows, with_waits
from ..driving.trajectory import Trajectory
from ..errors import InfeasibleError
from .relaxed import relaxed_optimum

# The parts of the distance from the previous timing point that are capped in turn. A shorter part leaves room to
# brake after that point, and to accelerate before the next.
PARTS = ((0.0, 1.0), (0.0, 0.7), (0.3, 0.7), (0.45, 0.55))
# A cap up to the point takes away the speed that the train may need beyond it. The cheapest of these parts is sought,
# from the longest on, until one adds less than this share to the optimum.
EARLY_PARTS, FREE_SHARE = tuple((0.0, end) for end in (1.0, 0.85, 0.7, 0.5, 0.3, 0.15, 0.05)), 0.005
# A run that is too early brakes over one of these parts. The first ones suit a passing point, and the last a stop.
BRAKED_PARTS = (*EARLY_PARTS[::2], (0.5, 1.0), (0.85, 1.0), (0.96, 1.0))
# The capped run is this much later than the earliest time, in s, or half the window if that is narrower.
MARGINS_S = (0.5, 10.0)
LOWEST_CAP_MS, MOST_TRIALS = 0.3, 12
# A cap is found when the run is later than its aim by less than this share of the margin.
CLOSE_SHARE = 0.5


Driver = Callable[[Leg, tuple[TimingPoint, ...]], Trajectory]


def by_optimum(leg: Leg, points: tuple[TimingPoint, ...]) -> Trajectory:
    return relaxed_optimum(leg, points, trial=True)[0]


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
    margin_s = min(margin_s, (point.latest_s - point.opens_s) / 2)
    aim_s, close_s = point.opens_s + margin_s, CLOSE_SHARE * margin_s

    def with_cap(cap_ms: float) -> Leg:
        return replace(leg, temporary_limits=(*leg.temporary_limits, (*span, cap_ms)))

    def lateness_s(cap_ms: float) -> float:
        try:
            run = drive(with_cap(cap_ms), free)
        except InfeasibleError:
            return inf
        return float(run.time_s[point_rows(run, (point,))[0][0]]) - aim_s

    low, high = LOWEST_CAP_MS, float(leg.track["limit_ms"].max())
    low_s, high_s = inf, lateness_s(high)
    if high_s >= 0:
        return leg
    for trial in range(MOST_TRIALS):
        middle = float(np.sqrt(low * high))
        if low_s < inf and trial % 4 < 3:  # the time is nearly linear in the inverse of the cap
            middle = 1 / float(np.interp(close_s / 2, (high_s, low_s), (1 / high, 1 / low)))
        if (late_s := lateness_s(middle)) < 0:
            high, high_s = middle, late_s
        else:
            low, low_s = middle, late_s
        if low_s < close_s:
            break
    return with_cap(low)


def _early_points(run: Trajectory, points: tuple[TimingPoint, ...]) -> list[int]:
    """The numbers of the points that a run reaches too early."""
    times = run.time_s[point_rows(run, points)[0]]
    return [k for k, point in enumerate(points) if times[k] < point.opens_s]


def _consumption(leg: Leg, points: tuple[TimingPoint, ...]) -> float:
    try:
        return by_optimum(leg, points).consumption
    except InfeasibleError:
        return inf


def _cheapest_cap(leg: Leg, points: tuple[TimingPoint, ...], k: int, margin_s: float) -> Leg:
    best, least, free = leg, inf, (1 + FREE_SHARE) * _consumption(leg, points)
    for part in (*EARLY_PARTS, *PARTS[2:]):
        if (capped := _capped(leg, points, k, part, margin_s, by_optimum)) is leg:
            break
        if (cost := _consumption(capped, points)) < least:
            best, least = capped, cost
        if least <= free:
            break
    return best


def cheapest_capped_legs(leg: Leg, points: tuple[TimingPoint, ...]) -> Iterator[Leg]:
    """Versions of a diesel's leg with the cap that costs least before each earliest time that needs one."""
    early = _early_points(fastest_run(leg), points)
    for margin_s in MARGINS_S:
        capped = leg
        for k in early:
            capped = _cheapest_cap(capped, points, k, margin_s)
        if capped is leg:
            return
        yield capped


def capped_legs(leg: Leg, points: tuple[TimingPoint, ...], drive: Driver = by_optimum) -> Iterator[Leg]:
    """Versions of the leg with a cap before each earliest time that needs one, the most promising first."""
    early = _early_points(fastest_run(leg), points)
    for part in PARTS:
        for margin_s in MARGINS_S:
            capped = leg
            for k in early:
                capped = _capped(capped, points, k, part, margin_s, drive)
            if capped is leg:
                return
            yield capped


def slowed(run: Trajectory, points: tuple[TimingPoint, ...]) -> Iterator[Trajectory]:
    """A diesel's run that is too early, in the same notches and with the braking that makes it late enough."""
    assert run.notch is not None
    if not (early := _early_points(run, points)):
        return
    schedule = run.distance_m[run.notch_changes], run.notch[run.notch_changes]

    def drive(leg: Leg, _: tuple[TimingPoint, ...]) -> Trajectory:
        return with_waits(drive_notches(leg, *schedule))

    for part in BRAKED_PARTS:
        capped = run.leg
        for k in early:
            capped = _capped(capped, points, k, part, MARGINS_S[0], drive)
        with suppress(InfeasibleError):
            yield drive(capped, points)
