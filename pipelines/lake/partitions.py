"""Partitions: the units of processing. A partition is all rows of a run id, or some days of an id that is reused.

A train number that is used every day collects rows without limit. Cutting them at long gaps in the log, where a run
ends anyway, bounds the memory and the work of one more day. The cuts depend only on the rows and are counted from the
earliest one, so neither the order of the files nor later rows move them.
"""

import re
from collections.abc import Iterator
from datetime import datetime, timedelta

import polars as pl

from .index import CLOCK, among

# A partition ends at the first long gap after this many rows.
PARTITION_ROWS = 100_000
# A piece ends where its run has no row for this many consecutive clock hours.
GAP_HOURS = 3
# Gaps are measured on the logged clock, which daylight saving time may have shifted.
_CLOCK_CHANGE = timedelta(hours=1)
_PART_NUMBER = r"#([2-9]|[1-9]\d+)$"


def assign_partitions(pieces: pl.DataFrame, split_gap_s: float) -> pl.DataFrame:
    """Add each piece's partition: its id `chapter`, its bounds `since` and `until` (null if open) and its `name`."""
    gap = max(timedelta(hours=GAP_HOURS), timedelta(seconds=min(split_gap_s, 1e9)) + _CLOCK_CHANGE)
    long = pieces.filter(pl.col("rows").cast(pl.Int64).sum().over("log_run_id") > PARTITION_ROWS).drop_nulls("first")
    cuts = pl.DataFrame(list(_cuts(long, gap)), schema={"log_run_id": pl.String, "cut": CLOCK}, orient="row")
    if cuts.is_empty():
        pieces = pieces.with_columns(since=pl.lit(None, CLOCK), until=pl.lit(None, CLOCK))
    else:
        cuts = cuts.sort("cut")
        timed = pieces.with_row_index("place").with_columns(at=pl.col("first").fill_null(datetime.min)).sort("at")
        near = {"left_on": "at", "by": "log_run_id", "check_sortedness": False}
        pieces = (
            timed.join_asof(cuts.rename({"cut": "since"}), right_on="since", **near)
            .join_asof(
                cuts.rename({"cut": "until"}), right_on="until", strategy="forward", allow_exact_matches=False, **near
            )
            .sort("place")
            .drop("place", "at")
        )
    # "A#2" as a logged id would clash with the second part of "A".
    logged = pl.col("log_run_id")
    clashes = logged.str.contains(_PART_NUMBER) & logged.str.replace(_PART_NUMBER, "").is_in(logged.implode())
    name = pl.when(clashes).then(logged + " (as logged)").otherwise(logged)
    later = pl.col("since").dt.strftime(" (from %Y-%m-%d %H:%M)").fill_null("")
    return pieces.with_columns(name=name, chapter=name + later)


def _cuts(pieces: pl.DataFrame, gap: timedelta) -> Iterator[tuple[str, datetime]]:
    logged_until = pl.col("last").cum_max().shift().over("log_run_id")
    blocks = (
        pieces.sort("log_run_id", "first")
        .with_columns(block=(pl.col("first") - logged_until > gap).fill_null(True).cum_sum())
        .group_by("log_run_id", "block", maintain_order=True)
        .agg(pl.col("first").min(), pl.col("rows").cast(pl.Int64).sum())
    )
    current, collected = None, 0
    for run_id, _, first, rows in blocks.iter_rows():
        if run_id != current:
            current, collected = run_id, 0
        elif collected >= PARTITION_ROWS:
            yield run_id, first
            collected = 0
        collected += rows


def bounds_of(pieces: pl.DataFrame, *more: str) -> pl.DataFrame:
    """One row per partition, from the result of `assign_partitions`."""
    return pieces.select("chapter", "log_run_id", "name", "since", "until", *more).unique(
        "chapter", maintain_order=True
    )


def rows_in(raw: pl.DataFrame, partitions: pl.DataFrame) -> pl.DataFrame:
    """The labelled raw rows that belong to `partitions`, with the partition's id in the column `chapter`."""
    raw = raw.filter(among("log_run_id", partitions["log_run_id"]))
    if partitions.select((pl.col("chapter") == pl.col("log_run_id")).all() & pl.col("until").is_null().all()).item():
        return raw.with_columns(chapter="log_run_id")
    clock = pl.col("@time").fill_null(datetime.min)
    inside = (clock >= pl.col("since")).fill_null(True) & (clock < pl.col("until")).fill_null(True)
    near = partitions.lazy().select("chapter", "log_run_id", "since", "until")
    return raw.lazy().join(near, on="log_run_id", maintain_order="left").filter(inside).drop("since", "until").collect()


def runs_before(partitions: pl.DataFrame) -> pl.Series:
    """For each partition, how many runs the earlier partitions of its id have, as far as is known."""
    runs = pl.col("runs").fill_null(0)
    # Most ids have one partition, and a window over each of them would be slow.
    cut = partitions.with_row_index().filter(among("log_run_id", partitions.drop_nulls("since")["log_run_id"]))
    earlier = cut.select(runs.cum_sum().over("log_run_id", order_by="since") - runs).to_series()
    return pl.zeros(len(partitions), pl.Int64, eager=True).scatter(cut["index"], earlier).alias("earlier")


def part_number(run_id: str, name: str) -> tuple[str, int]:
    """Split a run's id into the folder before `name`, if any, and the number after it."""
    found = re.search(rf"{re.escape(name)}(?:#(\d+))?\Z", run_id)
    assert found, f"{run_id} is no part of {name}"
    return run_id[: found.start()], int(found[1] or 1)


def numbered(name: str, number: int) -> str:
    return name if number == 1 else f"{name}#{number}"


def renamed(frame: pl.DataFrame, names: dict[str, str]) -> pl.DataFrame:
    return frame.with_columns(pl.col("run_id").replace(names)) if names and "run_id" in frame.columns else frame
