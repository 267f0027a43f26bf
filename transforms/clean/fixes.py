"""Faults of satellite receivers and phones: rough fixes, fixes from masts, and what is written with no fix."""

import numpy as np

from ...models.track.geodesy import offset_m
from ...models.units import Floats
from ..arrays.run_statistics import RowSample
from ..arrays.spans import Indices, Mask, bounds_of, changes, covered, each_row, held, span_of, starts_of

# A fix does not decide where a run went if its stated accuracy is worse than the first figure and than this multiple of
# its run's usual accuracy, or worse than the last figure.
FAIR_ACCURACY_M = 30.0
USUAL_ACCURACIES = 3.0
WORST_ACCURACY_M = 200.0
FINEST_ACCURACY_M = 1e-3  # no receiver is better, so a smaller value states nothing
# A fix from masts or Wi-Fi has no speed. Such fixes are false if one step between them is longer than this multiple of
# what the run's top speed allows, plus the margin.
TOP_SPEEDS = 1.5
NETWORK_MARGIN_M = 100.0
# A rough fix has this share of its stated accuracy as its error along the track. One that states none, but lies aside
# the track or comes from masts, has the second figure.
ROUGH_SHARE = 0.7
UNSTATED_ERROR_M = 100.0
DENSE_S = 3.0  # between fixes further apart, the train's own motion adds to the measured noise
# A jump of the fixes is along the track if the cosine to the train's bearing, over this many fixes, is beyond this.
BEARING_FIXES = 5
ALONG_TRACK = 0.8
# Reflections move the fixes of a train at rest by this much. Less is noise, and more a jump or a move between rows.
STRAY_M = (15.0, 300.0)
# The speed of a receiver at rest is its noise, which is mostly under the first figure and stays under the second.
REST_NOISE_MS = (0.5, 1.2)
CREEP_M = 50.0  # fixes that move further, and half as far as such speeds say, show a creep


def inaccurate_fixes(accuracy_m: Floats, bounds: Indices) -> Mask:
    """The rows whose stated accuracy is too poor."""
    sample = RowSample.where(accuracy_m >= FINEST_ACCURACY_M, bounds).thinned()
    usual = sample.quantile(accuracy_m[sample.rows], 0.5)
    return accuracy_m > each_row(np.clip(USUAL_ACCURACIES * usual, FAIR_ACCURACY_M, WORST_ACCURACY_M), bounds)


def network_fixes(latitude: Floats, longitude: Floats, time: Floats, speed: Floats, bounds: Indices) -> Indices:
    """Each series of fixes that has no speed and moves impossibly fast, in runs whose fixes mostly have a speed."""
    fixes = RowSample.where(~np.isnan(latitude), bounds)
    lacking = np.isnan(speed[fixes.rows])
    lacking &= each_row(fixes.total(lacking) < fixes.counts / 2, fixes.bounds)
    if not lacking.any():
        return fixes.rows[:0]
    opens = starts_of(fixes.bounds)
    inner = np.flatnonzero(lacking[1:] & lacking[:-1] & ~opens[1:]) + 1
    a, b = fixes.rows[inner - 1], fixes.rows[inner]
    top = np.fmax.reduceat(speed, bounds[:-1])[span_of(b, bounds)]
    moved = np.hypot(*offset_m(latitude[a], longitude[a], latitude[b], longitude[b]))
    series = np.cumsum(changes(lacking) | opens)
    impossible_series = series[inner[moved > TOP_SPEEDS * top * (time[b] - time[a]) + NETWORK_MARGIN_M]]
    return fixes.rows[np.isin(series, impossible_series)]


def repeated_fixes(east: Floats, north: Floats, bounds: Indices) -> Mask:
    """The rows whose place is exactly that of the last row with one."""
    placed, repeated = RowSample.where(~np.isnan(east), bounds), np.zeros(len(east), dtype=np.bool_)
    repeated[placed.rows] = ~(changes(east[placed.rows]) | changes(north[placed.rows]) | starts_of(placed.bounds))
    return repeated


