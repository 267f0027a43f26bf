"""Takes out of a signal what the route, the driver and the conditions of each run explain."""

import numpy as np
import polars as pl

from ..calibration.observations import Indices, Mask
from ..calibration.robust_statistics import MAD_TO_SIGMA, OUTLIER_SIGMAS, medians_by_run
from ..units import Floats

# Effects are measured within so many days of one vehicle's service, so that a fault is seldom taken for one.
BLOCK_DAYS = 10
# The effect of a route or a driver is pulled toward zero with the weight of this many runs.
PRIOR_RUNS = 3.0
SWEEPS = 4  # each fits one kind of effect after the other; more change no finding


def adjusted(runs: pl.DataFrame, value: Floats, conditions: Floats, sound: Mask) -> Floats:
    """`runs` have the codes `vehicle`, `day`, `route` and `driver`. Only the `sound` ones measure the effects."""
    block = runs.select(pl.struct("vehicle", (pl.col("day").rank("dense").over("vehicle") - 1) // BLOCK_DAYS))
    block = block.to_series().rank("dense").to_numpy().astype(np.int64)
    route, driver = runs["route"].to_numpy(), runs["driver"].to_numpy()
    # A vehicle may keep to one route for months, so routes are first compared across the fleet.
    routes = int(route.max()) + 1
    counts, value = np.bincount(route, sound, routes), value - np.median(value[sound])
    medians = np.nan_to_num(medians_by_run(route[sound], value[sound], routes))
    value = value - (medians * counts / (counts + PRIOR_RUNS))[route]

    def within_blocks(figure: Floats) -> Floats:
        return figure - _means(block, figure, sound, prior=1e-9)

    conditions = _standardised(conditions, sound)
    centred = np.column_stack([within_blocks(column) for column in conditions.T]) * sound[:, None]
    normal = centred.T @ centred + np.eye(centred.shape[1])
    effects = np.zeros((3, len(value)))
    for _ in range(SWEEPS):
        left = within_blocks(value - effects.sum(axis=0))
        left = limited(left, float(np.median(np.abs(left[sound]))))
        for effect, codes in zip(effects, (None, route, driver), strict=True):
            own = left + within_blocks(effect)
            if codes is None:
                effect[:] = conditions @ np.linalg.solve(normal, centred.T @ own)
            else:
                effect[:] = _means(codes, left + effect, sound, PRIOR_RUNS)
            left = own - within_blocks(effect)
    value = value - effects.sum(axis=0)
    return value - np.median(value[sound])


def limited(deviations: Floats, median_deviation: float) -> Floats:
    """With each outlier moved to the limit of the sound figures."""
    limit = OUTLIER_SIGMAS * MAD_TO_SIGMA * median_deviation
    return np.clip(deviations, -limit, limit)


def _means(codes: Indices, figure: Floats, sound: Mask, prior: float) -> Floats:
    return (np.bincount(codes, figure * sound) / (np.bincount(codes, sound) + prior))[codes]


def _standardised(conditions: Floats, sound: Mask) -> Floats:
    """An unknown condition is taken as the usual one."""
    known = np.isfinite(conditions)
    counted = known & sound[:, None]
    mean = np.where(counted, conditions, 0.0).sum(axis=0) / np.maximum(counted.sum(axis=0), 1)
    centred = np.where(known, conditions - mean, 0.0)
    spread = centred[sound].std(axis=0)
    return centred / np.where(spread > 1e-6 * np.abs(mean) + 1e-12, spread, np.inf)
