"""The runs on one route, processed into short stretches on a provisional line."""

from collections.abc import Mapping
from dataclasses import dataclass, replace

import numpy as np
import polars as pl

from ...models.track.geodesy import cartesian
from ...models.track.line import Geometry, Line
from ...models.track.polyline import Polyline
from ...models.units import Floats
from ...models.vehicle.train import Train
from ..locate.chainage import LARGE_JUMP_M
from ..locate.gnss import OFF_TRACK_M
from ..options import Options
from ..process import process

STRETCH_S = 5.0  # about 100 m, the length of a cell of the gradient table
BATCH_ROWS = 400_000  # bounds the memory that processing takes
ON_TRACK_SHARE = 0.9  # a run with fewer of its fixes on the track has left it; the others have false fixes
# With one of these flags, neither the positions nor the speeds of a run can be used.
UNUSABLE = "not_located|unit_mismatch|implausible_speed|no_movement|two_recorders"
_SAMPLE_COLUMNS = ("run_id", "time", "position_m", "speed_kmh", "raw_speed_kmh", "latitude", "longitude", "elevation_m")
_OF_RUN = ("number", "direction", "half", "train_type")


@dataclass(frozen=True)
class LocatedRuns:
    """Each frame has the run's `number`, `direction`, `half` (0 or 1) and `train_type`."""

    runs: pl.DataFrame
    samples: pl.DataFrame  # on a circular line, each lap has a `run_id` of its own
    phases: pl.DataFrame
    ends: pl.DataFrame  # of the legs: position_m, speed_kmh, and whether the run starts or ends there (`terminal`)
    spans: pl.DataFrame  # the `low` and `high` position of each run
    jumped: list[str]  # the runs whose chainage jumps; only the longest part of each is used
    elsewhere: list[str]  # the runs that have no chainage in common with the route

    def traffic(self, position_m: Floats) -> Floats:
        """How many runs pass each position."""
        return passing_runs(self.spans, position_m)


def passing_runs(spans: pl.DataFrame, position_m: Floats, margin_m: float = 0.0) -> Floats:
    low, high = np.sort(spans["low"].to_numpy()), np.sort(spans["high"].to_numpy())
    passing = np.searchsorted(low, position_m + margin_m, "right") - np.searchsorted(high, position_m - margin_m)
    return passing.astype(np.float64)


def has_chainage(log: pl.DataFrame) -> pl.Expr:
    """Whether a row's run has positions of its own. Its fixes are then not used to place it."""
    return pl.col("position_m").count().over("run_id") >= 2 if "position_m" in log.columns else pl.lit(False)


