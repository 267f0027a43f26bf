"""The figures of a change, with their intervals, from the sums of the replays."""

from dataclasses import dataclass
from math import isfinite
from typing import Any

import numpy as np
import polars as pl

from ..calibration.robust_statistics import Z_95
from ..units import PERCENT, Floats
from .difference import AS_CALIBRATED, QUANTITIES

PERCENTS = ("energy_percent", "fuel_percent", "cost_percent", "co2_percent", "running_time_percent")
_COLUMNS = [f"{side}_{name}" for side in ("before", "after") for name in QUANTITIES]


@dataclass(frozen=True)
class ServiceAmounts:
    """None is an amount without a price or a factor, or the fuel where no train burns any."""

    energy_kwh: float
    fuel_l: float | None
    cost: float | None
    co2_kg: float | None
    running_time_s: float


@dataclass(frozen=True)
class ServiceChange:
    """A percentage is None where there was nothing before. `intervals` has the 95% interval of each of the others."""

    energy_percent: float | None
    fuel_percent: float | None
    cost_percent: float | None
    co2_percent: float | None
    running_time_percent: float | None
    intervals: dict[str, tuple[float, float]]
    before: ServiceAmounts
    after: ServiceAmounts
    change: ServiceAmounts


def change_fields(totals: pl.DataFrame) -> dict[str, Any]:
    """The fields of a `ServiceChange`, from rows of `Difference.totals` with their `train_type`.

    The errors of different values and of different types are independent. Each is common to all runs of its type.
    """
    sums = totals.group_by("train_type", "varied", maintain_order=True).agg(pl.col(_COLUMNS).sum())
    found = {row[:2]: np.reshape(row[2:], (2, -1)) for row in sums.iter_rows()}
    whole = np.sum([each for (_, varied), each in found.items() if varied == AS_CALIBRATED], axis=0)
    percents = _percents(whole)
    shifts = [_percents(whole + (each - found[name, AS_CALIBRATED])) - percents for (name, _), each in found.items()]
    half_widths = Z_95 * np.sqrt(np.sum(np.square(shifts), axis=0))
    fuel = QUANTITIES.index("fuel_l")
    whole[:, fuel] = whole[:, fuel] if whole[:, fuel].any() else np.nan
    intervals = zip(PERCENTS, percents.tolist(), half_widths.tolist(), strict=True)
    return dict(zip(PERCENTS, _known(percents), strict=True)) | {
        "intervals": {name: (mean - half, mean + half) for name, mean, half in intervals if isfinite(mean + half)},
        "before": ServiceAmounts(*_known(whole[0])),
        "after": ServiceAmounts(*_known(whole[1])),
        "change": ServiceAmounts(*_known(whole[1] - whole[0])),
    }


def _percents(sides: Floats) -> Floats:
    """A section that returns more than it draws has a negative total, and more energy is still a rise there."""
    with np.errstate(divide="ignore", invalid="ignore"):
        return np.where(sides[0] != 0, (sides[1] - sides[0]) / np.abs(sides[0]) / PERCENT, np.nan)


def _known(values: Floats) -> list[Any]:
    return [value if isfinite(value) else None for value in values.tolist()]
