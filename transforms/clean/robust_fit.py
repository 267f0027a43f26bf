"""How far each satellite fix and speed can be trusted: as far as a motion that the train can make agrees with it.

The fit is the Kalman smoother within the train's limits, with the readings weighed again after each pass. The first
passes use Huber's weights, which have one optimum and so need no first guess. The later ones give a reading the
error that it shows, and the error that its neighbours show: a receiver that has lost track is wrong for a while.
"""

from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from ...models.units import Floats
from ..arrays.compiled import kernel
from ..arrays.run_statistics import RowSample
from ..arrays.spans import Indices, Mask, any_in, each_row, ranks, rows_of
from ..kalman.limits import LimitedSmoother, Limits
from ..kalman.smoother import Model, smooth
from .fixes import FAIR_ACCURACY_M

FREE_PASSES, HUBER_PASSES, LATER_PASSES = 2, 8, 12
# No reading is judged by a smaller error than these. A receiver's speed lags by about a second.
LEAST_POSITION_SIGMA_M = 3.0
LEAST_SPEED_SIGMA_MS = 0.5
ORDINARY_SIGMAS = 3.0  # a reading within this many standard errors keeps its weight
HUBER_SIGMAS = 1.5
DOUBTED_SIGMA_M = 1e4  # of a fix that is probably false, until the others have shown where the train was
SHARED_S = 8.0  # errors are shared over about this time before and after a reading
# Nothing is wrong where the mean square error nearby is within this multiple of the variance. With no speeds to check
# them, the fit follows fixes that drift, so the run's median counts instead, down to this share of the variance.
ORDINARY_SPREAD = 2.0
LEAST_USUAL_SPREAD = 0.04
# The acceleration changes by a Laplace distribution, whose scale is this share of the train's starting acceleration.
# Close readings share their errors, and so count for too much. To offset that, the scale grows with the root of the
# time between rows, within this range.
CHANGE_SHARE = 0.08
PERIODS_S = (1.0, 30.0)
CALM_S = 30.0  # besides, it wanders by that scale in this time
STEP_S, STEPS_PER_GAP = 10.0, 40  # a longer step is cut, so that the acceleration can change within it
# A train's file may be wrong, so its limits are widened to what the run does for this share of its time in motion.
SHOWN_SHARE = 0.93
SHOWN_TOP_MARGIN = 1.2  # for the peaks above that speed
UNDER_WAY_MS = 3.0


class ReceiverRows(NamedTuple):
    """One value per row. Readings are NaN where there are none."""

    time: Floats
    along_m: Floats
    along_sigma: Floats
    doubted: Mask  # the position is probably false
    speed_ms: Floats
    speed_sigma: Floats
    slip: Floats  # the variance that the position gains against the speed, in the step that starts at the row


@dataclass(frozen=True)
class FittedMotion:
    """One value per row. The standard errors are those that each reading has shown beyond its own; mostly zero."""

    along_m: Floats
    speed_ms: Floats
    along_sigma: Floats
    speed_sigma: Floats
    limits: Limits  # of each span


