"""Trips whose motion and energy are known in closed form, and recorders that log them.

The train's resistance does not depend on speed, so on level track each phase has one acceleration.
"""

from dataclasses import dataclass, replace
from datetime import UTC, datetime

import numpy as np
import polars as pl

from drawbar.models.track.line import Geometry, Line, Station
from drawbar.models.track.piecewise import Piecewise
from drawbar.models.units import KWH
from drawbar.models.vehicle.train import Davis, Train, Vehicle
from drawbar.transforms import schemas
from drawbar.transforms.options import Options
from drawbar.transforms.process import process

START_US = int(datetime(2026, 3, 2, 6, tzinfo=UTC).timestamp() * 1e6)
MASS_KG, DRAG_MS2 = 1e6, 0.02
TRAIN = Train(
    "goods",
    (Vehicle("locomotive", 1, 1e5, 20, powered=True), Vehicle("wagon", 18, 5e4, 10)),
    Davis(MASS_KG * DRAG_MS2),
    max_speed_ms=40,
)
EARTH_M = 6_378_137.0
G_KWH = 9.80665 / KWH  # the work of lifting a kilogram by a metre


@dataclass(frozen=True)
class Trip:
    """Steps of (phase, seconds, acceleration), from a position and a speed."""

    steps: tuple
    start_m: float = 1000.0
    heading: int = 1
    start_ms: float = 0.0

    def _knots(self):
        seconds, rates = np.array([step[1:] for step in self.steps], dtype=float).T
        speeds = self.start_ms + np.append(0, np.cumsum(seconds * rates))
        ways = np.append(0, np.cumsum(seconds * (speeds[1:] + speeds[:-1]) / 2))
        return np.append(0, np.cumsum(seconds)), speeds, ways, rates

    @property
    def duration_s(self):
        return self._knots()[0][-1]

    @property
    def distance_m(self):
        return self._knots()[2][-1]

    def at(self, time):
        """Way, speed, phase and traction work in kWh at each time."""
        times, speeds, ways, rates = self._knots()
        step = np.clip(np.searchsorted(times, time, side="right") - 1, 0, len(rates) - 1)
        since, phases = time - times[step], np.array([each[0] for each in self.steps])
        way = ways[step] + since * (speeds[step] + since * rates[step] / 2)
        force = MASS_KG * (rates + DRAG_MS2) * (phases == "traction") / KWH
        work = np.append(0, np.cumsum(force * np.diff(ways)))[step] + force[step] * (way - ways[step])
        return way, np.abs(speeds[step] + since * rates[step]).round(9), phases[step], work

    @property
    def work_kwh(self):
        return self.at(np.array([self.duration_s]))[3][0]

    def log(self, pace_s=2.0, position_noise=0.0, speed_noise=0.0, seed=0, run_id="T1", times=None):
        """What a recorder writes. `t`, `way`, `true_ms` and `work` hold the truth, and `process` ignores them."""
        random = np.random.default_rng(seed)
        time = np.arange(0, self.duration_s + 1e-9, pace_s) if times is None else times
        way, speed, phase, work = self.at(time)
        moving = speed > 0
        columns = {
            "file": pl.Series(np.zeros(len(time)), dtype=pl.UInt32),
            "row": pl.Series(np.arange(len(time)) + 2, dtype=pl.UInt32),
            "reason": pl.Series([None] * len(time), dtype=pl.String),
            "run_id": run_id,
            "time": pl.Series(START_US + np.rint(time * 1e6).astype(np.int64)).cast(schemas.TIME),
            "position_m": self.start_m + self.heading * way + moving * random.normal(0, position_noise, len(time)),
            "speed_ms": np.abs(speed + moving * random.normal(0, speed_noise, len(time))),
            "state": pl.Series(np.where(phase == "standstill", "brake", phase), dtype=schemas.PHASE),
        }
        return pl.DataFrame(columns | {"t": time, "way": way, "true_ms": speed, "true_phase": phase, "work": work})


def stand(seconds):
    return (("standstill", seconds, 0.0),)


# From rest to 20 m/s, a hold, a coast to 16, up to 20, a coast to 18, and the brakes: 11,560 m in 690 s.
LEG = (
    ("traction", 100, 0.2),
    ("traction", 190, 0.0),
    ("coast", 200, -DRAG_MS2),
    ("traction", 40, 0.1),
    ("coast", 100, -DRAG_MS2),
    ("brake", 60, -0.3),
)
LEG_M, LEG_S = 11_560.0, 690.0
# A at 0 s, leaves at 40 s, stands at B from 730 s to 850 s, reaches C at 1,540 s.
TRIP = Trip(stand(40) + LEG + stand(120) + LEG + stand(40))
STATIONS = tuple(Station(name, 1000 + k * LEG_M) for k, name in enumerate("ABC"))
LINE = Line("main", 0.0, 30_000.0, gradients=Piecewise.constant(0.0), stations=STATIONS)


def run(log, line=LINE, train=TRAIN, **options):
    """Process a log, and check that no row is lost or counted twice."""
    result = process(log, {line.name: line} if line else {}, {train.name: train} if train else {}, Options(**options))
    assert result.samples.height + result.rejected.height == log.height
    assert not result.rejected.select("file", "row").is_duplicated().any()
    return result


def only_run(result):
    assert result.runs.height == 1, result.runs
    return result.runs.row(0, named=True)


def traction_kwh(result):
    """The work at the wheel over the traction phases."""
    work = (
        pl.sum_horizontal("kinetic_kwh", "gravity_kwh", "curves_kwh") + pl.col("distance_m") * TRAIN.resistance.a / KWH
    )
    return result.phases.filter(phase="traction").select(work.sum()).item()


def reasons(result):
    return dict(result.rejected["reason"].value_counts().rows())


def during(start_s, end_s):
    return pl.col("t").is_between(start_s, end_s)


def changed(log, when, **columns):
    """The log with some columns replaced in the rows where `when` holds."""
    return log.with_columns(pl.when(when).then(value).otherwise(name).alias(name) for name, value in columns.items())


def held(log, every_s, *names):
    """The log of a recorder that reads these columns less often than it writes them."""
    return log.with_columns(pl.col(*names).first().over(pl.col("t") // every_s))


def on_a_circle(way_m, radius_m, off_east=0.0, off_north=0.0):
    """Latitude and longitude along a circle on the equator, where a degree's length is known exactly."""
    east, north = radius_m * np.sin(way_m / radius_m) + off_east, radius_m * (1 - np.cos(way_m / radius_m)) + off_north
    return np.degrees(north / (EARTH_M * (1 - 6.69437999014e-3))), 10 + np.degrees(east / EARTH_M)


PLACES = np.arange(0, 30_000, 50.0)
MAPPED = replace(LINE, geometry=Geometry(PLACES, *on_a_circle(PLACES, 5000)))


def as_fixes(log, radius_m=5000.0, white_m=0.0, wander_m=0.0, memory_s=30.0, seed=0):
    """The log as a receiver would give it: white noise, and an error that wanders, at rest too."""
    random, time = np.random.default_rng(seed), log["t"].to_numpy()
    error = random.normal(0, wander_m, (len(time), 2))
    for i, kept in enumerate(np.exp(-np.diff(time) / memory_s), start=1):
        error[i] = kept * error[i - 1] + np.sqrt(1 - kept**2) * error[i]
    error += random.normal(0, white_m, error.shape)
    latitude, longitude = on_a_circle(log["position_m"].to_numpy(), radius_m, *error.T)
    return log.drop("position_m", "state").with_columns(latitude=latitude, longitude=longitude)
