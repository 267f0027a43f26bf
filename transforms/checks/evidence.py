"""A few figures for each run, from which the checks decide without reading its stretches again."""

import zlib
from collections.abc import Mapping

import polars as pl

from ...models.vehicle.train import Train
from ..energy.pricing import RESISTANCE_ERROR
from ..flags import DOUBTFUL
from .work import stretch_work

# A run's power is the level above which it does this share of its traction work. One false stretch does not set it.
TOP_SHARE = 0.2
# Fewer stretches under traction, or in coasting, say too little about one run.
FEWEST_STRETCHES = 4
FEWEST_EFFORT_STRETCHES = 2

# These flags spoil only their own stretches. With any other doubtful flag, a run says nothing about its line.
_LOCAL_FLAGS = {"off_profile", "long_gap"}

EVIDENCE = pl.Schema(
    {
        "run_id": pl.String,
        "line": pl.String,
        "train_type": pl.String,
        "usable": pl.Boolean,  # for the test of its line
        "rank": pl.UInt32,  # as good as random, but the same whenever and with whatever the run arrives
        "samples": pl.UInt32,
        "distance_km": pl.Float64,
        "power_ratio": pl.Float64,  # the work that the motion needs, over the most that the train can give
        "effort_ratio": pl.Float64,  # logged traction work over the motion's; null if resistance explains the gap
        "coasting_error": pl.Float64,  # mean force over weight that the line leaves unexplained in logged coasting
        "level_coasting_error": pl.Float64,  # the same if the line were level
    }
)


def run_evidence(phases: pl.DataFrame, runs: pl.DataFrame, trains: Mapping[str, Train]) -> pl.DataFrame:
    """`EVIDENCE` for each run. It depends on nothing but the run, its line and its train file."""
    work = stretch_work(phases, runs, trains).with_columns(
        wheel_j=pl.col("level_j") + pl.col("weight_n") * pl.col("height_gain_m")
    )
    spoiling = sorted(DOUBTFUL - _LOCAL_FLAGS)
    ranks = pl.Series([zlib.crc32(run_id.encode()) for run_id in runs["run_id"]], dtype=pl.UInt32)
    return (
        runs.with_columns(usable=~pl.col("flags").str.split(",").list.eval(pl.element().is_in(spoiling)).list.any())
        .with_columns(rank=ranks)
        .join(_power_ratios(work), on="run_id", how="left")
        .join(_effort_ratios(work), on="run_id", how="left")
        .join(_coasting_errors(work), on="run_id", how="left")
        .select(EVIDENCE.names())
        .cast(EVIDENCE)
    )


def _power_ratios(work: pl.DataFrame) -> pl.DataFrame:
    above = pl.col("wheel_j").cum_sum() / pl.col("wheel_j").sum()
    reached = (above >= TOP_SHARE) & (pl.int_range(1, pl.len() + 1) >= FEWEST_STRETCHES)
    return (
        work.filter(pl.col("wheel_j") > 0, pl.col("limit_j") > 0)
        .with_columns(power_ratio=pl.col("wheel_j") / pl.col("limit_j"))
        .sort("power_ratio", descending=True)
        .group_by("run_id")
        .agg(pl.col("power_ratio").filter(reached).first())
    )


def _effort_ratios(work: pl.DataFrame) -> pl.DataFrame:
    logged, needed = pl.col("logged_j"), pl.col("wheel_j")
    return (
        work.filter(logged.is_finite())
        .group_by("run_id")
        .agg(pl.len(), pl.col("logged_j", "wheel_j", "resistance_j").sum())
        .filter(
            pl.col("len") >= FEWEST_EFFORT_STRETCHES,
            (logged - needed).abs() > RESISTANCE_ERROR * pl.col("resistance_j"),
        )
        .select("run_id", effort_ratio=logged / needed)
    )


def _coasting_errors(work: pl.DataFrame) -> pl.DataFrame:
    """Each run's own mean is taken off, since the wind and the real resistance differ from the train file."""

    def error(column: str) -> pl.Expr:
        height_m, distance_m = pl.col(column) / pl.col("weight_n"), pl.col("distance_m")
        return (height_m - distance_m * height_m.sum() / distance_m.sum()).abs().sum() / distance_m.sum()

    return (
        work.filter("coasting")
        .group_by("run_id")
        .agg(pl.len(), coasting_error=error("wheel_j"), level_coasting_error=error("level_j"))
        .filter(pl.col("len") >= FEWEST_STRETCHES)
    )
