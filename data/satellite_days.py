"""What the simulated suburban railway has: its timetable, and downloads of its units' all-day satellite logs."""

from collections.abc import Iterator
from dataclasses import dataclass
from datetime import timedelta
from itertools import pairwise

import numpy as np
import polars as pl

from ..models.phases import STANDSTILL
from ..models.track.line import Line, Station
from ..models.units import KMH, Floats
from ..models.vehicle.train import Train
from .fleet.driver import Habits, Trace, drive
from .satellite_fleet import ROUTES, START, coordinates

UNITS, DAYS, TRIPS_A_DAY = 2, 3, 6
# A unit leaves a terminus this often, and each unit starts this long after the one before it.
TURN_S, HEADWAY_S = 1200, 900
# A unit's log begins this long before its trips' times. It has a fix this often in motion, and at a terminus.
EARLY_S, FIX_S, RESTING_FIX_S = 180, 2, 30
# The timetable has this driver's times, rounded up to a whole step. The real drivers do not look at the clock.
PLANNED_DRIVER = Habits(0.96, 8 * KMH, 0.8, 0.5, 1400.0, False)
PLANNED_DWELL_S, TIMETABLE_STEP_S = 30, 10
# A receiver's error: the size of the slow drift in position and in height, the time over which it changes, and the
# fixed error in height of each day.
POSITION_DRIFT_M, HEIGHT_DRIFT_M, DRIFT_S, HEIGHT_OFFSET_M = 3.0, 1.5, 120, 8.0
SPEED_NOISE_KMH = 0.4


@dataclass(frozen=True)
class _Trip:
    route: Line
    stations: tuple[Station, ...]
    departure_s: int  # after `START`

    def driven(self, train: Train, dwells_s: np.ndarray, habits: Habits) -> Trace:
        """From the departure to the arrival. `dwells_s` are those on the way."""
        stops_m = np.array([station.position_m for station in self.stations])
        return drive(self.route, train, stops_m, np.pad(dwells_s, 1), habits)


