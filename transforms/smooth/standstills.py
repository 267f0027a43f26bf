"""Standstills. Jitter at rest is no movement, and a steady creep is no rest."""

import numpy as np

from ...models.units import Floats
from ..arrays.spans import Indices, Mask, bounds_of, changes, covered, each_row, reduce_between, span_of, starts_of
from ..locate.tracks import Runs
from .nodes import Nodes

# An estimated speed under this is rest. Without a logged speed the estimate wavers more.
REST_MS = 0.1
REST_BY_POSITION_MS = 0.3
# A shorter move between two rests is jitter, or the slack running out. Fixes with no speed wander further.
LEAST_MOVE_M = 5.0
LEAST_MOVE_SIGMAS = 3.0
LEAST_MOVE_BY_POSITION_SIGMAS = 8.0
LEAST_MOVE_BY_FIXES_M = 40.0
CLEAR_MOVE_MS = 3.0  # jitter does not show this speed in both the log and the estimate
CREEP_M = 100.0  # a "rest" that covers more than this is a creep, as through a loading loop


def find_standstills(nodes: Nodes, runs: Runs, along: Floats, speed: Floats) -> Mask:
    """The steps in which the train was at rest, from a first estimate of its motion."""
    bounds = nodes.bounds
    certain = nodes.hidden_stop | (nodes.speed_ms == 0)
    limit = np.where(runs.has_speed, REST_MS + runs.speed_noise, REST_BY_POSITION_MS)
    slow = np.flatnonzero(speed < each_row(limit, bounds))
    run = span_of(slow, bounds)
    resting = certain.copy()
    resting[slow[~(nodes.speed_ms[slow] > REST_MS + 4 * runs.speed_noise[run])]] = True

    still = _steps(resting, bounds)
    first, stop = _blocks(still, bounds)
    creeps = along[stop] - along[first] > CREEP_M
    still &= ~covered(first[creeps], stop[creeps], len(still)) | _steps(certain, bounds)

    moving = ~still
    moving[bounds[1:] - 1] = False
    first, stop = _blocks(moving, bounds)
    run = span_of(first, bounds)
    sigmas = np.where(runs.has_speed, LEAST_MOVE_SIGMAS, LEAST_MOVE_BY_POSITION_SIGMAS)
    least = np.maximum(sigmas * runs.position_noise, np.where(runs.planar, LEAST_MOVE_BY_FIXES_M, LEAST_MOVE_M))
    jitter = along[stop] - along[first] < least[run]
    if jitter.any():
        fastest = reduce_between(np.fmax, np.minimum(nodes.speed_ms, speed), first, stop)
        jitter &= ~((fastest > CLEAR_MOVE_MS) & (along[stop] - along[first] >= LEAST_MOVE_M))
    return still | covered(first[jitter], stop[jitter], len(still))


def _steps(at_nodes: Mask, bounds: Indices) -> Mask:
    """The steps that have `at_nodes` set at both ends."""
    steps = at_nodes & np.append(at_nodes[1:], False)
    steps[bounds[1:] - 1] = False
    return steps


def _blocks(steps: Mask, bounds: Indices) -> tuple[Indices, Indices]:
    """The first and last node of each unbroken series of `steps`."""
    edges = bounds_of(changes(steps) | starts_of(bounds))
    chosen = np.flatnonzero(steps[edges[:-1]])
    return edges[chosen], edges[chosen + 1]


def shifts_at_rest(nodes: Nodes, runs: Runs, still: Mask) -> tuple[Indices, Floats]:
    """The steps of standstills over which the position wandered beyond its noise, and a variance that lets it."""
    first, stop = _blocks(still, nodes.bounds)
    edges = np.column_stack((first, stop)).ravel()
    if not len(edges):
        return first, np.zeros(0)
    reach = np.fmax.reduceat(nodes.along_m, edges)[::2] - np.fmin.reduceat(nodes.along_m, edges)[::2]
    reach = np.fmax(reach, np.abs(nodes.along_m[stop] - nodes.along_m[first]))
    wandered = reach > 8 * runs.position_noise[span_of(first, nodes.bounds)]
    counts = (stop - first)[wandered]
    return np.flatnonzero(covered(first[wandered], stop[wandered], len(still))), np.repeat(reach[wandered] ** 2, counts)
