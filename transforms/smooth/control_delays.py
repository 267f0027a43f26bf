"""Traction and braking that act for some seconds after the logged controls show them, or before.

A drive limits the jerk, an engine slows down, and brakes take time to release. A recorder may poll its controls or
its speed late. Taken for coasting, each such second would lose a stopping train about 5% of its traction work.
"""

from typing import NamedTuple

import numpy as np

from ...models.units import Floats
from ..arrays.spans import Codes, Indices, Mask, bounds_of, changes, covered, span_of
from ..clean.controller_state import BRAKES, COASTS, PULLS
from ..kalman.smoother import Model

# The acceleration is taken over the first time on one side of a change, and beyond the second on the other side.
OVER_S, LONGEST_S = 4.0, 8.0
LEAST_STEP_MS2 = 0.2  # a smaller change of force shows no delay, and a delay loses little of its work
COASTING_MS2 = 0.12  # with more, the other side is not coasting, whatever was logged
# The speed that the force adds is known no better than the speed's noise, plus this in m/s for the track.
TRACK_ERROR_MS = 0.1
# A run's delay counts if it is this many standard errors, and adds this speed in m/s at a usual change.
CLEAR_SIGMAS, LEAST_ADDED_MS = 2.0, 0.4
# A force that fades evenly lasts twice its mean delay, and coasting that is taken for more of it adds no work.
INTO_COASTING = 2.0
TICK_S = 2.0**-20  # sums of whole ticks are exact, so a run's result does not depend on its place in the batch


class _Edges(NamedTuple):
    """The nodes at which the controls go from a force to a phase without it, in one direction of time."""

    node: Indices
    force: Codes
    inside: Indices  # how far the force lasts on its own side
    outside: Indices  # and the other phase on the other
    onward: int  # 1 where the force ends, -1 where it begins


def with_delays(allowed: Codes, logged: Codes, model: Model, speed: Floats, bounds: Indices, noise_ms: Floats) -> Codes:
    """Each step's set of phases, with traction and braking widened by the delays that the smoothed `speed` shows."""
    moves = model.step_s > 0
    blocks = bounds_of(changes(logged * moves))
    node, before, after = blocks[1:-1], blocks[:-2], np.minimum(blocks[2:], len(moves) - 1)
    is_change = moves[node - 1] & moves[node] & (logged[node - 1] & logged[node] == 0)
    if not is_change.any():
        return allowed
    clock = np.append(0.0, np.cumsum(np.rint(model.step_s[:-1] / TICK_S) * TICK_S))
    level_ms = speed + np.append(0.0, np.cumsum((model.slope_ms2 * model.step_s)[:-1]))
    ends, starts = (node, logged[node - 1], before, after), (node, logged[node], after, before)
    widened = allowed.copy()
    # Each force lets go in its own time. Only the recorder can be the cause of an early start, so that is common.
    for columns, onward, forces in ((ends, 1, [PULLS]), (ends, 1, [BRAKES]), (starts, -1, [PULLS, BRAKES])):
        # A phase of a few seconds, such as the brake that is still logged as a train starts, shows nothing.
        chosen = is_change & np.isin(columns[1], forces) & (np.abs(clock[columns[2]] - clock[node]) > LONGEST_S)
        edges = _Edges._make((*(each[chosen] for each in columns), onward))
        run = span_of(edges.node, bounds)
        coasts = logged[edges.node - (onward < 0)] & COASTS != 0
        lasts_s = _delays(edges, coasts, clock, level_ms, run, noise_ms)[run]
        # From the opposite force, only whole steps are taken.
        whole = _beyond(clock, edges.node, onward, lasts_s + TICK_S) - onward
        far = np.where(coasts, _beyond(clock, edges.node, onward, INTO_COASTING * lasts_s), whole)
        far = _within(far, edges.node, edges.outside)
        # The step before an end may have been left open, as a recorder shows a change late.
        near = edges.node - (onward > 0) * (far != edges.node)
        for force in forces:
            own = edges.force == force
            widened[covered(np.minimum(near, far)[own], np.maximum(near, far)[own], len(moves))] = force
    return widened


def _beyond(clock: Floats, node: Indices, onward: int, seconds: Floats | float) -> Indices:
    """The nearest nodes that are at least this long after these, or before."""
    if onward > 0:
        return np.searchsorted(clock, clock[node] + seconds)
    return np.searchsorted(clock, clock[node] - seconds, side="right") - 1


def _within(node: Indices, one: Indices, other: Indices) -> Indices:
    return np.clip(node, np.minimum(one, other), np.maximum(one, other))


def _delays(edges: _Edges, coasts: Mask, clock: Floats, level_ms: Floats, run: Indices, noise_ms: Floats) -> Floats:
    """Each run's mean delay by least squares, or zero. `level_ms` changes as the speed would on level track."""
    node, sign = edges.node, np.where(edges.force == PULLS, 1.0, -1.0)
    inside = _within(_beyond(clock, node, -edges.onward, OVER_S), node, edges.inside)
    free = _within(_beyond(clock, node, edges.onward, LONGEST_S), node, edges.outside)
    outside = _within(_beyond(clock, free, edges.onward, OVER_S), node, edges.outside)

    def level_ms2(a: Indices, b: Indices) -> Floats:
        return sign * (level_ms[b] - level_ms[a]) / np.where(clock[b] == clock[a], np.inf, clock[b] - clock[a])

    rest_ms2 = level_ms2(free, outside)
    step_ms2 = level_ms2(inside, node) - rest_ms2
    step_ms2 *= (step_ms2 > LEAST_STEP_MS2) & (np.abs(clock[outside] - clock[free]) >= OVER_S)
    step_ms2 *= ~coasts | (np.abs(rest_ms2) < COASTING_MS2)
    added_ms = (level_ms2(node, free) - rest_ms2) * np.abs(clock[free] - clock[node]) * (step_ms2 > 0)

    def total(values: Floats | Mask) -> Floats:
        return np.bincount(run, values, len(noise_ms)).astype(np.float64)

    weight, count = np.maximum(total(step_ms2**2), 1e-9), total(step_ms2 > 0)
    delay_s = total(step_ms2 * added_ms) / weight
    scatter_ms = np.sqrt(total((added_ms - delay_s[run] * step_ms2) ** 2) / np.maximum(count - 1, 1))
    least_ms = np.maximum(CLEAR_SIGMAS * np.maximum(noise_ms + TRACK_ERROR_MS, scatter_ms), LEAST_ADDED_MS * count**0.5)
    return np.minimum(delay_s, LONGEST_S) * (delay_s * np.sqrt(weight) > least_ms)
