"""When runs arrived at some places and left them, and how well their logs show that."""

from typing import NamedTuple

import numpy as np

from ...models.units import KMH, Floats
from ..arrays.spans import Indices
from .motions import Motions

# Across a longer step between two rows, a stop is timed by the distance that was left to it.
SPARSE_STEP_S = 10.0
# Across a longer step, the train may have stopped several times, and only its mean speed is known.
BLIND_STEP_S = 180.0
# The usual and the highest rate at which a passenger train starts and brakes.
USUAL_MS2, HIGHEST_MS2 = 0.6, 1.3
SHORTEST_DWELL_S = 5.0
# A sparse row this slow near a station may be of a stop there: the positions between such rows are imprecise.
STOPPING_MS = 10 * KMH


class Timing(NamedTuple):
    """A row per run and a column per place. A time that the log cannot give is NaN."""

    arrival_s: Floats
    departure_s: Floats
    arrival_uncertainty_s: Floats  # the furthest that the rows before and after it allow it to be off
    departure_uncertainty_s: Floats
    stopped: Floats  # 1, 0, or NaN if it may have stopped between two rows


def time_to_rest_s(distance_m: Floats, speed_ms: Floats, top_ms: Floats, rate_ms2: float) -> Floats:
    """The time to a stop at some distance, changing speed at one rate. A start is the same in reverse."""
    distance_m = np.maximum(distance_m, 0.0)
    peak_ms = np.minimum(np.sqrt(rate_ms2 * distance_m + speed_ms**2 / 2), top_ms)
    peak_ms = np.maximum(np.maximum(peak_ms, speed_ms), 1e-6)
    held_m = distance_m - (2 * peak_ms**2 - speed_ms**2) / (2 * rate_ms2)
    is_braking = distance_m < speed_ms**2 / (2 * rate_ms2)
    return np.where(is_braking, 2 * distance_m / peak_ms, (2 * peak_ms - speed_ms) / rate_ms2 + held_m / peak_ms)


def timed(logs: Motions, runs: Indices, place_m: Floats, radius_m: float) -> Timing:
    """`place_m` has a rising row for each run.

    A place gets the nearest standstill within `radius_m` that is no nearer to another place.
    """
    found = _between_rows(logs, runs[:, None], place_m, radius_m)
    row, (rest_m, arrival_s, departure_s) = logs.standstills_of(runs)
    nearest = np.count_nonzero((place_m[row, 1:] + place_m[row, :-1]) / 2 < rest_m[:, None], axis=1)
    off_m = np.abs(place_m[row, nearest] - rest_m)
    order = np.argsort(off_m, kind="stable")
    order = order[off_m[order] <= radius_m]
    own = order[np.unique((row * place_m.shape[1] + nearest)[order], return_index=True)[1]]
    run, at = runs[row[own]], (row[own], nearest[own])
    found.arrival_s[at], found.arrival_uncertainty_s[at] = _at_rest(logs, run, rest_m[own], arrival_s[own], 1)
    found.departure_s[at], found.departure_uncertainty_s[at] = _at_rest(logs, run, rest_m[own], departure_s[own], -1)
    found.stopped[at] = 1.0
    in_order = np.stack(found[:2], axis=2).reshape(len(runs), -1)
    in_order = np.where(np.isnan(in_order), np.nan, np.fmax.accumulate(in_order, axis=1))
    return found._replace(arrival_s=in_order[:, ::2], departure_s=in_order[:, 1::2])


def _at_rest(logs: Motions, run: Indices, rest_m: Floats, time_s: Floats, sense: int) -> tuple[Floats, Floats]:
    """The arrivals (`sense` 1) or departures (-1) of standstills, and their uncertainty."""
    rows = logs.rows_around_time(run, time_s, "left" if sense > 0 else "right")
    moving, (early_s, late_s) = rows[int(sense < 0)], logs.time_s[rows]
    left_m = sense * (rest_m - logs.along_m[moving])
    left_s = time_to_rest_s(left_m, logs.speed_ms[moving], logs.usual_ms[run], USUAL_MS2)
    estimate_s = np.clip(logs.time_s[moving] + sense * left_s, early_s, late_s)
    time_s = np.where(late_s - early_s > SPARSE_STEP_S, estimate_s, time_s)
    return time_s, np.maximum(time_s - early_s, late_s - time_s) + logs.blur_s[run]


def _between_rows(logs: Motions, run: Indices, place_m: Floats, radius_m: float) -> Timing:
    """The timing of places at which the log shows no standstill."""
    rows = logs.rows_around_place(run, place_m)
    (early_s, late_s), along_m, speed_ms = logs.time_s[rows], logs.along_m[rows], logs.speed_ms[rows]

    def stop_s(top_ms: Floats, rate_ms2: float) -> tuple[Floats, Floats]:
        return (
            early_s + time_to_rest_s(place_m - along_m[0], speed_ms[0], top_ms, rate_ms2),
            late_s - time_to_rest_s(along_m[1] - place_m, speed_ms[1], top_ms, rate_ms2),
        )

    earliest_s, latest_s = stop_s(logs.top_ms[run], HIGHEST_MS2)
    is_stopping = ((speed_ms < STOPPING_MS) & (np.abs(along_m - place_m) <= radius_m)).any(axis=0)
    may_stop = (latest_s - earliest_s >= SHORTEST_DWELL_S) | (is_stopping & (late_s - early_s > SPARSE_STEP_S))
    arrival_s, departure_s = stop_s(logs.usual_ms[run], USUAL_MS2)
    middle_s = np.clip((arrival_s + departure_s) / 2, early_s, late_s)
    estimates = np.array([np.minimum(arrival_s, middle_s), np.maximum(departure_s, middle_s)])
    passing_s = early_s + (late_s - early_s) * (place_m - along_m[0]) / np.maximum(along_m[1] - along_m[0], 1e-9)
    times = np.where(may_stop & (late_s - early_s <= BLIND_STEP_S), estimates, passing_s)
    found = np.array([*times, *np.maximum(times - early_s, late_s - times), np.where(may_stop, np.nan, 0.0)])

    # A log may begin just after a station, or end just before one.
    begins, ends = place_m <= along_m[0], place_m > along_m[1]
    found[:, begins | ends] = np.nan
    found[1, begins], found[3, begins] = departure_s[begins], (late_s - departure_s)[begins]
    found[0, ends], found[2, ends] = arrival_s[ends], (arrival_s - early_s)[ends]
    return Timing(*found)
