"""Telling the user when run ids pass to other trips, as they do when a late file brings an earlier trip of one id."""

import logging

import polars as pl

from ...models.plurals import counted
from ..lake.index import among
from ..lake.store import Lake

log = logging.getLogger(__name__)

_MOST_LISTED = 10


def ids_by_key(lake: Lake, log_run_ids: pl.Series) -> pl.DataFrame:
    """The `run_key` and `run_id` of the lake's runs that have one of these ids in their log."""
    partitions = lake.index("chapters").filter(among("log_run_id", log_run_ids))
    return lake.runs_of(partitions["chapter"]).select("run_key", "run_id")


def warn_of_moved_ids(before: pl.DataFrame, after: pl.DataFrame) -> None:
    """Log the trips whose id differs between two results of `ids_by_key`."""
    moved = before.join(after, on="run_key", suffix="_now").filter(pl.col("run_id") != pl.col("run_id_now"))
    if len(moved):
        listed = [f"{old} is now {new}" for _, old, new in moved.sort("run_key").head(_MOST_LISTED).iter_rows()]
        log.warning(
            "Run ids have moved for %s: %s. To refer to a trip for good, use `run_key` in the table `runs`.",
            counted(len(moved), "trip"),
            ", ".join(listed + ["…"] * (len(moved) > _MOST_LISTED)),
        )
