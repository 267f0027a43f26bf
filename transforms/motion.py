"""The motion of each run and its phases, estimated together in three passes of the smoother.

The first finds the standstills, the second the phases that the recorder leaves open, and the third frees the
acceleration at every change of phase. Between passes, u is given more room where it changed and less where it did not.
"""

from collections.abc import Callable
from dataclasses import dataclass

import numpy as np

from ..models.units import Floats
from . import kalman
from .compiled import kernel
from .controls import ANY, BRAKE, COAST, COASTS, STANDSTILL, TRACTION
from .flags import BITS
from .kalman import Model
from .nodes import Nodes
from .phases import choose_phases
from .spans import Codes, Indices, Mask, changes, each_row, span_of, starts_of
from .standstills import find_standstills, shifts_at_rest
from .terrain import Terrain
from .tracks import Runs

# All in units of the run's liveliness. At first u wanders by one unit in this many seconds.
WANDER_S = 30.0
# Later it wanders by this share of that, plus this much of what it was seen to change (a Laplace prior on changes).
CALM_SHARE = 0.05
SEEN_SHARE = 0.4
OUTAGE_WANDER = 4.0  # times as much where nothing was logged
KICK = 3.0  # at a change of phase
AT_REST = 1e-6  # (m/s)², the variance of a standing train's speed
JUMP_VARIANCE = 1e4  # m²: the way across a jump is not measured
OUTLIER_SIGMAS = 3.5  # a lone reading further off than this counts for less and less
# A spell of force is real if it changes the speed by this many times the speed's noise, and by the least figure.
SPELL_SIGMAS = 2.5
LEAST_SPELL_MS = 0.15
SPEED_FROM_POSITION_S = 12.0  # positions alone give a speed about as good as their noise over this time
# A recorder writes by the clock, not at each change, if its steps are even and those at a change are no shorter.
EVEN_STEPS = 2.0
UNSHORTENED = 0.85


@dataclass(frozen=True)
class Motion:
    """One value a node, or the step that starts there."""

    along_m: Floats
    speed_ms: Floats
    phase: Codes  # of the step, for its work
    shown: Codes  # at the node
    inferred: Mask


def estimate_motion(
    nodes: Nodes, runs: Runs, terrain: Terrain, allowed: Codes, resistance: Callable[[Floats], Floats], smoother: str
) -> Motion:
    """`allowed` is each node's set of phases; `resistance` gives each node's deceleration at a speed."""
    smooth = kalman.smooth
    if smoother == "filterpy":
        from .kalman_filterpy import smooth
    bounds, start = nodes.bounds, nodes.guess_m[nodes.bounds[:-1]]
    lively = each_row(runs.lively_ms2, bounds)
    by_clock = _written_by_clock(nodes, runs, allowed)
    allowed = _open_outages(nodes, terrain, allowed)
    model = _first_model(nodes, runs, terrain, lively)
    _free(model, lively, nodes, changes(allowed), by_clock)
    state = smooth(bounds, model, start)

    still = find_standstills(nodes, runs, state[0], state[1])
    _hold(model, nodes, runs, still, lively)
    _reweigh(bounds, model, state, runs.lively_ms2, nodes.outage)
    state = smooth(bounds, model, start)

    drag = resistance(np.maximum(state[1], 0))
    residual = np.diff(state[1], append=0) / np.maximum(nodes.step_s, 1e-6) + terrain.slope_ms2 + drag
    noise = np.where(runs.has_speed, runs.speed_noise, runs.position_noise / SPEED_FROM_POSITION_S)
    least = np.maximum(SPELL_SIGMAS * noise, LEAST_SPELL_MS)
    shown = choose_phases(bounds, nodes.step_s, residual, drag, allowed, still, least)
    _reweigh(bounds, model, state, runs.lively_ms2, nodes.outage)
    _free(model, lively, nodes, changes(shown), by_clock)
    state = smooth(bounds, model, start)

    speed = np.where(model.speed_variance == AT_REST, 0.0, np.maximum(state[1], 0))
    phase = _widened(shown, speed, allowed, by_clock, bounds)
    inferred = ~still & (allowed & (allowed - 1) != 0) & ((allowed == ANY) | (phase == BRAKE))
    shown[(model.speed_variance == AT_REST) & (shown != TRACTION)] = STANDSTILL
    return Motion(state[0], speed, phase, shown, inferred)


def _written_by_clock(nodes: Nodes, runs: Runs, allowed: Codes) -> Mask:
    """The runs whose changes of state happened at some time in the step before the row that shows them."""
    steps = np.flatnonzero(changes(allowed) & ~starts_of(nodes.bounds)) - 1
    steps = steps[nodes.logged[steps]]
    run = span_of(steps, nodes.bounds)
    share = np.minimum(nodes.step_s[steps] / np.maximum(runs.pace_s[run], 1e-6), 1.5)
    total, count = np.bincount(run, share, len(runs.duty)), np.bincount(run, minlength=len(runs.duty))
    return (total > UNSHORTENED * count) & (runs.slow_step_s < EVEN_STEPS * runs.pace_s)


