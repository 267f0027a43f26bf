"""The trips that a run may be, each with a cost: how unlikely its delays and its stops would then be."""

import re
from collections import Counter
from collections.abc import Callable, Iterator, Sequence
from dataclasses import dataclass, field
from datetime import date
from typing import NamedTuple

import numpy as np

from ...models.units import Floats
from ..arrays.spans import Indices, Mask
from .edition import Edition, Pattern
from .motions import Motions
from .timing import Timing, timed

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
_DATE = re.compile(r"\d{4}-\d\d-\d\d")
_MOST_ID_PARTS = 12


class Alignment(NamedTuple):
    """Some calls of a pattern, and the run's places at which they are."""

    pattern: Pattern
    calls: Indices
    visits: Indices


class Passes(NamedTuple):
    """Runs that pass the calls of one alignment, with a row for each run."""

    runs: Indices
    calls: Indices
    place_m: Floats
    timing: Timing


Trips = dict[str, np.ndarray]  # a value per candidate: the columns of `CANDIDATE`, and its `row` among the passes


def names_in(logged_id: str | None, vehicle: str | None) -> set[str]:
    """What may be a trip's id in a logged one. An id from several columns has them joined by hyphens."""
    parts = _DATE.sub("", logged_id or "").split("-")[:_MOST_ID_PARTS]
    joined = {"-".join(parts[first:stop]) for stop in range(1, len(parts) + 1) for first in range(stop)}
    return (joined - {vehicle} | {logged_id or ""}) - {""}


