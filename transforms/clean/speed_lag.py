"""Speeds that are logged some seconds late, as by a receiver that averages them or a recorder that polls slowly.

Over any time, such speeds give less distance than the positions, by the lag times the speed that was gained.
"""

import numpy as np

from ...models.units import Floats
from ..arrays.run_statistics import RowSample
from ..arrays.spans import Indices, each_row, rows_of
from .noise import GAP_STEPS, rows_in, step_time
from .speeds import integrate

# The lag is measured over up to this many windows of about this time, in which the speed changes by at least this.
WINDOWS, WINDOW_S, LEAST_CHANGE_MS = 100, 20.0, 2.0
# It must show in this share of the windows in which the train gains speed, and of those in which it loses speed. A
# wrong scale has opposite signs in the two. Each kind needs this many windows.
SHOWN_SHARE, FEWEST_WINDOWS = 0.75, 3
# A shorter lag does no harm, and a longer one is another fault.
LAG_S = (1.5, 30.0)
PASSES = 3  # the first finds too little of a lag that is long beside a change of speed


def without_lag(bounds: Indices, time: Floats, speed: Floats, east: Floats, north: Floats) -> Floats:
    """The speeds at the times at which the positions show them."""
    found_s, period = _lags(bounds, time, speed, east, north)
    spans = np.flatnonzero((found_s[0] > LAG_S[0]) & (period < WINDOW_S))
    if not len(spans):
        return speed
    rows, own = rows_of(spans, bounds)
    lag_s, gap_s = found_s[1, spans], GAP_STEPS * period[spans]
    for _ in range(PASSES - 1):
        moved = _sooner(own, time[rows], speed[rows], lag_s, gap_s)
        lag_s = lag_s + _lags(own, time[rows], moved, east[rows], north[rows])[0][1]
    speed = speed.copy()
    speed[rows] = _sooner(own, time[rows], speed[rows], lag_s * ((lag_s > 0) & (lag_s < LAG_S[1])), gap_s)
    return speed


def _lags(bounds: Indices, time: Floats, speed: Floats, east: Floats, north: Floats) -> tuple[Floats, Floats]:
    """For each span, the least lag that is shown and the likely one as two rows; and the time between readings."""
    both = RowSample.where(~np.isnan(east) & (speed > 0), bounds)
    period, distance = step_time(both, time, 0.5), integrate(bounds, time, speed)
    reach = rows_in(WINDOW_S, period)
    windows = both.places(reach, WINDOWS)
    a, b = both.rows[windows.rows], both.rows[windows.rows + each_row(reach, windows.bounds)]
    gained = speed[b] - speed[a]
    excess_m = np.hypot(east[b] - east[a], north[b] - north[a]) - (distance[b] - distance[a])
    shown, likely = [], []
    for sign in (1, -1):
        used = (sign * gained > LEAST_CHANGE_MS) & (time[b] - time[a] < GAP_STEPS * WINDOW_S)
        lags = np.where(used, excess_m / np.where(used, gained, 1.0), np.nan)
        shown.append(windows.quantile(lags, 1 - SHOWN_SHARE) * (windows.total(used) >= FEWEST_WINDOWS))
        likely.append(windows.quantile(lags, 0.5))
    return np.array([np.min(shown, axis=0), np.mean(likely, axis=0)]), period


def _sooner(bounds: Indices, time: Floats, speed: Floats, lag_s: Floats, gap_s: Floats) -> Floats:
    """Each reading replaced by the speed that is logged `lag_s` later. A train that ends at rest stays at rest."""
    moved = speed.copy()
    for span in np.flatnonzero(lag_s):
        rows = bounds[span] + np.flatnonzero(~np.isnan(speed[bounds[span] : bounds[span + 1]]))
        times, later = time[rows], time[rows] + lag_s[span]
        after = np.clip(np.searchsorted(times, later), 1, len(rows) - 1)
        values = np.interp(later, times, speed[rows])
        unknown = (times[after] - times[after - 1] > gap_s[span]) | (later > times[-1])
        moved[rows] = np.where(unknown & (values > 0), np.nan, values)
    return moved
