"""The same filter and smoother as `smoother`, from filterpy's general routines: the reference, and far slower."""

from itertools import pairwise

import numpy as np
from filterpy.kalman import predict, rts_smoother, update

from ...models.units import Floats
from ..arrays.spans import Indices
from .smoother import PRIOR, Model

_READS_S, _READS_V, _READS_U = np.eye(3)[:, None]


def smooth(bounds: Indices, model: Model, start_m: Floats) -> Floats:
    """As `smoother.smooth`."""
    runs = (model.take(slice(first, stop)) for first, stop in pairwise(bounds))
    return np.ascontiguousarray(np.hstack([_smooth_run(run, start) for run, start in zip(runs, start_m, strict=True)]))


def _transition(t: float) -> Floats:
    return np.array([[1, t, t * t / 2], [0, 1, t], [0, 0, 1]])


def _process_noise(t: float, wander: float, kick: float, slip: float) -> Floats:
    """White jerk over the step, a kick to u at its start, and a random walk of s."""
    jerk = np.array([[t**4 / 20, t**3 / 8, t**2 / 6], [t**3 / 8, t**2 / 3, t / 2], [t**2 / 6, t / 2, 1]])
    kicked = _transition(t)[:, 2]
    return wander * jerk + kick * np.outer(kicked, kicked) + np.diag([slip, 0, 0])


def _smooth_run(run: Model, start_m: float) -> Floats:
    # filterpy's smoother takes no input, so the motion that the slope alone would cause is taken out and put back.
    gained = -run.slope_ms2 * run.step_s
    known_v = np.cumsum(gained) - gained
    moved = (known_v + gained / 2) * run.step_s
    known_s = np.cumsum(moved) - moved
    transitions = [_transition(t) for t in run.step_s]
    noises = [_process_noise(*step) for step in zip(run.step_s, run.wander, run.kick, run.slip, strict=True)]
    readings = (
        (run.along_m - known_s, run.along_variance, _READS_S),
        (run.speed_ms - known_v, run.speed_variance, _READS_V),
        (run.force_ms2, run.force_variance, _READS_U),
    )
    state, covariance = np.array([start_m, 0.0, 0.0]), np.diag(PRIOR)
    states, covariances = [], []
    for i, (transition, noise) in enumerate(zip(transitions, noises, strict=True)):
        for values, variances, reads in readings:
            if len(values) and not np.isnan(values[i]):
                state, covariance = update(state, covariance, values[i], variances[i], reads)[:2]
        states.append(state)
        covariances.append(covariance)
        state, covariance = predict(state, covariance, transition, noise)  # pyright: ignore[reportArgumentType]
    smoothed = rts_smoother(np.array(states), np.array(covariances), transitions, noises)[0]
    return smoothed.T + np.array([known_s, known_v, np.zeros_like(known_s)])