def fit_readings(bounds: Indices, readings: ReceiverRows, limits: Limits, period_s: Floats) -> FittedMotion:
    """Fit each span. One whose free fit is within the limits and near all readings needs no more than that pass."""
    scale = CHANGE_SHARE * limits.force_ms2 * np.sqrt(np.clip(period_s, *PERIODS_S))
    nodes, row_nodes, model = _first_model(bounds, readings, scale)
    start = np.nan_to_num(np.fmin.reduceat(np.where(readings.doubted, np.nan, readings.along_m), bounds[:-1]))
    state = smooth(nodes, model, start)
    doubted = np.zeros(len(model.step_s), dtype=np.bool_)
    doubted[row_nodes] = readings.doubted
    span = each_row(np.arange(len(start)), nodes)
    far = (model.along_m - state[0]) ** 2 > ORDINARY_SIGMAS**2 * model.along_variance
    far |= (model.speed_ms - state[1]) ** 2 > ORDINARY_SIGMAS**2 * model.speed_variance
    spans = np.flatnonzero(any_in(far | doubted | limits.take(span).exceeded(state), nodes))
    added = np.zeros((2, len(doubted)))
    if len(spans):
        chosen, own = rows_of(spans, nodes)
        model = model.take(chosen)
        stated = np.ones(len(doubted))
        stated[row_nodes] = np.maximum(readings.along_sigma, LEAST_POSITION_SIGMA_M) ** 2
        model = model._replace(along_variance=stated[chosen])
        state[:, chosen], added[:, chosen], shown = _refit(
            own, model, doubted[chosen], state[:, chosen], limits.take(spans), scale[spans]
        )
        limits = Limits(*(values.copy() for values in limits))
        for values, widened in zip(limits, shown, strict=True):
            values[spans] = widened
    along, speed, _ = state[:, row_nodes]
    along_sigma, speed_sigma = np.sqrt(added[:, row_nodes])
    return FittedMotion(along, np.maximum(speed, 0), along_sigma, speed_sigma, limits)


def _first_model(bounds: Indices, readings: ReceiverRows, scale: Floats) -> tuple[Indices, Indices, Model]:
    """The spans' bounds among the nodes, each row's node, and the model."""
    step_s = np.diff(readings.time, append=0.0)
    step_s[bounds[1:] - 1] = 0.0
    parts = np.clip(np.ceil(step_s / STEP_S), 1, STEPS_PER_GAP).astype(np.int64)
    row, between = np.repeat(np.arange(len(parts)), parts), ranks(parts) > 0
    row_nodes = np.append(0, np.cumsum(parts))
    step_s, scale = (step_s / parts)[row], each_row(scale, row_nodes[bounds])
    along_sigma = np.where(readings.doubted, DOUBTED_SIGMA_M, np.maximum(readings.along_sigma, LEAST_POSITION_SIGMA_M))
    model = Model(
        step_s=step_s,
        slope_ms2=np.zeros(len(row)),
        wander=np.zeros(len(row)),
        kick=scale**2 * np.maximum(step_s, 1e-3),
        slip=(readings.slip / parts)[row],
        along_m=np.where(between, np.nan, readings.along_m[row]),
        along_variance=along_sigma[row] ** 2,
        speed_ms=np.where(between, np.nan, readings.speed_ms[row]),
        speed_variance=np.maximum(readings.speed_sigma, LEAST_SPEED_SIGMA_MS)[row] ** 2,
    )
    return row_nodes[bounds], row_nodes[:-1], model


def _refit(
    bounds: Indices, model: Model, doubted: Mask, state: Floats, limits: Limits, scale: Floats
) -> tuple[Floats, Floats, Limits]:
    """The robust fit, the variance that it adds to each position and speed, and the limits that it kept to."""
    weights, start = _Weights(bounds, model, doubted, state, scale), state[0, bounds[:-1]]
    for _ in range(FREE_PASSES):
        state = smooth(bounds, weights.huber(state), start)
    limits = _widened(limits, RowSample.where(weights.fair(state) & (state[1] > UNDER_WAY_MS), bounds), state)
    smoother = LimitedSmoother(smooth, bounds, limits.take(each_row(np.arange(len(start)), bounds)), state)
    for weigh in [weights.huber] * HUBER_PASSES + [weights.shown] * LATER_PASSES:
        state = smoother.step(weigh(state))
    return state, weights.added(state), limits


