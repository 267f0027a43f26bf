"""The path of a timeline as the places that it passed, and the standstills after which it went back.

This needs no line, so a trip is the same whatever the project knows of the track.
"""

from dataclasses import dataclass

import numpy as np

from ...models.units import Floats
from ..arrays.compiled import inner, kernel
from ..arrays.run_statistics import RowSample
from ..arrays.spans import Indices, any_in, each_row
from ..clean.line_and_train import LineAndTrain
from ..clean.rows import Rows
from ..clean.speeds import integrate, magnitudes
from ..locate.places import read_places

# Rows within this distance of a place's first row are at that place. It also exceeds this multiple of the noise.
CHAINAGE_RADIUS_M = 15.0
FIX_RADIUS_M = 30.0
RADIUS_SIGMAS = 4.0
NOISE_STEP_S = 10.0  # between rows further apart, the train's own motion would pass for noise
# A receiver at rest wanders, so a place gets this wide once the train has stood there for this long.
WANDER_M = 150.0
SETTLED_S = 300.0
AT_REST_MS = 0.5
# Without a logged speed, a train stopped at a place where it stayed this long. A step this long may hide a stop.
STOP_S = 20.0
# A step is a jump of the position if it is longer than the speeds around it and this acceleration allow.
SPEED_MARGIN = 1.5
UNSEEN_MS2 = 1.0
TOP_SPEED_MS = 100.0
# A train is on its earlier path if it is this near, as on the other track, plus a share of the step for curves.
SAME_TRACK_M = 50.0
CHORD_SHARE = 0.15
OPPOSITE = -0.5  # the cosine of 120°
LEAST_BEND = 1.7  # the distance between two unit vectors at that angle
LONGEST_LOOP_M = 6000.0  # a balloon loop for heavy-haul trains
RETRACED_PLACES = 3  # fewer may be false readings
REVERSAL_RADII = 3.0  # a move back must also be beyond the reach of noise
# The standstill may lie this far before or after a turn. At the second figure its length counts for half.
TURN_REACH_M = 1000.0
HALF_WEIGHT_M = 100.0
# In a tunnel, a receiver may drift back along the track. It then leaps at least this far ahead when it has a fix again.
FALSE_TURN_M = 1000.0

_NO_LINE = [LineAndTrain(None, None, None, None)]


@dataclass(frozen=True)
class Path:
    """One value per place, span by span. Every span has at least one."""

    bounds: Indices
    first: Indices  # the place's first row
    middle: Indices  # the row in the middle of its standstill
    dwell_s: Floats
    stopped: np.ndarray
    distance_m: Floats  # along the path, without jumps
    turns: np.ndarray  # the train goes back from here the way it came

    def place_of(self, rows: Indices) -> Indices:
        return np.searchsorted(self.first, rows, side="right") - 1


