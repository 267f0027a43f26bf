"""The Kalman filter and the Rauch–Tung–Striebel pass (Rauch, Tung and Striebel 1965), for many runs at once.

The state is the distance along the track s, the speed v, and u: the acceleration that the train would have on straight,
level track. Gradient and curves enter as a known input, so u changes only when the driving does. Fu and Chen (2021)
hold the acceleration constant in a phase; here it wanders slowly, and a kick lets it jump where the phase changes.
"""

from typing import NamedTuple

import numpy as np

from ...models.units import Floats
from ..arrays.compiled import inner, kernel
from ..arrays.spans import Indices

# Variances of s, v and u before the first reading: wide enough to say nothing.
PRIOR = (1e6, 1e4, 1.0)


class Model(NamedTuple):
    """One value per node. Those of a step belong to the step that starts there. Variances are in SI units."""

    step_s: Floats  # zero for a standstill, in which nothing moves
    slope_ms2: Floats  # the deceleration by gradient and curves
    wander: Floats  # the variance that u gains, evenly over the step
    kick: Floats  # the variance that u gains at the step's start
    slip: Floats  # the variance that s gains apart from the speed
    along_m: Floats  # NaN where there is no reading
    along_variance: Floats
    speed_ms: Floats  # likewise
    speed_variance: Floats
    force_ms2: Floats = np.empty(0)  # a reading of u at every node, or at none
    force_variance: Floats = np.empty(0)

    def take(self, nodes: Indices | slice) -> "Model":
        return Model(*(values[nodes] if len(values) else values for values in self))


def smooth(bounds: Indices, model: Model, start_m: Floats) -> Floats:
    """The smoothed s, v and u at each node, as three rows. `start_m` is about where each run starts."""
    state = np.empty((3, len(model.step_s)))
    gains = np.empty((int(np.diff(bounds).max()), 12))
    _smooth(bounds, model, start_m, state, gains)
    return state


@kernel
def _smooth(bounds: Indices, model: Model, start_m: Floats, state: Floats, gains: Floats) -> None:
    for run in range(len(bounds) - 1):
        first, stop = bounds[run], bounds[run + 1]
        _filter(first, stop, model, start_m[run], state, gains)
        for i in range(stop - 2, first - 1, -1):
            k = i - first
            ds, dv, du = state[0, i + 1] - gains[k, 9], state[1, i + 1] - gains[k, 10], state[2, i + 1] - gains[k, 11]
            for row in range(3):
                state[row, i] += gains[k, 3 * row] * ds + gains[k, 3 * row + 1] * dv + gains[k, 3 * row + 2] * du


@inner
def _filter(first: int, stop: int, model: Model, s: float, state: Floats, gains: Floats) -> None:
    """The forward pass. For each step, `gains` gets the smoother's gain by rows, then the predicted state."""
    step_s, slope_ms2, wander, kick, slip, along_m, along_variance, speed_ms, speed_variance, force, force_variance = (
        model
    )
    v = u = sv = su = vu = 0.0
    ss, vv, uu = PRIOR
    for i in range(first, stop):
        if not np.isnan(along_m[i]):
            weight, miss = 1 / (ss + along_variance[i]), along_m[i] - s
            ks, kv, ku, left = ss * weight, sv * weight, su * weight, along_variance[i] * weight
            s, v, u = s + ks * miss, v + kv * miss, u + ku * miss
            ss, sv, su, vv, vu, uu = ss * left, sv * left, su * left, vv - kv * sv, vu - kv * su, uu - ku * su
        if not np.isnan(speed_ms[i]):
            weight, miss = 1 / (vv + speed_variance[i]), speed_ms[i] - v
            ks, kv, ku, left = sv * weight, vv * weight, vu * weight, speed_variance[i] * weight
            s, v, u = s + ks * miss, v + kv * miss, u + ku * miss
            ss, sv, su, vv, vu, uu = ss - ks * sv, sv * left, su - ks * vu, vv * left, vu * left, uu - ku * vu
        if len(force):
            weight, miss = 1 / (uu + force_variance[i]), force[i] - u
            ks, kv, ku, left = su * weight, vu * weight, uu * weight, force_variance[i] * weight
            s, v, u = s + ks * miss, v + kv * miss, u + ku * miss
            ss, sv, su, vv, vu, uu = ss - ks * su, sv - ks * vu, su * left, vv - kv * vu, vu * left, uu * left
        state[0, i], state[1, i], state[2, i] = s, v, u

        t, half = step_s[i], step_s[i] * step_s[i] / 2
        s, v = s + t * v + half * (u - slope_ms2[i]), v + t * (u - slope_ms2[i])
        # The rows of P·Fᵀ, then F·P·Fᵀ + Q.
        of_s = (ss + t * sv + half * su, sv + t * su, su)
        of_v = (sv + t * vv + half * vu, vv + t * vu, vu)
        of_u = (su + t * vu + half * uu, vu + t * uu, uu)
        q, k = wander[i], kick[i]
        ss = of_s[0] + t * of_v[0] + half * of_u[0] + half * half * (k + q / 5) + slip[i]
        sv = of_s[1] + t * of_v[1] + half * of_u[1] + half * t * (k + q / 4)
        su = of_u[0] + half * (k + q / 3)
        vv = of_v[1] + t * of_u[1] + t * t * (k + q / 3)
        vu = of_u[1] + t * (k + q / 2)
        uu += k + q

        # The gain solves G·(F·P·Fᵀ + Q) = P·Fᵀ, by the factors L·D·Lᵀ.
        d1 = 1 / ss
        l21, l31 = sv * d1, su * d1
        d2 = 1 / (vv - l21 * sv)
        l32 = (vu - l31 * sv) * d2
        d3 = 1 / (uu - l31 * su - l32 * (vu - l31 * sv))
        column = 0
        for b1, b2, b3 in (of_s, of_v, of_u):
            y2 = b2 - l21 * b1
            x3 = (b3 - l31 * b1 - l32 * y2) * d3
            x2 = y2 * d2 - l32 * x3
            gains[i - first, column] = b1 * d1 - l21 * x2 - l31 * x3
            gains[i - first, column + 1], gains[i - first, column + 2] = x2, x3
            column += 3
        gains[i - first, 9], gains[i - first, 10], gains[i - first, 11] = s, v, u
