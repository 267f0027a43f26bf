"""Chapters: the units of processing. A chapter is all the rows of a run id, or some days of one that comes again.

A train number that is used every day gathers rows without end. Cutting them at silences, where a run ends anyway,
bounds both the memory and the work that one more day brings. The cuts depend on the rows alone, and are counted
from the earliest, so they fall alike however the files arrived and later rows leave them where they are.
"""

import re
from collections.abc import Iterator
from datetime import datetime, timedelta

import polars as pl

from .index import CLOCK, among

# A chapter ends at the first silence after this many rows.
PARTITION_ROWS = 100_000
# A piece ends where its run has no row for this many hours of the clock in a row.
SILENCE_HOURS = 3
# Silences are measured on the clock as written, which daylight saving may have moved.
_CLOCK_CHANGE = timedelta(hours=1)
_PART_NUMBER = r"#([2-9]|[1-9]\d+)$"


def assign_partitions(pieces: pl.DataFrame, split_gap_s: float) -> pl.DataFrame:
    """The pieces, with their `chapter`, its bounds `since` and `until` (null where open) and its runs' `name`."""
    silence = max(timedelta(hours=SILENCE_HOURS), timedelta(seconds=min(split_gap_s, 1e9)) + _CLOCK_CHANGE)
    long = pieces.filter(pl.col("rows").cast(pl.Int64).sum().over("log_run_id") > PARTITION_ROWS).drop_nulls("first")
    cuts = pl.DataFrame(list(_cuts(long, silence)), schema={"log_run_id": pl.String, "cut": CLOCK}, orient="row")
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


def _cuts(pieces: pl.DataFrame, silence: timedelta) -> Iterator[tuple[str, datetime]]:
    heard_until = pl.col("last").cum_max().shift().over("log_run_id")
    stints = (
        pieces.sort("log_run_id", "first")
        .with_columns(stint=(pl.col("first") - heard_until > silence).fill_null(True).cum_sum())
        .group_by("log_run_id", "stint", maintain_order=True)
        .agg(pl.col("first").min(), pl.col("rows").cast(pl.Int64).sum())
    )
    current, gathered = None, 0
    for run_id, _, first, rows in stints.iter_rows():
        if run_id != current:
            current, gathered = run_id, 0
        elif gathered >= PARTITION_ROWS:
            yield run_id, first
            gathered = 0
        gathered += rows


def bounds_of(pieces: pl.DataFrame, *more: str) -> pl.DataFrame:
    """One row for each chapter of pieces from `assign_partitions`."""
    return pieces.select("chapter", "log_run_id", "name", "since", "until", *more).unique(
        "chapter", maintain_order=True
    )


def rows_in(raw: pl.DataFrame, partitions: pl.DataFrame) -> pl.DataFrame:
    """Those of some labelled raw rows that belong to `chapters`, with their `chapter`."""
    raw = raw.filter(among("log_run_id", partitions["log_run_id"]))
    if partitions.select((pl.col("chapter") == pl.col("log_run_id")).all() & pl.col("until").is_null().all()).item():
        return raw.with_columns(chapter="log_run_id")
    clock = pl.col("@time").fill_null(datetime.min)
    inside = (clock >= pl.col("since")).fill_null(True) & (clock < pl.col("until")).fill_null(True)
    near = partitions.lazy().select("chapter", "log_run_id", "since", "until")
    return raw.lazy().join(near, on="log_run_id", maintain_order="left").filter(inside).drop("since", "until").collect()


def runs_before(partitions: pl.DataFrame) -> pl.Series:
    """For each chapter, how many runs the earlier chapters of its id have, as far as is known."""
    runs = pl.col("runs").fill_null(0)
    return partitions.select(runs.cum_sum().over("log_run_id", order_by="since") - runs).to_series().alias("earlier")


def part_number(run_id: str, name: str) -> tuple[str, int]:
    """A run's id as the folder that may precede `name`, and the number that may follow it."""
    found = re.search(rf"{re.escape(name)}(?:#(\d+))?\Z", run_id)
    assert found, f"{run_id} is no part of {name}"
    return run_id[: found.start()], int(found[1] or 1)


def numbered(name: str, number: int) -> str:
    return name if number == 1 else f"{name}#{number}"


def renamed(frame: pl.DataFrame, names: dict[str, str]) -> pl.DataFrame:
    return frame.with_columns(pl.col("run_id").replace(names)) if names and "run_id" in frame.columns else frame