def batches(log: pl.DataFrame) -> list[pl.DataFrame]:
    sizes = log.group_by("run_id", maintain_order=True).len().with_columns(batch=pl.col("len").cum_sum() // BATCH_ROWS)
    return [log.filter(pl.col("run_id").is_in(own["run_id"].implode())) for own in sizes.partition_by("batch")]


def on_track_rows(log: pl.DataFrame, geometry: Geometry) -> pl.DataFrame:
    """Without the rows of a run's branch, so that its part on the route is used."""
    if "latitude" not in log.columns:
        return log
    latitude, longitude = log["latitude"].to_numpy(), log["longitude"].to_numpy()
    fixed = (np.abs(latitude) <= 90) & (np.abs(longitude) <= 360) & ((latitude != 0) | (longitude != 0))
    on_track = np.full(len(log), np.nan)
    on_track[fixed] = Polyline.of(geometry).project(cartesian(latitude[fixed], longitude[fixed]))[1] <= OFF_TRACK_M
    on, time = pl.col("on_track"), pl.col("time")
    between = time.is_between(time.filter(on == 1).min(), time.filter(on == 1).max()).over("run_id")
    stays = on.mean().over("run_id") >= ON_TRACK_SHARE
    marked = log.with_columns(pl.Series("on_track", on_track, nan_to_null=True))
    return marked.filter(has_chainage(log) | (between & (stays | on.ne_missing(0)))).drop("on_track")


def locate_runs(log: pl.DataFrame, line: Line, trains: Mapping[str, Train], options: Options) -> LocatedRuns | None:
    """None if no run has a position on the line."""
    tables: list[list[pl.DataFrame]] = []
    for batch in batches(log):
        done = process(batch, {line.name: line}, trains, replace(options, stretch_s=STRETCH_S))
        stated = batch["accuracy_m"].gather(done.sample_rows) if "accuracy_m" in batch.columns else None
        samples = done.samples.select(*_SAMPLE_COLUMNS, accuracy_m=pl.lit(stated, pl.Float64))
        tables.append([done.runs, samples, done.phases, _leg_ends(done.legs)])
    if not tables:
        return None
    runs, samples, phases, ends = (pl.concat(frames) for frames in zip(*tables, strict=True))
    runs = runs.filter(~pl.col("flags").str.contains(UNUSABLE))
    parts = _continuous_parts(phases.join(runs, on="run_id", how="semi", maintain_order="left"))
    if parts.is_empty():
        return None
    on_route = parts if line.geometry else _largest_route(parts)
    runs = (
        runs.drop("direction")
        .join(on_route.select("run_id", "direction", "first", "last"), on="run_id")
        .sort("departure_time", "run_id")
        .with_columns(number=pl.int_range(pl.len()), half=pl.int_range(pl.len()).over("direction", "train_type") % 2)
    )
    samples, ends = _of_runs(samples, runs, "time"), _of_runs(ends, runs, "time")
    phases = _of_runs(phases, runs, "start_time").filter(pl.col("start_time") < pl.col("last"))
    if line.lap_m:
        samples, phases, ends = _wrapped(samples, phases, ends, line.start_m, line.lap_m)
    spans = samples.group_by("run_id", *_OF_RUN).agg(low=pl.col("position_m").min(), high=pl.col("position_m").max())
    jumped = parts.filter(pl.col("parts") > 1)["run_id"].sort().to_list()
    elsewhere = parts.join(on_route, on="run_id", how="anti")["run_id"].sort().to_list()
    return LocatedRuns(runs, samples.drop("first", "last"), phases, ends, spans, jumped, elsewhere)


def _leg_ends(legs: pl.DataFrame) -> pl.DataFrame:
    leg = pl.col("leg")
    return pl.concat(
        legs.select(
            "run_id",
            time=time,
            position_m=f"{end}_position_m",
            speed_kmh=f"{end}_speed_kmh",
            terminal=leg == outermost.over("run_id"),
        ).filter(pl.col("terminal") | (end == "end"))
        for end, time, outermost in (("start", "departure_time", leg.min()), ("end", "arrival_time", leg.max()))
    )


def _continuous_parts(phases: pl.DataFrame) -> pl.DataFrame:
    """For each run, the longest part without a jump of the chainage, and the number of parts."""
    start, end = pl.col("start_position_m"), pl.col("end_position_m")
    jumps = ((start - end.shift()).abs() > LARGE_JUMP_M).fill_null(False)
    return (
        phases.with_columns(part=jumps.cum_sum().over("run_id"))
        .group_by("run_id", "part", maintain_order=True)
        .agg(
            first=pl.col("start_time").min(),
            last=pl.col("end_time").max(),
            low=pl.min_horizontal(start, end).min(),
            high=pl.max_horizontal(start, end).max(),
            direction=pl.when(end.last() >= start.first()).then(1).otherwise(-1),
        )
        .with_columns(length_m=pl.col("high") - pl.col("low"), parts=pl.len().over("run_id"))
        .sort("length_m", descending=True, maintain_order=True)
        .unique("run_id", keep="first", maintain_order=True)
    )


def _largest_route(parts: pl.DataFrame) -> pl.DataFrame:
    """The runs of the connected range of chainage on which the fleet ran furthest."""
    apart = (pl.col("low") > pl.col("high").cum_max().shift() + LARGE_JUMP_M).fill_null(False)
    ranges = parts.sort("low").with_columns(route=apart.cum_sum())
    totals = np.bincount(ranges["route"].to_numpy(), ranges["length_m"].to_numpy())
    return ranges.filter(route=int(totals.argmax()))


def _of_runs(frame: pl.DataFrame, runs: pl.DataFrame, time: str) -> pl.DataFrame:
    joined = frame.join(runs.select("run_id", "first", "last", *_OF_RUN), on="run_id", maintain_order="left")
    return joined.filter(pl.col(time).is_between("first", "last"))


def _wrapped(
    samples: pl.DataFrame, phases: pl.DataFrame, ends: pl.DataFrame, start_m: float, lap_m: float
) -> tuple[pl.DataFrame, pl.DataFrame, pl.DataFrame]:
    """Positions on a circular line count on from lap to lap. This brings them back to the first lap."""

    def laps_m(column: str, margin_m: float = 0.0) -> pl.Expr:
        return (pl.col(column) - start_m + margin_m) // lap_m * lap_m

    position = pl.col("position_m")
    samples = samples.with_columns(
        position - laps_m("position_m"), run_id=pl.format("{} {}", "run_id", laps_m("position_m"))
    )
    phases = phases.with_columns(pl.col("start_position_m", "end_position_m") - laps_m("start_position_m"))
    # Stops on both sides of the lap's start are at one station.
    ends = ends.with_columns((position - laps_m("position_m", LARGE_JUMP_M / 2)).clip(start_m))
    return samples, phases, ends
