"""When a run arrived at some places and left them, and how well its log shows that."""

from dataclasses import dataclass
from functools import cached_property

import numpy as np

from ...models.units import KMH, Floats
from ..arrays.spans import Indices
from ..energy.passages import IN_MOTION_MS

# Across a longer step between two rows, a stop is timed by the distance that was left to it.
SPARSE_STEP_S = 10.0
# Across a longer step, the train may have stopped several times, and only its mean speed is known.
BLIND_STEP_S = 180.0
# The usual and the highest rate at which a passenger train starts and brakes.
USUAL_MS2, HIGHEST_MS2 = 0.6, 1.3
SHORTEST_DWELL_S = 5.0
# A sparse row this slow near a station may be of a stop there: the positions between such rows are imprecise.
STOPPING_MS = 10 * KMH


@dataclass(frozen=True, eq=False)
class RunMotion:
    """One run. Times are seconds since 1970, and `along_m` is the position times the direction, so it never falls."""

    time_s: Floats
    along_m: Floats
    speed_ms: Floats
    # One column per leg; the first row is its start and the second its end.
    leg_s: Floats
    leg_m: Floats
    leg_ms: Floats

    @cached_property
    def standstills(self) -> Floats:
        """Rows of the place, the arrival and the departure. The first has no arrival, and the last no departure."""
        place_m = np.append(self.leg_m[0, 0], self.leg_m[1])
        found = np.array([place_m, np.append(np.nan, self.leg_s[1]), np.append(self.leg_s[0], np.nan)])
        return found[:, np.append(self.leg_ms[0, 0], self.leg_ms[1]) <= IN_MOTION_MS]

    @cached_property
    def usual_ms(self) -> float:
        moving = self.speed_ms[self.speed_ms > IN_MOTION_MS]
        return float(np.median(moving)) if len(moving) else IN_MOTION_MS


@dataclass(frozen=True, eq=False)
class Timing:
    """One entry per place. A time that the log cannot give is NaN."""

    arrival_s: Floats
    departure_s: Floats
    arrival_uncertainty_s: Floats  # the furthest that the rows before and after it allow it to be off
    departure_uncertainty_s: Floats
    stopped: Floats  # 1, 0, or NaN if it may have stopped between two rows


def time_to_rest_s(distance_m: Floats, speed_ms: Floats, top_ms: float, rate_ms2: float) -> Floats:
    """The time to a stop at some distance, changing speed at one rate. A start is the same in reverse."""
    distance_m = np.maximum(distance_m, 0.0)
    peak_ms = np.minimum(np.sqrt(rate_ms2 * distance_m + speed_ms**2 / 2), top_ms)
    peak_ms = np.maximum(np.maximum(peak_ms, speed_ms), 1e-6)
    held_m = distance_m - (2 * peak_ms**2 - speed_ms**2) / (2 * rate_ms2)
    is_braking = distance_m < speed_ms**2 / (2 * rate_ms2)
    return np.where(is_braking, 2 * distance_m / peak_ms, (2 * peak_ms - speed_ms) / rate_ms2 + held_m / peak_ms)


def timed(run: RunMotion, place_m: Floats, radius_m: float) -> Timing:
    """`place_m` rises. A place gets the nearest standstill within `radius_m` that is no nearer to another place."""
    found = _between_rows(run, place_m, radius_m)
    rest_m, arrival_s, departure_s = run.standstills
    nearest = np.searchsorted((place_m[1:] + place_m[:-1]) / 2, rest_m)
    off_m = np.abs(place_m[nearest] - rest_m)
    order = np.argsort(off_m, kind="stable")
    order = order[off_m[order] <= radius_m]
    places, first = np.unique(nearest[order], return_index=True)
    own = order[first]
    found[0, places], found[2, places] = _at_rest(run, rest_m[own], arrival_s[own], 1)
    found[1, places], found[3, places] = _at_rest(run, rest_m[own], departure_s[own], -1)
    found[4, places] = 1.0
    in_order = found[:2].T.ravel()
    found[:2] = np.where(np.isnan(in_order), np.nan, np.fmax.accumulate(in_order)).reshape(-1, 2).T
    return Timing(*found)


def _neighbours(run: RunMotion, after: Indices) -> tuple[Indices, Indices]:
    return np.clip(after - 1, 0, len(run.time_s) - 1), np.clip(after, 0, len(run.time_s) - 1)


def _at_rest(run: RunMotion, rest_m: Floats, time_s: Floats, sense: int) -> tuple[Floats, Floats]:
    """The arrivals (`sense` 1) or departures (-1) of standstills, and their uncertainty."""
    rows = _neighbours(run, np.searchsorted(run.time_s, time_s, "left" if sense > 0 else "right"))
    moving, (early_s, late_s) = rows[sense < 0], (run.time_s[each] for each in rows)
    left_s = time_to_rest_s(sense * (rest_m - run.along_m[moving]), run.speed_ms[moving], run.usual_ms, USUAL_MS2)
    estimate_s = np.clip(run.time_s[moving] + sense * left_s, early_s, late_s)
    time_s = np.where(late_s - early_s > SPARSE_STEP_S, estimate_s, time_s)
    return time_s, np.maximum(time_s - early_s, late_s - time_s)


def _between_rows(run: RunMotion, place_m: Floats, radius_m: float) -> Floats:
    """The rows of a `Timing` for places at which the log shows no standstill."""
    before, after = _neighbours(run, np.searchsorted(run.along_m, place_m))
    early_s, late_s = run.time_s[before], run.time_s[after]

    def stop_s(top_ms: float, rate_ms2: float) -> tuple[Floats, Floats]:
        return (
            early_s + time_to_rest_s(place_m - run.along_m[before], run.speed_ms[before], top_ms, rate_ms2),
            late_s - time_to_rest_s(run.along_m[after] - place_m, run.speed_ms[after], top_ms, rate_ms2),
        )

    earliest_s, latest_s = stop_s(float(run.speed_ms.max()), HIGHEST_MS2)
    rows = np.array([before, after])
    is_stopping = ((run.speed_ms[rows] < STOPPING_MS) & (np.abs(run.along_m[rows] - place_m) <= radius_m)).any(axis=0)
    may_stop = (latest_s - earliest_s >= SHORTEST_DWELL_S) | (is_stopping & (late_s - early_s > SPARSE_STEP_S))
    arrival_s, departure_s = stop_s(run.usual_ms, USUAL_MS2)
    middle_s = np.clip((arrival_s + departure_s) / 2, early_s, late_s)
    estimates = np.array([np.minimum(arrival_s, middle_s), np.maximum(departure_s, middle_s)])
    times = np.where(
        may_stop & (late_s - early_s <= BLIND_STEP_S), estimates, np.interp(place_m, run.along_m, run.time_s)
    )
    found = np.vstack([times, np.maximum(times - early_s, late_s - times), np.where(may_stop, np.nan, 0.0)])

    # A log may begin just after a station, or end just before one.
    begins, ends = place_m <= run.along_m[0], place_m > run.along_m[-1]
    found[:, begins | ends] = np.nan
    found[1, begins], found[3, begins] = departure_s[begins], (late_s - departure_s)[begins]
    found[0, ends], found[2, ends] = arrival_s[ends], (arrival_s - early_s)[ends]
    return found
