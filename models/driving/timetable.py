"""A leg's timing points on one clock, and a run compared with them."""

from collections.abc import Mapping
from dataclasses import dataclass, replace
from math import inf, isfinite

import numpy as np

from ..errors import DrawbarError, InfeasibleError
from ..units import KMH, KWH, Floats
from .journey import TimingPoint
from .least_speed import first_dip
from .leg import SPEED_TOLERANCE, Leg
from .locations import END_TOLERANCE_M
from .trajectory import Passage, Trajectory

# The longest deadline in s: over three months.
LONGEST_TIME_S = 1e7


def start_time(leg: Leg) -> float:
    """A journey starts as early as its first point allows, and any other leg at zero."""
    if not leg.points:
        return 0.0
    first = leg.points[0]
    given = [
        max(first.earliest_s + first.dwell_s, first.earliest_departure_s),
        first.latest_departure_s,
        first.latest_s,
    ]
    return next((time for time in given if isfinite(time)), 0.0)


def timing_points(leg: Leg, time_s: float | None) -> tuple[TimingPoint, ...]:
    """The points after the start; the last keeps the deadline too."""
    points = leg.points[1:] or (TimingPoint(leg.length_m, min_speed_ms=leg.end_ms, max_speed_ms=leg.end_ms),)
    if time_s is None:
        if points[-1].latest_s == inf:
            raise DrawbarError("There is no deadline. Give --time SECONDS, or a journey with a latest time at its end.")
        return points
    if not 0 < time_s <= LONGEST_TIME_S:
        raise DrawbarError(f"The time is {time_s:g} s. It must be above 0 and at most {LONGEST_TIME_S:,.0f} s.")
    end, deadline_s = points[-1], start_time(leg) + time_s
    if deadline_s < end.opens_s - 1e-6:
        raise InfeasibleError(
            f"The time of {time_s:.10g} s ends before the journey's earliest arrival at {end.earliest_s:.10g} s. "
            "Allow more time, or an earlier arrival.",
            position_m=leg.destination_m,
        )
    return (*points[:-1], replace(end, latest_s=min(end.latest_s, deadline_s)))


def with_waits(profile: Trajectory, departures: Floats | None = None) -> Trajectory:
    """A journey's run with its waits added: at each stop, the shortest allowed, or until its entry in `departures`."""
    leg = profile.leg
    if not leg.points:
        return profile
    rows = np.searchsorted(profile.distance_m, [point.place for point in leg.points[1:-1]])
    shift, stops, waits = start_time(leg), [], []
    for k, (point, row) in enumerate(zip(leg.points[1:-1], rows, strict=True)):
        if point.is_stop:
            arrival = profile.time_s[row] + shift
            planned = -inf if departures is None else min(departures[k], point.latest_departure_s)
            waits.append(max(point.dwell_s, point.earliest_departure_s - arrival, planned - arrival))
            stops.append(row)
            shift += waits[-1]
    source = np.insert(np.arange(len(profile.time_s)), stops, stops)
    standing = np.array(stops, dtype=np.int64) + np.arange(len(stops))
    waited = np.zeros(len(source))
    waited[standing + 1] = waits
    waited = np.cumsum(waited)
    force, notch = profile.force_n[source], None if profile.notch is None else profile.notch[source]
    force[standing] = 0.0
    if notch is not None:
        notch[standing] = 0
    return replace(
        profile,
        distance_m=profile.distance_m[source],
        time_s=profile.time_s[source] + start_time(leg) + waited,
        speed_ms=profile.speed_ms[source],
        force_n=force,
        drawn_j=profile.drawn_j[source] + leg.powertrain.auxiliary_j(waited),
        notch=notch,
    )


def with_added_stops(leg: Leg, departures: Mapping[float, float]) -> Leg:
    """A journey's leg that stops at each of these distances, and does not leave before the time given for it."""
    if not departures:
        return leg
    points = {float(point.place): point for point in leg.points}
    for distance, time_s in departures.items():
        points[distance] = replace(
            points.get(distance, TimingPoint(distance, max_speed_ms=0.0)), earliest_departure_s=time_s
        )
    return replace(leg, points=tuple(points[distance] for distance in sorted(points)))


def point_rows(profile: Trajectory, points: tuple[TimingPoint, ...]) -> tuple[np.ndarray, np.ndarray]:
    """The rows at which a run reaches and leaves each point."""
    distances = [point.place for point in points]
    return np.searchsorted(profile.distance_m, distances), np.searchsorted(profile.distance_m, distances, "right") - 1


