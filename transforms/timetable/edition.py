"""One edition of a timetable: its rail trips, and the days on which they run."""

from collections.abc import Sequence
from dataclasses import dataclass, field
from datetime import date, datetime, time, tzinfo
from functools import cached_property

import numpy as np
import polars as pl

from ...models.units import Floats
from ..arrays.spans import Indices, Mask, ranks

DAY_S = 86_400
# In the order of travel within each trip. Times count from the start of the service day, and may be null.
STOP_TIMES = pl.Schema(
    dict.fromkeys(("trip_id", "short_name", "route_id", "service_id", "stop_id", "station"), pl.String)
    | {"latitude": pl.Float64, "longitude": pl.Float64}
    | dict.fromkeys(("stop_sequence", "arrival_s", "departure_s"), pl.Int64)
    | {"is_stop": pl.Boolean, "on_request": pl.Boolean}  # a row at which nobody boards or alights is no stop
)
REGULAR, ADDED, REMOVED = 0, 1, 2
# `weekdays` has bit 0 for Monday. An exception is a row of one day.
CALENDAR = pl.Schema(
    {"service_id": pl.String, "first": pl.Date, "last": pl.Date, "weekdays": pl.Int64, "exception": pl.Int64}
    | {"timezone": pl.String}
)
# Each departure of a trip that repeats at a headway, as a shift of its times. Unless `exact`, only the headway is
# published.
REPEATS = pl.Schema({"trip_id": pl.String, "shift_s": pl.Int64, "exact": pl.Boolean})


def service_period(calendar: pl.DataFrame) -> tuple[date, date]:
    """The first and the last day of service."""
    return calendar.filter(pl.col("exception") != REMOVED).select(pl.min("first"), pl.max("last")).row(0)


def longest_day_s(stop_times: pl.DataFrame, repeats: pl.DataFrame) -> int:
    """The last departure, counted from the start of its service day."""
    return (stop_times.select(pl.max("departure_s")).item() or 0) + max([0, *repeats["shift_s"].top_k(1)])


@dataclass(frozen=True, eq=False)
class Pattern:
    """The trips with the same stops. The matrices have one row per trip and one column per call."""

    number: int
    stops: Indices  # rows of `Edition.stops`
    on_request: Mask
    trip_ids: np.ndarray
    services: Indices
    shift_s: Floats
    arrival_s: Floats  # with the shift, and interpolated where the timetable has no time
    departure_s: Floats

    def has_ids(self, ids: Sequence[set[str]]) -> Mask:
        """A row for each set of ids, and a column for each trip. The trips are sorted by their ids."""
        found = np.zeros((len(ids), len(self.trip_ids)), dtype=np.bool_)
        for row, each in ((row, each) for row, own in enumerate(ids) for each in own):
            found[row, self.trip_ids.searchsorted(each) : self.trip_ids.searchsorted(each, "right")] = True
        return found