class _Weights:
    """Gives a model its variances from the last fit. Arrays have a row for the positions and one for the speeds."""

    def __init__(self, bounds: Indices, model: Model, doubted: Mask, state: Floats, scale: Floats) -> None:
        self.bounds, self.model, self.doubted, self.scale = bounds, model, doubted, each_row(scale, bounds)
        self.calm = self.scale**2 * np.maximum(model.step_s, 1e-3) / CALM_S
        self.readings = np.array([model.along_m, model.speed_ms])
        self.stated = np.array([model.along_variance, model.speed_variance])
        self.read = ~np.isnan(self.readings)
        self.kept = np.exp(-model.step_s / SHARED_S)
        self.kept[bounds[1:] - 1] = 0.0
        self.neighbours = _sums_around(self.kept, self.read.astype(np.float64))
        unchecked = each_row(~any_in(self.read[1], bounds), bounds) & self.read[0] & (state[1] > UNDER_WAY_MS)
        self.unchecked = RowSample.where(unchecked, bounds).thinned()

    def fair(self, state: Floats) -> Mask:
        """The nodes with a precise reading that the fit is near."""
        near = self._squares(state) <= ORDINARY_SIGMAS**2
        return np.any(self.read & near & (self.stated <= FAIR_ACCURACY_M**2), axis=0)

    def huber(self, state: Floats) -> Model:
        variances = self.stated * np.maximum(np.sqrt(self._squares(state)) / HUBER_SIGMAS, 1.0)
        variances[0, self.doubted] = DOUBTED_SIGMA_M**2
        return self._model(state, variances)

    def shown(self, state: Floats) -> Model:
        return self._model(state, self.stated + self.added(state))

    def added(self, state: Floats) -> Floats:
        """The variance that each reading shows beyond its own. Neighbours that share an error count as one reading."""
        squares = self._squares(state)
        # A geometric mean, so that one wild reading does not spoil its neighbours.
        spread = np.expm1(_sums_around(self.kept, np.log1p(squares)) / np.maximum(self.neighbours, 1e-9))
        median = np.clip(self.unchecked.quantile(spread[0, self.unchecked.rows], 0.5), LEAST_USUAL_SPREAD, 1.0)
        spread[0] -= ORDINARY_SPREAD * each_row(np.where(self.unchecked.counts > 0, median, 1.0), self.bounds)
        spread[1] -= ORDINARY_SPREAD
        excess = np.maximum(spread, 0) * self.neighbours + np.maximum(squares - ORDINARY_SIGMAS**2, 0)
        return self.stated * excess * self.read

    def _squares(self, state: Floats) -> Floats:
        return np.where(self.read, self.readings - state[:2], 0.0) ** 2 / self.stated

    def _model(self, state: Floats, variances: Floats) -> Model:
        change = np.abs(np.diff(state[2], append=0.0)) * (self.model.step_s > 0)
        kick = self.calm + self.scale * change
        return self.model._replace(kick=kick, along_variance=variances[0], speed_variance=variances[1])


def _widened(limits: Limits, moving: RowSample, state: Floats) -> Limits:
    """The limits, or what the free fit shows at many of the `moving` nodes if that is more."""
    _, speed, force = state[:, moving.rows]
    own = limits.take(each_row(np.arange(len(moving.counts)), moving.bounds))
    stronger = moving.quantile((force - own.spare_ms2) / (own.pull_ms2(speed) - own.spare_ms2), SHOWN_SHARE)
    stronger, top = np.maximum(stronger, 1.0), moving.quantile(speed, SHOWN_SHARE)
    return limits._replace(
        top_ms=np.where(top > limits.top_ms, SHOWN_TOP_MARGIN * top, limits.top_ms),
        force_ms2=stronger * limits.force_ms2,
        power_m2s3=stronger * limits.power_m2s3,
    )


def _sums_around(kept: Floats, values: Floats) -> Floats:
    """For each row of `values`, each node's sum over all nodes. A term keeps the share `kept` over each step."""
    sums = np.empty_like(values)
    _sum_both_ways(kept, values, sums)
    return sums


@kernel
def _sum_both_ways(kept: Floats, values: Floats, sums: Floats) -> None:
    for channel in range(len(values)):
        total = 0.0
        for i in range(len(kept)):
            sums[channel, i] = total = total + values[channel, i]
            total *= kept[i]
        for i in range(len(kept) - 1, -1, -1):
            total *= kept[i]
            sums[channel, i] += total
            total += values[channel, i]
