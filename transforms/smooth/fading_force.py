"""The force that lasts for some seconds after the controls have taken it off.

A drive limits the jerk, an engine slows down, and brakes take time to release. A recorder's speed may also be late
beside its controls. Taken for coasting, each such second would lose a stopping train about 4% of its traction work.
"""

import numpy as np

from ...models.units import Floats
from ..arrays.spans import Codes, Indices, covered, span_of
from ..clean.controller_state import BRAKES, COASTS, PULLS
from ..kalman.smoother import Model

# The acceleration is taken over the first time before a change, and after the second, when the force has gone.
OVER_S, FADED_S = 4.0, 8.0
LEAST_STEP_MS2 = 0.08  # a smaller change of force shows no delay
# The speed that the force adds is known to the speed's noise, plus this in m/s for the track.
TRACK_ERROR_MS = 0.1
# A run's delay counts if it is this many standard errors, and this long in s.
CLEAR_SIGMAS, LEAST_DELAY_S = 2.0, 0.3
# A force that fades evenly lasts twice its mean delay. Coasting that is taken for more of it adds no work.
INTO_COASTING = 1.7
TICK_S = 2.0**-20


def with_fading_force(allowed: Codes, model: Model, speed: Floats, bounds: Indices, noise_ms: Floats) -> Codes:
    """Each step's set of phases, with traction and braking going on for the delay that the smoothed `speed` shows."""
    ends = np.flatnonzero(allowed[1:-1] != allowed[:-2]) + 1
    ends = ends[(allowed[ends] & allowed[ends - 1] == 0) & (model.step_s[ends - 1] > 0) & (model.step_s[ends] > 0)]
    if not len(ends):
        return allowed
    # Sums of whole ticks are exact, so a run's result does not depend on its place in the batch.
    clock, faded = np.append(0.0, np.cumsum(np.rint(model.step_s[:-1] / TICK_S) * TICK_S)), allowed.copy()
    breaks = np.flatnonzero((allowed[1:] != allowed[:-1]) | (model.step_s[1:] == 0) | (model.step_s[:-1] == 0)) + 1
    breaks = np.union1d(breaks, np.append(bounds[:-1], bounds[1:] - 1))
    for force, sign in ((PULLS, 1.0), (BRAKES, -1.0)):
        at = ends[allowed[ends - 1] == force]
        run, place = span_of(at, bounds), np.searchsorted(breaks, at)
        began, stop = breaks[place - 1], breaks[place + 1]
        delay_s = _delays(model, sign, speed, clock, (began, at, stop), run, noise_ms)[run]
        lasts_s = delay_s * np.where(allowed[at] & COASTS != 0, INTO_COASTING, 0.5)
        faded[covered(at, np.clip(np.searchsorted(clock, clock[at] + lasts_s), at, stop), len(faded))] = force
    return faded


def _delays(
    model: Model, sign: float, speed: Floats, clock: Floats, nodes: tuple[Indices, ...], run: Indices, noise_ms: Floats
) -> Floats:
    """Each run's mean delay by least squares, or zero. `nodes` are where a force began and ended, and what followed."""
    began, at, stop = nodes
    earlier = np.clip(np.searchsorted(clock, clock[at] - OVER_S), began, at - 1)
    faded = np.searchsorted(clock, clock[at] + FADED_S)
    later = np.maximum(np.searchsorted(clock, clock[at] + FADED_S + OVER_S), faded + 1)
    earlier, at, faded, later, run = (each[later <= stop] for each in (earlier, at, faded, later, run))
    lost = np.append(0.0, np.cumsum(model.slope_ms2 * model.step_s))

    def level_ms2(a: Indices, b: Indices) -> Floats:
        return sign * (speed[b] - speed[a] + lost[b] - lost[a]) / np.maximum(clock[b] - clock[a], TICK_S)

    rest_ms2 = level_ms2(faded, later)
    step_ms2 = level_ms2(earlier, at) - rest_ms2
    step_ms2 *= step_ms2 > LEAST_STEP_MS2
    added_ms = (level_ms2(at, faded) - rest_ms2) * (clock[faded] - clock[at])
    weight, moment = (np.bincount(run, step_ms2 * each, len(noise_ms)) for each in (step_ms2, added_ms))
    clear = moment > CLEAR_SIGMAS * (noise_ms + TRACK_ERROR_MS) * np.sqrt(weight)
    delay_s = clear * moment / np.maximum(weight, 1e-9)
    return np.minimum(delay_s, FADED_S) * (delay_s > LEAST_DELAY_S)
