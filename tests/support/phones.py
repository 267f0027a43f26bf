"""Simulated rides whose energy is known, logged with the faults of real phones."""

from dataclasses import dataclass
from datetime import timedelta

import numpy as np
import polars as pl

from drawbar.data.fleet.driver import Habits, drive
from drawbar.data.satellite_fleet import START, TRUE_LINE, coordinates
from drawbar.models.units import KMH, KWH, PERMILLE
from drawbar.pipelines import read_train

TRAIN_FILE = """rotating_mass_factor = 1.06
max_speed_kmh = 120
resistance_kn = [3.0, 0.02, 0.0006]
vehicles = [{ powered = true, mass_t = 250, length_m = 100 }]
traction = { max_force_kn = 220, max_power_kw = 2400, efficiency = 0.85, auxiliary_kw = 80 }
braking = { max_deceleration_ms2 = 0.9 }
"""
STOPS_M = np.array([station.position_m for station in TRUE_LINE.stations])
DISTANCE_KM = np.ptp(STOPS_M) / 1000
AGEING_MS = 13.0  # Android adds this to the accuracy of a fix for each second that it repeats it


@dataclass
class Phone:
    """One value per second. The error is along the track."""

    position_m: np.ndarray
    speed_ms: np.ndarray
    accuracy_m: np.ndarray
    written: np.ndarray
    random: np.random.Generator

    def episodes(self, count, low_s, high_s):
        for _ in range(count):
            length = self.random.integers(low_s, high_s)
            first = self.random.integers(20, len(self.written) - length - 20)
            yield np.arange(first, first + length)


def repeats(phone):
    """A rough fix is repeated for half a minute or more, with a speed of zero."""
    for rows in phone.episodes(phone.random.integers(1, 6), 40, 200):
        age = (rows - rows[0]) % phone.random.choice([30, 60])
        phone.position_m[rows] = (phone.position_m[rows] + phone.random.normal(0, 60, len(rows)))[rows - rows[0] - age]
        phone.speed_ms[rows], phone.accuracy_m[rows] = 0.0, 90 + AGEING_MS * age


def masts(phone):
    """All fixes are rough, and there is no speed."""
    phone.accuracy_m = phone.random.choice([65.0, 65.0, 165.0, 400.0, 1400.0], len(phone.written))
    phone.position_m += phone.random.standard_t(3, len(phone.written)) * phone.accuracy_m / 2
    phone.speed_ms[:] = np.nan
    phone.written &= np.arange(len(phone.written)) % 6 == 0


