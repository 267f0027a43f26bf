"""Resistance from the motion alone, for logs with no controller state and no meter.

A coasting train slows by its resistance, whatever the driver; any other force varies. So the coasting stretches make
a peak in the distribution of the unexplained force, and the peak's place is the resistance.
"""

from dataclasses import dataclass

import numpy as np
import polars as pl

from ...models.units import KWH, Floats
from ...models.vehicle.train import Davis, Train
from .balances import resistance_work_j, usable_stretches

WINDOW_STRETCHES = 4  # about 20 s: the noise of the speed is then well below the resistance
SLOWEST_KMH = 30.0
# A driver who holds the speed down a slope balances the gradient. That would make a false peak.
LEAST_CHANGE_KMH = 1.5
RATIOS = np.arange(0.0, 3.0, 0.005)  # of the unexplained force to the train file's resistance
PLAUSIBLE = (0.6, 1.8)
BANDWIDTH = 0.2
PEAK_SIDE = 0.8  # this far to each side, the density must be under half of the peak's
FEWEST_RUNS = 40  # with fewer, the errors of the gradients move the peak by most of the tolerance
FEWEST_WINDOWS = 40  # near the peak, in each group
# Each group must find what the runs outside it find, within this share. Errors of gradient show between the
# directions and between the parts of the line.
HELD_OUT_TOLERANCE = 0.08
LEAST_HALF_WIDTH = 0.08  # the mass is not logged, and gentle driving is mixed into the peak


@dataclass(frozen=True)
class MotionResistance:
    """`resistance` is None if the held-out runs do not support the estimate, and `reason` then says why."""

    runs: int
    resistance: Davis | None = None
    half_width: float = 0.0  # of the 95% interval, as a share
    speed_kmh: float = 0.0  # the median of the evidence
    reason: str = ""


def resistance_from_motion(phases: pl.DataFrame, train: Train) -> MotionResistance:
    """From one type's rows of `LocatedRuns.phases`, on a line with gradients that do not come from the motion."""
    windows = _windows(usable_stretches(phases), train)
    runs = windows["number"].n_unique()
    if runs < FEWEST_RUNS or windows["direction"].n_unique() < 2:
        return MotionResistance(runs, reason=f"it needs {FEWEST_RUNS} runs, in both directions")
    ratio = _peak(windows)
    if ratio is None:
        return MotionResistance(runs, reason="the runs show no distinct coasting")
    near = windows.filter((pl.col("ratio") - ratio).abs() < 2 * BANDWIDTH)
    splits = (pl.col("half") == 0, pl.col("direction") == 1, pl.col("position_m") < near["position_m"].median())
    worst = 0.0
    for split in splits:
        one, other = _peak(windows.filter(split)), _peak(windows.filter(~split))
        if one is None or other is None:
            return MotionResistance(runs, reason="held-out runs show no distinct coasting")
        worst = max(worst, abs(one - other) / ratio)
    if worst > HELD_OUT_TOLERANCE:
        return MotionResistance(runs, reason=f"held-out runs differ by {worst:.0%}")
    scaled = Davis(*(ratio * term for term in train.resistance.terms))
    return MotionResistance(runs, scaled, max(worst, LEAST_HALF_WIDTH), float(np.median(near["speed_kmh"].to_numpy())))


def _windows(stretches: pl.DataFrame, train: Train) -> pl.DataFrame:
    known_kwh = pl.sum_horizontal("kinetic_kwh", "gravity_kwh", "curves_kwh", "tunnels_kwh")
    change_kmh = pl.col("end_speed_kmh").last() - pl.col("start_speed_kmh").first()
    return (
        stretches.with_columns(resistance_kwh=np.sum(resistance_work_j(stretches, train), axis=0) / KWH)
        .filter(pl.col("start_speed_kmh") > SLOWEST_KMH)
        .group_by("number", "half", "direction", window=pl.col("stretch") // WINDOW_STRETCHES, maintain_order=True)
        .agg(
            ratio=-known_kwh.sum() / pl.col("resistance_kwh").sum(),
            position_m=pl.col("start_position_m").mean(),
            speed_kmh=pl.col("start_speed_kmh").mean(),
            usable=(pl.len() == WINDOW_STRETCHES) & (change_kmh.abs() >= LEAST_CHANGE_KMH),
        )
        .filter("usable", pl.col("ratio").is_finite())
    )


def _peak(windows: pl.DataFrame) -> float | None:
    ratios: Floats = windows["ratio"].to_numpy()
    counts = np.histogram(ratios, np.append(RATIOS, RATIOS[-1]))[0]
    density = np.exp(-0.5 * ((RATIOS[:, None] - RATIOS) / BANDWIDTH) ** 2) @ counts
    peak = float(RATIOS[density.argmax()])
    sides = np.interp([peak - PEAK_SIDE, peak + PEAK_SIDE], RATIOS, density)
    distinct = density.max() >= FEWEST_WINDOWS and sides.max() < density.max() / 2
    return peak if distinct and PLAUSIBLE[0] <= peak <= PLAUSIBLE[1] else None
