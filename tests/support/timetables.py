"""A simulated railway with known arrivals, and GTFS feeds for it."""

from dataclasses import dataclass, replace
from datetime import datetime, timedelta
from functools import cache

import numpy as np
import polars as pl

from drawbar.data.line_learning_fleet import TRAIN_FILE, simulate_line, simulate_runs

NAMES = ("Ash", "Beech", "Cherry", "Dogwood", "Elder")
MONDAY = datetime(2026, 3, 2)
DWELL_S = 30


def write_csv(path, rows):
    path.parent.mkdir(parents=True, exist_ok=True)
    pl.DataFrame(rows).write_csv(path)


def clock(seconds):
    return f"{seconds // 3600:02d}:{seconds // 60 % 60:02d}:{seconds % 60:02d}"


def seconds_of(text):
    return sum(int(part) * unit for part, unit in zip(text.split(":"), (3600, 60, 1), strict=True))


@dataclass(frozen=True)
class Ride:
    """One run, with `t` in seconds from its departure."""

    rows: pl.DataFrame
    arrivals_s: np.ndarray
    departures_s: np.ndarray

    def log(self, departure, run_id, vehicle=None, every_s=1, columns=("position_m", "speed_kmh")):
        rows = self.rows.gather_every(every_s)
        time = departure + pl.duration(seconds="t")
        return rows.select(*columns, time=time, run_id=pl.lit(run_id), vehicle=pl.lit(vehicle or f"V{run_id}"))


@dataclass(frozen=True)
class Railway:
    seed: int = 0

    @property
    def line(self):
        return _line(self.seed)

    def ride(self, number=0, stops=range(5)):
        """Even numbers run from the first of the `stops` to the last, and odd ones back."""
        return _rides(self.seed, tuple(stops))[number % 16]

    def write(self, folder, logs, timezone="UTC", geometry=False):
        line, lines = self.line, folder / "lines" / "main"
        from_m = np.arange(0.0, line.position_m[-1], 100)
        spans = {"from_m": from_m, "to_m": from_m + 100}
        write_csv(lines / "gradients.csv", spans | {"gradient_permille": 1000 * line.gradient(from_m + 50, 100)})
        write_csv(lines / "limits.csv", spans | {"limit_kmh": np.interp(from_m + 50, line.position_m, line.limit_kmh)})
        write_csv(lines / "stations.csv", {"name": NAMES, "position_m": line.stations_m})
        if geometry:
            at_m = line.position_m[::4]
            latitude, longitude = line.place(at_m)
            write_csv(lines / "geometry.csv", {"position_m": at_m, "latitude": latitude, "longitude": longitude})
        (folder / "trains").mkdir(exist_ok=True)
        (folder / "trains" / "unit.toml").write_text(TRAIN_FILE)
        (folder / "drawbar.toml").write_text(f'timezone = "{timezone}"\n')
        write_csv(folder / "logs" / "all.csv", pl.concat(logs))
        return folder

    def running_s(self, back=False, stops=range(5), step_s=6):
        """Running times that most drivers keep, in whole steps."""
        rides = [self.ride(number, stops) for number in range(back, 16, 2)]
        usual = np.quantile([each.arrivals_s - each.departures_s for each in rides], 0.6, axis=0)
        return (np.ceil(usual / step_s) * step_s).astype(int)

    def trip(self, trip_id, start, back=False, stops=range(5), running_s=None, service="all", route="R"):
        """The rows of stop_times.txt, with the trip's service and route. `start` is a time such as 25:10:00."""
        running_s = self.running_s(back, stops) if running_s is None else running_s
        departures = seconds_of(start) + np.cumsum([0, *(np.asarray(running_s) + DWELL_S)])
        arrivals = np.append(departures[0], departures[1:] - DWELL_S)
        departures[-1] = arrivals[-1]
        return [
            {"trip_id": trip_id, "arrival_time": clock(arrival), "departure_time": clock(departure)}
            | {"stop_id": f"S{stop}", "stop_sequence": 10 * call, "pickup_type": 0, "drop_off_type": 0}
            | {"service_id": service, "route_id": route}
            for call, (stop, arrival, departure) in enumerate(
                zip(list(stops)[:: -1 if back else 1], arrivals.tolist(), departures.tolist(), strict=True)
            )
        ]

    def feed(self, folder, trips, timezone="Etc/UTC", services=None, exceptions=(), names=NAMES):
        """`services` has the weekdays, the first day and the last one by name. The route B is a bus."""
        rows = pl.DataFrame([row for trip in trips for row in trip])
        write_csv(folder / "stop_times.txt", rows.drop("service_id", "route_id"))
        write_csv(folder / "trips.txt", rows["route_id", "service_id", "trip_id"].unique(maintain_order=True))
        agency = {"agency_id": "A", "agency_name": "Simulated", "agency_url": "https://example.org"}
        write_csv(folder / "agency.txt", [agency | {"agency_timezone": timezone}])
        routes = {"route_id": ["R", "B"], "agency_id": "A", "route_short_name": ["R", "B"], "route_type": [2, 3]}
        write_csv(folder / "routes.txt", routes)
        latitude, longitude = self.line.place(np.append(self.line.stations_m, self.line.stations_m[0] + 1500))
        stops = {"stop_id": [*(f"S{k}" for k in range(5)), "CP"], "stop_name": [*names, "Control point"]}
        write_csv(folder / "stops.txt", stops | {"stop_lat": latitude.round(6), "stop_lon": longitude.round(6)})
        days = ("monday", "tuesday", "wednesday", "thursday", "friday", "saturday", "sunday")
        calendar = [
            {"service_id": name, **dict(zip(days, weekdays, strict=True)), "start_date": first, "end_date": last}
            for name, (weekdays, first, last) in (services or {"all": ("1111111", 20260101, 20261231)}).items()
        ]
        write_csv(folder / "calendar.txt", calendar)
        if exceptions:
            columns = ("service_id", "date", "exception_type")
            write_csv(folder / "calendar_dates.txt", [dict(zip(columns, each, strict=True)) for each in exceptions])
        return folder


def at(text, day=MONDAY):
    return day + timedelta(seconds=seconds_of(text))


@cache
def _line(seed):
    return simulate_line(16_000, seed)


@cache
def _rides(seed, stops):
    line = _line(seed)
    rides = []
    for rows in simulate_runs(replace(line, stations_m=line.stations_m[list(stops)]), 16, seed).partition_by("run_id"):
        moves = np.diff(rows["true_position_m"].to_numpy(), append=rows["true_position_m"][-1]) != 0
        changes = np.diff(moves.astype(int), prepend=0)
        # Some runs stop at a signal too.
        off_m = np.abs(rows["true_position_m"].to_numpy()[:, None] - line.stations_m[list(stops)]).min(axis=1)
        departures, arrivals = (np.flatnonzero((changes == each) & (off_m < 35)) for each in (1, -1))
        if len(arrivals) != len(stops) - 1:
            rides.append(rides[-2])
            continue
        rows = rows.with_columns(t=pl.int_range(pl.len()) - int(departures[0]))
        rides.append(Ride(rows, arrivals - departures[0], departures - departures[0]))
    return rides
