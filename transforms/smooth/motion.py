"""The motion of each run and its phases, estimated together in three passes of the smoother.

The first finds the standstills, and the second the phases that the recorder leaves open. The third lets the
acceleration jump at every change of phase. Between passes, u may vary more where it changed and less where it did not.
"""

from dataclasses import dataclass

import numpy as np

from ...models.phases import BRAKE, STANDSTILL, TRACTION
from ...models.units import Floats
from ..arrays.spans import Codes, Indices, Mask, any_in, changes, covered, each_row, rows_of, span_of, starts_of
from ..clean.controller_state import ANY, COASTS
from ..clean.line_and_train import LineAndTrain
from ..clean.masses import resistance
from ..flags import BITS
from ..kalman import smoother as kalman
from ..kalman.limits import LimitedSmoother, Smoother
from ..kalman.smoother import Model
from ..locate.fix_weights import JUMP_VARIANCE
from ..locate.tracks import Runs
from .contradictions import contradicted_controls
from .control_delays import with_delays
from .nodes import Nodes
from .phase_inference import ONLY, choose_phases, phase_candidates
from .standstills import find_standstills, shifts_at_rest
from .track_forces import Terrain

# All in units of the run's acceleration scale. At first u wanders by one unit in this many seconds.
WANDER_S = 50.0
# Later it wanders by this share of that, plus this much of what it was seen to change (a Laplace prior on changes).
CALM_SHARE = 0.05
SEEN_SHARE = 0.25
OUTAGE_WANDER = 4.0  # times as much where nothing was logged
# At a change of phase u may jump by this much, and by this much more while the new force builds up.
KICK = 2.0
BUILD_UP = 1.5
BUILD_UP_S = 10.0
# The jump may also be this multiple of all that the train can pull at a moderate speed: bursts are too short to
# count in its acceleration scale.
PULL = 1.5
MODERATE_MS = 15.0
LIMITED_PASSES = 15  # enough to come within 0.1% of the limits
AT_REST = 1e-6  # (m/s)², the variance of a standing train's speed
SHIFT_MARGIN = 10.0  # so wide that a small shift of the position leaves the speed alone
OUTLIER_SIGMAS = 3.5  # a lone reading further off than this counts for less and less
LONE_S = 15.0  # if its neighbours lie within this time; further apart, the train may really have done it
# A change of phase must be worth this many times the speed's noise, and the least figure.
CHANGE_SIGMAS = 0.7
LEAST_CHANGE_MS = 0.05
SPEED_FROM_POSITION_S = 12.0  # positions alone give a speed about as good as their noise over this time
OVERSHOOT_S = 1.0  # and it overshoots at a change of force by this much of the acceleration
# A smoothed change of force lies where the force is half way. Once u may jump there, only a faint tail is left to cut.
BLURRED_EDGE = 0.5
SHARP_EDGE = 0.2
# A recorder writes by the clock, not at each change, if its steps are even and those at a change are no shorter.
EVEN_STEPS = 2.0
UNSHORTENED = 0.85


@dataclass(frozen=True)
class Motion:
    """One value per node, or the step that starts there."""

    along_m: Floats
    speed_ms: Floats
    gained_ms: Floats  # the speed that the step would have added on level track
    phase: Codes  # of the step, for its work
    shown: Codes  # at the node
    inferred: Mask
    contradicted: Mask  # of each run: the motion has overruled its logged controls


