"""Partitions: the parts of a timeline that are processed at once, so that one more day costs about one day.

A timeline is cut only where a trip ends anyway: at a long gap, or in a long rest. Each cut depends on the rows around
it, and not on the order in which the files arrived.
"""

from math import ceil

import polars as pl

from ....models.units import HOUR
from ...lake.raw_parts import HOUR_US
from ...project.settings import Settings
from .recordings import GAP_HOURS

# A timeline with fewer rows is cut only between files or logged ids. What a file gives once then holds for all of it.
PARTITION_ROWS = 100_000
_DAY_US = 24 * HOUR_US
_LONGEST_HOURS = 1e6


def assign_partitions(pieces: pl.DataFrame, settings: Settings) -> pl.DataFrame:
    """Add the `partition` and `partition_number` of pieces with the columns of `in_recordings` and a `timeline`."""
    options, begins = settings.processing.options, pl.col("begins")
    gap_us = max(GAP_HOURS, ceil(min(options.split_gap_s / HOUR, _LONGEST_HOURS))) * HOUR_US
    rest_us = ceil(min(options.parked_after_s / HOUR, _LONGEST_HOURS)) * HOUR_US
    ids = pl.col("logged_id").filter("moves")
    hours = (
        pieces.with_columns(until=begins.max().over("origin", "vehicle", "logged_id"))
        .group_by("timeline", "begins")
        .agg(pl.col("rows").cast(pl.Int64).sum(), pl.col("until", "moves").max(), moving_id=ids.max())
        .sort("timeline", "begins")
        .with_columns(number=pl.col("timeline").rle_id())
    )
    opens = (pl.col("number") != pl.col("number").shift()).fill_null(True)
    after_gap = begins.diff() - HOUR_US >= gap_us
    between_files = pl.col("until").cum_max().over("number").shift() < begins
    is_long = pl.col("rows").sum().over("number") > PARTITION_ROWS
    hours = hours.with_columns(cut=opens, after_gap=after_gap & ~opens, is_long=is_long)
    # A window is slow over very many groups, so the timelines that cannot be cut share one.
    hours = hours.with_columns(
        number=pl.when(pl.col("is_long") | pl.col("after_gap").any().over("number")).then("number")
    )
    hours = hours.with_columns(cut=pl.col("cut") | (pl.col("after_gap") & (between_files | pl.col("is_long"))))
    if hours["is_long"].any():
        hours = hours.with_columns(cut=pl.col("cut") | (pl.col("is_long") & _in_a_rest(rest_us)))
    since = pl.from_epoch(begins, "us").dt.strftime(" from %Y-%m-%d %H:%M")
    names = hours.filter("cut").select(partition=pl.col("timeline") + since).to_series()
    hours = hours.select("timeline", "begins", partition_number=pl.col("cut").cum_sum() - 1)
    pieces = pieces.join(hours, on=["timeline", "begins"], maintain_order="left")
    return pieces.with_columns(names.gather(pieces["partition_number"]))


def _in_a_rest(rest_us: int) -> pl.Expr:
    """The first hour of a rest that has parking on both sides of its start, and each midnight after that.

    A logged id that moves both before and after the rest is one run, and is not cut.
    """
    begins = pl.col("begins")
    motion = pl.when("moves").then(pl.struct("begins", "moving_id"))
    before, after = (each.over("number").struct for each in (motion.forward_fill(), motion.backward_fill()))
    rested = (begins - before.field("begins") - HOUR_US >= rest_us).fill_null(True)
    rests_on = (after.field("begins") - begins >= rest_us).fill_null(True)
    one_run = (before.field("moving_id") == after.field("moving_id")).fill_null(False)
    return rested & rests_on & ~one_run & (~rested.shift().fill_null(False) | (begins // _DAY_US).diff().ne(0))


def contents_of(pieces: pl.DataFrame) -> pl.DataFrame:
    """One row per partition, with its `rows` and `contents`."""
    whole = pl.UInt64
    # Sums of such products wrap round, and are the same in any order.
    weight = (pl.col("file").cast(whole) * 0x9E3779B1 + pl.col("revision").cast(whole)) * 0x85EBCA6B + pl.col(
        "file_goes_on"
    )
    checksum = (weight.cast(whole) * (pl.col("rows").cast(whole) + pl.col("begins").abs().cast(whole))).sum()
    names = pl.col("file_name").min(), pl.col("owner").max().fill_null("")
    contents = pl.concat_str(checksum, *names, separator=" ")
    return pieces.group_by("partition").agg(pl.col("rows").cast(pl.Int64).sum(), contents=contents)