def far_mast(phone):
    """For a while the phone takes itself to be at a place that it passed long before."""
    for rows in phone.episodes(1, 60, 150):
        phone.position_m[rows], phone.speed_ms[rows], phone.accuracy_m[rows] = phone.position_m[rows[0] // 3], 0.0, 1100


def lags(phone):
    """The receiver falls behind by some seconds and catches up. Its speeds follow, and its accuracy admits nothing."""
    for rows in phone.episodes(phone.random.integers(1, 5), 15, 35):
        share, lag_s = np.linspace(0, 1, len(rows)), phone.random.uniform(2, 8)
        phone.position_m[rows] = np.interp(
            rows - lag_s * (1 + np.cos(np.pi * share)) / 2, np.arange(len(phone.written)), phone.position_m
        )
        phone.speed_ms[rows] *= 1 + lag_s * np.pi / 2 * np.sin(np.pi * share) / len(rows)


def holes(phone):
    for rows in phone.episodes(phone.random.integers(1, 4), 10, 90):
        phone.written[rows] = False


def false_zeros(phone):
    """Good fixes come with a speed of zero."""
    for rows in phone.episodes(phone.random.integers(2, 8), 1, 40):
        phone.speed_ms[rows] = 0.0


def no_speeds(phone):
    phone.speed_ms[:] = np.nan


def no_accuracy(phone):
    phone.accuracy_m[:] = np.nan


def slow_clock(phone):
    phone.written &= np.arange(len(phone.written)) % 5 == 0


# Each fault, and the share of rides that have it.
FAULTS = {
    lags: 0.5,
    false_zeros: 0.3,
    masts: 0.1,
    repeats: 0.4,
    far_mast: 0.2,
    holes: 0.4,
    no_speeds: 0.2,
    no_accuracy: 0.2,
    slow_clock: 0.3,
}


def write_phone_project(project, rides, seed, faults=FAULTS, top_shares=(0.9, 1.05)):
    """Returns each ride's id, true energy and faults."""
    for folder in ("logs", "trains", "lines/main"):
        (project / folder).mkdir(parents=True)
    (project / "trains/unit.toml").write_text(TRAIN_FILE)
    _write_line(project / "lines/main")
    train, truth = read_train(project / "trains/unit.toml"), []
    for number in range(rides):
        random = np.random.default_rng([seed, number])
        # A driver who aims at the limit itself overshoots it, and changes between power and brake about every 15 s.
        top_share = min(random.uniform(*top_shares), 1.0)
        habits = Habits(top_share, 8 * KMH, random.uniform(0.8, 1), 0.6, random.uniform(300, 2000), False)
        trace = drive(TRUE_LINE, train, STOPS_M[:: -1 if number % 2 else 1], random.integers(30, 60, 4), habits)
        seconds = np.arange(len(trace.position_m))
        drift_m = np.interp(seconds, seconds[::30], random.normal(0, 3, len(seconds[::30])))
        speed_ms = np.abs(trace.speed_ms + random.normal(0, 0.2, len(seconds)) * (trace.speed_ms > 0))
        position_m = trace.position_m + drift_m + random.normal(0, 1, len(seconds))
        phone = Phone(position_m, speed_ms, np.full(len(seconds), 8.0), seconds >= 0, random)
        chosen = [fault for fault, share in faults.items() if random.random() < share]
        for fault in chosen:
            fault(phone)
        _log(phone, START + timedelta(hours=3 * number)).write_csv(project / f"logs/ride{number}.csv")
        used_j = trace.traction_j.sum() / train.traction.efficiency + train.traction.auxiliary_w * seconds[-1]
        truth.append((f"ride{number}", used_j / KWH, ",".join(fault.__name__ for fault in chosen)))
    return pl.DataFrame(truth, ["run_id", "true_kwh", "faults"], orient="row")


def _log(phone, start):
    latitude, longitude = coordinates(phone.position_m)
    columns = {
        "time": np.datetime64(start, "ms") + np.arange(len(latitude)).astype("timedelta64[s]"),
        "latitude": latitude.round(6),
        "longitude": longitude.round(6),
        "speed_ms": phone.speed_ms.round(2),
        "accuracy_m": phone.accuracy_m,
    }
    log = pl.DataFrame(columns, nan_to_null=True).filter(phone.written)
    return log.select(column.name for column in log if column.count())


def _write_line(folder):
    def table(name, pieces, column, values):
        pl.DataFrame({"from_m": pieces.edges_m[:-1], "to_m": pieces.edges_m[1:], column: values}).write_csv(
            folder / name
        )

    table("gradients.csv", TRUE_LINE.gradients, "gradient_permille", TRUE_LINE.gradients.values / PERMILLE)
    table("limits.csv", TRUE_LINE.limits, "limit_kmh", TRUE_LINE.limits.values / KMH)
    places = np.arange(0, TRUE_LINE.end_m + 1, 25.0)
    latitude, longitude = coordinates(places)
    pl.DataFrame({"position_m": places, "latitude": latitude, "longitude": longitude}).write_csv(
        folder / "geometry.csv"
    )
    pl.DataFrame({"name": [each.name for each in TRUE_LINE.stations], "position_m": STOPS_M}).write_csv(
        folder / "stations.csv"
    )
