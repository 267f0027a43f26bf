"""The phase of each step where the recorder leaves a choice, from the force that the motion needs.

The residual force is inertia plus resistance plus gradient and curves, here for each unit of inertia. A coasting
train has none. A period of traction or braking scores the speed that its force adds beyond a margin, each change of
phase costs a little, and Viterbi's recursion finds the series with the highest score.
"""

from dataclasses import dataclass

import numpy as np

from ...models.phases import BRAKE, COAST, STANDSTILL, TRACTION
from ...models.units import Floats
from ..arrays.compiled import kernel
from ..arrays.spans import Codes, Indices, Mask, blocks_of, each_row, ranks, span_of
from ..clean.controller_state import ANY, BRAKES, COASTS, PULLS

# A train file's resistance is often off by a fifth, so a residual counts only beyond this share of it, plus a
# margin in m/s² for the gradient table's errors. A train that holds its speed on the level needs all of it.
RESISTANCE_SHARE = 0.4
TRACTION_MARGIN_MS2 = 0.002
BRAKE_MARGIN_MS2 = 0.01
# Against a recorder that shows the power off or the engine working, braking must be clear.
PLAIN_BRAKE_MS2 = 0.04
# Smoothing spreads a change of force over up to this long.
EDGE_S = 20.0

# The phase of a set that has only one.
ONLY = np.full(ANY + 1, COAST, dtype=np.int8)
ONLY[[PULLS, BRAKES]] = TRACTION, BRAKE


@dataclass(frozen=True)
class PhaseCandidates:
    """The phases that are settled, and the steps that are not."""

    settled: Codes  # of every step
    run_bounds: Indices
    steps: Indices
    bounds: Indices  # of each unbroken series among `steps`
    allowed: Codes  # of each of `steps`
    sides: Codes  # the phase before and after each series; STANDSTILL at a run's end too
    change_cost: Floats  # of each series, in m/s


def phase_candidates(bounds: Indices, allowed: Codes, still: Mask, change_cost: Floats) -> PhaseCandidates:
    settled = ONLY[allowed]
    settled[still] = settled[bounds[1:] - 1] = STANDSTILL
    steps = np.flatnonzero((allowed & (allowed - 1) != 0) & (settled != STANDSTILL))
    series = blocks_of(steps)
    first, last = steps[series[:-1]], steps[series[1:] - 1]
    sides = np.column_stack((settled[first - 1], settled[last + 1]))
    return PhaseCandidates(settled, bounds, steps, series, allowed[steps], sides, change_cost[span_of(first, bounds)])


def choose_phases(
    choices: PhaseCandidates, step_s: Floats, residual: Floats, resistance: Floats, edge_share: float
) -> Codes:
    """The phase of every step. The arrays are those of the open steps."""
    uncertainty, allowed = RESISTANCE_SHARE * resistance, choices.allowed
    scores = np.zeros((3, len(step_s)))
    scores[TRACTION] = (residual - uncertainty - TRACTION_MARGIN_MS2) * step_s
    scores[BRAKE] = (-residual - uncertainty - np.where(allowed == ANY, BRAKE_MARGIN_MS2, PLAIN_BRAKE_MS2)) * step_s
    for phase in (TRACTION, COAST, BRAKE):
        scores[phase, allowed & (1 << phase) == 0] = -np.inf
    chosen = np.empty(len(step_s), dtype=np.int8)
    _viterbi(choices.bounds, scores, choices.sides, choices.change_cost, chosen)
    _sharpen(chosen, choices, step_s, np.abs(residual), edge_share)
    phases = choices.settled.copy()
    phases[choices.steps] = chosen
    phases[choices.run_bounds[1:] - 1] = phases[choices.run_bounds[1:] - 2]
    return phases


@kernel
def _viterbi(bounds: Indices, scores: Floats, sides: Codes, cost: Floats, chosen: Codes) -> None:
    """Sums `scores` in place to the best total that ends in each phase at each step, then walks back."""
    for series in range(len(bounds) - 1):
        first, stop = bounds[series], bounds[series + 1]
        for phase in range(3):
            scores[phase, first] -= cost[series] * (phase != sides[series, 0])
        for i in range(first + 1, stop):
            changed = max(scores[0, i - 1], max(scores[1, i - 1], scores[2, i - 1])) - cost[series]
            for phase in range(3):
                scores[phase, i] += max(scores[phase, i - 1], changed)
        following = np.int64(sides[series, 1])
        for i in range(stop - 1, first - 1, -1):
            best = -np.inf
            for phase in range(3):
                total = scores[phase, i] - cost[series] * (phase != following)
                if total > best:
                    best, chosen[i] = total, phase
            following = np.int64(chosen[i])


def _sharpen(chosen: Codes, choices: PhaseCandidates, step_s: Floats, force: Floats, share: float) -> None:
    """Move each change between coasting and working to where the force is `share` of its peak nearby."""
    inside = np.ones(len(chosen), dtype=np.bool_)
    inside[choices.bounds[:-1]] = False
    after = np.flatnonzero(inside[1:] & ((chosen[1:] == COAST) != (chosen[:-1] == COAST))) + 1
    direction = np.where(chosen[after] == COAST, -1, 1)
    edge = np.minimum(after, after + direction)
    series = span_of(edge, choices.bounds)
    room = np.where(direction > 0, choices.bounds[series + 1] - edge, edge + 1 - choices.bounds[series])
    sizes = np.minimum(np.ceil(EDGE_S / np.maximum(step_s[edge], 0.1)).astype(np.int64), room)
    if len(edge):
        near = np.append(0, np.cumsum(sizes))
        offset = ranks(sizes)
        steps = each_row(edge, near) + each_row(direction, near) * offset
        own = np.where(chosen[steps] == each_row(chosen[edge], near), force[steps], 0.0)
        strong = (own >= each_row(np.maximum.reduceat(own, near[:-1]), near) * share) | (own == 0)
        weak = offset < each_row(np.minimum.reduceat(np.where(strong, offset, len(chosen)), near[:-1]), near)
        chosen[steps[weak & (choices.allowed[steps] & COASTS != 0)]] = COAST
