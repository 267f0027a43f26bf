"""What a change of running times does to the arrivals of a timetable."""

from dataclasses import dataclass
from math import isnan

import numpy as np
import polars as pl

from ..units import MINUTE, PERCENT


@dataclass(frozen=True)
class ArrivalDelays:
    """An early arrival is on time."""

    median_delay_s: float
    within_1_min_percent: float
    within_3_min_percent: float
    within_5_min_percent: float


@dataclass(frozen=True)
class PunctualityChange:
    """The same `arrivals`, as logged and with the change."""

    arrivals: int
    before: ArrivalDelays
    after: ArrivalDelays


def punctuality_change(calls: pl.DataFrame, legs: pl.DataFrame) -> PunctualityChange | None:
    """None if no arrival can be compared. A run's arrivals count up to its first leg that was not replayed.

    `calls` are in order, with `run_id`, the `leg` that ends there, `arrival_delay_s`, `departure_delay_s`, and whether
    the arrival is `precise`. `legs` are those of a `Difference`.
    """
    later = legs.sort("run_id", "leg").select("run_id", "leg", "passes", pl.col("later_s").cum_sum().over("run_id"))
    stops = calls.join(later.filter(~pl.col("passes")), on=("run_id", "leg"), maintain_order="left")
    delays, run, waited_s = [], None, 0.0
    names = "run_id", "later_s", "arrival_delay_s", "departure_delay_s", "precise"
    for run_id, later_s, arrival_s, departure_s, precise in stops.select(names).iter_rows():
        run, waited_s = run_id, waited_s if run_id == run else 0.0
        shift_s = later_s + waited_s
        if precise and not isnan(shift_s):
            delays.append((arrival_s, arrival_s + shift_s))
        if departure_s is not None:
            waited_s += _departure_shift_s(shift_s, arrival_s, departure_s) - shift_s
    return PunctualityChange(len(delays), *map(_summary, np.array(delays).T)) if delays else None


def _departure_shift_s(shift_s: float, arrival_delay_s: float, departure_delay_s: float) -> float:
    """A gain is lost in waiting for the timetable, and a loss uses up the wait that the logged train had."""
    if shift_s < 0:
        return max(shift_s, -max(departure_delay_s, 0.0))
    wait_s = max(min(departure_delay_s, 0.0) - arrival_delay_s, 0.0)
    return max(shift_s - wait_s, 0.0)


def _summary(delays_s: np.ndarray) -> ArrivalDelays:
    within = (float(np.mean(delays_s <= minutes * MINUTE)) / PERCENT for minutes in (1, 3, 5))
    return ArrivalDelays(float(np.median(delays_s)), *within)
