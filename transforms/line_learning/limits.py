"""The speeds that the fleet keeps to. They are not the legal limits, which no log shows."""

from dataclasses import dataclass
from itertools import pairwise

import numpy as np
import polars as pl
from scipy.ndimage import maximum_filter1d, minimum_filter1d

from ...models.units import Floats
from ..arrays.spans import Mask, bounds_of, changes

FEWEST_RUNS = 3  # in one direction, past one place
FAST_RUNS = 0.9  # this quantile of the runs leaves out a false reading, and still shows the limit
LEVEL_KMH = 5.0  # limits are multiples of this
OVERSHOOT_KMH = 1.5  # by drivers and by speed sensors
LONGEST_STEP_S = 130.0  # between two rows that are further apart, the speed is unknown
FALSE_SPEED_KMH = 5.0
SLOWEST_KMH = 10.0
# The speed is steady where it varies by less than this over three cells, and is not on a longer slope.
# The bottom of a dip counts too: it is a short restriction. A narrow peak does not: there the trains go from power
# to braking, and the limit may be much higher.
STEADY_KMH = 5.0
SLOPE_CELLS = 6
# The cost of each cell, for each km/h that the limit is under the fast runs, or over them where they are steady.
UNDER_COST = 1.0
OVER_COST = 0.12
ODD_KMH = 1.25  # most limits are multiples of 10 km/h, so the others count as this much further over
IDLE_COST = 0.001  # where trains speed up or brake, the limit is the lowest that needs no further change
CHANGE_COST = 6.0  # so a dip of 5 km/h must last 2 km to get a row, and one of 30 km/h must last 350 m
DIRECTION_COST = 0.7  # of each cell with two limits: more than a difference of 5 km/h can save
LIMITS = pl.Schema({"from_m": pl.Float64, "to_m": pl.Float64, "limit_kmh": pl.Float64, "direction": pl.String})


@dataclass(frozen=True)
class LearnedLimits:
    limits_kmh: Floats  # one row per direction, toward increasing chainage first, and one column per cell
    halves_agree: float | None  # the share of the line on which two halves of the runs are within 5 km/h


@dataclass(frozen=True)
class SpeedGrid:
    """Each run's speed at the middle of each cell: one row per run, NaN where it did not pass."""

    edges_m: Floats
    speed_kmh: Floats
    direction: Floats
    half: Floats

    @property
    def middles_m(self) -> Floats:
        return (self.edges_m[1:] + self.edges_m[:-1]) / 2

    @property
    def shows_limits(self) -> bool:
        """Whether `FEWEST_RUNS` runs give a speed on most of the line."""
        return bool(np.mean((~np.isnan(self.speed_kmh)).sum(axis=0) >= FEWEST_RUNS) >= 0.5)


def speed_grid(samples: pl.DataFrame, edges_m: Floats) -> SpeedGrid:
    """From `schemas.SAMPLES` with each run's `direction` and `half`."""
    # Across an outage, or by false fixes, the smoothed speed may be one that the train never had.
    error = (pl.col("speed_kmh") - pl.col("raw_speed_kmh")).abs()
    measured = pl.col("raw_speed_kmh").is_not_null().any().over("run_id")
    mostly_measured = samples.select(measured.sum()).item() > len(samples) / 2
    samples = samples.filter((error <= FALSE_SPEED_KMH) | (~measured & (not mostly_measured)))
    middles, runs = (edges_m[1:] + edges_m[:-1]) / 2, samples.partition_by("run_id", maintain_order=True)
    speeds = np.full((len(runs), len(middles)), np.nan)
    for row, run in zip(speeds, runs, strict=True):
        sense, time = run["direction"][0], run["time"].dt.epoch("ms").to_numpy() / 1e3
        along = np.maximum.accumulate(sense * run["position_m"].to_numpy())
        after = np.searchsorted(along, sense * middles)
        inside = (after > 0) & (after < len(along))
        inside[inside] = np.diff(time)[after[inside] - 1] <= LONGEST_STEP_S
        row[inside] = np.sqrt(np.interp(sense * middles[inside], along, run["speed_kmh"].to_numpy() ** 2))
    return SpeedGrid(edges_m, speeds, *(np.array([run[name][0] for run in runs]) for name in ("direction", "half")))


def learn_limits(grid: SpeedGrid, stops_m: Floats, train_length_m: float) -> LearnedLimits | None:
    """None if too few runs give a speed."""
    if not grid.shows_limits:
        return None
    everything = np.ones(len(grid.direction), dtype=np.bool_)
    limits, *halves = (
        _limits(grid, chosen, stops_m, train_length_m) for chosen in (everything, grid.half == 0, grid.half == 1)
    )
    agree = float(np.mean(np.abs(halves[0] - halves[1]) <= LEVEL_KMH)) if len(everything) >= 2 * FEWEST_RUNS else None
    return LearnedLimits(limits, agree)


