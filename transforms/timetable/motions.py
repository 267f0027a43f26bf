"""The rows and the standstills of many runs, end to end."""

from dataclasses import dataclass
from functools import cached_property
from itertools import pairwise
from typing import Literal, Self

import numpy as np
import polars as pl

from ...models.units import KMH, Floats
from ..arrays.run_statistics import RowSample
from ..arrays.spans import Indices, Mask, any_in, changes, each_row, rows_of, starts_of
from ..energy.passages import IN_MOTION_MS

SAMPLE_COLUMNS = (
    "run_id",
    "time",
    "position_m",
    "speed_kmh",
    "latitude",
    "longitude",
    "raw_position_m",
    "raw_speed_kmh",
)
# With no speed, the last metres before a stop are lost in the noise: this multiple of the positions' median error,
# which a train covers at this rate.
HIDDEN_ERRORS, GENTLE_MS2 = 4.5, 0.25


@dataclass(frozen=True, eq=False)
class Motions:
    """Times are seconds since 1970, and `along_m` is the position times the direction, so it never falls in a run."""

    runs: pl.DataFrame  # those with two rows and a leg
    bounds: Indices
    time_s: Floats
    along_m: Floats
    speed_ms: Floats
    fixes: Floats  # latitudes and longitudes
    blur_s: Floats  # of each run: how far noise can move the start or the end of a standstill
    # A column per run. The first row is its departure and the second its arrival.
    ends_s: Floats
    ends_m: Floats
    # Rows of the place, the arrival and the departure. A run's first has no arrival, and its last no departure.
    standstills: Floats
    standstill_bounds: Indices

    @classmethod
    def of(cls, runs: pl.DataFrame, legs: pl.DataFrame, samples: pl.DataFrame) -> Self:
        legs = legs.select(
            "run_id",
            "leg",
            pl.col("departure_time", "arrival_time").dt.epoch("us") / 1e6,
            pl.col("start_position_m", "end_position_m", "start_speed_kmh", "end_speed_kmh").fill_nan(None),
        )
        whole = legs.group_by("run_id").agg(whole=pl.all_horizontal(pl.all().is_not_null()).all()).filter("whole")
        samples = samples.drop_nulls(["time", "position_m", "speed_kmh"])
        # The rows of a run are stored together, in the order of time.
        blocks = samples["run_id"].rle().struct.unnest().select("len", run_id="value").with_row_index("block")
        runs = runs.join(whole, "run_id", "semi", maintain_order="left")
        runs = runs.join(blocks.filter(pl.col("len") > 1), "run_id", maintain_order="left")
        rows, bounds = rows_of(runs["block"].to_numpy(), np.append(0, blocks["len"].cum_sum()))
        time_us, *columns = (samples[name].to_physical().to_numpy()[rows] for name in SAMPLE_COLUMNS[1:])
        new = _new_readings(time_us, columns[1] * KMH, columns[4:], bounds)
        if not new.all():
            time_us, *columns = (each[new] for each in (time_us, *columns))
            bounds = np.searchsorted(np.flatnonzero(new), bounds)
        along_m = each_row(runs["direction"].to_numpy(), bounds) * columns[0]
        for first, stop in pairwise(bounds.tolist()):
            np.maximum.accumulate(along_m[first:stop], out=along_m[first:stop])
        legs = legs.join(runs.with_row_index("run")["run", "run_id", "direction"], "run_id").sort("run", "leg")
        legs = legs.with_columns(pl.col("start_position_m", "end_position_m") * pl.col("direction"))
        firsts, lasts = (legs.unique("run", keep=which, maintain_order=True) for which in ("first", "last"))
        rests = _standstills(legs, firsts)
        return cls(
            runs.drop("block", "len"),
            bounds,
            time_us / 1e6,
            along_m,
            columns[1] * KMH,
            np.array(columns[2:4]),
            _blur_s(columns[0], columns[4], columns[5], bounds),
            np.array([firsts["departure_time"], lasts["arrival_time"]]),
            np.array([firsts["start_position_m"], lasts["end_position_m"]]),
            rests.drop("run").to_numpy().T,
            np.searchsorted(rests["run"].to_numpy(), np.arange(len(bounds))),
        )

    @cached_property
    def top_ms(self) -> Floats:
        return np.maximum.reduceat(self.speed_ms, self.bounds[:-1])

    @cached_property
    def usual_ms(self) -> Floats:
        moving = RowSample.where(self.speed_ms > IN_MOTION_MS, self.bounds)
        return np.maximum(moving.quantile(self.speed_ms[moving.rows], 0.5), IN_MOTION_MS)

    def standstills_of(self, runs: Indices) -> tuple[Indices, Floats]:
        """For each standstill of these runs, the place of its run among them, and its column of `standstills`."""
        columns, bounds = rows_of(runs, self.standstill_bounds)
        return each_row(np.arange(len(runs)), bounds), self.standstills[:, columns]

    @cached_property
    def _keys(self) -> tuple[np.ndarray, np.ndarray]:
        """Complex numbers are sorted by their real part first, so one search finds a value within its run."""
        run = each_row(np.arange(len(self.runs)), self.bounds)
        return run + 1j * self.time_s, run + 1j * self.along_m

    def rows_around_time(self, run: Indices, time_s: Floats, side: Literal["left", "right"]) -> Indices:
        return self._around(run, np.searchsorted(self._keys[0], run + 1j * time_s, side))

    def rows_around_place(self, run: Indices, along_m: Floats) -> Indices:
        return self._around(run, np.searchsorted(self._keys[1], run + 1j * along_m))

    def _around(self, run: Indices, after: Indices) -> Indices:
        """The rows before and after. Beyond an end of the run, both are that end."""
        return np.clip([after - 1, after], self.bounds[run], self.bounds[run + 1] - 1)


