"""A simulated fleet on a simulated line, for the tests and the benchmark of `drawbar learn-line`.

It does not use Drawbar's force model, and has effects that the learning does not know of: wind, drivers who differ,
stops at signals, a constant loss in traction, and a receiver whose errors wander and whose height lags.
"""

from dataclasses import dataclass
from datetime import datetime

import numpy as np
import polars as pl

from ..models.track.geodesy import offset_m
from ..models.units import KMH, KN, KWH, Floats, G

TRAIN_FILE = """\
name = "unit"
rotating_mass_factor = 1.08
max_speed_kmh = 140
resistance_kn = [2.4, 0.012, 0.0005]

[[vehicles]]
name = "car"
powered = true
count = 4
mass_t = 50
length_m = 20

[traction]
max_force_kn = 200
max_power_kw = 2800
efficiency = 0.9
auxiliary_kw = 50

[braking]
max_deceleration_ms2 = 1.0
"""
MASS_KG, INERTIA_KG, LENGTH_M = 2e5, 2.16e5, 80.0
RESISTANCE_KN = (2.9, 0.014, 0.00058)  # the true one, with the speed in km/h
EFFICIENCY, AUXILIARY_W, LOSS_W = 0.85, 7e4, 2e4
FORCE_N, POWER_W, BRAKING_MS2 = 1.9e5, 2.6e6, 0.8
FAST_KMH, SLOW_KMH = 110.0, 70.0
SLOWEST_COAST_MS = 14.0
DWELL_S, HEIGHT_LAG_S, WANDER_S = 25, 5, 60.0
ORIGIN = (50.0, 10.0)  # latitude and longitude
STEP_M = 10.0


@dataclass(frozen=True)
class SimulatedLine:
    """Each array has one value per `STEP_M`, except the stations."""

    position_m: Floats
    height_m: Floats
    curvature: Floats  # signed, in 1/m
    limit_kmh: Floats
    stations_m: Floats

    def place(self, position_m: Floats) -> tuple[Floats, Floats]:
        """Latitude and longitude."""
        bearing = np.cumsum(self.curvature) * STEP_M
        latitude = (
            ORIGIN[0] + np.cumsum(np.sin(bearing)) * STEP_M / offset_m(*ORIGIN, ORIGIN[0] + 1e-3, ORIGIN[1])[1] / 1e3
        )
        east_m = offset_m(latitude, 0.0, latitude, 1.0)[0]
        longitude = ORIGIN[1] + np.cumsum(np.cos(bearing) / east_m) * STEP_M
        return np.interp(position_m, self.position_m, latitude), np.interp(position_m, self.position_m, longitude)

    def gradient(self, position_m: Floats, over_m: float) -> Floats:
        """The mean over a distance around each position."""
        low, high = (np.interp(position_m + side * over_m / 2, self.position_m, self.height_m) for side in (-1, 1))
        return (high - low) / over_m