@dataclass(frozen=True, eq=False)
class TripFinder:
    edition: Edition
    applies: Callable[[date], bool]  # false on the days when another edition does
    radius_m: float
    _alignments: dict[bytes, list[Alignment]] = field(default_factory=dict)

    def days(self, ends_s: Floats) -> tuple[Indices, list[date]]:
        """Each run with each day of service on which its trip may have begun. `ends_s` is as in `Motions`."""
        run, days = self.edition.days_near(ends_s[0] - NAMED_LATE_S, ends_s[1] + NAMED_EARLY_S)
        own = {day for day in set(days) if self.applies(day) and self.edition.running(day).any()}
        return run[[day in own for day in days]], [day for day in days if day in own]

    def candidates(
        self, logs: Motions, runs: Indices, stops: Indices, all_m: Floats, named: Sequence[set[str]]
    ) -> Iterator[tuple[Passes, Trips]]:
        """For runs that pass the same `stops`, each at its row of `all_m`. A log may name the `named` trips."""
        timings, days = dict[bytes, Timing](), self.days(logs.ends_s[:, runs])
        length_m = np.maximum(logs.ends_m[1, runs] - logs.ends_m[0, runs], 1.0)
        for pattern, calls, visits in self._aligned(stops):
            place_m, is_named = all_m[:, visits], pattern.has_ids(named)
            on_trip = np.minimum((place_m[:, -1] - place_m[:, 0]) / length_m, 1.0)
            is_enough = (len(calls) >= FEWEST_CALLS) & (on_trip >= LEAST_SHARE_ON_TRIP)
            is_enough |= len(calls) == len(pattern.stops)
            if not (is_enough.any() or is_named.any()):
                continue
            if visits.tobytes() not in timings:
                timings[visits.tobytes()] = timed(logs, runs, place_m, self.radius_m)
            passes = Passes(runs, calls, place_m, timings[visits.tobytes()])
            cost = np.where(is_enough, self._cost_of_stops(logs, passes, all_m, ~pattern.on_request[calls]), np.inf)
            cost += PART_OF_TRIP_COST * (1 - len(calls) / len(pattern.stops)) + BEYOND_TRIP_COST * (1 - on_trip)
            yield passes, self._trips(pattern, passes, days, cost, is_named)

    def _cost_of_stops(self, logs: Motions, passes: Passes, all_m: Floats, due: Mask) -> Floats:
        """Infinite for a run that passed most of the stops between its ends, as an empty train does."""
        passed = np.count_nonzero(passes.timing.stopped[:, due] == 0, axis=1)
        row, (rest_m, _, _) = logs.standstills_of(passes.runs)
        place_m = passes.place_m[row]
        at_platform = np.abs(rest_m[:, None] - all_m[row]).min(axis=1) <= AT_PLATFORM_M
        between = (rest_m > place_m[:, 0]) & (rest_m < place_m[:, -1])
        elsewhere = np.abs(rest_m[:, None] - place_m).min(axis=1) > self.radius_m
        further = np.bincount(row, at_platform & between & elsewhere, len(passed))
        is_empty = passed > max(np.count_nonzero(due) - 2, 0) / 2
        return np.where(is_empty, np.inf, OTHER_STOPS_COST * (passed + further) / (len(due) + further))

    def _trips(
        self, pattern: Pattern, passes: Passes, days: tuple[Indices, list[date]], cost: Floats, is_named: Mask
    ) -> Trips:
        """`cost` has a value for each run, and `is_named` a row for each run and a column for each trip."""
        # Each call is timed by its departure, and the last by its arrival.
        calls, timing, (row, day) = passes.calls, passes.timing, days
        departs = ~np.isnan(timing.departure_s) & (calls < len(pattern.stops) - 1)
        day_start_s = np.array([self.edition.start_s(each) for each in day])
        actual_s = np.where(departs, timing.departure_s, timing.arrival_s)[row] - day_start_s[:, None]
        known = ~np.isnan(actual_s)
        first, last = known.argmax(axis=1), len(calls) - 1 - known[:, ::-1].argmax(axis=1)
        first_s = actual_s[np.arange(len(row)), first, None] - pattern.departure_s[:, calls[first]].T
        near = (first_s >= -NAMED_EARLY_S) & (first_s <= NAMED_LATE_S) & (np.isfinite(cost)[:, None] | is_named)[row]
        near &= np.reshape([self.edition.running(each)[pattern.services] for each in day], near.shape).astype(np.bool_)
        pair, trip = np.nonzero(near)
        row, scheduled = row[pair], np.ix_(trip, calls)
        delays_s = actual_s[pair] - np.where(departs[row], pattern.departure_s[scheduled], pattern.arrival_s[scheduled])
        each, count, rising_s = np.arange(len(pair)), known.sum(axis=1)[pair], np.sort(delays_s, axis=1)
        first_s, median_s = (
            delays_s[each, first[pair]],
            (rising_s[each, (count - 1) // 2] + rising_s[each, count // 2]) / 2,
        )
        found = {
            "row": row,
            "cost": cost[row] + (_delay_cost(first_s) + _delay_cost(median_s)) / 2,
            "named": is_named[row, trip],
            "trip_id": pattern.trip_ids[trip],
            "day": np.array(day, "datetime64[D]")[pair],
            "shift_s": pattern.shift_s[trip],
            "pattern": np.full(len(pair), pattern.number),
            "start_s": pattern.departure_s[trip, 0],
            "first_delay_s": first_s,
            "median_delay_s": median_s,
            "last_delay_s": delays_s[each, last[pair]],
            "day_start_s": day_start_s[pair],
        }
        kept = (found["cost"] < UNMATCHED_COST) | found["named"]
        return {name: values[kept] for name, values in found.items()}

    def _aligned(self, stops: Indices) -> list[Alignment]:
        if (key := stops.tobytes()) not in self._alignments:
            visited = stops.tolist()
            shared = Counter(number for stop in set(visited) for number in self.edition.patterns_at[stop])
            patterns = (self.edition.pattern(number) for number in sorted(shared) if shared[number] > 1)
            self._alignments[key] = [each for pattern in patterns for each in _alignments(pattern, visited)]
        return self._alignments[key]


def _delay_cost(delay_s: Floats) -> Floats:
    off_s = np.abs(delay_s) + (EARLY_WEIGHT - 1) * np.maximum(-delay_s - EARLY_FREE_S, 0.0)
    return 2 * np.log1p(off_s / DELAY_SCALE_S)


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