def _open_outages(nodes: Nodes, terrain: Terrain, allowed: Codes) -> Codes:
    """What was logged before an outage does not hold through it, unless nothing better can be known."""
    steps = np.flatnonzero(nodes.outage)
    ends = np.flatnonzero(nodes.outage[:-1] & ~nodes.outage[1:]) + 1
    unchanged = allowed[ends[np.searchsorted(ends, steps)]] == allowed[steps]
    opened = allowed.copy()
    opened[steps[terrain.surveyed[span_of(steps, nodes.bounds)] | ~unchanged | nodes.hidden_stop[steps]]] = ANY
    return opened


def _first_model(nodes: Nodes, runs: Runs, terrain: Terrain, lively: Floats) -> Model:
    wander = lively * lively * nodes.step_s / WANDER_S
    wander[nodes.outage] *= OUTAGE_WANDER
    slip = each_row(runs.drift, nodes.bounds) * nodes.step_s
    slip[nodes.marks & BITS["position_jump"] != 0] += JUMP_VARIANCE
    return Model(
        step_s=nodes.step_s.copy(),
        slope_ms2=terrain.slope_ms2,
        wander=wander,
        kick=np.zeros(len(wander)),
        slip=slip,
        along_m=nodes.along_m,
        along_variance=each_row(runs.position_noise**2, nodes.bounds),
        speed_ms=np.where(nodes.hidden_stop, 0.0, nodes.speed_ms),
        speed_variance=each_row(runs.speed_noise**2, nodes.bounds),
    )


def _free(model: Model, lively: Floats, nodes: Nodes, changed: Mask, by_clock: Mask) -> None:
    """Lets u jump at each change, and in the step before it where the recorder may have shown it late."""
    steps = np.flatnonzero(changed & ~starts_of(nodes.bounds))
    steps = np.append(steps, steps[by_clock[span_of(steps, nodes.bounds)]] - 1)
    model.kick[steps] = (KICK * lively[steps]) ** 2


def _hold(model: Model, nodes: Nodes, runs: Runs, still: Mask, lively: Floats) -> None:
    """Stops the clock in each standstill, with the speed known to be zero."""
    steps = np.flatnonzero(still)
    model.step_s[steps] = 0.0
    model.slip[steps] *= nodes.marks[steps] & BITS["position_jump"] != 0
    shifted, variance = shifts_at_rest(nodes, runs, still)
    model.slip[shifted] += variance
    for ends in (steps, steps + 1):
        model.speed_ms[ends], model.speed_variance[ends] = 0.0, AT_REST
        model.kick[ends] = (KICK * lively[ends]) ** 2


@kernel
def _reweigh(bounds: Indices, model: Model, state: Floats, lively: Floats, outage: Mask) -> None:
    """Sets how far u may wander from how far it did, and trusts lone outliers less."""
    for run in range(len(bounds) - 1):
        calm, seen = CALM_SHARE * lively[run] ** 2 / WANDER_S, SEEN_SHARE * lively[run]
        for i in range(bounds[run], bounds[run + 1] - 1):
            if not outage[i]:
                model.wander[i] = calm * model.step_s[i] + seen * abs(state[2, i + 1] - state[2, i])
        for k, readings, variance in (
            (0, model.along_m, model.along_variance),
            (1, model.speed_ms, model.speed_variance),
        ):
            for i in range(bounds[run] + 1, bounds[run + 1] - 1):
                miss = readings[i] - state[k, i]
                if miss * miss > OUTLIER_SIGMAS**2 * variance[i] and variance[i] != AT_REST:
                    beside = readings[i - 1] - state[k, i - 1] + readings[i + 1] - state[k, i + 1]
                    if beside / miss < 0 and model.step_s[i - 1] + model.step_s[i] < WANDER_S / 2:
                        variance[i] = miss * miss


def _widened(phase: Codes, speed: Floats, allowed: Codes, by_clock: Mask, bounds: Indices) -> Codes:
    """Gives a step in which the phase changed unseen to the phase that did work in it, so that none is lost."""
    steps = np.flatnonzero(changes(phase) & ~starts_of(bounds)) - 1
    steps = steps[by_clock[span_of(steps, bounds)] & (allowed[steps] != ANY)]
    before, after = phase[steps], phase[steps + 1]
    sets_off = (before == BRAKE) & (speed[steps] == 0) & (after == TRACTION)
    steps = steps[((before == COAST) & (allowed[steps + 1] & COASTS == 0) & (after != STANDSTILL)) | sets_off]
    widened = phase.copy()
    widened[steps] = phase[steps + 1]
    return widened
