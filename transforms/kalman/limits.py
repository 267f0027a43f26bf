"""Smoothing within a train's top speed, traction and brakes, by a primal-dual interior-point method.

Each limit has a slack w and a multiplier z, whose product is driven toward zero. A Newton step is then one pass of the
smoother, in which the limit is one more reading, with the variance w/z.
"""

from collections.abc import Callable
from typing import NamedTuple

import numpy as np

from ...models.units import Floats
from ..arrays.spans import Indices, Mask
from .smoother import Model

Smoother = Callable[[Indices, Model, Floats], Floats]

# The product of slack and multiplier starts at 1, and falls by this factor in each pass, down to the least value.
BARRIER_FALL = 0.6
LEAST_BARRIER = 1e-3
FIRST_SLACK = (3.0, 3.0, 0.3, 0.3)  # m/s and m/s²: no limit starts nearer than this
KEPT_SHARE = 0.2  # a slack or a multiplier keeps this share of its value in one pass, so it stays positive
_SIGNS = np.array([1.0, -1.0, 1.0, -1.0])[:, None]  # of the upper and lower limit of v, and of u


class Limits(NamedTuple):
    """What a train can do, in SI units and per unit of inertia. One value per run, or per node."""

    top_ms: Floats
    force_ms2: Floats
    power_m2s3: Floats
    spare_ms2: Floats  # the acceleration that an unknown gradient may add to the traction
    brake_ms2: Floats

    def take(self, chosen: Indices) -> "Limits":
        return Limits(*(values[chosen] for values in self))

    def pull_ms2(self, speed_ms: Floats) -> Floats:
        return np.minimum(self.force_ms2, self.power_m2s3 / np.maximum(speed_ms, 1e-3)) + self.spare_ms2

    def exceeded(self, state: Floats) -> Mask:
        """The nodes at which a smoothed motion is too fast, or changes its speed too fast."""
        return (state[1] > self.top_ms) | (state[2] > self.pull_ms2(state[1])) | (state[2] < -self.brake_ms2)


class LimitedSmoother:
    """Each call of `step` brings `state` nearer to the best motion within the limits. About 15 calls reach it."""

    def __init__(self, smooth: Smoother, bounds: Indices, limits: Limits, state: Floats) -> None:
        self.state = state
        self._smooth, self._bounds, self._limits, self._barrier = smooth, bounds, limits, 1.0
        self._slack = np.maximum(self._edges() - self._values(), np.array(FIRST_SLACK)[:, None])
        self._multiplier = self._barrier / self._slack

    def _edges(self) -> Floats:
        limits = self._limits
        pull = limits.pull_ms2(np.minimum(self.state[1], limits.top_ms))
        return np.array([limits.top_ms, np.zeros(len(pull)), pull, limits.brake_ms2])

    def _values(self) -> Floats:
        return _SIGNS * self.state[[1, 1, 2, 2]]

    def step(self, model: Model) -> Floats:
        """The new state. The model's variances may differ from one call to the next."""
        edges, weight = self._edges(), self._multiplier / self._slack
        target = edges - self._slack - self._barrier / self._multiplier
        pulled = _SIGNS * weight * target
        logged = ~np.isnan(model.speed_ms) / model.speed_variance
        of_speed, of_force = logged + weight[0] + weight[1], weight[2] + weight[3]
        limited = model._replace(
            speed_ms=(np.nan_to_num(model.speed_ms) * logged + pulled[0] + pulled[1]) / of_speed,
            speed_variance=1 / of_speed,
            force_ms2=(pulled[2] + pulled[3]) / of_force,
            force_variance=1 / of_force,
        )
        self.state = self._smooth(self._bounds, limited, self.state[0, self._bounds[:-1]])
        values = self._values()
        self._slack = np.maximum(edges - values, KEPT_SHARE * self._slack)
        self._multiplier = np.maximum(weight * (values - target), KEPT_SHARE * self._multiplier)
        self._barrier = max(BARRIER_FALL * self._barrier, LEAST_BARRIER)
        return self.state
