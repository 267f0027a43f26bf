"""Each vehicle's logged days as one series of steps: the stretches of its runs, and its parking."""

import logging
from datetime import timedelta
from typing import TYPE_CHECKING

import polars as pl

from ....models.errors import DrawbarError
from ....models.plurals import counted
from ...warehouse.relation import read_sql
from .logged_service import batches

if TYPE_CHECKING:
    from duckdb import DuckDBPyConnection

log = logging.getLogger(__name__)

# A day begins at this local hour, when fewest trains run.
DAY_START_H = 3
# A shorter rest between two days leaves no time for a full charge, so the two count as one.
NIGHT = timedelta(hours=2)
# All steps are in memory at once. This many take about 2 GiB, and are about 200,000 legs.
MOST_STEPS = 3_000_000
# The energy of a run with one of these flags may be wrong many times over, and one such run would size the battery.
IMPOSSIBLE_FLAGS = ("unit_mismatch", "implausible_speed", "implausible_energy", "line_mismatch", "two_recorders")
_FROM_NEIGHBOUR = ("path", "train_type", "mass_kg", "temperature_c")


def vehicle_days(
    db: "DuckDBPyConnection", runs: pl.DataFrame, train_types: list[str], zone: str
) -> tuple[pl.DataFrame, pl.DataFrame]:
    """The days, with `day` as their number, `recorder`, `date` and `doubtful`, and their steps in order.

    A step has its `day`, `path` and `train_type`, and the columns of `sql/reads/battery_stretches.sql`.
    """
    runs = _usable(_with_days(runs, zone), train_types)
    _warn_of_missing_trips(runs)
    keys, parts = runs.select("run_id", "day", "impossible", pl.col("path", "train_type").cast(pl.Categorical)), []
    for _, span in batches(runs.sort("run_id")):
        rows = db.sql(read_sql("reads/battery_stretches"), params=span).pl()
        parts.append(rows.join(keys, on="run_id", maintain_order="left").drop("run_id"))
        if sum(map(len, parts)) > MOST_STEPS:
            raise DrawbarError(
                f"The chosen runs have over {MOST_STEPS:,} stretches. Choose fewer with --since, --until or --type: "
                "the coldest month usually decides."
            )
    parked = (
        db.sql(read_sql("reads/battery_parked"), params={"start_h": DAY_START_H})
        .pl()
        .join(runs["run_id", "recorder"], on="run_id", how="left")
        .with_columns(recorder=pl.coalesce("vehicle", "recorder"))
        .join(runs["recorder", "date", "day"].unique(["recorder", "date"]), on=("recorder", "date"))
        .drop("run_id", "vehicle", "recorder", "date")
    )
    days = runs.group_by("day", maintain_order=True).agg(pl.col("recorder", "date").first(), pl.col("doubtful").any())
    return days, _in_order(pl.concat([_with_mean_work(pl.concat(parts)), parked], how="diagonal_relaxed"))


def _with_days(runs: pl.DataFrame, zone: str) -> pl.DataFrame:
    """A run belongs whole to the day on which it departs."""
    local = pl.col("departure_time").dt.convert_time_zone(zone).dt.replace_time_zone(None)
    rested = pl.col("departure_time") - pl.col("arrival_time").shift() >= NIGHT
    opens = pl.col("recorder").ne_missing(pl.col("recorder").shift()) | ((pl.col("date").diff() > timedelta()) & rested)
    return (
        runs.filter(pl.col("legs") > 0)
        .sort("recorder", "departure_time")
        .with_columns(date=(local - timedelta(hours=DAY_START_H)).dt.date())
        .with_columns(day=opens.cum_sum())
    )


def _usable(runs: pl.DataFrame, train_types: list[str]) -> pl.DataFrame:
    """The runs that have a train, with `impossible` for those whose motion cannot be believed."""
    impossible = pl.col("flags").str.contains_any(list(IMPOSSIBLE_FLAGS)).fill_null(False)
    kept = (
        runs.with_columns(impossible=impossible)
        .filter("priced", pl.col("train_type").is_in(train_types), ~pl.col("impossible").all().over("train_type"))
        .with_columns(day=pl.col("day").rank("dense") - 1)
    )
    if kept.is_empty():
        raise DrawbarError("No chosen run has a train file and a possible motion. `drawbar status` says why.")
    if left_out := len(runs) - len(kept):
        log.warning("Left out: %s with no known energy. Their days need more than is shown.", counted(left_out, "run"))
    if replaced := int(kept["impossible"].sum()):
        log.warning(
            "The motion of %s is impossible, so they count with the mean work per km.", counted(replaced, "run")
        )
    if kept["inferred"].sum() > len(kept) / 2:
        log.warning(
            "Most runs have no logged state or notch. The motion alone hides brief turns of power and brake, "
            "so allow a tenth more than is shown."
        )
    return kept


def _with_mean_work(stretches: pl.DataFrame) -> pl.DataFrame:
    """An impossible run gets its type's mean traction work per metre, and returns nothing."""
    sound, own = ~pl.col("impossible"), pl.col("distance_m")
    mean_n = (pl.col("wheel_j").clip(0).filter(sound).sum() / own.filter(sound).sum()).over("train_type")
    return stretches.with_columns(
        *(pl.when(sound).then(name).otherwise(0.0) for name in ("kinetic_j", "track_j")),
        wheel_j=pl.when(sound).then("wheel_j").otherwise(mean_n * own),
    ).drop("impossible")


def _warn_of_missing_trips(runs: pl.DataFrame) -> None:
    if unnamed := runs["vehicle"].null_count():
        log.warning(
            "No vehicle is named for %s, so each logged run id or file starts with a full battery. "
            "Map `vehicle` under [source.columns] for whole days.",
            counted(unnamed, "run"),
        )
    if jumps := runs.filter(pl.col("origin") != pl.col("destination").shift().over("day"))["day"].n_unique():
        log.warning(
            "On %s a run starts at another station than the last one ended at. The trips between them are not logged, "
            "so those days may need more.",
            counted(jumps, "day"),
        )


def _in_order(steps: pl.DataFrame) -> pl.DataFrame:
    """A parked train is where its last run of the day ended, or else where its first begins."""

    def near(before: str, after: str) -> pl.Expr:
        return pl.coalesce(pl.col(before).forward_fill(), pl.col(after).backward_fill()).over("day")

    place = near("end_m", "start_m")
    return (
        steps.sort("day", "start_time", maintain_order=True)
        .with_columns(
            *(near(name, name) for name in _FROM_NEIGHBOUR),
            start_m=pl.coalesce("start_m", place),
            end_m=pl.coalesce("end_m", place),
        )
        .with_columns(pl.col(pl.Float64).exclude("temperature_c").fill_null(0.0))
    )