def _limits(grid: SpeedGrid, chosen: Mask, stops_m: Floats, train_length_m: float) -> Floats:
    cell_m = float(np.median(np.diff(grid.edges_m)))
    near_stop = np.zeros(len(grid.middles_m), dtype=np.bool_)
    near_stop[np.clip(np.searchsorted(grid.edges_m, stops_m) - 1, 0, len(near_stop) - 1)] = True
    near_stop = maximum_filter1d(near_stop, 2 * int(2 + train_length_m / cell_m) + 1) > 0
    ways = [grid.speed_kmh[chosen & (grid.direction == sense)] for sense in (1, -1)]
    enough = [(~np.isnan(way)).sum(axis=0) >= FEWEST_RUNS for way in ways]
    # Where a direction has too few runs, both get the speed of all runs.
    pooled, runs = ~(enough[0] & enough[1]), (~np.isnan(grid.speed_kmh[chosen])).sum(axis=0)
    fast = [np.where(pooled, _fast_kmh(grid.speed_kmh[chosen]), _fast_kmh(way)) for way in ways]
    top = np.nanmax(np.append(fast, SLOWEST_KMH))
    levels = np.arange(SLOWEST_KMH, top + LEVEL_KMH, LEVEL_KMH)
    odd, costs = ODD_KMH * (levels % 10 != 0), []
    for sense, speed in zip((1, -1), fast, strict=True):
        speed = _under_train(speed[::sense], round(train_length_m / cell_m))[::sense]
        over = levels - (speed[:, None] - OVERSHOOT_KMH)
        over_cost = np.where(_steady(speed) & (runs >= FEWEST_RUNS) & ~near_stop, OVER_COST, IDLE_COST)
        costs.append(
            np.nan_to_num(np.where(over < 0, -over * UNDER_COST, over * over_cost[:, None]) + odd * over_cost[:, None])
        )
    return levels[_cheapest_levels(*costs)]


def _fast_kmh(speed_kmh: Floats) -> Floats:
    counts = (~np.isnan(speed_kmh)).sum(axis=0)
    if not len(speed_kmh):
        return np.full(len(counts), np.nan)
    rank = np.rint(FAST_RUNS * np.maximum(counts - 1, 0)).astype(np.int64)
    rank = np.where(counts >= FEWEST_RUNS, np.minimum(rank, counts - 2), rank)  # never the fastest run alone
    return np.take_along_axis(np.sort(speed_kmh, axis=0), rank[None], axis=0)[0].astype(np.float64)


def _under_train(speed_kmh: Floats, cells: int) -> Floats:
    """A limit binds until the tail has left it, so a place allows every speed that the head has just beyond it."""
    padded = np.append(speed_kmh, np.full(cells, np.nan))
    return np.fmax.reduce(np.lib.stride_tricks.sliding_window_view(padded, cells + 1), axis=1)


def _steady(speed_kmh: Floats) -> Mask:
    speed = np.nan_to_num(speed_kmh)
    flat = maximum_filter1d(speed, 3) - minimum_filter1d(speed, 3) < STEADY_KMH
    padded = np.pad(speed, SLOPE_CELLS // 2, mode="edge")
    before, after = speed - padded[:-SLOPE_CELLS], padded[SLOPE_CELLS:] - speed
    on_slope = (before * after > 0) & (np.minimum(np.abs(before), np.abs(after)) > STEADY_KMH / 2)
    in_dip = (speed < minimum_filter1d(speed, SLOPE_CELLS + 1) + STEADY_KMH) & (np.minimum(-before, after) > STEADY_KMH)
    on_peak = speed - maximum_filter1d(minimum_filter1d(speed, SLOPE_CELLS + 1), SLOPE_CELLS + 1) > STEADY_KMH / 2
    return (flat & ~on_slope & ~on_peak) | in_dip


def _cheapest_levels(increasing: Floats, decreasing: Floats) -> np.ndarray:
    """Viterbi's recursion over pairs of levels. Each argument has the cost of each cell at each level."""
    cells, count = increasing.shape
    states = np.arange(count * count).reshape(count, count)
    differ = DIRECTION_COST * (1 - np.eye(count))
    came_from = np.empty((cells, count, count), dtype=np.int16)
    total = np.zeros((count, count))
    for cell in range(cells):
        came_from[cell] = np.where(total <= total.min() + CHANGE_COST, states, total.argmin())
        total = np.minimum(total, total.min() + CHANGE_COST) + increasing[cell][:, None] + decreasing[cell] + differ
    path, state = np.empty(cells, dtype=np.int64), total.argmin()
    for cell in range(cells - 1, -1, -1):
        path[cell], state = state, came_from[cell].flat[state]
    return np.array(np.divmod(path, count))


def limits_table(edges_m: Floats, limits: Floats) -> pl.DataFrame:
    rows, same = [], limits[0] == limits[1]
    for direction, limit, shown in (
        ("both", limits[0], same),
        ("increasing", limits[0], ~same),
        ("decreasing", limits[1], ~same),
    ):
        bounds = bounds_of(changes(limit) | changes(same))
        rows += [
            (edges_m[first], edges_m[stop], limit[first], direction) for first, stop in pairwise(bounds) if shown[first]
        ]
    table = pl.DataFrame(rows, schema=LIMITS, orient="row").sort("from_m", maintain_order=True)
    return table.drop("direction") if same.all() else table
