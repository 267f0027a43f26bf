"""The trips that a run may be, each with a cost: how unlikely its delays and its stops would then be."""

import re
from collections import Counter
from collections.abc import Iterator, Sequence
from dataclasses import dataclass, field
from datetime import date
from math import log1p
from typing import NamedTuple

import numpy as np

from ...models.units import Floats
from ..arrays.spans import Indices
from .edition import Edition, Pattern
from .places import Places
from .timing import RunMotion, Timing, timed

# A delay of d costs 2·ln(1 + d / 1 min), as delays have a long tail. Trains seldom run early, so each second beyond
# the first half minute counts as six of delay.
DELAY_SCALE_S, EARLY_FREE_S, EARLY_WEIGHT = 60.0, 30.0, 6.0
# The cost if all stops differed, if the run made none of the trip's calls, and if none of it lay on the trip.
OTHER_STOPS_COST, PART_OF_TRIP_COST, BEYOND_TRIP_COST = 6.0, 3.0, 2.0
# A run is in no timetable rather than at a higher cost. With the right stops, that is 32 min late or 6 min early.
UNMATCHED_COST = 7.0
# A run whose log names a trip may be this early and this late. Beyond that, the id is of another edition.
NAMED_EARLY_S, NAMED_LATE_S = 1800.0, 6 * 3600.0
# Unless it makes all of a trip's calls, a run makes this many, and this share of its distance lies between them.
FEWEST_CALLS, LEAST_SHARE_ON_TRIP = 3, 0.6
# A standstill this near to a stop of other trips is a call there, and not a wait at a signal.
AT_PLATFORM_M = 150.0
MOST_CANDIDATES = 5
_DATE = re.compile(r"\d{4}-\d\d-\d\d")
_MOST_ID_PARTS = 12


class Alignment(NamedTuple):
    """Some calls of a pattern, and the run's places at which they are."""

    pattern: Pattern
    calls: Indices
    visits: Indices


class Candidate(NamedTuple):
    cost: float
    named: bool  # by the run's log
    trip_id: str
    day: date
    shift_s: int
    pattern: int
    start_s: int  # the trip's first departure
    first_delay_s: float
    median_delay_s: float
    last_delay_s: float
    calls: Indices
    place_m: Floats
    timing: Timing


def names_in(logged_id: str | None, vehicle: str | None) -> set[str]:
    """What may be a trip's id in a logged one. An id from several columns has them joined by hyphens."""
    parts = _DATE.sub("", logged_id or "").split("-")[:_MOST_ID_PARTS]
    joined = {"-".join(parts[first:stop]) for stop in range(1, len(parts) + 1) for first in range(stop)}
    return (joined - {vehicle} | {logged_id or ""}) - {""}