def estimate_motion(
    nodes: Nodes, runs: Runs, terrain: Terrain, logged: Codes, mass: Floats, pairings: list[LineAndTrain], smoother: str
) -> Motion:
    """`logged` is the set of phases that each node's row allows."""
    smooth = kalman.smooth
    if smoother == "filterpy":
        from ..kalman.filterpy_smoother import smooth
    bounds, start = nodes.bounds, nodes.guess_m[nodes.bounds[:-1]]
    acceleration_scale_ms2 = each_row(runs.acceleration_scale_ms2, bounds)
    opened = _open_outages(nodes, terrain, logged)
    allowed, switches = _open_late_changes(nodes, runs, logged, opened)
    model = _first_model(nodes, runs, terrain, acceleration_scale_ms2)
    pull = np.array([each.pull_ms2(MODERATE_MS) or 0.0 for each in pairings])[runs.pairing]
    kick = np.maximum(KICK * runs.acceleration_scale_ms2, PULL * pull)
    _allow_changes(model, runs, kick, bounds, switches)
    state = smooth(bounds, model, start)

    still = find_standstills(nodes, runs, state[0], state[1])
    _freeze_standstills(model, nodes, runs, still, acceleration_scale_ms2)
    _reweight(model, state, acceleration_scale_ms2, nodes.outage)
    state = smooth(bounds, model, start)

    false = contradicted_controls(nodes, runs, terrain, logged, still, state, mass, pairings)
    if false.any():
        logged, opened, allowed = (np.where(false, np.int8(ANY), each) for each in (logged, opened, allowed))
    allowed = with_delays(allowed, logged, model, state[1], bounds, _speed_noise(runs))
    choices = phase_candidates(bounds, allowed, still, np.maximum(CHANGE_SIGMAS * _speed_noise(runs), LEAST_CHANGE_MS))
    steps = choices.steps
    step_s, slope = nodes.step_s[steps], terrain.slope_ms2[steps]
    drag = resistance(np.abs(state[1, steps]), mass[steps], each_row(runs.pairing, bounds)[steps], pairings)

    def phases(speed: Floats, edge_share: float) -> Codes:
        return choose_phases(
            choices, step_s, (speed[steps + 1] - speed[steps]) / step_s + slope + drag, drag, edge_share
        )

    _reweight(model, state, acceleration_scale_ms2, nodes.outage)
    _allow_changes(model, runs, kick, bounds, changes(phases(state[1], BLURRED_EDGE)) | switches)
    state = smooth(bounds, model, start)
    _keep_to_limits(state, smooth, model, bounds, runs)
    phase = phases(state[1], SHARP_EDGE)

    resting = model.speed_variance == AT_REST
    single = logged & (logged - 1) == 0
    shown = np.where(single, ONLY[logged], phase)
    shown[still | (resting & (shown != TRACTION))] = STANDSTILL
    shown[bounds[1:][resting[bounds[1:] - 1]] - 1] = STANDSTILL
    inferred = ~still & ((opened == ANY) | (~single & (phase == BRAKE)))
    speed = np.maximum(state[1], 0) * ~resting
    gained = np.diff(speed, append=0.0) + terrain.slope_ms2 * model.step_s
    return Motion(state[0], speed, gained * (model.step_s > 0), phase, shown, inferred, any_in(false, bounds))


def _keep_to_limits(state: Floats, smooth: Smoother, model: Model, bounds: Indices, runs: Runs) -> None:
    """Smooth again, within the train's limits, each run with fixes that exceeds them.

    A recorder's own sensors are believed, so that the checks can tell when they and the train file disagree.
    """
    if not runs.fixes.any():
        return
    limits = runs.limits.take(each_row(np.arange(len(runs.fixes)), bounds))
    exceeded = np.flatnonzero(runs.fixes & any_in(limits.exceeded(state) & (model.step_s > 0), bounds))
    if len(exceeded):
        nodes, own = rows_of(exceeded, bounds)
        smoother, model = LimitedSmoother(smooth, own, limits.take(nodes), state[:, nodes]), model.take(nodes)
        for _ in range(LIMITED_PASSES):
            smoother.step(model)
        state[:, nodes] = smoother.state


def _speed_noise(runs: Runs) -> Floats:
    by_position = np.sqrt(runs.position_noise**2 + runs.drift * SPEED_FROM_POSITION_S) / SPEED_FROM_POSITION_S
    by_position += OVERSHOOT_S * runs.acceleration_scale_ms2
    return np.where(runs.has_speed, runs.speed_noise, by_position)


def _open_late_changes(nodes: Nodes, runs: Runs, logged: Codes, allowed: Codes) -> tuple[Codes, Mask]:
    """A recorder that writes by the clock shows a change late, so the step before it may hold both phases.

    Such a step goes to the phase that does work, so that none is lost and a coast stays pure; a long one is left to
    the residual force. Also returns the nodes at which the force may change.
    """
    shown = np.flatnonzero(changes(logged) & ~starts_of(nodes.bounds))
    before, run = np.searchsorted(nodes.row, nodes.row[shown] - 1), span_of(shown, nodes.bounds)
    step_s = (nodes.time_us[shown] - nodes.time_us[before]) / 1e6
    share = np.minimum(step_s / np.maximum(runs.period_s[run], 1e-6), 1.5)
    total, count = np.bincount(run, share, len(runs.pairing)), np.bincount(run, minlength=len(runs.pairing))
    late = ((total > UNSHORTENED * count) & (runs.slow_step_s < EVEN_STEPS * runs.period_s))[run]
    either = allowed.copy()
    either[covered(before[late], shown[late], len(either))] |= np.repeat(logged[shown[late]], (shown - before)[late])
    mixed = before[late & (shown - before == 1)]
    either[mixed[(either[mixed] != ANY) & (logged[mixed] & logged[mixed + 1] & COASTS == 0)]] &= ~COASTS
    switches = changes(either) | changes(logged)
    switches[mixed] = True
    return either, switches


