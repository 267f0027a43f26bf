"""What each run shows of its recorder: the sampling period, the noise, and how speeds compare with positions."""

import numpy as np

from ...models.units import Floats
from ..arrays.compiled import kernel
from ..arrays.run_statistics import RowSample
from ..arrays.spans import Indices, each_row

MOVING_MS = 1.0  # under this speed many recorders read exactly, or not at all
# Errors of readings closer in time than this are often shared, so noise is measured across at least this long.
INDEPENDENT_S = 3.0
# Over that time a tram's own changes of force would pass for noise. So the time is shortened until the train can gain
# no more than this speed in it.
INDEPENDENT_MS = 4.5
# Where the train's changes of force still reach most readings, the calmest quarter shows the noise: a quarter of
# Gaussian errors are under 0.32σ. The margin covers the error of that quantile.
CALM_SHARE = 0.25
CALM_SIGMAS = 0.32
CALM_MARGIN = 1.3
WALK_SEEN = 0.26  # the share of a random walk's variance over one lag that shows in the error about the cubic
GAP_STEPS = 3.0  # a reading says nothing of one that is more usual steps away than this
# Position and speed are compared over about this many windows, none shorter than this.
WINDOWS = 20
SHORTEST_WINDOW_M = 100.0
LEAST_WINDOWS = 3
STEADY_SHARE = 0.3  # windows that scatter by more than this share show no one ratio


def moving_rows(values: Floats, speed: Floats, bounds: Indices) -> RowSample:
    """The rows that have a value, except those where the train is known to be at rest."""
    return RowSample.where(~(np.isnan(values) | (speed < MOVING_MS)), bounds)


def rows_in(seconds: Floats | float, period: Floats) -> Indices:
    """About how many rows of each span take this long; at least one."""
    return np.maximum(np.rint(seconds / np.maximum(period, 1e-3)), 1).astype(np.int64)


def _pairs(rows: RowSample, lag: Indices | int) -> tuple[RowSample, Indices, Indices]:
    """A sample of pairs of rows that lie `lag` apart among `rows`."""
    places = rows.places(lag)
    ahead = each_row(lag, places.bounds) if isinstance(lag, np.ndarray) else lag
    return places, rows.rows[places.rows], rows.rows[places.rows + ahead]


def step_time(rows: RowSample, time: Floats, share: float) -> Floats:
    """A quantile of each span's time from one of `rows` to the next."""
    places, a, b = _pairs(rows, 1)
    return places.quantile(time[b] - time[a], share)


def acceleration_scale(rows: RowSample, time: Floats, speed: Floats, lag: Indices | int, share: float) -> Floats:
    """A quantile of each span's absolute acceleration over `lag` of `rows`."""
    places, a, b = _pairs(rows, lag)
    return places.quantile(np.abs(speed[b] - speed[a]) / (time[b] - time[a]), share)


def drift(rows: RowSample, along: Floats, distance: Floats, lag: int) -> Floats:
    """Each span's scatter, in m, of the distance by position about the distance by speed over `lag` of `rows`."""
    places, a, b = _pairs(rows, lag)
    return places.spread(along[b] - along[a] - distance[b] + distance[a])


def independent_after_s(fastest_gain_ms2: Floats) -> Floats:
    """For each span, the time across which the noise of an on-board sensor is measured."""
    return np.minimum(INDEPENDENT_S, INDEPENDENT_MS / fastest_gain_ms2)


def reading_noise(
    rows: RowSample,
    time: Floats,
    values: Floats,
    period: Floats,
    ordinary: float,
    apart_s: Floats,
    *,
    kinked: bool = False,
) -> tuple[Floats, Floats]:
    """Each span's standard error of a reading, and the variance that the error gains in a second by wandering.

    Errors that readings less than `apart_s` apart share count for more. No error up to `ordinary` is an outlier.
    `kinked` says that the true values have a corner at each change of force, as speeds do.
    """
    lag = np.clip(rows.counts // 20, 1, rows_in(apart_s, period))
    places, errors = _errors(rows, time, values, np.ones_like(lag))
    noise = close = places.spread(errors, ordinary)
    if np.any(lag > 1):
        places, errors = _errors(rows, time, values, lag)
        noise = places.spread(errors, ordinary)
        if kinked:
            calm = CALM_MARGIN * places.quantile(np.abs(errors), CALM_SHARE) / CALM_SIGMAS
            noise = np.minimum(noise, np.maximum(calm, close))
    wander = np.maximum(noise**2 - close**2, 0) / (WALK_SEEN * np.maximum((lag - 1) * period, 1e-3))
    return noise * np.clip(noise / np.maximum(close, 1e-9), 1.0, np.sqrt(lag)), wander


def _errors(rows: RowSample, time: Floats, values: Floats, lag: Indices) -> tuple[RowSample, Floats]:
    """A sample of the errors of readings about the cubic through their four neighbours, `lag` readings apart."""
    places = rows.places(4 * lag)
    errors = np.empty(len(places.rows))
    _cubic_errors(rows.rows, places.rows, each_row(lag, places.bounds), time, values, errors)
    return places, errors


@kernel
def _cubic_errors(rows: Indices, places: Indices, lag: Indices, time: Floats, values: Floats, errors: Floats) -> None:
    for k in range(len(places)):
        middle = rows[places[k] + 2 * lag[k]]
        error, gain = values[middle], 1.0
        for one in (0, 1, 3, 4):
            row, weight = rows[places[k] + one * lag[k]], 1.0  # Lagrange's weight
            for other in (0, 1, 3, 4):
                if other != one:
                    then = time[rows[places[k] + other * lag[k]]]
                    weight *= (time[middle] - then) / (time[row] - then)
            error, gain = error - weight * values[row], gain + weight * weight
        errors[k] = error / np.sqrt(gain)


def speed_ratios(
    rows: RowSample, east: Floats, north: Floats, distance: Floats, longest_m: Floats | float
) -> tuple[Floats, Floats]:
    """Each span's distance by position over its distance by speed, and the standard error; NaN where unknown."""
    places, a, b = _pairs(rows, 1)
    step_m = np.maximum(places.quantile(distance[b] - distance[a], 0.5), 1e-3)
    lag = np.maximum(np.minimum(rows.counts / WINDOWS, longest_m / step_m), SHORTEST_WINDOW_M / step_m)
    lag = np.ceil(lag).astype(np.int64)
    windows = rows.places(lag, rows.counts // lag)
    a, b = rows.rows[windows.rows], rows.rows[windows.rows + each_row(lag, windows.bounds)]
    ratios = np.hypot(east[b] - east[a], north[b] - north[a]) / np.maximum(distance[b] - distance[a], 1e-9)
    median = windows.quantile(ratios, 0.5)
    off = np.abs(ratios - each_row(median, windows.bounds))
    scatter = windows.spread(off)
    usual = off <= 3 * each_row(scatter, windows.bounds)
    steady = (windows.counts >= LEAST_WINDOWS) & (scatter <= STEADY_SHARE * median)
    used = np.where(steady, windows.total(usual), np.nan)
    return windows.total(ratios * usual) / used, scatter / np.sqrt(used)
