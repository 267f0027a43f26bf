"""Which editions of a timetable apply on which day. A year may have hundreds, so few are in memory at a time."""

from collections.abc import Callable, Mapping
from dataclasses import dataclass
from datetime import date, timedelta, tzinfo
from functools import cache
from typing import Self

import polars as pl

from .edition import DAY_S, Edition, longest_day_s, service_period

# A later edition replaces one with which it shares this part of the stations. Else they are of different railways.
SAME_RAILWAY_SHARE = 0.5
MOST_LOADED = 8


@dataclass(frozen=True)
class Outline:
    """What is known of an edition before it is loaded."""

    version: str  # changes with its contents
    period: tuple[date, date]
    stations: frozenset[str]
    longest_day_s: int
    zone: tzinfo

    @classmethod
    def of(cls, version: str, calls: pl.DataFrame, calendar: pl.DataFrame, repeats: pl.DataFrame, zone: tzinfo) -> Self:
        """`calls` need only each `station`, with `is_stop` and its last `departure_s`."""
        stations = frozenset(calls.filter("is_stop")["station"])
        return cls(version, service_period(calendar), stations, longest_day_s(calls, repeats), zone)

    def replaces(self, earlier: Self) -> bool:
        return len(self.stations & earlier.stations) >= SAME_RAILWAY_SHARE * len(earlier.stations)


class Succession:
    def __init__(self, outlines: Mapping[int, Outline], load: Callable[[int], Edition]) -> None:
        """Of the editions that begin on the same day, the last in `outlines` is the latest."""
        self.outlines, self.load = dict(sorted(outlines.items(), key=lambda item: item[1].period[0])), load
        self.on = cache(self._on)
        longest_s = max((each.longest_day_s for each in outlines.values()), default=0)
        self._days_before = longest_s // DAY_S + 1  # the last allows for any time zone, and a delay of 12 hours

    def _on(self, day: date) -> list[int]:
        """The numbers of the editions that apply on a service day."""
        covering = [(number, each) for number, each in self.outlines.items() if each.period[0] <= day <= each.period[1]]
        return [
            number
            for k, (number, each) in enumerate(covering, 1)
            if not any(later.replaces(each) for _, later in covering[k:])
        ]

    def near(self, first: date, last: date) -> list[tuple[date, int]]:
        """The service days on which the trip of a run between two dates in UTC may have begun, with their editions."""
        days = (first + timedelta(k) for k in range(-self._days_before, (last - first).days + 2))
        return [(day, number) for day in days for number in self.on(day)]
