"""The path of a timeline as the places that it passed, and the standstills after which it went back.

This needs no line, so a trip is the same whatever the project knows of the track.
"""

from dataclasses import dataclass
from typing import Any

import numpy as np

from ...models.units import Floats
from ..arrays.compiled import inner, kernel
from ..arrays.run_statistics import RowSample
from ..arrays.spans import Indices, Mask, any_in, each_row
from ..clean.fixes import noise_at_rest
from ..clean.line_and_train import LineAndTrain
from ..clean.rows import Rows
from ..clean.speeds import integrate, magnitudes
from ..clean.stale import stale
from ..locate.chainage import LARGE_JUMP_M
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
LONG_STEP_S = 60.0  # a step of this length is a gap in the log, and no false reading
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


# `first` is a place's first row, and `anchor` and `last` its first and last with a position. `rest_from` and `rest_to`
# are its first and last row at rest, or −1. The step that led to it is `step_m` long, in the direction of the unit
# vector `toward_*`; both are zero after a jump. These add up along the path: `distance_m`; `bend`, the changes of that
# vector; and `leap_*`, the jumps of a receiver. `standstill_s` is above zero wherever the train may have stopped.
_PLACE = np.dtype(
    (
        np.record,
        [(name, np.int64) for name in ("first", "anchor", "last", "rest_from", "rest_to")]
        + [(f"{name}{axis}", np.float64) for name in ("", "toward_", "leap_") for axis in ("east", "north")]
        + [(name, np.float64) for name in ("step_m", "distance_m", "bend", "dwell_s", "standstill_s")]
        + [("after_gap", np.bool_)],
    ),
    align=True,
)


@dataclass(frozen=True)
class Path:
    """The places of all spans, end to end. Every span has at least one."""

    bounds: Indices
    places: Any  # an array of `_PLACE`
    turns: Mask  # the train goes back from this place the way it came

    def at(self, rows: Indices) -> Any:
        """The place of each row."""
        return self.places[np.searchsorted(self.places["first"], rows, side="right") - 1]

    def middle_rows(self, chosen: Mask) -> Indices:
        """The row in the middle of the standstill at each chosen place."""
        places = self.places[chosen]
        at_rest, whole = places["rest_from"] + places["rest_to"], places["anchor"] + places["last"]
        return np.where(places["rest_from"] >= 0, at_rest, whole) // 2


def follow_path(rows: Rows, reversal_m: float) -> Path:
    """`reversal_m` is the distance that a train must go back for a turn to count."""
    bounds, time = rows.bounds, rows.seconds()
    speed = magnitudes(rows.reading("speed_ms"), bounds)
    logged = read_places(rows, time, speed, _NO_LINE, np.zeros(len(bounds) - 1, dtype=np.int64))
    east, north = logged.east, logged.north
    if logged.fixes.any():
        speed[noise_at_rest(time, east, north, speed, logged.fixes, bounds)] = 0.0
    # A recorder may write its last position in every row until it has a new one.
    east[stale(time, east, north, speed, bounds, np.full(len(bounds) - 1, _NO_LINE[0].hardest_ms2))] = np.nan
    if (unplaced := ~any_in(~np.isnan(east), bounds)).any():
        east = np.where(each_row(unplaced, bounds), integrate(bounds, time, speed), east)
    least_m = np.where(logged.fixes, FIX_RADIUS_M, CHAINAGE_RADIUS_M)
    radius_m = np.maximum(least_m, RADIUS_SIGMAS * _noise_m(bounds, time, east))

    own, places = np.empty(len(bounds), dtype=np.int64), np.empty(len(time), _PLACE)
    _find_places(bounds, time, east, north, speed, radius_m, own, places)
    places = places[: own[-1]]
    _measure_steps(own, time, speed, radius_m, logged.fixes, places)
    turns = np.zeros(len(places), dtype=np.bool_)
    _find_turns(own, places, np.maximum(reversal_m - radius_m, REVERSAL_RADII * radius_m), logged.fixes, turns)
    return Path(own, places, turns)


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
    places: Any,
) -> None:
    """Fill `own` with each span's first place, and `places` with their rows and coordinates."""
    k = -1
    for span in range(len(bounds) - 1):
        k, stop, is_placed = k + 1, bounds[span + 1], False
        own[span], place = k, places[k]
        _open(place, bounds[span], 0.0, 0.0)
        for i in range(bounds[span], stop):
            if not np.isnan(east[i]):
                if not is_placed:
                    place.anchor, place.east, place.north, is_placed = i, east[i], north[i], True
                settled = time[place.last] - time[place.anchor] > SETTLED_S and not speed[i] > AT_REST_MS
                reach = max(radius_m[span], WANDER_M) if settled else radius_m[span]
                if _length(east[i] - place.east, north[i] - place.north) > reach:
                    returns = i + 1 < stop and _length(east[i + 1] - place.east, north[i + 1] - place.north) <= reach
                    if returns and not speed[i] > AT_REST_MS:
                        continue
                    k += 1
                    place = places[k]
                    _open(place, i, east[i], north[i])
                place.last = i
            if speed[i] < AT_REST_MS:
                place.rest_from, place.rest_to = i if place.rest_from < 0 else place.rest_from, i
    own[len(bounds) - 1] = k + 1


