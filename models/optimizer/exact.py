"""The exact strategy."""

from dataclasses import replace
from itertools import chain, islice

from ..driving.flat_out import check_deadline
from ..driving.journey import TimingPoint
from ..driving.leg import Leg
from ..driving.timetable import start_time, timing_points, with_passages
from ..driving.trajectory import Trajectory
from ..errors import InfeasibleError
from .crawling import without_crawling
from .relaxed import relaxed_optimum
from .speed_caps import by_flat_out, by_optimum, capped_legs

# With less slack than this in s, a diesel runs flat out: its rows in notches differ from the relaxed ones by as much.
NO_SLACK_S = 0.05
# A leg without windows can only crawl if it takes at least this multiple of its least time.
CRAWLING_SLACK = 1.5
# Whole notches may be unable to follow a relaxed run that just keeps a window. These margins in s are then tried,
# after the earliest time and before the latest.
WINDOW_MARGINS_S = ((2.0, 2.0), (0.0, 5.0), (8.0, 8.0), (0.0, 12.0), (5.0, 0.0), (0.0, 25.0))


def solve_relaxed(leg: Leg, time_s: float | None, spacing: float = 1.0) -> Trajectory:
    """The least energy within `time_s`; for a diesel, the least fuel if its notches could be mixed freely."""
    return with_passages(*relaxed_optimum(leg, timing_points(leg, time_s), spacing))


def _narrowed(points: tuple[TimingPoint, ...], margins_s: tuple[float, float]) -> tuple[TimingPoint, ...]:
    """The points with each window narrowed at both ends, but not beyond its middle."""
    cuts = ([min(margin_s, (point.latest_s - point.opens_s) / 2) for margin_s in margins_s] for point in points)
    return tuple(
        replace(point, earliest_s=point.opens_s + early, latest_s=point.latest_s - late)
        for point, (early, late) in zip(points, cuts, strict=True)
    )


def _in_notches(
    leg: Leg, time_s: float | None, points: tuple[TimingPoint, ...], margins_s: tuple[float, float] | None = None
) -> Trajectory:
    """The run in whole notches near a relaxed one that keeps a margin inside each window."""
    from .rounding import in_whole_notches

    fastest = check_deadline(leg, time_s)
    if points[-1].latest_s - fastest.time_s[-1] < NO_SLACK_S and not leg.points:
        return replace(fastest, strategy="exact")
    relaxed, prices = relaxed_optimum(leg, _narrowed(points, margins_s) if margins_s else points)
    return with_passages(in_whole_notches(relaxed, prices, points, fastest), prices)


def _solve_diesel(leg: Leg, time_s: float | None) -> Trajectory:
    points = timing_points(leg, time_s)
    try:
        return _in_notches(leg, time_s, points)
    except InfeasibleError as error:
        if error.min_time_s is not None or not leg.points:
            raise
        least_s = relaxed_optimum(leg, points)[0].min_time_s  # raises if even variable power cannot keep the windows
        capped = ((each, None) for drive in (by_optimum, by_flat_out) for each in capped_legs(leg, points, drive))
        for changed, margins_s in chain(islice(capped, 1), ((leg, each) for each in WINDOW_MARGINS_S), capped):
            try:
                return replace(_in_notches(changed, time_s, points, margins_s), leg=leg, min_time_s=least_s)
            except InfeasibleError:
                continue
        raise


def solve(leg: Leg, time_s: float | None) -> Trajectory:
    """The least energy within `time_s` and the leg's timetable; for a diesel, the least fuel in whole notches."""
    if leg.train.diesel is not None:
        return _solve_diesel(leg, time_s)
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
