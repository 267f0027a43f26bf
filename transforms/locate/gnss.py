"""From latitude and longitude to a position: along the fixes' own track, where no line has a geometry for them."""

import numpy as np

from ...models.track.geodesy import offset_m
from ...models.units import Floats
from ..arrays.compiled import inner, kernel
from ..arrays.spans import Indices, Mask

OFF_TRACK_M = 75.0  # a phone in a cutting, or the far track of a large station, is nearer than this
# Fixes are joined by chords. Noise lengthens a chord by (σ/length)², so they are long, but short enough for curves.
CHORD_SIGMAS = 20.0
CHORD_M = (40.0, 250.0)
WANDER_MS = 1.5  # a receiver at rest drifts slower than this, so a slower chord shows no new bearing
SAME_BEARING = 0.7  # the cosine of 45°
SETTLED_M = 200.0  # a shorter move back that ends in a jump was the receiver's, not the train's
TURNING_MS = 4.0  # a train that turns back has been slower than this

_offset_m = inner(offset_m)


@kernel
def flatten(bounds: Indices, latitude: Floats, longitude: Floats) -> tuple[Floats, Floats]:
    """Metres east and north, summed from fix to fix so that near fixes keep their distance however long the run."""
    east, north = np.empty(len(latitude)), np.empty(len(latitude))
    for span in range(len(bounds) - 1):
        last, x, y = -1, 0.0, 0.0
        for i in range(bounds[span], bounds[span + 1]):
            if np.isnan(latitude[i]):
                east[i], north[i] = np.nan, 0.0
                continue
            if last >= 0:
                step_east, step_north = _offset_m(latitude[last], longitude[last], latitude[i], longitude[i])
                x, y = x + step_east, y + step_north
            east[i], north[i], last = x, y, i
    return east, north


@kernel
def unroll(
    bounds: Indices, time: Floats, east: Floats, north: Floats, jump: Mask, distance: Floats, noise: Floats
) -> Floats:
    """Fixes as signed metres along their own track, which falls again after a reversal.

    Each fix is projected on the chord that it belongs to, so noise across the track adds nothing and noise along
    it cancels. Across a jump the distance comes from the speed.
    """
    position = np.full(len(time), np.nan)
    for span in range(len(bounds) - 1):
        chord_m = min(max(CHORD_SIGMAS * noise[span], CHORD_M[0]), CHORD_M[1])
        corner, last, direction, axis, last_speed = -1, -1, 1.0, (0.0, 0.0), 0.0
        settled, furthest = 1.0, 0.0  # the sense that the train is known to keep, and how far it has come in it
        for i in range(bounds[span], bounds[span + 1] + 1):
            ended = i == bounds[span + 1]
            if not ended and np.isnan(east[i]):
                continue
            fresh = ended or last < 0 or jump[i]
            end = last if fresh else i
            x, y = east[end] - east[corner], north[end] - north[corner]
            length = np.sqrt(x * x + y * y)
            if end > corner and (fresh or length >= chord_m):
                speed = length / (time[end] - time[corner])
                cosine = (x * axis[0] + y * axis[1]) / max(length, 1e-9)
                unset = axis[0] == 0 and axis[1] == 0
                if length > 0 and (unset or abs(cosine) > SAME_BEARING or (speed > WANDER_MS and length >= chord_m)):
                    if not unset and (abs(cosine) > SAME_BEARING) and min(speed, last_speed) < TURNING_MS:
                        direction = 1.0 if cosine > 0 else -1.0
                    axis = (direction * x / length, direction * y / length)
                # An arc is longer than its chord by a 24th of the square of the angle that it turns.
                bow = 1 + (1 - cosine * direction) / 12 if cosine * direction > 0 and length >= chord_m else 1.0
                _project(corner, end, (bow * axis[0], bow * axis[1]), east, north, position)
                corner, last_speed = end, speed
                onward = settled * (position[end] - furthest)
                if onward > 0 or onward < -SETTLED_M:
                    settled, furthest = direction, position[end]
            if fresh and not ended:
                direction = settled
                position[i] = 0.0 if last < 0 else position[last] + direction * (distance[i] - distance[last])
                corner, axis = i, (0.0, 0.0)
            last = i
    return position


@inner
def _project(corner: int, end: int, axis: tuple[float, float], east: Floats, north: Floats, position: Floats) -> None:
    for i in range(corner + 1, end + 1):
        position[i] = position[corner] + axis[0] * (east[i] - east[corner]) + axis[1] * (north[i] - north[corner])
