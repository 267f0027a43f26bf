"""Following each trip through a new processing: it keeps its `run_key`, and the user is told if its `run_id` moves."""

import logging
from itertools import count

import polars as pl

from ....models.plurals import counted
from ....transforms.timeline.names import run_ids
from ...lake.index import TRIPS, among
from .trip_matching import overlapping, same_trips

log = logging.getLogger(__name__)

_MOST_LISTED = 10


def follow_trips(trips: pl.DataFrame, kept: pl.Series, spans: pl.DataFrame, pieces: pl.DataFrame) -> pl.DataFrame:
    """The index `trips` with the `spans` that were just computed in place of all that is not in a `kept` partition.

    A trip keeps its key, and stays forgotten. So does each new trip that was a part of a forgotten one.
    """
    stays = among("partition", kept).fill_null(False)
    known, used = trips.filter(~stays, "is_run"), trips.filter("is_run")["run_key"]
    spans = spans.rename({"run_key": "computed_key"}).sort("start_time", "timeline").with_row_index("span")
    runs, homes = spans.filter("is_run"), _homes(known, pieces)
    pairs = same_trips(known, runs, homes).join(known.select("run_key", "forgotten"), on="run_key")
    parts = overlapping(known.filter("forgotten"), runs.join(pairs, "span", "anti"), homes)
    spans = spans.join(pairs, "span", "left", maintain_order="left")
    spans = _with_free_keys(spans, used).with_columns(pl.col("forgotten").fill_null(among("span", parts["span"])))
    gone = known.join(pairs, "run_key", "anti").with_columns(partition=pl.lit(None, pl.String))
    return pl.concat([trips.filter(stays), spans.select(TRIPS.names()), gone])


def _homes(known: pl.DataFrame, pieces: pl.DataFrame) -> pl.DataFrame:
    """Each trip's own timeline, and those that now have rows of its first file, with its vehicle and its logged id."""
    files = pieces.filter(among("file", known["start_file"].unique())).select(
        "file", "vehicle", "logged_id", "timeline"
    )
    both = known.drop("timeline").join(files.unique(), left_on="start_file", right_on="file", suffix="_now")
    alike = ((pl.col(name) == pl.col(f"{name}_now")).fill_null(True) for name in ("vehicle", "logged_id"))
    return pl.concat(each.select("run_key", "timeline") for each in (known, both.filter(*alike))).unique()


def _with_free_keys(spans: pl.DataFrame, used: pl.Series) -> pl.DataFrame:
    """A new trip gets its computed key. If another trip has had that key, a number is added."""
    is_new = pl.col("run_key").is_null() & pl.col("is_run")
    repeats = ~pl.when(is_new).then("computed_key").is_first_distinct()
    clashing = spans.filter(is_new, among("computed_key", used) | repeats)
    taken, free = set(used) if len(clashing) else set(), {}
    for span, key in clashing.select("span", "computed_key").iter_rows():
        free[span] = next(each for n in count(2) if (each := f"{key}#{n}") not in taken)
        taken.add(free[span])
    numbered = pl.col("span").replace_strict(free, default=None, return_dtype=pl.String)
    return spans.with_columns(run_key=pl.coalesce("run_key", numbered, "computed_key"))


def with_numbered_ids(trips: pl.DataFrame) -> pl.DataFrame:
    """The spans that are in the lake, with the `final_id` that their place among all of them gives."""
    return trips.drop_nulls("partition").with_columns(final_id=run_ids())


def moved_ids(before: pl.DataFrame, after: pl.DataFrame) -> list[tuple[str, str]]:
    """The old and the new id of each run whose id has changed."""
    old, new = (
        each.filter("is_run", ~pl.col("forgotten")).drop_nulls("partition").select("run_key", "run_id")
        for each in (before, after)
    )
    ids = old.join(new, on="run_key").filter(pl.col("run_id") != pl.col("run_id_right"))
    return ids.sort("run_key").drop("run_key").rows()


def warn_of_moved_ids(moved: list[tuple[str, str]]) -> None:
    if moved:
        listed = [f"{old} is now {new}" for old, new in moved[:_MOST_LISTED]]
        log.warning(
            "Run ids have moved for %s: %s. To refer to a trip for good, use `run_key` in the table `runs`.",
            counted(len(moved), "trip"),
            ", ".join(listed + ["…"] * (len(moved) > _MOST_LISTED)),
        )