def _new_readings(time_us: Indices, speed_ms: Floats, readings: list[Floats], bounds: Indices) -> Mask:
    """The rows that tell something: not those with no reading, nor repeats in motion or before a reading was due.

    `readings` are the logged positions and speeds.
    """
    new, read = np.zeros((2, len(time_us)), dtype=np.bool_)
    for values in readings:
        read |= (given := ~np.isnan(values))
        new |= given & changes(values)
    new[bounds[:-1]] = new[bounds[1:] - 1] = True
    if new.all():
        return new
    last_us = time_us[np.maximum.accumulate(np.arange(len(new)) * new)]
    moving = RowSample.where(new & (speed_ms > IN_MOTION_MS) & ~starts_of(bounds), bounds).thinned()
    usual_us = moving.quantile((time_us[moving.rows] - last_us[moving.rows - 1]).astype(np.float64), 0.5)
    return new | (read & ~(readings[1] > 0) & (time_us - last_us >= each_row(usual_us, bounds)))


def _blur_s(position_m: Floats, raw_position_m: Floats, raw_speed: Floats, bounds: Indices) -> Floats:
    placed = RowSample.where(each_row(~any_in(raw_speed > 0, bounds), bounds), bounds).thinned()
    error_m = placed.quantile(np.abs(raw_position_m[placed.rows] - position_m[placed.rows]), 0.5)
    return np.sqrt(2 * HIDDEN_ERRORS * error_m / GENTLE_MS2)


def _standstills(legs: pl.DataFrame, firsts: pl.DataFrame) -> pl.DataFrame:
    starts = firsts.filter(pl.col("start_speed_kmh") * KMH <= IN_MOTION_MS).select(
        "run", place_m="start_position_m", arrival_time=pl.lit(None, pl.Float64), departure_time="departure_time"
    )
    ends = legs.with_columns(pl.col("departure_time").shift(-1).over("run"), place_m="end_position_m")
    ends = ends.filter(pl.col("end_speed_kmh") * KMH <= IN_MOTION_MS).select(starts.columns)
    return pl.concat([starts, ends]).sort("run", maintain_order=True)