@dataclass(frozen=True, eq=False)
class TripFinder:
    edition: Edition
    replaced: Sequence[tuple[date, date]]  # the periods in which another edition applies
    radius_m: float
    _alignments: dict[bytes, list[Alignment]] = field(default_factory=dict)

    def days(self, run: RunMotion) -> list[date]:
        """The days of service on which the run's trip may have begun."""
        near = self.edition.days_near(run.leg_s[0, 0] - NAMED_LATE_S, run.leg_s[1, -1] + NAMED_EARLY_S)
        own = (day for day in near if not any(first <= day <= last for first, last in self.replaced))
        return [day for day in own if self.edition.running(day).any()]

    def candidates(self, run: RunMotion, places: Places, named: set[str]) -> list[Candidate]:
        """`places` are the stops along the run, in its order. `named` are the trips that its log may name."""
        stops, all_m = places
        found, timings, days = [], dict[bytes, Timing](), self.days(run)
        length_m = max(run.leg_m[1, -1] - run.leg_m[0, 0], 1.0)
        for pattern, calls, visits in self._aligned(stops):
            place_m, is_whole = all_m[visits], len(calls) == len(pattern.stops)
            on_trip = min((place_m[-1] - place_m[0]) / length_m, 1.0)
            is_enough = is_whole or (len(calls) >= FEWEST_CALLS and on_trip >= LEAST_SHARE_ON_TRIP)
            if not is_enough and named.isdisjoint(pattern.trip_ids):
                continue
            if visits.tobytes() not in timings:
                timings[visits.tobytes()] = timed(run, place_m, self.radius_m)
            timing = timings[visits.tobytes()]
            cost = self._cost_of_stops(run, all_m, place_m, timing, ~pattern.on_request[calls]) if is_enough else np.inf
            cost += PART_OF_TRIP_COST * (1 - len(calls) / len(pattern.stops)) + BEYOND_TRIP_COST * (1 - on_trip)
            for day in days:
                found += self._trips(pattern, calls, place_m, timing, day, cost, named)
        found.sort(key=lambda each: (each.cost, abs(each.median_delay_s), each.trip_id))
        return [each for each in found if each.named][:1] + [each for each in found if not each.named][:MOST_CANDIDATES]

    def _cost_of_stops(self, run: RunMotion, all_m: Floats, place_m: Floats, timing: Timing, due: np.ndarray) -> float:
        """Infinite if it passed most of the stops between its ends, as an empty train does."""
        passed = np.count_nonzero(timing.stopped[due] == 0)
        if passed > max(np.count_nonzero(due) - 2, 0) / 2:
            return np.inf
        rest_m = run.standstills[0][:, None]
        at_platform = np.abs(rest_m - all_m).min(axis=1) <= AT_PLATFORM_M
        between = (rest_m[:, 0] > place_m[0]) & (rest_m[:, 0] < place_m[-1])
        further = np.count_nonzero(at_platform & between & (np.abs(rest_m - place_m).min(axis=1) > self.radius_m))
        return OTHER_STOPS_COST * (passed + further) / (len(place_m) + further)

    def _trips(
        self, pattern: Pattern, calls: Indices, place_m: Floats, timing: Timing, day: date, cost: float, named: set[str]
    ) -> Iterator[Candidate]:
        # Each call is timed by its departure, and the last by its arrival.
        departs = ~np.isnan(timing.departure_s) & (calls < len(pattern.stops) - 1)
        actual_s = np.where(departs, timing.departure_s, timing.arrival_s) - self.edition.start_s(day)
        if not len(known := np.flatnonzero(~np.isnan(actual_s))):
            return
        first_s = actual_s[known[0]] - pattern.departure_s[:, calls[known[0]]]
        near = (first_s >= -NAMED_EARLY_S) & (first_s <= NAMED_LATE_S) & self.edition.running(day)[pattern.services]
        if not len(trips := np.flatnonzero(near)):
            return
        scheduled_s = np.where(departs, pattern.departure_s[trips][:, calls], pattern.arrival_s[trips][:, calls])
        delays_s = (actual_s - scheduled_s)[:, known]
        summary = np.array([delays_s[:, 0], np.median(delays_s, axis=1), delays_s[:, -1]]).T.tolist()
        for trip, (first, median, last) in zip(trips.tolist(), summary, strict=True):
            total, trip_id = cost + (_delay_cost(first) + _delay_cost(median)) / 2, pattern.trip_ids[trip]
            if total < UNMATCHED_COST or trip_id in named:
                which = trip_id, day, int(pattern.shift_s[trip]), pattern.number, int(pattern.departure_s[trip, 0])
                yield Candidate(total, trip_id in named, *which, first, median, last, calls, place_m, timing)

    def _aligned(self, stops: Indices) -> list[Alignment]:
        if (key := stops.tobytes()) not in self._alignments:
            visited = stops.tolist()
            shared = Counter(number for stop in set(visited) for number in self.edition.patterns_at[stop])
            patterns = (self.edition.pattern(number) for number in sorted(shared) if shared[number] > 1)
            self._alignments[key] = [each for pattern in patterns for each in _alignments(pattern, visited)]
        return self._alignments[key]


def _delay_cost(delay_s: float) -> float:
    off_s = abs(delay_s) + (EARLY_WEIGHT - 1) * max(-delay_s - EARLY_FREE_S, 0.0)
    return 2 * log1p(off_s / DELAY_SCALE_S)


def _alignments(pattern: Pattern, visited: list[int]) -> Iterator[Alignment]:
    """Each longest series of calls that the run passes in their order. There are several if it passes a stop twice."""
    calls_at: dict[int, list[int]] = {}
    for call, stop in enumerate(pattern.stops.tolist()):
        calls_at.setdefault(stop, []).append(call)
    pairs = [(visit, call) for visit, stop in enumerate(visited) for call in calls_at.get(stop, ())]
    used: set[tuple[int, int]] = set()
    for start, pair in enumerate(pairs):
        if pair in used:
            continue
        series = [pair]
        for visit, call in pairs[start + 1 :]:
            if visit > series[-1][0] and call > series[-1][1]:
                series.append((visit, call))
        used.update(series)
        if len(series) > 1:
            visits, calls = np.array(series).T.copy()
            yield Alignment(pattern, calls, visits)