def simulate_line(length_m: float, seed: int) -> SimulatedLine:
    """Stations about 4 km apart, a curve in every 2 km, and one slow kilometre in every 12."""
    random = np.random.default_rng(seed)
    position = np.arange(0.0, length_m + STEP_M, STEP_M)
    changes = np.cumsum(random.uniform(500, 1300, int(length_m / 500) + 1))
    gradients = random.normal(0.002, 0.006, len(changes) + 1)[np.searchsorted(changes, position)]
    block = (position // 2000).astype(np.int64)
    radius = random.choice([700.0, 1000.0, 1500.0], block[-1] + 1) * (-1.0) ** np.arange(block[-1] + 1)
    curvature = (np.abs(position % 2000 - 1000) < 250) / radius[block]
    stations = np.linspace(300, length_m - 300, round(length_m / 4000) + 1)
    stations[1:-1] += random.uniform(-700, 700, len(stations) - 2).round(-1)
    limit = np.where(np.abs(position % 12_000 - 6000) < 500, SLOW_KMH, FAST_KMH)
    return SimulatedLine(position, np.cumsum(gradients) * STEP_M, curvature, limit, stations)


def simulate_runs(line: SimulatedLine, count: int, seed: int, one_way: bool = False) -> pl.DataFrame:
    """One row per second, with every column that a recorder might have, and `true_position_m`."""
    random = np.random.default_rng(seed)
    sense = np.resize(np.array([1.0] if one_way else [1.0, -1.0]), count)
    position, speed, force, active = _drive(line, sense, random)
    times = np.arange(len(position))[:, None]

    def wandering(sigma: float) -> Floats:
        noise, keep = random.standard_normal(position.shape, dtype=np.float32), np.exp(-1 / WANDER_S)
        for step in range(1, len(noise)):
            noise[step] = keep * noise[step - 1] + np.sqrt(1 - keep**2) * noise[step]
        return sigma * noise.astype(np.float64)

    latitude, longitude = line.place(position)
    lagged = position[np.maximum(times[:, 0] - HEIGHT_LAG_S, 0)]
    supply_w = np.where(force > 0, force * speed / EFFICIENCY + LOSS_W, 0.0) + AUXILIARY_W
    columns = {
        "run": np.broadcast_to(np.arange(count), position.shape),
        "second": times + 7200 * np.arange(count),
        "true_position_m": position,
        "position_m": (position + random.normal(0, 1.0, position.shape)).round(),
        "latitude": (latitude + wandering(2.5) / 111e3).round(6),
        "longitude": (longitude + wandering(2.5) / 71e3).round(6),
        "elevation_m": (
            np.interp(lagged, line.position_m, line.height_m) + random.normal(200, 10, count) + wandering(1.2)
        ).round(1),
        "speed_kmh": np.abs(speed / KMH + random.normal(0, 0.2, position.shape) * (speed > 0)).round(1),
        "energy_kwh": ((np.cumsum(supply_w, axis=0) - supply_w) / KWH).round(1),
        "effort_kn": (force / KN * (speed > 0)).round(1),
        "pull": np.sign(force),
    }
    rows = pl.DataFrame({name: values.T[active.T] for name, values in columns.items()})
    return rows.with_columns(
        run_id="R" + pl.col("run").cast(pl.String).str.zfill(4),
        time=datetime(2026, 3, 2, 6) + pl.duration(seconds="second"),
        state=pl.col("pull").replace_strict({1: "traction", 0: "coast", -1: "brake"}),
    ).drop("run", "second", "pull")


def _drive(
    line: SimulatedLine, sense: Floats, random: np.random.Generator
) -> tuple[Floats, Floats, Floats, np.ndarray]:
    """Position, speed, force at the wheel, and whether the run is under way: a row per second, a column per run."""
    count, runs = len(sense), np.arange(len(sense))
    stops = np.where(sense[:, None] > 0, line.stations_m, -line.stations_m[::-1])  # rising along each run
    signal = np.where(random.random(count) < 0.2, random.uniform(stops[:, 0] + 800, stops[:, -1] - 800), np.inf)
    stops = np.sort(np.column_stack((stops, signal, np.full(count, np.inf))), axis=1)
    ceiling = np.array([_ceiling_ms(line.limit_kmh[::order])[::order] for order in (1, -1)])
    gradient = line.gradient(line.position_m, LENGTH_M)
    wind, margin, band = random.normal(0, 2.0, count), random.uniform(0.3, 1.2, count), random.uniform(2, 5, count)
    coasting_m = random.uniform(200, 2200, count)  # before each stop
    along, speed, stop = stops[:, 0].copy(), np.zeros(count), np.ones(count, dtype=np.int64)
    waiting, pulling, steps = np.full(count, 10), np.ones(count, dtype=np.bool_), []
    while (active := np.isfinite(stops[runs, stop]) | (waiting > 0)).any():
        head, middle = (
            np.clip(np.rint((sense * each) / STEP_M), 0, len(gradient) - 1).astype(np.int64)
            for each in (along, along - LENGTH_M / 2)
        )
        kmh, air_kmh = speed / KMH, (speed + wind) / KMH
        drag = KN * (RESISTANCE_KN[0] + RESISTANCE_KN[1] * kmh + RESISTANCE_KN[2] * air_kmh * np.abs(air_kmh))
        drag += MASS_KG * G * (sense * gradient[middle] + 0.6 * np.abs(line.curvature[middle]))
        left = np.maximum(stops[runs, stop] - along - speed, 0.0)
        top = np.minimum(ceiling[(sense < 0) * 1, head] - margin, np.sqrt(2 * BRAKING_MS2 * left))
        pulling = np.where(pulling, speed < top - 0.4, speed < top - band)
        pulling &= (left > coasting_m) | (speed < SLOWEST_COAST_MS)
        force = pulling * np.minimum(FORCE_N, POWER_W / np.maximum(speed, 1.0))
        braking = (speed + (force - drag) / INERTIA_KG > top) & ~(pulling & (speed < 1))
        force = np.where(braking, np.minimum(INERTIA_KG * (top - speed) + drag, 0.0), force)
        standing = (waiting > 0) | ~active
        steps.append((sense * along, speed, np.where(standing, -1.0, force), active))
        after = np.maximum(speed + (force - drag) / INERTIA_KG, 0.0) * ~standing
        along, arrived = along + (speed + after) / 2, ~standing & (after < 0.05) & (left < 30)
        speed, stop, waiting = after * ~arrived, stop + arrived, np.where(arrived, DWELL_S, waiting - 1)
    position, speeds, forces, under_way = (np.array(each) for each in zip(*steps, strict=True))
    return position, speeds, forces, under_way


def _ceiling_ms(limit_kmh: Floats) -> Floats:
    """The highest speed of the head at each point: under the limits along the train, and able to brake for the next."""
    padded = np.pad(limit_kmh * KMH, (int(LENGTH_M / STEP_M), 0), mode="edge")
    limit = np.lib.stride_tricks.sliding_window_view(padded, int(LENGTH_M / STEP_M) + 1).min(axis=1)
    braking = 2 * BRAKING_MS2 * STEP_M * np.arange(len(limit))
    return np.sqrt(np.minimum.accumulate((limit**2 + braking)[::-1])[::-1] - braking)