@inner
def _open(place: Any, row: int, east: float, north: float) -> None:
    place.first = place.anchor = place.last = row
    place.rest_from = place.rest_to = -1
    place.east, place.north = east, north
    place.step_m = place.toward_east = place.toward_north = 0.0
    place.distance_m = place.bend = place.leap_east = place.leap_north = 0.0


@inner
def _length(east: float, north: float) -> float:
    return np.sqrt(east * east + north * north)


@inner
def _mean_speed(time: Floats, a: Any, b: Any) -> float:
    return float(_length(b.east - a.east, b.north - a.north) / max(time[b.anchor] - time[a.anchor], 1e-3))


@kernel
def _measure_steps(own: Indices, time: Floats, speed: Floats, radius_m: Floats, fixes: Mask, places: Any) -> None:
    """Fill in the other fields of the places."""
    for span in range(len(own) - 1):
        first, last = own[span], own[span + 1] - 1
        for k in range(first, last + 1):
            before, place, after = places[max(k - 1, first)], places[k], places[min(k + 1, last)]
            step_s = max(time[place.anchor] - time[before.last], 0.0)
            place.after_gap = step_s > LONG_STEP_S
            place.dwell_s = time[place.last] - time[place.anchor]
            stops = place.rest_from >= 0 or max(place.dwell_s, step_s, time[after.anchor] - time[place.last]) >= STOP_S
            place.standstill_s = (place.dwell_s + 1.0) * stops
            if k == first:
                continue
            usual_ms = max(speed[place.anchor], speed[before.last])
            if np.isnan(speed[place.anchor] + speed[before.last]):
                usual_ms = max(_mean_speed(time, places[max(k - 2, first)], before), _mean_speed(time, place, after))
            pace_ms = min(SPEED_MARGIN * usual_ms + UNSEEN_MS2 * step_s / 4, TOP_SPEED_MS)
            east, north = place.east - before.east, place.north - before.north
            step_m, leaps = _length(east, north), False
            if step_m <= pace_ms * step_s + radius_m[span] + WANDER_M * (before.dwell_s > SETTLED_S):
                place.step_m, place.toward_east, place.toward_north = step_m, east / step_m, north / step_m
            else:
                # A receiver that has only repeated its last fix does not leap when it catches up.
                leaps = fixes[span] and _mean_speed(time, before, place) > pace_ms
            turned = _length(place.toward_east - before.toward_east, place.toward_north - before.toward_north)
            place.distance_m, place.bend = before.distance_m + place.step_m, before.bend + turned
            place.leap_east, place.leap_north = before.leap_east + east * leaps, before.leap_north + north * leaps