def with_passages(profile: Trajectory, prices: Floats | None = None) -> Trajectory:
    """A journey's run with its times, and the energy between, at each timing point."""
    leg, passages = profile.leg, []
    if not leg.points:
        return profile
    arrivals, departures = point_rows(profile, leg.points)
    for k, (point, arrival, departure) in enumerate(zip(leg.points, arrivals, departures, strict=True)):
        position, before = leg.position_at(point.place), arrivals[max(k - 1, 0)]
        burnt = profile.burnt_l
        passages.append(
            Passage(
                position,
                next((s.name for s in leg.line.stations if abs(s.position_m - position) < END_TOLERANCE_M), None),
                float(profile.time_s[arrival]),
                float(profile.time_s[departure]),
                float(profile.speed_ms[arrival]) / KMH,
                float(profile.drawn_j[arrival] - profile.drawn_j[before]) / KWH,
                None if burnt is None else float(burnt[arrival] - burnt[before]),
                None if prices is None or k == 0 else float(prices[k - 1]),
            )
        )
    return replace(profile, passages=tuple(passages))


@dataclass(frozen=True)
class Miss:
    """A timing point that a run does not keep."""

    point: TimingPoint
    fault: str

    def error(self, leg: Leg, manner: str = "within the limits") -> InfeasibleError:
        return leg.infeasible(
            float(self.point.place),
            f"No run of {leg.train.name} {manner} keeps the timetable at {{place}}: the nearest {self.fault}. "
            "Widen that window or one before it, or add a stop at which to wait.",
        )


def first_miss(run: Trajectory, points: tuple[TimingPoint, ...], times: bool = True) -> Miss | None:
    """The first point that the run passes too slowly or, with `times`, outside its windows."""
    if dip := first_dip(run):
        return Miss(TimingPoint(dip[0]), f"runs at {dip[1] / KMH:.1f} km/h, below the least speed")
    rows = zip(*point_rows(run, points), strict=True) if run.leg.points else [(-1, -1)]
    for point, (arrival, departure) in zip(points, rows, strict=True):
        if run.speed_ms[arrival] < point.min_speed_ms * (1 - SPEED_TOLERANCE):
            return Miss(point, f"passes at {run.speed_ms[arrival] / KMH:.1f} km/h")
        if times and not point.opens_s <= run.time_s[arrival] <= point.latest_s:
            return Miss(point, f"is there at {run.time_s[arrival]:.1f} s")
        if times and run.time_s[departure] > point.latest_departure_s + 1e-9:
            return Miss(point, f"leaves at {run.time_s[departure]:.1f} s")
    return None


def _shown(least_s: float) -> str:
    """A least time to one decimal, with more where the rounded figure would itself be too short."""
    rounded = f"{least_s:.1f} s"
    return rounded if round(least_s, 1) >= least_s else f"{rounded} ({np.ceil(least_s * 1000) / 1000:.3f} s exactly)"


def check_times(fastest: Trajectory, points: tuple[TimingPoint, ...]) -> None:
    """Raise if even the fastest run is late at a point."""
    leg, least = fastest.leg, fastest.running_time_s
    if not leg.points:
        if least > points[0].latest_s:
            raise InfeasibleError(
                f"{leg.train.name} cannot run from {leg.describe(0)} to {leg.describe(leg.length_m)} in "
                f"{points[0].latest_s:.10g} s. The least possible time is {_shown(least)}.",
                min_time_s=least,
            )
        return
    delay_s, late = _delays(fastest, points)
    for point, what, earliest, why in late:
        raise InfeasibleError(
            f"{leg.train.name} cannot {what}: the earliest is {earliest:.1f} s{why}. "
            f"The least possible time of the journey is {_shown(least + delay_s)}.",
            min_time_s=least + delay_s,
            position_m=leg.position_at(point.place),
        )


def least_time_bound(fastest: Trajectory) -> float:
    """A lower bound on the time of a journey that is nowhere before an earliest time."""
    return fastest.running_time_s + _delays(fastest, fastest.leg.points[1:])[0]


def _delays(
    fastest: Trajectory, points: tuple[TimingPoint, ...]
) -> tuple[float, list[tuple[TimingPoint, str, float, str]]]:
    """By how much the earliest times delay the fastest run at its end, and what it is then too late for.

    No run is faster than this one anywhere, so a train that is held back at a point cannot make up the time.
    """
    leg = fastest.leg
    delay_s, cause, late = 0.0, "", []
    arrivals, departures = (fastest.time_s[rows] for rows in point_rows(fastest, points))
    for point, arrival, departure in zip(points, arrivals, departures, strict=True):
        place = leg.describe(float(point.place))
        if arrival + delay_s > point.latest_s:
            late.append((point, f"reach {place} by {point.latest_s:.10g} s", arrival + delay_s, cause))
        if point.opens_s > arrival + delay_s:
            delay_s, cause = point.opens_s - arrival, f", as it may not be at {place} before {point.earliest_s:.10g} s"
        if point is not points[-1]:
            delay_s = max(arrival + delay_s + point.dwell_s - departure, 0.0) if point.is_stop else delay_s
            delay_s, cause = (delay_s, cause) if delay_s > 1e-9 else (0.0, "")  # less is a rounding error
        if departure + delay_s > point.latest_departure_s + 1e-9:
            late.append((point, f"leave {place} by {point.latest_departure_s:.10g} s", departure + delay_s, cause))
    return delay_s, late
