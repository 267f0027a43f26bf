"""The conditions of each run that a comparison adjusts for, and whether the groups met similar ones."""

import numpy as np
import polars as pl
from scipy.spatial import KDTree

from ..units import Floats
from ..vehicle.powertrain import cooling_degrees, heating_degrees

# A train type with fewer runs cannot support terms of its own, so such types share theirs.
RUNS_FOR_OWN_TERMS = 30
# Two runs on one route are similar if they differ by no more than this in mass and in temperature.
SIMILAR_MASS_SHARE, SIMILAR_TEMPERATURE_K = 0.15, 6.0
# Conditions are rounded to this share of those limits, which leaves few different ones to search.
SIMILAR_STEPS = 10


def condition_columns(runs: pl.DataFrame) -> Floats:
    """One column per condition and train type, each with mean 0 on every route and a standard deviation of 1.

    The response is energy over the route's `scale`. A stop costs a fixed amount, and heating an amount per hour, so
    both are divided by the scale too.
    """
    known = runs["temperature_c"].is_not_null()
    celsius = runs["temperature_c"].fill_null(strategy="mean").fill_null(0.0).to_numpy()
    hours = pl.col("running_time_s").mean().over("route") / pl.col("scale")
    columns = {
        "mass": pl.col("mass_t") / pl.col("mass_t").mean().over("route"),
        "distance": pl.col("distance_km") / pl.col("distance_km").mean().over("route"),
        "stops": pl.col("stops") / pl.col("scale"),
        "hold_ups": pl.col("hold_ups").fill_null(0) / pl.col("scale"),
        "hold_ups_unknown": pl.col("hold_ups").is_null().cast(pl.Float64),
        "heating": pl.Series(heating_degrees(celsius)) * hours,
        "cooling": pl.Series(cooling_degrees(celsius)) * hours,
        "temperature_unknown": pl.lit(~known).cast(pl.Float64),
    }
    values = runs.select("route", **columns).with_columns(pl.exclude("route").fill_nan(0.0).fill_null(0.0))
    size = values.select(pl.exclude("route").abs().mean()).to_numpy()
    centred = values.select(pl.exclude("route") - pl.exclude("route").mean().over("route")).to_numpy()
    # Distances and masses that differ only by the noise of the log explain nothing, and would cost a term.
    centred = centred[:, (centred.std(axis=0) > 0.005 * size)[0]]
    kind = runs.select(pl.when(pl.len().over("train_type") >= RUNS_FOR_OWN_TERMS).then("train_type").fill_null(""))
    kinds = kind.to_series().to_numpy()
    by_type = np.hstack([centred * (kinds == name)[:, None] for name in np.unique(kinds)])
    spread = by_type.std(axis=0)
    return by_type[:, spread > 1e-12] / spread[spread > 1e-12]


def matched_shares(runs: pl.DataFrame, group: np.ndarray) -> Floats:
    """For each group, the share of its runs for which another group has a similar run on the same route."""
    points = runs.select(
        pl.col("route").cast(pl.Float64) * 2,
        pl.col("mass_t").log() / np.log1p(SIMILAR_MASS_SHARE),
        pl.col("temperature_c").fill_null(strategy="mean").fill_null(0.0) / SIMILAR_TEMPERATURE_K,
    ).select((pl.all().fill_nan(0.0).clip(-1e9, 1e9) * SIMILAR_STEPS).round())
    distinct = points.unique(maintain_order=True).with_row_index("point")
    point = points.join(distinct, on=points.columns, maintain_order="left")["point"].to_numpy()
    places, matched = distinct.drop("point").to_numpy(), np.zeros(len(runs), dtype=np.bool_)
    # Any two codes differ in some bit, so two searches per bit do for what one per group would.
    for bit in range(int(group.max()).bit_length()):
        for side in (group >> bit & 1 == 0, group >> bit & 1 == 1):
            if (asking := side & ~matched).any():
                others = KDTree(places[np.flatnonzero(np.bincount(point[~side]))], balanced_tree=False)
                own, back = np.unique(point[asking], return_inverse=True)
                matched[asking] = (others.query(places[own], p=np.inf)[0] <= SIMILAR_STEPS)[back]
    return np.bincount(group, matched) / np.bincount(group)