def follow_path(rows: Rows, reversal_m: float) -> Path:
    """`reversal_m` is the distance that a train must go back for a turn to count."""
    bounds, time = rows.bounds, rows.seconds()
    speed = magnitudes(rows.reading("speed_ms"), bounds)
    logged = read_places(rows, time, speed, _NO_LINE, np.zeros(len(bounds) - 1, dtype=np.int64))
    east, north = logged.east, logged.north
    if (unplaced := ~any_in(~np.isnan(east), bounds)).any():
        east = np.where(each_row(unplaced, bounds), integrate(bounds, time, speed), east)
    least_m = np.where(logged.fixes, FIX_RADIUS_M, CHAINAGE_RADIUS_M)
    radius_m = np.maximum(least_m, RADIUS_SIGMAS * _noise_m(bounds, time, east))

    own, places = np.empty(len(bounds), dtype=np.int64), np.empty((5, len(time)), dtype=np.int64)
    _find_places(bounds, time, east, north, speed, radius_m, own, places)
    first, anchor, last, rest_from, rest_to = places[:, : own[-1]]
    dwell_s = time[last] - time[anchor]

    before = np.append(0, last[:-1])
    step = np.nan_to_num([np.diff(axis[anchor], prepend=0.0) for axis in (east, north)])
    step_m, step_s = np.hypot(*step), time[anchor] - time[before]
    mean_ms = step_m / np.maximum(np.diff(time[anchor], prepend=0.0), 1e-3)
    usual_ms = np.maximum(speed[anchor], speed[before])
    usual_ms = np.where(np.isnan(usual_ms), np.maximum(np.roll(mean_ms, 1), np.roll(mean_ms, -1)), usual_ms)
    pace_ms = np.minimum(SPEED_MARGIN * usual_ms + UNSEEN_MS2 * step_s / 4, TOP_SPEED_MS)
    jumped = step_m > pace_ms * step_s + each_row(radius_m, own) + WANDER_M * (np.roll(dwell_s, 1) > SETTLED_S)
    jumped[own[:-1]], step_s[own[:-1]] = True, 0.0
    # A receiver that has only repeated its last fix has not jumped when it catches up.
    leaps = np.cumsum(step * (jumped & (mean_ms > pace_ms) & (step_s > 0) & each_row(logged.fixes, own)), axis=1)
    step_m[jumped] = 0.0
    heading = np.where(jumped, 0.0, step / np.maximum(step_m, 1e-9))

    rests = rest_from >= 0
    stopped = rests | (np.maximum(dwell_s, np.maximum(step_s, np.roll(step_s, -1))) >= STOP_S)
    distance_m, turns = np.cumsum(step_m), np.zeros(len(first), dtype=np.bool_)
    bend = np.cumsum(np.hypot(*np.diff(heading, prepend=0.0)))
    shape = np.array([east[anchor], north[anchor], *heading, step_m, distance_m, bend, *leaps])
    least_back_m = np.maximum(reversal_m - radius_m, REVERSAL_RADII * radius_m)
    _find_turns(own, shape, np.where(stopped, dwell_s + 1.0, 0.0), least_back_m, turns)

    start, end = np.where(rests, rest_from, anchor), np.where(rests, rest_to, last)
    return Path(own, first, (start + end) // 2, dwell_s, stopped, distance_m, turns)


def _noise_m(bounds: Indices, time: Floats, east: Floats) -> Floats:
    """Each span's noise of position, from the second differences of close rows."""
    placed = RowSample.where(~np.isnan(east), bounds)
    sample = placed.places(2)
    rows = placed.rows[sample.rows + np.arange(3)[:, None]]
    (early_s, late_s), (early_m, late_m) = np.diff(time[rows], axis=0), np.diff(east[rows], axis=0)
    miss_m = np.abs(late_m * early_s - early_m * late_s) / (early_s + late_s)
    return np.nan_to_num(sample.quantile(np.where(np.maximum(early_s, late_s) <= NOISE_STEP_S, miss_m, 0.0), 0.5))


@kernel
def _find_places(
    bounds: Indices,
    time: Floats,
    east: Floats,
    north: Floats,
    speed: Floats,
    radius_m: Floats,
    own: Indices,
    places: Indices,
) -> None:
    """Fill `own` with each span's first place, and each column of `places` with five rows of a place.

    These are its first row, its first and last with a position, and its first and last at rest (or −1).
    """
    k = -1
    for span in range(len(bounds) - 1):
        k, stop = k + 1, bounds[span + 1]
        own[span], anchor = k, -1
        places[0, k] = places[1, k] = places[2, k] = bounds[span]
        places[3, k] = places[4, k] = -1
        for i in range(bounds[span], stop):
            if not np.isnan(east[i]):
                if anchor < 0:
                    places[1, k] = anchor = i
                settled = time[places[2, k]] - time[anchor] > SETTLED_S and not speed[i] > AT_REST_MS
                reach = max(radius_m[span], WANDER_M) if settled else radius_m[span]
                if _apart(east, north, anchor, i) > reach:
                    if i + 1 < stop and _apart(east, north, anchor, i + 1) <= reach and not speed[i] > AT_REST_MS:
                        continue  # a spike
                    k += 1
                    places[0, k] = places[1, k] = anchor = i
                    places[3, k] = places[4, k] = -1
                places[2, k] = i
            if speed[i] < AT_REST_MS:
                places[3, k], places[4, k] = i if places[3, k] < 0 else places[3, k], i
    own[len(bounds) - 1] = k + 1


@inner
def _apart(east: Floats, north: Floats, a: int, b: int) -> float:
    return np.sqrt((east[b] - east[a]) ** 2 + (north[b] - north[a]) ** 2)


@kernel
def _find_turns(own: Indices, shape: Floats, weight: Floats, least_back_m: Floats, turns: np.ndarray) -> None:
    """Mark the standstill at each turn. A turn begins at the first place that lies on the earlier path, facing back."""
    east, north, step_m, distance, bend = shape[0], shape[1], shape[4], shape[5], shape[6]
    for span in range(len(own) - 1):
        since = newest = own[span]  # steps from `since` on can be retraced, and up to `newest` they may face back
        opened, met, latest, count = -1, -1, -1, 0
        for i in range(own[span] + 2, own[span + 1]):
            while bend[i] - bend[newest + 1] >= LEAST_BEND:
                newest += 1
            if count and distance[i - 1] - distance[latest] > TURN_REACH_M:
                count = 0
            reach = LONGEST_LOOP_M + 2 * (distance[i] - distance[opened - 1] if count else step_m[i])
            j = newest
            while j > since and distance[i] - distance[j] <= reach and not _retraces(shape, i, j):
                j -= 1
            if j <= since or distance[i] - distance[j] > reach:
                continue
            if not count:
                opened, met = i, j
            latest, count = i, count + 1
            seen = count >= RETRACED_PLACES and met - j >= RETRACED_PLACES - 2
            if seen and _apart(east, north, opened - 1, i) >= least_back_m[span]:
                best = _longest_standstill(distance, weight, since, own[span + 1], met, opened - 1)
                if best >= 0 and not _leaps_on(shape, met, i, own[span + 1]):
                    turns[best] = True
                since, count = max(opened - 1, best), 0


@inner
def _retraces(shape: Floats, i: int, j: int) -> bool:
    """Whether place i lies on the step that led to place j, and was reached from the opposite direction."""
    if shape[2, i] * shape[2, j] + shape[3, i] * shape[3, j] > OPPOSITE:
        return False
    x, y = shape[0, i] - shape[0, j], shape[1, i] - shape[1, j]
    along = min(max(x * shape[2, j] + y * shape[3, j], -shape[4, j]), 0.0)
    off = np.sqrt((x - along * shape[2, j]) ** 2 + (y - along * shape[3, j]) ** 2)
    return off < SAME_TRACK_M + CHORD_SHARE * shape[4, j]


@inner
def _leaps_on(shape: Floats, came: int, i: int, stop: int) -> bool:
    """Whether the fixes after place i leap far ahead in the direction in which the train `came`, and stay there."""
    last = i
    while last + 1 < stop and shape[5, last + 1] - shape[5, i] <= LONGEST_LOOP_M:
        last += 1
    x, y = shape[7, last] - shape[7, i], shape[8, last] - shape[8, i]
    return x * shape[2, came] + y * shape[3, came] > FALSE_TURN_M


@inner
def _longest_standstill(distance: Floats, weight: Floats, low: int, high: int, first: int, last: int) -> int:
    """The place between `low` and `high` with the longest standstill in or near the turn from `first` to `last`."""
    best, most, k = -1, 0.0, min(first, last)
    while k > low + 1 and distance[first] - distance[k - 1] <= TURN_REACH_M:
        k -= 1
    while k < high - 1 and distance[k] - distance[last] <= TURN_REACH_M:
        outside = max(distance[first] - distance[k], distance[k] - distance[last], 0.0)
        # Of equal places, the last in the turn is the furthest that the train came.
        score = weight[k] / (1 + (outside / HALF_WEIGHT_M) ** 2)
        if score >= most and score > 0:
            best, most = k, score
        k += 1
    return best