@kernel
def _find_turns(own: Indices, places: Any, least_back_m: Floats, fixes: Mask, turns: Mask) -> None:
    """Mark the standstill at each turn. A turn begins at the first place that lies on the earlier path, facing back."""
    for span in range(len(own) - 1):
        since = newest = own[span]  # the steps after `since` can be retraced, and those up to `newest` may face back
        furthest, met, latest, count = since, since, since, 0
        for i in range(own[span] + 2, own[span + 1]):
            place = places[i]
            while place.bend - places[newest + 1].bend >= LEAST_BEND:
                newest += 1
            if places[i - 1].distance_m - places[latest].distance_m > TURN_REACH_M:
                count = 0
            back_m = place.distance_m - places[furthest if count else i - 1].distance_m
            j, earliest_m = newest, place.distance_m - LONGEST_LOOP_M - 2 * back_m
            while j > since and places[j].distance_m >= earliest_m and not _retraces(place, places[j]):
                j -= 1
            if j <= since or places[j].distance_m < earliest_m:
                continue
            if not count:
                furthest, met = i - 1, j
            latest, count = i, count + 1
            # The one step across a gap in the log stands for many places.
            seen = count >= RETRACED_PLACES and (met - j >= RETRACED_PLACES - 2 or places[j].after_gap)
            back_m = _length(place.east - places[furthest].east, place.north - places[furthest].north)
            if seen and back_m >= least_back_m[span]:
                best = _longest_standstill(places, since, own[span + 1], met, furthest)
                if not fixes[span] and abs(_jumped_at_speed(places, met, i)) > LARGE_JUMP_M:
                    best = -1  # the same chainage on another line
                if best >= 0 and not _leaps_on(places, places[met], i, own[span + 1]):
                    turns[best] = True
                since, count = max(furthest, best), 0


@inner
def _jumped_at_speed(places: Any, first: int, last: int) -> float:
    """The sum of the jumps of the chainage between two places, without those at a standstill."""
    total = 0.0
    for k in range(first + 1, last + 1):
        if places[k].step_m == 0 and places[k].standstill_s + places[k - 1].standstill_s == 0:
            total += places[k].east - places[k - 1].east
    return total


@inner
def _retraces(place: Any, earlier: Any) -> bool:
    """Whether a place lies on the step that led to an earlier one, and was reached from the opposite direction."""
    if place.toward_east * earlier.toward_east + place.toward_north * earlier.toward_north > OPPOSITE:
        return False
    east, north = place.east - earlier.east, place.north - earlier.north
    along = min(max(east * earlier.toward_east + north * earlier.toward_north, -earlier.step_m), 0.0)
    off_m = _length(east - along * earlier.toward_east, north - along * earlier.toward_north)
    return off_m < SAME_TRACK_M + CHORD_SHARE * earlier.step_m


@inner
def _leaps_on(places: Any, came: Any, i: int, stop: int) -> bool:
    """Whether the fixes after place i leap far ahead in the direction in which the train `came`, and stay there."""
    last = i
    while last + 1 < stop and places[last + 1].distance_m - places[i].distance_m <= LONGEST_LOOP_M:
        last += 1
    east, north = places[last].leap_east - places[i].leap_east, places[last].leap_north - places[i].leap_north
    return east * came.toward_east + north * came.toward_north > FALSE_TURN_M


@inner
def _longest_standstill(places: Any, low: int, high: int, first: int, last: int) -> int:
    """The place between `low` and `high` with the longest standstill in or near the turn from `first` to `last`."""
    best, most, k = -1, 0.0, min(first, last)
    from_m, to_m = places[first].distance_m, places[last].distance_m
    while k > low + 1 and from_m - places[k - 1].distance_m <= TURN_REACH_M:
        k -= 1
    while k < high - 1 and places[k].distance_m - to_m <= TURN_REACH_M:
        outside_m = max(from_m - places[k].distance_m, places[k].distance_m - to_m, 0.0)
        score = places[k].standstill_s / (1 + (outside_m / HALF_WEIGHT_M) ** 2)
        # Of equal places, the last in the turn is the furthest that the train came.
        if score >= most and score > 0:
            best, most = k, score
        k += 1
    return best
