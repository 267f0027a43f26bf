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

HUBER_PASSES, LATER_PASSES = 8, 12
# No reading is judged by a smaller error than these. A receiver's speed lags by about a second.
LEAST_POSITION_SIGMA_M = 3.0
LEAST_SPEED_SIGMA_MS = 0.5
ORDINARY_SIGMAS = 3.0  # a reading within this many standard errors keeps its weight
HUBER_SIGMAS = 1.5
DOUBTED_SIGMA_M = 1e4  # of a fix that is probably false, until the others have shown where the train was
SHARED_S = 8.0  # errors are shared over about this time before and after a reading
# Nothing is wrong where the mean square error nearby is within this multiple of the usual one. For speeds that is
# their variance. Fixes drift smoothly, so for them it is the run's median, and at least this share of their variance.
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
    return FittedMotion(along, np.maximum(speed, 0), *np.sqrt(added[:, row_nodes]), limits)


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
    scale = each_row(scale, bounds)
    calm = scale**2 * np.maximum(model.step_s, 1e-3) / CALM_S
    readings, stated = np.array([model.along_m, model.speed_ms]), np.array([model.along_variance, model.speed_variance])
    read = ~np.isnan(readings)
    kept = np.exp(-model.step_s / SHARED_S)
    kept[bounds[1:] - 1] = 0.0
    neighbours = _sums_around(kept, read.astype(np.float64))

    sample = RowSample.where(read[0] & (state[1] > UNDER_WAY_MS), bounds).thinned()

    def weighed(state: Floats, huber: bool) -> Model:
        squares = np.nan_to_num((readings - state[:2]) ** 2) / stated
        if huber:
            factor = np.maximum(np.sqrt(squares) / HUBER_SIGMAS, 1.0)
            factor[0, doubted] = DOUBTED_SIGMA_M**2 / stated[0, doubted]
        else:
            # A geometric mean, so that one wild reading does not spoil its neighbours.
            spread = np.expm1(_sums_around(kept, np.log1p(squares)) / np.maximum(neighbours, 1e-9))
            usual = np.ones_like(spread)
            usual[0] = each_row(np.clip(sample.quantile(spread[0, sample.rows], 0.5), LEAST_USUAL_SPREAD, 1.0), bounds)
            factor = (
                1
                + np.maximum(spread - ORDINARY_SPREAD * usual, 0) * neighbours
                + np.maximum(squares - ORDINARY_SIGMAS**2, 0)
            )
        change = np.abs(np.diff(state[2], append=0.0)) * (model.step_s > 0)
        along_variance, speed_variance = stated * factor
        return model._replace(kick=calm + scale * change, along_variance=along_variance, speed_variance=speed_variance)

    for _ in range(2):
        state = smooth(bounds, weighed(state, huber=True), state[0, bounds[:-1]])
    limits = _widened(limits, bounds, state)
    smoother = LimitedSmoother(smooth, bounds, limits.take(each_row(np.arange(len(bounds) - 1), bounds)), state)
    for number in range(HUBER_PASSES + LATER_PASSES):
        state = smoother.step(weighed(state, huber=number < HUBER_PASSES))
    last = weighed(state, huber=False)
    return state, (np.array([last.along_variance, last.speed_variance]) - stated) * read, limits


def _widened(limits: Limits, bounds: Indices, state: Floats) -> Limits:
    """The limits, or what the free fit shows for much of the time if that is more."""
    moving = RowSample.where(state[1] > UNDER_WAY_MS, bounds)
    _, speed, force = state[:, moving.rows]
    own = limits.take(each_row(np.arange(len(bounds) - 1), moving.bounds))
    stronger = moving.quantile((force - own.spare_ms2) / (own.pull_ms2(speed) - own.spare_ms2), SHOWN_SHARE)
    stronger, top = np.maximum(stronger, 1.0), moving.quantile(speed, SHOWN_SHARE)
    return limits._replace(
        top_ms=np.where(top > limits.top_ms, np.inf, limits.top_ms).clip(max=2 * np.maximum(top, limits.top_ms)),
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
