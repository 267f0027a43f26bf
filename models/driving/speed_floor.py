"""The floor: the least v²/2 that the optimizer may plan at each place, on a leg with a least speed.

It is the least speed, or the flat-out run where that is slower. `least_speed` checks a finished run.
"""

import numpy as np

from ..units import Floats
from .compiled import Records, kernel, step
from .forces import Forces, running_resistance, track_resistance
from .interpolation import ceiling_speed
from .leg import Leg
from .track import piece_index

# The optimizer plans this share above the least speed, and a run may be this share below it: both cover rounding.
MARGIN, TOLERANCE = 2e-3, 1e-6
# Where even full power falls below the least speed, the floor is this share of the flat-out run's kinetic energy.
SAG_SHARE = 0.95
# A train that gravity alone accelerates by this much, in m/s², need not use power to reach the least speed.
ROLLING_MS2 = 0.02


@step
def next_slow_span(speed: Floats, least_ms: float, start: int) -> tuple[int, int]:
    """The first index and the end of the next span of speeds below `least_ms`. They are equal if there is none."""
    first, slow_ms = start, least_ms * (1 - TOLERANCE)
    while first < len(speed) and speed[first] >= slow_ms:
        first += 1
    end = first
    while end < len(speed) and speed[end] < slow_ms:
        end += 1
    return first, end


@step
def is_sagging(fastest: Floats, ceiling: Floats, node: int) -> bool:
    """Whether the flat-out run has lost speed at a node under full power, not by braking."""
    speed = fastest[1, node]
    return node > 0 and speed < fastest[1, node - 1] and speed < 0.999 * ceiling_speed(ceiling, fastest[0, node]) - 0.01


@step
def _coasting_gain(forces: Forces, track: Records, from_m: float, to_m: float, speed: float) -> float:
    """The v²/2 that a coasting train gains on a row, against the running resistance at `speed`."""
    piece = track[piece_index(track, from_m)]
    resistance = track_resistance(piece, from_m, to_m) + running_resistance(forces, piece, speed, speed)
    return -resistance * (to_m - from_m) / forces.inertia_kg


@step
def _allow_rolling(forces: Forces, track: Records, fastest: Floats, least_ms: float, first: int, floor: Floats) -> None:
    """Lower the floor to a train that coasts from a node up to the least speed, if the gradient is steep enough.

    If the train must brake before it has rolled up to that speed, it starts with as much more energy as it lacks.
    """
    distance, speed, least = fastest[0], fastest[1], least_ms**2 / 2
    start, gained, end = speed[first] ** 2 / 2, 0.0, first
    while start + gained < least:
        if end + 1 == len(distance):
            return
        if speed[end + 1] < least_ms <= speed[end]:
            start = least - gained
            break
        gain = _coasting_gain(forces, track, distance[end], distance[end + 1], least_ms)
        if gain < ROLLING_MS2 * (distance[end + 1] - distance[end]):
            return
        gained, end = gained + gain, end + 1
    for node in range(first, end):
        floor[node] = min(floor[node], start)
        start += _coasting_gain(forces, track, distance[node], distance[node + 1], least_ms)


@kernel
def _fill_floor(forces: Forces, track: Records, fastest: Floats, ceiling: Floats, least_ms: float, out: Floats) -> None:
    """Fill `out` with a distance and the floor there, for each node of the flat-out run."""
    distance, speed, floor, least = fastest[0], fastest[1], out[1], (least_ms * (1 + MARGIN)) ** 2 / 2
    for node in range(len(speed)):
        out[0, node], floor[node] = distance[node], min(speed[node] ** 2 / 2, least)
    end = 0
    while end < len(speed):
        first, end = next_slow_span(speed, least_ms, end)
        lowest, sags = first, False
        for node in range(first, end):
            lowest, sags = node if speed[node] <= speed[lowest] else lowest, sags or is_sagging(fastest, ceiling, node)
        for node in range(first, end):
            floor[node] *= SAG_SHARE if sags else 1.0
        if first < end:
            _allow_rolling(forces, track, fastest, least_ms, lowest, floor)
    # Braking takes the flat-out run below the least speed between two of its nodes. The floor holds up to there.
    for node in range(len(speed) - 1):
        here, after = speed[node] ** 2 / 2, speed[node + 1] ** 2 / 2
        if after < least == floor[node] == floor[max(node - 1, 0)] and not is_sagging(fastest, ceiling, node + 1):
            out[0, node] += (here - least) / (here - after) * (distance[node + 1] - distance[node])


def floor_at(leg: Leg, distance_m: Floats) -> Floats:
    """The least v²/2 at each distance. It is never above that of the flat-out run."""
    if not leg.min_speed_ms:
        return np.zeros(len(distance_m))
    floor = np.empty_like(leg.fastest)
    _fill_floor(leg.forces, leg.track, leg.fastest, leg.ceiling, float(leg.min_speed_ms), floor)
    return np.interp(distance_m, floor[0], floor[1])


@kernel
def add_floor_corners(fastest: Floats, least_ms: float, apart_m: float, grid: Floats, nodes: int) -> int:
    """Add a node to the optimizer's grid wherever the floor leaves or joins the flat-out run.

    Without one, the plan would cut that corner. A node that is within `apart_m` serves as well. Returns the new count
    of nodes, or −1 if `grid` is too short.
    """
    least, after = (least_ms * (1 + MARGIN)) ** 2 / 2, 1
    for k in range(fastest.shape[1] - 1):
        excess, next_excess = fastest[1, k] ** 2 / 2 - least, fastest[1, k + 1] ** 2 / 2 - least
        if excess * next_excess >= 0:
            continue
        corner = fastest[0, k] + (fastest[0, k + 1] - fastest[0, k]) * excess / (excess - next_excess)
        while after < nodes - 1 and grid[0, after] < corner:
            after += 1
        behind_m, ahead_m = corner - grid[0, after - 1], grid[0, after] - corner
        if min(behind_m, ahead_m) <= apart_m:
            continue
        if nodes == grid.shape[1]:
            return -1
        guess = (grid[2, after - 1] * ahead_m + grid[2, after] * behind_m) / (behind_m + ahead_m)
        for i in range(nodes, after, -1):
            grid[0, i], grid[1, i], grid[2, i] = grid[0, i - 1], grid[1, i - 1], grid[2, i - 1]
        grid[0, after], grid[1, after], grid[2, after] = corner, least, min(guess, least)
        nodes += 1
    return nodes