def noise_at_rest(time: Floats, east: Floats, north: Floats, speed: Floats, fixes: Mask, bounds: Indices) -> Indices:
    """The rows at rest of receivers that do not write a speed of zero then. `fixes` has the spans to look at."""
    rows = np.flatnonzero(speed < REST_NOISE_MS[0])
    rows = rows[fixes[span_of(rows, bounds)]]
    # A rest lasts from where the speed stops falling to where it starts to rise for good.
    before, after = speed[rows - 1], speed[np.minimum(rows + 1, len(speed) - 1)]
    rows = rows[~((before > speed[rows]) & (speed[rows] > after) | (before < speed[rows]) & (speed[rows] < after))]
    if not (speed[rows] > 0).any():
        return rows[:0]
    rests = bounds_of(changes(np.cumsum(speed > REST_NOISE_MS[1])[rows]) | changes(span_of(rows, bounds)))
    first, last, counts = rows[rests[:-1]], rows[rests[1:] - 1], np.diff(rests)
    zeros, mean_ms = (np.add.reduceat(each, rests[:-1]) / counts for each in (1.0 * (speed[rows] == 0), speed[rows]))
    east, north = (held(np.where(np.isnan(east), np.nan, axis), bounds) for axis in (east, north))
    moved_m = np.hypot(east[last] - east[first], north[last] - north[first])
    noisy = (counts > 1) & (zeros < 0.5) & (moved_m < np.maximum(CREEP_M, mean_ms * (time[last] - time[first]) / 2))
    return np.flatnonzero(covered(first[noisy], last[noisy] + 1, len(speed)) & (speed > 0))


def strays_at_rest(east: Floats, north: Floats, speed: Floats, bounds: Indices) -> Indices:
    """The fixes that leave a place and come back to it, while the speed stays at zero."""
    rows = np.flatnonzero((speed == 0) & ~np.isnan(east))
    if not len(rows):
        return rows
    rests = bounds_of(changes(np.cumsum(speed > 0, dtype=np.int32)[rows]) | changes(span_of(rows, bounds)))
    place = east[rows] + 1j * north[rows]
    first, last = each_row(place[rests[:-1]], rests), each_row(place[rests[1:] - 1], rests)
    away_m = np.minimum(np.abs(place - first), np.abs(place - last))
    return rows[(away_m > np.maximum(STRAY_M[0], np.abs(last - first))) & (away_m < STRAY_M[1])]


def fix_errors(
    accuracy_m: Floats, accurate: Mask, noise: Floats, period: Floats, bounds: Indices
) -> tuple[Floats, Floats]:
    """The standard error of each fix along the track, and each span's usual one.

    `noise` was measured on the `accurate` fixes. It scales the stated accuracies, which makers define freely.
    """
    sample = RowSample.where(accurate & (accuracy_m >= FINEST_ACCURACY_M), bounds).thinned()
    usual = sample.quantile(accuracy_m[sample.rows], 0.5)
    noise = np.where((usual > 0) & (period > DENSE_S), np.minimum(noise, usual), noise)
    worse = np.fmax(accuracy_m / each_row(np.where(usual > 0, usual, np.inf), bounds), 1.0)
    rough = np.where(accuracy_m > FAIR_ACCURACY_M, ROUGH_SHARE * accuracy_m, UNSTATED_ERROR_M * ~accurate)
    return np.maximum(each_row(noise, bounds) * np.where(rough > 0, 1.0, worse), rough), noise


def travel_across_jumps(east: Floats, north: Floats, jump: Mask, bounds: Indices) -> tuple[Indices, Floats]:
    """The jumps of fixes in a plane that lie along the train's way, and their lengths, negative for one backward."""
    placed = RowSample.where(~np.isnan(east), bounds)
    at = np.flatnonzero(jump[placed.rows])
    span = span_of(at, placed.bounds)
    earlier = np.maximum(at - 1 - BEARING_FIXES, placed.bounds[span])
    later = np.minimum(at + BEARING_FIXES, placed.bounds[span + 1] - 1)
    rows = placed.rows[[earlier, at - 1, at, later]]
    before, across, after = np.diff(east[rows] + 1j * north[rows], axis=0)
    bearing = before + after
    cosine = np.cos(np.angle(across * bearing.conjugate()))
    along = (np.abs(cosine) > ALONG_TRACK) & (bearing != 0)
    return rows[2, along], (np.abs(across) * np.sign(cosine))[along]
