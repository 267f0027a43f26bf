"""How a fleet usually drives one line in one direction: its speeds at each place, and its braking rate."""

from collections.abc import Sequence
from dataclasses import dataclass, field

import numpy as np
import polars as pl

from ..units import KMH, Floats
from .speed_cells import SpeedCells, lowest_nearby, rounded_up

# With fewer runs at a place, "most of the others" has no meaning there.
FEWEST_RUNS = 4
# The usual top speed is the one that this share of the runs stay below, so one fast run does not set it.
TOP_QUANTILE = 0.9
# Usual values are rounded to these steps, so that one more run seldom changes them.
SPEED_STEP_MS, BRAKING_STEP_MS2 = 5 * KMH, 0.1
# A smaller loss of speed is a correction. It does not show how hard the driver brakes for a stop or a limit.
FULL_BRAKING_MS = 10 * KMH
# Coasting seldom slows a train faster than this.
BRAKING_MS2 = 0.2


@dataclass(frozen=True, eq=False)
class UsualDriving:
    """Speeds for the cells that enough runs have passed, by rising cell number. The default knows no place."""

    cells: np.ndarray = field(default_factory=lambda: np.zeros(0, dtype=np.int64))
    low_ms: Floats = field(default_factory=lambda: np.zeros(0))  # the median of the runs' lowest speeds near the cell
    top_ms: Floats = field(default_factory=lambda: np.zeros(0))
    braking_ms2: float | None = None

    def over(self, first: int, count: int) -> Floats:
        """Two rows, `low_ms` and `top_ms`, for `count` cells from `first`. They are NaN where too few runs passed."""
        speeds, known = np.full((2, count), np.nan), slice(*np.searchsorted(self.cells, (first, first + count)))
        speeds[:, self.cells[known] - first] = self.low_ms[known], self.top_ms[known]
        return speeds


def braking_rate_ms2(start_ms: Floats, end_ms: Floats, duration_s: Floats) -> float:
    """The highest deceleration of a stretch, or of a braking of several, that lost much speed; 0 if there is none."""
    lost = start_ms - end_ms
    braking = lost > BRAKING_MS2 * duration_s
    number = (~braking).cumsum()[braking]  # consecutive stretches share a number
    lost, duration_s = (np.concatenate((each, np.bincount(number, each[braking]))) for each in (lost, duration_s))
    full = lost >= FULL_BRAKING_MS
    return float((lost[full] / duration_s[full]).max(initial=0.0))


def usual_driving(runs: Sequence[SpeedCells], braking_ms2: Sequence[float]) -> UsualDriving:
    """From the speeds of some runs, and the braking rates of their legs. Their order does not matter."""
    if len(runs) < FEWEST_RUNS:
        return UsualDriving()
    speeds = {
        "cell": np.concatenate([run.numbers for run in runs]),
        "low": np.concatenate([lowest_nearby(run.low_ms) for run in runs]),
        "high": np.concatenate([run.high_ms for run in runs]),
    }
    usual = (
        pl.DataFrame(speeds)
        .group_by("cell")
        .agg(pl.len(), pl.col("low").median(), pl.col("high").quantile(TOP_QUANTILE, "lower"))
        .filter(pl.col("len") >= FEWEST_RUNS)
        .sort("cell")
    )
    rates = [rate for rate in braking_ms2 if rate > 0]
    return UsualDriving(
        usual["cell"].to_numpy(),
        np.round(usual["low"].to_numpy() / SPEED_STEP_MS) * SPEED_STEP_MS,
        rounded_up(usual["high"].to_numpy(), SPEED_STEP_MS),
        round(float(np.median(rates)) / BRAKING_STEP_MS2) * BRAKING_STEP_MS2 if len(rates) >= FEWEST_RUNS else None,
    )
