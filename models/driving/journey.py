"""A timetable for one train: where it stops or passes, and when and how fast it may."""

from dataclasses import dataclass
from math import inf

# The narrowest time window in s: a train that is due at an exact time may arrive this much earlier.
NARROWEST_WINDOW_S = 0.05


@dataclass(frozen=True)
class TimingPoint:
    """A stop or a passing point. Times are seconds on the journey's own clock.

    At a stop, `earliest_s` and `latest_s` bound the arrival; at the first point, they bound the start.
    """

    place: str | float  # a station, a chainage with its unit, or a chainage in metres
    earliest_s: float = -inf
    latest_s: float = inf
    min_speed_ms: float = 0.0
    max_speed_ms: float = inf  # zero makes it a stop
    dwell_s: float = 0.0  # the minimum
    earliest_departure_s: float = -inf
    latest_departure_s: float = inf

    @property
    def opens_s(self) -> float:
        return min(self.earliest_s, self.latest_s - NARROWEST_WINDOW_S)

    @property
    def is_stop(self) -> bool:
        return self.max_speed_ms == 0


@dataclass(frozen=True)
class Journey:
    """Timing points in the order of travel; the first and the last are the journey's ends."""

    points: tuple[TimingPoint, ...]
    clock_s: float | None = None  # the time of day at which the journey's clock reads zero, if it has one
