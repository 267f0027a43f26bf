"""Simulated satellite logs of a suburban line: all that a railway has when it has no line tables and no meter."""

from collections.abc import Iterator
from datetime import datetime, timedelta

import numpy as np
import polars as pl

from ..models.track.geodesy import cartesian, offset_m
from ..models.track.line import Line, Station
from ..models.track.piecewise import Piecewise
from ..models.track.polyline import Polyline
from ..models.units import KM, KMH, PERMILLE, Floats
from ..models.vehicle.train import Train
from .fleet.driver import Habits, drive

START = datetime(2026, 3, 2, 6)  # UTC
HEADWAY = timedelta(hours=3)
ORIGIN_DEGREES = (47.0, 9.0)
# A receiver's error: the size of the slow drift in position and in height, the time over which it changes, and the
# fixed error in height of each run.
POSITION_DRIFT_M, HEIGHT_DRIFT_M, DRIFT_S, HEIGHT_OFFSET_M = 3.0, 1.5, 120, 8.0
SPEED_NOISE_KMH = 0.4
ERROR_STEP_M = 200.0

# The signed curvature in 1/m: positive to the left.
_TURNS = Piecewise.steps(np.array([0, 2, 2.8, 7, 8, 12.5, 13.2, 18]) * KM, [0, 1 / 900, 0, -1 / 700, 0, 1 / 1200, 0])
TRUE_LINE = Line(
    "main",
    0.0,
    18 * KM,
    gradients=Piecewise.steps(
        np.array([0, 1.5, 4, 6, 9, 11, 14.5, 18]) * KM, np.array([0, 8, 2, -6, 0, 10, -7]) * PERMILLE
    ),
    limits=Piecewise.steps(np.array([0, 6.5, 9, 18]) * KM, np.array([120, 80, 110]) * KMH),
    curvature=Piecewise.steps(_TURNS.edges_m, np.abs(_TURNS.values)),
    stations=tuple(
        Station(name, km * KM) for name, km in (("Ash", 0.3), ("Birch", 5.2), ("Cedar", 11.4), ("Elm", 17.7))
    ),
)


def simulate_satellite_logs(train: Train, runs: int, seed: int = 0) -> Iterator[pl.DataFrame]:
    """One log per run on `TRUE_LINE`, with a fix each second. The runs go out and back, and stop at every station."""
    assert TRUE_LINE.gradients
    for number in range(runs):
        random = np.random.default_rng([seed, number])
        stops_m = np.array([station.position_m for station in TRUE_LINE.stations])[:: -1 if number % 2 else 1]
        habits = Habits(
            top_share=random.uniform(0.92, 1.0),
            band_ms=random.uniform(4, 12) * KMH,
            effort_share=random.uniform(0.7, 0.95),
            braking_ms2=random.uniform(0.4, 0.65),
            coast_m=random.uniform(300, 2500),
            wasteful=False,
        )
        trace = drive(TRUE_LINE, train, stops_m, random.integers(25, 60, len(stops_m)), habits)
        seconds = len(trace.position_m)
        drift = [_drift(random, seconds) for _ in range(3)]
        latitude, longitude = coordinates(trace.position_m, POSITION_DRIFT_M * drift[0], POSITION_DRIFT_M * drift[1])
        height = 400 + TRUE_LINE.gradients.integral(trace.position_m) + random.normal(0, HEIGHT_OFFSET_M)
        speed = trace.speed_ms / KMH + random.normal(0, SPEED_NOISE_KMH, seconds) * (trace.speed_ms > 0)
        yield pl.DataFrame(
            {
                "time": np.datetime64(START + number * HEADWAY, "ms") + np.arange(seconds).astype("timedelta64[s]"),
                "latitude": latitude.round(6),
                "longitude": longitude.round(6),
                "speed_kmh": np.abs(speed).round(1),
                "elevation_m": (height + HEIGHT_DRIFT_M * drift[2]).round(1),
            }
        )


def coordinates(
    position_m: Floats, east_m: Floats | float = 0.0, north_m: Floats | float = 0.0
) -> tuple[Floats, Floats]:
    """The latitude and longitude of positions on `TRUE_LINE`, moved by some metres."""
    grid = np.arange(TRUE_LINE.start_m, TRUE_LINE.end_m + 1)
    heading = _TURNS.integral(grid)
    east, north = (np.interp(position_m, grid, np.cumsum(step)) for step in (np.cos(heading), np.sin(heading)))
    latitude, longitude = ORIGIN_DEGREES
    latitudes = latitude + (north + north_m) / offset_m(latitude - 0.5, longitude, latitude + 0.5, longitude)[1]
    return latitudes, longitude + (east + east_m) / offset_m(latitudes, longitude, latitudes, longitude + 1)[0]


def gradient_error(learned: Line) -> float | None:
    """The RMS error of a learned line's gradients over 200 m. None if it has no gradients or no geometry."""
    if not (learned.gradients and learned.geometry and TRUE_LINE.gradients):
        return None
    true_m = np.arange(TRUE_LINE.stations[0].position_m, TRUE_LINE.stations[-1].position_m, ERROR_STEP_M)
    learned_m, _ = Polyline.of(learned.geometry).project(cartesian(*coordinates(true_m)))
    height_errors = learned.gradients.integral(learned_m) - TRUE_LINE.gradients.integral(true_m)
    return float(np.sqrt(np.mean(np.diff(height_errors) ** 2))) / ERROR_STEP_M


def _drift(random: np.random.Generator, seconds: int) -> Floats:
    """A slowly changing error with a standard deviation of about 1."""
    knots = np.arange(0, seconds + DRIFT_S, DRIFT_S)
    return np.interp(np.arange(seconds), knots, random.normal(0, 1.2, len(knots)))
