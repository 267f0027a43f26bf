"""Which readings of a meter file its new version corrects. In doubt a reading stays, since it can be forgotten."""

from collections.abc import Sequence
from datetime import timedelta

import polars as pl

from .corrections import FEWEST_ALIKE

# A version with fewer readings than this share of those that it covers may only add some that were delivered late.
COVERING_SHARE = 0.5
# No wrong time zone is this far off. Equal values at a greater distance are those of another day.
LARGEST_CLOCK_ERROR = timedelta(hours=23)
SERIES = ("vehicle", "quantity")


def corrected_readings(old: pl.DataFrame, new: pl.DataFrame, amounts: Sequence[str], directly: bool) -> pl.Series:
    """For each row of `old`, whether `new` takes its place.

    Both have `row`, `time`, `SERIES` and the `amounts`. Only a file that was overwritten `directly` can have got
    another clock or another name of its vehicle.
    """
    old, new = (each.with_columns(pl.col("vehicle").fill_null("")) for each in (old, new))
    found = [_covered(old, new)]
    if directly:
        found += [_under_another_clock(old, new, amounts), _under_another_name(old, new, amounts)]
    return old["row"].is_in(pl.concat(found).implode())


def _spans(rows: pl.DataFrame) -> pl.DataFrame:
    return rows.group_by(SERIES).agg(first=pl.col("time").min(), last=pl.col("time").max(), count=pl.len())


def _within(rows: pl.DataFrame, spans: pl.DataFrame) -> pl.DataFrame:
    joined = rows.select("row", "time", *SERIES).join(spans, on=SERIES)
    return joined.filter(pl.col("time").is_between("first", "last"))


def _covered(old: pl.DataFrame, new: pl.DataFrame) -> pl.Series:
    among_old = _spans(_within(new, _spans(old)))
    covered = _within(old, _spans(new)).select("row", "time", *SERIES).join(among_old, on=SERIES)
    is_dense = pl.col("count") >= COVERING_SHARE * pl.len().over(SERIES)
    rows = covered.filter(is_dense | pl.col("time").is_between("first", "last"))["row"]
    if len(new) < len(old):
        # A download that broke off may cover all of the time, if it is not sorted by time.
        repeated = old.join(new, on=[*SERIES, "time"], how="semi")["row"]
        rows = rows.filter(rows.is_between(repeated.min(), repeated.max())) if len(repeated) else rows
    return rows


def _under_another_clock(old: pl.DataFrame, new: pl.DataFrame, amounts: Sequence[str]) -> pl.Series:
    """The rows of each series that `new` repeats value by value, at slightly other times."""
    alike = _spans(old).join(_spans(new), on=[*SERIES, "count"]).filter(pl.col("first") != pl.col("first_right"))
    one, other = (each.join(alike, on=SERIES, how="semi").sort(*SERIES, "time") for each in (old, new))
    is_equal = pl.all_horizontal(pl.col(name).eq_missing(other[name]) for name in amounts)
    one = one.with_columns(repeated=is_equal & ((pl.col("time") - other["time"]).abs() <= LARGEST_CLOCK_ERROR))
    is_varied = pl.struct(amounts).n_unique() >= FEWEST_ALIKE
    return one.filter((pl.col("repeated").all() & is_varied).over(SERIES))["row"]


def _under_another_name(old: pl.DataFrame, new: pl.DataFrame, amounts: Sequence[str]) -> pl.Series:
    """The rows of each series that `new` lacks, and has with the same times and values under a new vehicle."""
    readings = pl.struct("time", *amounts).hash().sum().alias("readings")
    gone, added = (one.join(other, on="vehicle", how="anti") for one, other in ((old, new), (new, old)))
    varied = gone.group_by(SERIES).agg(readings, is_varied=pl.struct(amounts).n_unique() >= FEWEST_ALIKE)
    renamed = varied.filter("is_varied").join(added.group_by(SERIES).agg(readings), on=["quantity", "readings"])
    return old.join(renamed, on=SERIES, how="semi")["row"]
