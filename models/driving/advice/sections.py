"""The part of a run between two stops, with the times that its advice must keep. Each is advised on its own."""

from dataclasses import dataclass, replace
from itertools import pairwise
from math import inf
from typing import NamedTuple

import numpy as np

from ...spans import true_spans
from ...units import KWH, Floats
from ..journey import TimingPoint
from ..lazy_property import lazy_property
from ..leg import Leg
from ..simulator import drive_rows
from ..speed_envelope import DONE, swept
from ..timetable import point_rows
from ..trajectory import Trajectory, price_rows
from .following import SPEED_SHORTFALL, with_notches

# Different drafts often come to the same orders, so a section keeps the rows that it has driven, up to this many.
MOST_KEPT_ROWS = 2_000_000


class Checkpoint(NamedTuple):
    """A timing point, or the end of a section. Times count from the section's start."""

    distance_m: float
    planned_s: float
    earliest_s: float
    latest_s: float
    min_speed_ms: float


@dataclass(frozen=True, eq=False)
class StopToStop:
    leg: Leg
    from_m: float
    start_ms: float
    departure_s: float
    checkpoints: tuple[Checkpoint, ...]
    consumption: float  # of the run: litres for a diesel, else kWh
    turnover: float  # what a difference in consumption is compared with, as the net energy can be zero

    @property
    def to_m(self) -> float:
        return self.checkpoints[-1].distance_m

    @lazy_property
    def _tables(self) -> tuple[np.ndarray, Floats]:
        """The section's part of the track and of the ceiling."""
        track, (nodes, speeds) = self.leg.track, self.leg.ceiling
        first, last = np.searchsorted(nodes, self.from_m, side="right") - 1, np.searchsorted(nodes, self.to_m)
        ceiling = np.array([nodes[first : last + 1], speeds[first : last + 1]])
        ceiling[:, 0] = self.from_m, np.sqrt(np.interp(self.from_m, ceiling[0, :2], ceiling[1, :2] ** 2))
        return track[np.searchsorted(track["to_m"], self.from_m, side="right") :], ceiling

    @lazy_property
    def neutral_m(self) -> list[tuple[float, float]]:
        """The start and end of each neutral section on the way."""
        if self.leg.train.diesel or not self.leg.line.neutral_m:
            return []
        track = self._tables[0]
        track = track[: np.searchsorted(track["to_m"], self.to_m) + 1]
        first, end = true_spans(track["power_share"] == 0)
        return list(zip(track["from_m"][first].tolist(), track["to_m"][end - 1].tolist(), strict=True))

    @lazy_property
    def _driven(self) -> dict[bytes, tuple[Floats, bool]]:
        return {}

    def rows(self, orders: Floats) -> tuple[Floats, bool]:
        """The distances and speeds under `orders`, and whether the train reaches the end."""
        if (key := orders.tobytes()) not in self._driven:
            (track, ceiling), forces = self._tables, self.leg.forces
            capacity = 4096 + 2 * ceiling.shape[1] + int((self.to_m - self.from_m) / 12)
            rows, outcome = swept(drive_rows, capacity, forces, track, ceiling, self.start_ms, orders)
            if len(self._driven) * rows.shape[1] > MOST_KEPT_ROWS:
                del self._driven[next(iter(self._driven))]
            self._driven[key] = rows.copy(), outcome == DONE
        return self._driven[key]

    def drive(self, orders: Floats) -> Trajectory | None:
        """The run under `orders`, on a clock that starts at zero; None if the train stalls."""
        (distance, speed), arrives = self.rows(orders)
        if not arrives:
            return None
        priced = np.empty((3, len(distance)))
        price_rows(self.leg.forces, self._tables[0], distance, speed, priced)
        return with_notches(Trajectory(self.leg, distance, priced[0], speed, priced[1], priced[2]), orders)

    def passing_times(self, distance_m: Floats, speed_ms: Floats) -> Floats:
        """The time at each checkpoint. It is infinite if the train does not get there, or is too slow there."""
        places, least_ms = np.array([(each.distance_m, each.min_speed_ms) for each in self.checkpoints]).T
        time = np.append(0, np.cumsum(2 * np.diff(distance_m) / (speed_ms[:-1] + speed_ms[1:])))
        rows = np.searchsorted(distance_m, places)
        fast_enough = np.append(speed_ms, -1)[rows] >= least_ms * (1 - SPEED_SHORTFALL / 2)
        return np.where(fast_enough, np.append(time, inf)[rows], inf)

    def window_misses(self, times_s: Floats) -> Floats:
        """By how many seconds each checkpoint's window is missed."""
        earliest, latest = np.array([(each.earliest_s, each.latest_s) for each in self.checkpoints]).T
        return np.where(times_s < inf, np.maximum(np.minimum(times_s, 1e18) - latest, earliest - times_s).clip(0), inf)

    def delayed(self, delay_s: float) -> "StopToStop":
        """The section for a train that leaves this much after its departure time, and has the same windows."""
        sooner = (
            each._replace(earliest_s=each.earliest_s - delay_s, latest_s=each.latest_s - delay_s)
            for each in self.checkpoints
        )
        return replace(self, checkpoints=tuple(sooner))

    def from_speed(self, from_m: float, speed_ms: float) -> "StopToStop":
        """The rest of the section, for a train that has this speed at this distance."""
        return replace(self, from_m=from_m, start_ms=speed_ms)


def sections_of(leg: Leg, run: Trajectory) -> list[StopToStop]:
    """The sections of `leg`, planned as `run` drives them. Each stop is left at its earliest departure."""
    points = leg.points or (TimingPoint(0.0), TimingPoint(leg.length_m, min_speed_ms=leg.end_ms))
    arrivals, departures = point_rows(run, points)
    used = run.drawn_j / KWH if run.burnt_l is None else run.burnt_l
    sections, ends = [], [k for k, point in enumerate(points) if point.is_stop or k in (0, len(points) - 1)]
    for first, last in pairwise(ends):
        start, left_s = departures[first], float(run.time_s[departures[first]])
        departure_s = points[first].earliest_departure_s if points[first].earliest_departure_s > -inf else left_s
        checkpoints = []
        for k in range(first + 1, last + 1):
            point, planned_s = points[k], float(run.time_s[arrivals[k]]) - left_s
            latest_s = point.latest_s
            if k == last and k + 1 < len(points):
                latest_s = min(latest_s, point.earliest_departure_s - point.dwell_s)
            window = point.opens_s - departure_s, latest_s - departure_s if leg.points else planned_s
            checkpoints.append(Checkpoint(float(point.place), planned_s, *window, point.min_speed_ms))
        changes = np.diff(used[start : arrivals[last] + 1])
        least_turnover = 0.1 * leg.forces.inertia_kg / KWH
        turnover = max(abs(changes.sum()), np.abs(changes).sum() / 2, least_turnover)
        place, speed = float(points[first].place), float(run.speed_ms[start])
        sections.append(StopToStop(leg, place, speed, departure_s, tuple(checkpoints), changes.sum(), turnover))
    return sections