def _open_outages(nodes: Nodes, terrain: Terrain, allowed: Codes) -> Codes:
    """What was logged before an outage does not hold through it, unless nothing better can be known."""
    steps = np.flatnonzero(nodes.outage)
    ends = np.flatnonzero(nodes.outage[:-1] & ~nodes.outage[1:]) + 1
    unchanged = allowed[ends[np.searchsorted(ends, steps)]] == allowed[steps]
    opened = allowed.copy()
    opened[steps[terrain.surveyed[span_of(steps, nodes.bounds)] | ~unchanged | nodes.hidden_stop[steps]]] = ANY
    return opened


def _first_model(nodes: Nodes, runs: Runs, terrain: Terrain, acceleration_scale_ms2: Floats) -> Model:
    wander = acceleration_scale_ms2 * acceleration_scale_ms2 * nodes.step_s / WANDER_S
    wander[nodes.outage] *= OUTAGE_WANDER
    slip = each_row(runs.drift, nodes.bounds) * nodes.step_s
    slip[nodes.marks & BITS["position_jump"] != 0] += JUMP_VARIANCE
    slip[nodes.shifted] += (SHIFT_MARGIN * nodes.shift_m) ** 2
    return Model(
        step_s=nodes.step_s.copy(),
        slope_ms2=terrain.slope_ms2,
        wander=wander,
        kick=np.zeros(len(wander)),
        slip=slip,
        along_m=nodes.along_m,
        along_variance=nodes.along_sigma**2,
        speed_ms=np.where(nodes.hidden_stop, 0.0, nodes.speed_ms),
        speed_variance=nodes.speed_sigma**2,
    )


def _allow_changes(model: Model, runs: Runs, kick: Floats, bounds: Indices, changed: Mask) -> None:
    """Let u jump at each change, and move fast just after it."""
    steps = np.flatnonzero(changed & ~starts_of(bounds))
    run = span_of(steps, bounds)
    model.kick[steps] = kick[run] ** 2
    rate, left_s = (BUILD_UP * runs.acceleration_scale_ms2[run]) ** 2 / BUILD_UP_S, np.full(len(steps), BUILD_UP_S)
    while len(steps):
        model.wander[steps] += rate * np.minimum(model.step_s[steps], left_s)
        left_s -= model.step_s[steps]
        going = (left_s > 0) & (model.step_s[steps] > 0)
        steps, rate, left_s = steps[going] + 1, rate[going], left_s[going]


def _freeze_standstills(model: Model, nodes: Nodes, runs: Runs, still: Mask, acceleration_scale_ms2: Floats) -> None:
    """Stop the clock in each standstill, with the speed known to be zero."""
    steps = np.flatnonzero(still)
    model.step_s[steps] = 0.0
    model.slip[steps] *= nodes.marks[steps] & BITS["position_jump"] != 0
    shifted, variance = shifts_at_rest(nodes, runs, still)
    model.slip[shifted] += variance
    for ends in (steps, steps + 1):
        model.speed_ms[ends], model.speed_variance[ends] = 0.0, AT_REST
        model.kick[ends] = (KICK * acceleration_scale_ms2[ends]) ** 2


def _reweight(model: Model, state: Floats, acceleration_scale_ms2: Floats, outage: Mask) -> None:
    """Set how far u may wander from how far it did, and give lone outliers less weight."""
    wander = np.abs(state[2, 1:] - state[2, :-1])
    wander *= SEEN_SHARE
    wander += CALM_SHARE / WANDER_S * acceleration_scale_ms2[:-1] * model.step_s[:-1]
    np.multiply(wander, acceleration_scale_ms2[:-1], out=model.wander[:-1], where=~outage[:-1])
    channels = ((model.along_m, model.along_variance), (model.speed_ms, model.speed_variance))
    for estimate, (readings, variance) in zip(state, channels, strict=False):
        miss = readings - estimate
        far = np.flatnonzero((miss * miss > OUTLIER_SIGMAS**2 * variance)[1:-1]) + 1
        before, after = model.step_s[far - 1], model.step_s[far]
        far = far[(before > 0) & (after > 0) & (before + after < LONE_S)]
        lone = far[(miss[far - 1] + miss[far + 1]) * miss[far] < 0]
        variance[lone] = miss[lone] ** 2
