"""Logged heights as evidence. Each run has its own offset, so only the differences within a run are used."""

import numpy as np
import polars as pl
from scipy.ndimage import uniform_filter1d

from ...models.units import KMH, Floats
from ..clean.fixes import FAIR_ACCURACY_M
from .equations import HEIGHTS, LONGEST_STEP_M, HeightEquations

BIN_M = 100.0
SLOWEST_KMH = 2 / KMH
LEAST_HEIGHTS = 3  # a run with fewer different heights has a fill value, or a dead sensor
# With a rough fix, a phone repeats an old height or takes the terrain's at a place beside the line. All phones then err
# alike, so their scatter does not show it. A step's error is this share of the fixes' stated accuracy.
ROUGH_HEIGHT_SHARE = 0.1
# A receiver filters its height, which therefore lags. Runs in opposite directions show by how much.
LAGS_S = np.arange(0.0, 21.0)
LAG_RUNS = 20  # in each direction
LAG_BINS = 5  # the gradients are compared over so many bins
LEAST_LAG_GAIN = 0.98  # a lag is used if it brings the directions' difference under this share


def height_equations(samples: pl.DataFrame) -> tuple[HeightEquations, float] | None:
    """From `schemas.SAMPLES` with each run's `number`, `direction` and `half`. Also returns the lag in s."""
    height = pl.col("elevation_m")
    rows = samples.filter(height.is_not_null() & (height != 0)).filter(
        height.n_unique().over("number") >= LEAST_HEIGHTS
    )
    accuracy = pl.col("accuracy_m").fill_nan(None)
    runs = rows.select(
        *("number", "direction", "half", "position_m", "speed_kmh", height),
        time_s=pl.col("time").dt.epoch("ms") / 1e3,
        rough_m=pl.when(accuracy > FAIR_ACCURACY_M).then(ROUGH_HEIGHT_SHARE * accuracy).otherwise(0.0),
    ).partition_by("number", maintain_order=True)
    if not runs:
        return None
    lag_s = _lag_s(runs)
    steps = [_steps(run, lag_s) for run in runs]
    counts = [step.shape[1] for step in steps]
    start, end, rise, duration, rough = np.concatenate(steps, axis=1)
    number, half = (np.repeat([run[name][0] for run in runs], counts) for name in ("number", "half"))
    # A bin's mean height is that of a train of the bin's length. Its error wanders with time.
    reach = np.full(len(start), BIN_M)
    start, end = start + BIN_M / 2, end + BIN_M / 2
    return HeightEquations(HEIGHTS, number, half, start, end, reach, rise, duration, rough_m=rough), lag_s


def _steps(run: pl.DataFrame, lag_s: float) -> Floats:
    """Rows of the start, the end, the rise, the duration and `rough_m` of each step from one bin's mean to the next."""
    time, height = run["time_s"].to_numpy(), run["elevation_m"].to_numpy()
    position, speed = (np.interp(time - lag_s, time, run[name].to_numpy()) for name in ("position_m", "speed_kmh"))
    moving = speed > SLOWEST_KMH
    if not moving.any():
        return np.empty((5, 0))
    number = np.cumsum(np.diff(position[moving] // BIN_M, prepend=np.nan) != 0) - 1
    position, height, time, rough = (
        np.bincount(number, each[moving]) / np.bincount(number)
        for each in (position, height, time, run["rough_m"].to_numpy())
    )
    steps = np.array([position[:-1], position[1:], np.diff(height), np.diff(time), np.hypot(rough[:-1], rough[1:])])
    return steps[:, np.abs(np.diff(position)) < LONGEST_STEP_M]


def _lag_s(runs: list[pl.DataFrame]) -> float:
    ways = [[run for run in runs if run["direction"][0] == sense] for sense in (1, -1)]
    ways = [way[:: max(len(way) // LAG_RUNS, 1)] for way in ways]
    if not all(ways):
        return 0.0
    reached = np.concatenate([run["position_m"].to_numpy()[[0, -1]] for run in runs])
    grid = np.arange(reached.min(), reached.max(), BIN_M)
    differences = []
    for lag_s in LAGS_S:
        one, other = (_median_gradients([_steps(run, lag_s) for run in way], grid) for way in ways)
        both = ~np.isnan(one - other)
        if both.sum() <= LAG_BINS:
            return 0.0
        differences.append(np.abs(uniform_filter1d((one - other)[both], LAG_BINS)).mean())
    best = int(np.argmin(differences))
    return float(LAGS_S[best]) if differences[best] < LEAST_LAG_GAIN * differences[0] else 0.0


def _median_gradients(steps: list[Floats], grid_m: Floats) -> Floats:
    gradients = np.full((len(steps), len(grid_m) - 1), np.nan)
    for row, (start, _, rise, *_) in zip(gradients, steps, strict=True):
        if len(start) > 1:
            order = np.argsort(start)
            row[:] = np.diff(np.interp(grid_m, start[order], (np.cumsum(rise) - rise)[order], np.nan, np.nan)) / BIN_M
    return np.ma.median(np.ma.masked_invalid(gradients), axis=0).filled(np.nan)
