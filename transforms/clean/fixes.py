"""Faults of satellite receivers and phones: inaccurate fixes, fixes from masts, and episodes of lost tracking."""

import numpy as np

from ...models.track.geodesy import offset_m
from ...models.units import Floats
from ..arrays.run_statistics import RowSample
from ..arrays.spans import Indices, Mask, any_in, bounds_of, changes, count_in, covered, each_row, span_of, starts_of

# A fix is not used if its stated accuracy is worse than the first figure and than this multiple of its run's usual
# accuracy, or worse than the last figure.
FAIR_ACCURACY_M = 30.0
USUAL_ACCURACIES = 3.0
WORST_ACCURACY_M = 200.0
# A fix from masts or Wi-Fi has no speed. Such fixes are false if one step between them is longer than this multiple of
# what the run's top speed allows, plus the margin.
TOP_SPEEDS = 1.5
NETWORK_MARGIN_M = 100.0
# A receiver has lost track where its speed changes impossibly fast and its fixes disagree with that speed.
IMPOSSIBLE = 2.0  # multiple of the train's hardest acceleration
SPEED_MARGIN_MS = 2.0  # a smaller change of speed is noise
DISAGREEMENT_MS = 4.0  # between the speed by the fixes and the logged speed
LEAST_ERROR_M = 25.0  # of the fixes in one episode, in total
RECOVERY_S = 15.0  # an episode ends when the fixes and the speed have agreed for this long
LONGEST_EPISODE_S = 120.0  # bridging a longer one would lose more than it corrects


def inaccurate_fixes(accuracy_m: Floats, bounds: Indices) -> Mask:
    """The rows whose stated accuracy is too poor."""
    sample = RowSample.where(accuracy_m > 0, bounds).thinned()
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


def lost_tracking(
    place: tuple[Floats, Floats], time: Floats, logged: Floats, guide: Floats, bounds: Indices, hardest_ms2: Floats
) -> Mask:
    """The rows of each episode in which a receiver's fixes and speeds are both false.

    A phone that leaves a station often snaps back to it, reports a low speed, and then races to catch up. `logged`
    is the speed as logged and `guide` the speed without spikes. `hardest_ms2` is NaN for spans without fixes.
    """
    east, north = place
    rows = np.flatnonzero(~np.isnan(east + logged) & each_row(~np.isnan(hardest_ms2), bounds))
    a, b = rows[:-1], rows[1:]
    span, step_s = span_of(b, bounds), time[b] - time[a]
    near = (a >= bounds[span]) & (step_s <= LONGEST_EPISODE_S)
    error_m = np.abs(np.hypot(east[b] - east[a], north[b] - north[a]) - (guide[a] + guide[b]) / 2 * step_s)
    # Over a long step, unseen changes of speed account for a·t²/4.
    disagrees = near & (error_m > DISAGREEMENT_MS * np.maximum(step_s, 1) + hardest_ms2[span] * step_s**2 / 4)
    impossible = near & (np.abs(logged[b] - logged[a]) > IMPOSSIBLE * hardest_ms2[span] * step_s + SPEED_MARGIN_MS)
    odd = np.flatnonzero(disagrees | impossible)
    if not (len(odd) and impossible.any()):
        return np.zeros(len(time), dtype=np.bool_)
    episodes = bounds_of(changes(span[odd]) | (time[a[odd]] - np.roll(time[b[odd]], 1) > RECOVERY_S))
    first, last = a[odd[episodes[:-1]]], b[odd[episodes[1:] - 1]]
    lost = any_in(impossible[odd], episodes) & (
        np.add.reduceat((error_m * disagrees)[odd], episodes[:-1]) > LEAST_ERROR_M
    )
    lost &= (time[last] - time[first] <= LONGEST_EPISODE_S) & (count_in(disagrees[odd], episodes) > 1)
    return covered(first[lost] + 1, last[lost], len(time))
