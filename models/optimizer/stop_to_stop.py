"""A journey cut at its stops into legs of their own, and their runs joined again."""

from collections.abc import Sequence
from dataclasses import replace
from math import inf

import numpy as np

from ..driving.journey import TimingPoint
from ..driving.leg import Leg
from ..driving.timetable import point_rows
from ..driving.trajectory import Trajectory
from ..units import Floats

# A row this near to the end of a piece of track, in m, lies on it: the two differ by a rounding error.
SAME_PLACE_M = 1e-7
# So do departures this close in s. A flat-out run that is just on time must not be moved by that.
SAME_TIME_S = 1e-8


def leg_between(leg: Leg, points: Sequence[TimingPoint], departure_s: float) -> Leg:
    """The part of a journey that leaves the first of these points at `departure_s`, and ends at the last."""
    from_m, to_m = float(points[0].place), float(points[-1].place)
    start = TimingPoint(0.0, -inf, inf, points[0].min_speed_ms, points[0].max_speed_ms, 0.0, departure_s)
    return replace(
        leg,
        origin_m=leg.position_at(from_m),
        destination_m=leg.position_at(to_m),
        start_ms=float(start.min_speed_ms),
        end_ms=float(points[-1].min_speed_ms),
        points=(start, *(replace(point, place=float(point.place) - from_m) for point in points[1:])),
    )


def part_of(run: Trajectory, part: Leg, first: TimingPoint, last: TimingPoint) -> Trajectory:
    """The rows of a journey's run between two of its stops, as a run of the leg `part` and at its departure time."""
    (_, end), (start, _) = point_rows(run, (first, last))
    rows, later_s = slice(start, end + 1), part.points[0].earliest_departure_s - run.time_s[start]
    return Trajectory(
        part,
        run.distance_m[rows] - float(first.place),
        run.time_s[rows] + (later_s if abs(later_s) > SAME_TIME_S else 0.0),
        run.speed_ms[rows],
        run.force_n[rows],
        run.drawn_j[rows] - run.drawn_j[start],
        None if run.notch is None else run.notch[rows],
    )


def _on_edges(leg: Leg, distance_m: Floats) -> Floats:
    edges = leg.track["to_m"]
    nearest = edges[np.minimum(np.searchsorted(edges, distance_m - SAME_PLACE_M), len(edges) - 1)]
    return np.where(np.abs(nearest - distance_m) < SAME_PLACE_M, nearest, distance_m)


def joined(leg: Leg, runs: Sequence[Trajectory], starts_m: Sequence[float]) -> Trajectory:
    """A diesel's journey from the runs of its parts, which start at these distances. It waits between them."""
    drawn, before_j, arrival_s = [], 0.0, float(runs[0].time_s[0])
    for run in runs:
        drawn.append(run.drawn_j + before_j + leg.powertrain.auxiliary_j(float(run.time_s[0]) - arrival_s))
        before_j, arrival_s = drawn[-1][-1], float(run.time_s[-1])
    distance = np.concatenate([run.distance_m + from_m for run, from_m in zip(runs, starts_m, strict=True)])
    time, speed, force, notch = (
        np.concatenate([getattr(run, name) for run in runs]) for name in ("time_s", "speed_ms", "force_n", "notch")
    )
    return Trajectory(leg, _on_edges(leg, distance), time, speed, force, np.concatenate(drawn), notch)