def _trips(unit: int) -> Iterator[_Trip]:
    """Out and back, on each route in turn."""
    for number in range(TRIPS_A_DAY):
        route = ROUTES[(unit + number // 2) % len(ROUTES)]
        yield _Trip(route, route.stations[:: -1 if number % 2 else 1], unit * HEADWAY_S + number * TURN_S)


def simulate_downloads(train: Train, seed: int = 0) -> Iterator[tuple[str, pl.DataFrame]]:
    """Each download's name and rows. It has the last two days of a unit, so it overlaps the one before by a day."""
    for unit in range(UNITS):
        days = [_day(train, unit, day, np.random.default_rng([seed, unit, day])) for day in range(DAYS)]
        for rows in map(pl.concat, pairwise(days)):
            yield f"{rows['vehicle'][-1]}_{rows['time'][-1]:%Y-%m-%d}", rows


def _day(train: Train, unit: int, day: int, random: np.random.Generator) -> pl.DataFrame:
    second = np.arange(TURN_S)
    drifts = np.array([_drift(random, TRIPS_A_DAY * TURN_S) for _ in range(3)])
    base_m, turns = 400 + random.normal(0, HEIGHT_OFFSET_M), []
    for trip, (east, north, up) in zip(_trips(unit), np.split(drifts, TRIPS_A_DAY, axis=1), strict=True):
        assert trip.route.gradients
        trace = trip.driven(train, random.integers(20, 45, len(trip.stations) - 2), _habits(random))
        leaves_s = EARLY_S + int(random.integers(0, 45))
        under_way = (second >= leaves_s - RESTING_FIX_S) & (second < leaves_s + len(trace.phase) + RESTING_FIX_S)
        position_m = np.interp(second - leaves_s, np.arange(len(trace.phase)), trace.position_m)
        speed_ms = np.interp(second - leaves_s, np.arange(len(trace.phase)), trace.speed_ms, right=0.0)
        latitude, longitude = coordinates(position_m, POSITION_DRIFT_M * east, POSITION_DRIFT_M * north, trip.route)
        start = np.datetime64(START + timedelta(day, trip.departure_s - EARLY_S), "ms")
        rows = {
            "time": start + second.astype("timedelta64[s]"),
            "vehicle": f"U{unit + 1}",
            "latitude": latitude.round(6),
            "longitude": longitude.round(6),
            "speed_kmh": np.abs(speed_ms / KMH + random.normal(0, SPEED_NOISE_KMH, TURN_S) * (speed_ms > 0)).round(1),
            "elevation_m": (base_m + trip.route.gradients.integral(position_m) + HEIGHT_DRIFT_M * up).round(1),
        }
        turns.append(pl.DataFrame(rows).filter(second % np.where(under_way, FIX_S, RESTING_FIX_S) == 0))
    return pl.concat(turns)


def _habits(random: np.random.Generator) -> Habits:
    return Habits(
        top_share=random.uniform(0.92, 1.0),
        band_ms=random.uniform(4, 12) * KMH,
        effort_share=random.uniform(0.7, 0.95),
        braking_ms2=random.uniform(0.4, 0.65),
        coast_m=random.uniform(300, 2500),
        wasteful=False,
    )


def _drift(random: np.random.Generator, seconds: int) -> Floats:
    """A slowly changing error with a standard deviation of about 1."""
    knots = np.arange(0, seconds + DRIFT_S, DRIFT_S)
    return np.interp(np.arange(seconds), knots, random.normal(0, 1.2, len(knots)))


def timetable(train: Train) -> dict[str, pl.DataFrame]:
    """The tables of a GTFS feed, by name."""
    trips = {f"T{unit + 1}{number + 1}": trip for unit in range(UNITS) for number, trip in enumerate(_trips(unit))}
    stops = {
        station.name: np.ravel(coordinates(np.array([station.position_m]), route=route)).round(5).tolist()
        for route in ROUTES
        for station in route.stations
    }
    weekdays = "monday", "tuesday", "wednesday", "thursday", "friday", "saturday", "sunday"
    dates = {"start_date": f"{START:%Y%m%d}", "end_date": f"{START + timedelta(DAYS):%Y%m%d}"}
    tables = {
        "agency": [{"agency_name": "Simulated", "agency_url": "https://example.org", "agency_timezone": "UTC"}],
        "calendar": [{"service_id": "daily", **dict.fromkeys(weekdays, 1), **dates}],
        "routes": [{"route_id": each.name, "route_short_name": each.name, "route_type": 2} for each in ROUTES],
        "stops": [{"stop_id": x, "stop_name": x, "stop_lat": lat, "stop_lon": lon} for x, (lat, lon) in stops.items()],
        "trips": [{"route_id": x.route.name, "service_id": "daily", "trip_id": name} for name, x in trips.items()],
        "stop_times": [{"trip_id": name, **call} for name, trip in trips.items() for call in _calls(trip, train)],
    }
    return {name: pl.DataFrame(rows) for name, rows in tables.items()}


def _calls(trip: _Trip, train: Train) -> Iterator[dict[str, object]]:
    trace = trip.driven(train, np.ones(len(trip.stations) - 2, np.int64), PLANNED_DRIVER)
    running_s = np.diff(np.flatnonzero(trace.phase == STANDSTILL), prepend=0, append=len(trace.phase))
    departure = START + timedelta(seconds=trip.departure_s)
    for number, (station, steps) in enumerate(
        zip(trip.stations, [0, *np.ceil(running_s / TIMETABLE_STEP_S)], strict=True)
    ):
        arrival = departure + timedelta(seconds=steps * TIMETABLE_STEP_S)
        departure = arrival + timedelta(seconds=PLANNED_DWELL_S * (0 < number < len(running_s)))
        times = {"arrival_time": f"{arrival:%H:%M:%S}", "departure_time": f"{departure:%H:%M:%S}"}
        yield {**times, "stop_id": station.name, "stop_sequence": number + 1}
