"""What position, speed and time together say about their units."""

from itertools import product

import numpy as np
import polars as pl

from ....models.track.geodesy import distance_m
from ....models.units import LENGTHS, SPEEDS, Floats
from ....transforms.channels import NUMBERS

# Worn wheels put an odometer out by up to 4%, so a ratio within this share of a ratio of two units matches them.
UNIT_MATCH = 0.06
# Over a minute, even positions rounded to 10 m show the speed. Over a longer gap, the mean speed is unknown.
_WINDOW_S, _LONGEST_STEP_S = 60, 120
# In any unit. Below it, the wander of a standing receiver's fixes could pass for motion.
_SURELY_MOVING = 5
# Noise lengthens the way along a phone's fixes by up to about this share.
_NOISY_UNIT_MATCH = 0.2


def distance_ratio(rows: pl.DataFrame, column: str = "position_m") -> float | None:
    """Distance by `column` (`position_m` or `latitude`) over distance by speed, if the two rise and fall together."""
    if not {column, "speed_ms"} <= set(rows.columns):
        return None
    rows = rows.drop_nulls(["time", column, "speed_ms"]).sort("run_id", "time", maintain_order=True)
    if len(rows) < 2:
        return None
    seconds, speed = rows["time"].dt.epoch("ms").to_numpy() / 1000, np.abs(rows["speed_ms"].to_numpy())
    steps = np.diff(seconds)
    usable = (rows["run_id"] == rows["run_id"].shift()).to_numpy()[1:].astype(bool) & (steps <= _LONGEST_STEP_S)
    window = (np.cumsum(steps * usable) // _WINDOW_S).astype(np.int64)
    with np.errstate(all="ignore"):
        by_speed = np.bincount(window, usable * steps * (speed[1:] + speed[:-1]) / 2)
        by_column = np.abs(np.bincount(window, usable * _advances(rows, column)))
        moving = by_speed > np.quantile(by_speed, 0.9) / 4
        ratios = by_column[moving] / by_speed[moving]
        if not len(ratios) or not 0 < np.median(ratios) < np.inf:
            return None
        middle = float(np.median(ratios))
        return middle if np.mean(np.abs(ratios / middle - 1) < 2 * UNIT_MATCH) > 0.6 else None


def _advances(rows: pl.DataFrame, column: str) -> Floats:
    if column == "position_m":
        return np.diff(rows[column].to_numpy())
    points = rows.select("longitude", "latitude").to_numpy()
    return distance_m(points[:-1], points[1:])


def speed_unit_by_fixes(rows: pl.DataFrame) -> str | None:
    """The unit in which the bare numbers under `speed_ms` agree with the fixes. None if they do not show one."""
    if not (rows["speed_ms"] > _SURELY_MOVING).any() or not (ratio := distance_ratio(rows, "latitude")):
        return None
    misfits = {unit: abs(np.log(ratio / size)) for unit, size in NUMBERS["speed"].items()}
    unit = min(misfits, key=misfits.__getitem__)
    return unit if misfits[unit] < _NOISY_UNIT_MATCH else None


def agrees(ratio: float) -> bool:
    return abs(ratio - 1) < UNIT_MATCH


def fitting_units(ratio: float, position_unit: str | None, speed_unit: str | None) -> list[tuple[str, str]]:
    """The pairs of units under which bare numbers with this ratio agree, best first."""
    pairs = product([position_unit] if position_unit else LENGTHS, [speed_unit] if speed_unit else SPEEDS)
    sizes = {pair: ratio * LENGTHS[pair[0]] / SPEEDS[pair[1]] for pair in pairs if pair[1] in SPEEDS}
    # Kilometres go with km/h, and miles or feet with mph, more often than the reverse.
    return sorted(
        (pair for pair in sizes if agrees(sizes[pair])),
        key=lambda pair: (pair[0] in ("ft", "mi")) != (pair[1] == "mph"),
    )
