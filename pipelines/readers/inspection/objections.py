"""Checks a column's values against the quantity that its header suggests. Each check gives its reason for a no."""

import numpy as np
import polars as pl

from ....transforms.channels import CHANNELS
from .sample import SheetSample

# Controllers have up to 32 notches. A lever or a pedal is logged as a percentage.
_HIGHEST_NOTCH = 32
_MOST_STATES = 60
_HOTTEST_AIR = {"c": 60, "f": 140}
_COUNTERS = ("energy", "consumed", "regenerated", "fuel")
# Fewer changes or rows than this prove nothing.
_FEWEST = 10
# A step this many times the usual one is a reset, or the start of another run.
_RESET_STEPS = 50
# Even downhill, a counter's rises and falls do not cancel as closely as this. Those of a rate do.
_BALANCE = 0.8
# In m/s²: a train that accelerates at over this is under power, and one at under its negative is not.
_CLEAR_ACCELERATION = 0.1
_AT_REST_MS = 0.3
# Traction must raise a column's mean by this many of its standard deviations.
_LEAST_CONTRAST = 0.5
# Fixes can place a run if this share of its minutes have one. The rest are tunnels and stations under cover.
_MINUTES_WITH_FIXES = 0.5
# Time zones differ by multiples of a quarter of an hour, and from UTC by 14 hours at most.
_ZONE_STEP_S, _FURTHEST_ZONE_S = 900, 14 * 3600
# The quantities that rise under traction.
TRACTION = ("power", "current", "effort", "notch")


def objection(sample: SheetSample, quantity: str, header: str, unit: str | None) -> str | None:
    """Why the column's own values show that it is not this quantity, if they do."""
    cells, largest = sample.filled(header), sample.largest(header)
    if quantity == "notch" and (largest > _HIGHEST_NOTCH or cells.n_unique() > 2 * _HIGHEST_NOTCH + 1):
        return f"it has {cells.n_unique():,} values up to {largest:g}, like a percentage"
    if quantity == "state" and cells.n_unique() > _MOST_STATES:
        return f"it has {cells.n_unique():,} different values"
    if quantity == "run_id" and len(cells) > _FEWEST and cells.n_unique() > 0.9 * len(cells):
        return "it differs in nearly every row"
    if quantity == "temperature" and largest > _HOTTEST_AIR.get(unit or "f", np.inf):
        return f"it reaches {largest:g}, too hot for the outside air"
    if quantity in ("latitude", "longitude") and largest * degree_scale(header) > CHANNELS[quantity].limit:
        return f"it reaches {largest:g}, so it is not in degrees; `scale` can convert it"
    if quantity in _COUNTERS:
        return _not_a_counter(sample.numbers(header).drop_nulls().to_numpy())
    return None


def degree_scale(header: str) -> float:
    """Some formats write degrees as whole numbers, under a name such as `latitudeE7`."""
    return {"e6": 1e-6, "e7": 1e-7}.get(header.lower()[-2:], 1.0)


def _not_a_counter(values: np.ndarray) -> str | None:
    steps = np.diff(values)
    steps = steps[steps != 0]
    if len(steps) < _FEWEST:
        return None
    steps = steps[np.abs(steps) < _RESET_STEPS * np.quantile(np.abs(steps), 0.75)]
    rises, falls = steps[steps > 0], -steps[steps < 0]
    often_both = min(len(rises), len(falls)) > len(steps) / _FEWEST
    if often_both and min(rises.sum(), falls.sum()) > _BALANCE * max(rises.sum(), falls.sum()):
        return "it falls as much as it rises, so it is not a cumulative meter"
    return None


def has_good_fixes(rows: pl.DataFrame) -> bool:
    """Whether normalized rows have fixes for most of their time, and not just one that is repeated."""
    if "latitude" not in rows.columns:
        return False
    fixes = rows.drop_nulls(["time", "latitude"])
    minutes = [each["time"].drop_nulls().dt.truncate("1m").n_unique() for each in (fixes, rows)]
    is_frozen = fixes.select("latitude", "longitude").n_unique() == 1 and len(fixes) > _FEWEST
    return minutes[0] > _MINUTES_WITH_FIXES * minutes[1] and not is_frozen


def is_finer_clock(fine: pl.Series, coarse: pl.Series) -> bool:
    """Whether `coarse` has whole seconds, and `fine` is the same time with fractions, perhaps in another zone.

    The time at which a server got each row has fractions too, but it lies later, and by more than they explain.
    """
    fine_s, coarse_s = (each.dt.epoch("us") / 1e6 for each in (fine, coarse))
    if fine.count() < coarse.count() or (coarse_s % 1 != 0).any() or not (fine_s % 1 != 0).any():
        return False
    ahead = (fine_s - coarse_s).drop_nulls().to_numpy()
    zone = np.round(np.median(ahead) / _ZONE_STEP_S) * _ZONE_STEP_S
    return bool(abs(zone) <= _FURTHEST_ZONE_S and np.quantile(np.abs(ahead - zone), 0.95) < 1)


def response_to_traction(rows: pl.DataFrame, values: pl.Series) -> int | None:
    """1 if the values are higher under traction, -1 if they are negative then, 0 if they do not respond to it.

    None if the log cannot show it. `rows` are normalized rows with a speed, and `values` has one for each.
    """
    table = rows.select("run_id", "time", speed=pl.col("speed_ms").abs(), value=values).drop_nulls().sort("time")
    # Over a few rows, so that rounded speeds give a usable acceleration.
    change = {name: pl.col(name).shift(-2) - pl.col(name).shift(2) for name in ("speed", "time")}
    table = table.with_columns(rate=(change["speed"] / change["time"].dt.total_milliseconds() * 1000).over("run_id"))
    rate, at_rest = pl.col("rate"), pl.col("speed") < _AT_REST_MS
    pulling = table.filter(rate.is_finite(), rate > _CLEAR_ACCELERATION, ~at_rest)["value"].to_numpy()
    idle = [table.filter(case)["value"].to_numpy() for case in (at_rest, rate < -_CLEAR_ACCELERATION)]
    idle = [each for each in idle if len(each) >= _FEWEST]
    if len(pulling) < _FEWEST or not idle:
        return None
    if table["value"].n_unique() == 1:
        return 0
    sign = -1 if pulling.mean() < 0 else 1
    contrast = max(sign * (pulling.mean() - each.mean()) for each in idle)
    return sign if contrast > _LEAST_CONTRAST * table["value"].to_numpy().std() else 0
