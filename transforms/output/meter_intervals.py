"""What a seldom-read counter gained between two readings, so that a calibration can be fitted to it."""

import numpy as np
import polars as pl

from ..arrays.spans import Indices, Mask, bounds_of, changes
from ..energy.meters import MeterTotals
from ..energy.stretches import Stretches

# The column of each meter's intervals. Where both meters have one that ends in a stretch, the later in this list wins.
_COLUMNS = {"metered_kwh": "interval_kwh", "metered_fuel_l": "interval_fuel_l"}


def meter_intervals(
    meters: dict[str, MeterTotals], stretches: Stretches, time_us: Indices, parked: Mask
) -> dict[str, pl.Series]:
    """The `interval_` columns of `schemas.PHASES`, set on the stretch in which an interval ends.

    Intervals that end in one stretch are joined. One that overlaps a `parked` stretch is left out.
    """
    sparse = {_COLUMNS[name]: meter for name, meter in meters.items() if meter.intervals.size}
    if not sparse:
        return {}
    size = len(stretches.run)
    times, amounts = np.zeros((2, size), dtype=np.int64), {name: np.full(size, np.nan) for name in sparse}
    parked_before = np.append(0, np.cumsum(parked))
    for name, meter in sparse.items():
        start, end = meter.intervals
        last = np.searchsorted(stretches.node[0], end) - 1
        # Of the intervals that end in one stretch, only the last unbroken series is kept.
        series = bounds_of(changes(last) | (start != np.roll(end, 1)))
        start, end, last = start[series[:-1]], end[series[1:] - 1], last[series[:-1]]
        first = np.searchsorted(stretches.node[1] + stretches.share[1], start, side="right")
        kept = np.append(changes(last)[1:], True) & (parked_before[last + 1] == parked_before[first])
        start, end, last = start[kept], end[kept], last[kept]
        for other in amounts.values():
            other[last] = np.nan
        times[:, last], amounts[name][last] = time_us[np.array([start, end])], meter.total[end] - meter.total[start]
    empty = np.flatnonzero(np.isnan(list(amounts.values())).all(axis=0))
    return {
        "interval_start_time": pl.Series(times[0]).scatter(empty, None),
        "interval_end_time": pl.Series(times[1]).scatter(empty, None),
        **{name: pl.Series(values, nan_to_null=True) for name, values in amounts.items()},
    }