@dataclass(frozen=True, eq=False)
class Edition:
    stop_times: pl.DataFrame
    calendar: pl.DataFrame
    repeats: pl.DataFrame
    zone: tzinfo
    _patterns: dict[int, Pattern] = field(default_factory=dict)
    _running: dict[date, Mask] = field(default_factory=dict)

    @cached_property
    def period(self) -> tuple[date, date]:
        return service_period(self.calendar)

    @cached_property
    def calls(self) -> pl.DataFrame:
        """The stops of each trip, numbered from 0 in `call`."""
        return self.stop_times.filter("is_stop").with_columns(call=pl.int_range(pl.len()).over("trip_id"))

    @cached_property
    def stops(self) -> pl.DataFrame:
        places = self.calls.select("stop_id", "station", "latitude", "longitude")
        return places.unique("stop_id").sort("stop_id").with_row_index("stop")

    @cached_property
    def trips_by_name(self) -> dict[str, set[str]]:
        """The trips that an id or a train number may stand for."""
        found: dict[str, set[str]] = {}
        for trip_id, short_name in self.calls.filter(call=0).select("trip_id", "short_name").iter_rows():
            for name in {trip_id, short_name} - {None}:
                found.setdefault(name, set()).add(trip_id)
        return found

    @cached_property
    def _services(self) -> pl.DataFrame:
        return self.stop_times.select(pl.col("service_id").unique().sort()).with_row_index("service")

    @cached_property
    def _trips(self) -> pl.DataFrame:
        """One row per pattern."""
        times = pl.col("arrival_s", "departure_s").cast(pl.Float64).interpolate().forward_fill().backward_fill()
        calls = self.calls.with_columns(times).join(self.stops["stop_id", "stop"], on="stop_id", maintain_order="left")
        trips = calls.group_by("trip_id", "service_id").agg("stop", "on_request", "arrival_s", "departure_s")
        trips = trips.join(self._services, on="service_id").join(self.repeats, on="trip_id", how="left")
        trips = trips.with_columns(pl.col("shift_s").fill_null(0)).sort("trip_id", "shift_s")
        return trips.group_by("stop", "on_request", maintain_order=True).agg(pl.all())

    @cached_property
    def patterns_at(self) -> dict[int, list[int]]:
        """The numbers of the patterns that call at each stop."""
        pairs = self._trips.select("stop").with_row_index().explode("stop").unique()
        return dict(pairs.group_by("stop").agg("index").iter_rows())

    def pattern(self, number: int) -> Pattern:
        if number not in self._patterns:
            stops, on_request, trip_ids, services, shifts, arrivals, departures = (
                self._trips[name][number]
                for name in ("stop", "on_request", "trip_id", "service", "shift_s", "arrival_s", "departure_s")
            )
            shift_s = shifts.to_numpy().astype(float)
            times = (each.list.to_array(len(stops)).to_numpy() + shift_s[:, None] for each in (arrivals, departures))
            self._patterns[number] = Pattern(
                number,
                stops.to_numpy(),
                on_request.to_numpy(),
                trip_ids.to_numpy(),
                services.to_numpy(),
                shift_s,
                *times,
            )
        return self._patterns[number]

    @cached_property
    def _calendar(self) -> list[np.ndarray]:
        rows = self.calendar.join(self._services, on="service_id")
        return [rows[name].to_numpy() for name in ("service", "first", "last", "weekdays", "exception")]

    def running(self, day: date) -> Mask:
        """Whether each service runs on a service day."""
        if day not in self._running:
            service, first, last, weekdays, exception = self._calendar
            applies = (first <= np.datetime64(day)) & (last >= np.datetime64(day)) & (weekdays & 1 << day.weekday() > 0)
            self._running[day] = runs = np.zeros(len(self._services), dtype=np.bool_)
            runs[service[applies]] = True
            runs[service[applies & (exception == REMOVED)]] = False
        return self._running[day]

    @cached_property
    def departures(self) -> dict[str, int]:
        """How often each trip runs in the whole period."""
        regular = self.calendar.filter(exception=REGULAR).unique("service_id")
        counts = [
            max(int(np.busday_count(first, np.datetime64(last) + 1, [bits >> k & 1 for k in range(7)])), 0)
            if bits
            else 0
            for first, last, bits in regular.select("first", "last", "weekdays").iter_rows()
        ]
        exceptions = self.calendar.filter(pl.col("exception") != REGULAR).group_by("service_id", day="first")
        exceptions = exceptions.agg(runs=(pl.col("exception") == ADDED).all()).join(
            regular, on="service_id", how="left"
        )
        on_weekday = (pl.col("weekdays") & 2 ** (pl.col("day").dt.weekday().cast(pl.Int64) - 1)) > 0
        would_run = (pl.col("day").is_between("first", "last") & on_weekday).fill_null(False)
        days = pl.concat(
            [
                regular.select("service_id", days=pl.Series(counts, dtype=pl.Int64)),
                exceptions.select("service_id", days=pl.col("runs").cast(pl.Int64) - would_run.cast(pl.Int64)),
            ]
        )
        trips = self.stop_times.select("trip_id", "service_id").unique().join(self.repeats, on="trip_id", how="left")
        trips = trips.join(days.group_by("service_id").sum(), on="service_id", how="left")
        return dict(trips.group_by("trip_id").agg(pl.sum("days")).iter_rows())

    def start_s(self, day: date) -> float:
        """The instant from which the times of a service day count: noon less 12 hours, as GTFS defines it."""
        return datetime.combine(day, time(12), self.zone).timestamp() - DAY_S / 2

    @cached_property
    def _longest_day_s(self) -> int:
        return longest_day_s(self.stop_times, self.repeats)

    def days_near(self, first_s: Floats, last_s: Floats) -> tuple[Indices, list[date]]:
        """For pairs of instants, the service days that may have a trip on its way between them, each with its pair."""
        first_s = first_s - self._longest_day_s
        counts = ((last_s - first_s) // DAY_S).astype(np.int64) + 4
        pair = np.repeat(np.arange(len(counts)), counts)
        days = ((first_s // DAY_S).astype(np.int64)[pair] - 1 + ranks(counts)).astype("datetime64[D]")
        distinct, number = np.unique(days, return_inverse=True)
        start_s = np.array([self.start_s(day) for day in distinct.tolist()])[number]
        near = (first_s[pair] <= start_s) & (start_s <= last_s[pair])
        return pair[near], days[near].tolist()
