"""Each stored piece's timeline and partition. Only recordings that overlap a changed file are compared."""

import logging
from dataclasses import dataclass
from functools import partial
from pathlib import Path

import polars as pl

from ....transforms.timeline.recorders import (
    MARK_US,
    NAMELESS,
    ROUNDED,
    assign_timelines,
    compare_recordings,
    may_be_paired,
)
from ...lake import Lake
from ...lake.index import among
from ...lake.parts import read_part
from ...lake.raw_parts import HOUR_US, Origins, spans
from ...parallel_map import map_in_threads
from ...project.folder import ProjectFolder
from ...readers.logs import normalize_rows
from .partitions import assign_partitions
from .recordings import in_recordings

log = logging.getLogger(__name__)

_MOST_WARNINGS = 10
_OF_A_RECORDING = (
    "file",
    "origin",
    "vehicle",
    "logged_id",
    "recorder",
    "group",
    "stem",
    "folder",
    "revision",
    "begins",
)


@dataclass(frozen=True)
class Timelines:
    pieces: pl.DataFrame  # with their `timeline`, `partition`, `file_name`, `file_goes_on`, and the vehicle as `owner`
    origins: Origins
    overlaps: pl.DataFrame  # the new index table
    copies: list[tuple[str, str]]  # the paths of each newly found copy and its original


def find_timelines(project: ProjectFolder, lake: Lake, anew: bool = False) -> Timelines:
    """With `anew`, no stored comparison is used."""
    origins = lake.origins(project.settings.timezone)
    pieces = in_recordings(lake.index("pieces"), origins)
    name = pl.concat_str("origin", "begins", pl.col("vehicle", "logged_id").fill_null(""), separator="\t")
    recordings = pieces.filter(pl.col("recording").is_first_distinct()).select("recording", *_OF_A_RECORDING, name=name)
    stored, compared = (
        (lake.index("overlaps"), lake.manifest.compared) if not anew else (lake.index("overlaps").clear(), -1)
    )
    kept, new = _pairs(lake.root, origins, pieces, recordings, stored, compared)
    pairs = pl.concat([kept, new])
    recordings = assign_timelines(recordings, pairs)
    pieces = pieces.hstack(recordings.select("timeline", "file_name")[pieces["recording"]])
    pieces = assign_partitions(pieces, project.settings).with_columns(owner=pl.col("vehicle").min().over("timeline"))
    overlaps = pairs.with_columns(recordings["name"].gather(pairs[each]).alias(each) for each in ("one", "other"))
    pieces = pieces.with_columns(file_goes_on=_goes_on("origin"))
    if pieces["logged_id"].count():
        of_the_id = _goes_on("origin", "vehicle", "logged_id")
        pieces = pieces.with_columns(
            file_goes_on=pl.when(pl.col("logged_id").is_null()).then("file_goes_on").otherwise(of_the_id)
        )
    return Timelines(pieces, origins, overlaps.sort("one", "other"), _copies(recordings, new, pieces, origins))


def _goes_on(*owner: str) -> pl.Expr:
    """Whether the owner of a piece has motion in another partition."""
    own = pl.col("partition_number")
    moving = pl.when("moves").then(own)
    return ((moving.min() != own) | (moving.max() != own)).over(owner).fill_null(False)


def _pairs(
    root: Path, origins: Origins, pieces: pl.DataFrame, recordings: pl.DataFrame, stored: pl.DataFrame, compared: int
) -> tuple[pl.DataFrame, pl.DataFrame]:
    """The stored pairs that still hold, and those of the recordings that have changed or lost a partner."""
    number = pl.col("one", "other").replace_strict(
        recordings["name"], recordings["recording"], default=None, return_dtype=pl.UInt32
    )
    stored, changed = stored.with_columns(number), recordings.filter(pl.col("revision") > compared)["recording"]
    holds = (~among("one", changed) & ~among("other", changed)).fill_null(False)
    lost = stored.filter(~holds)
    changed = pl.concat([changed, lost["one"], lost["other"]]).drop_nulls().unique()
    kept = stored.filter(holds)

    # In some zones, an hour of the clock lies in two of UTC.
    timed = pieces.filter("timed").with_row_index("piece")
    hours = pl.concat(timed.with_columns(hour=(pl.col("begins") + us) // HOUR_US) for us in (0, HOUR_US - 1))
    hours = hours.filter(among("hour", hours.filter(among("recording", changed))["hour"].unique()))
    hours = hours.unique(["piece", "hour"])
    wanted = timed[hours.filter(may_be_paired())["piece"].unique().sort()]
    if wanted.is_empty():
        return kept, kept.clear()
    ends = timed.filter(NAMELESS).group_by("recording").agg(last_minute=pl.max("last").dt.truncate("1m"))
    by_part = wanted.join(ends, on="recording", how="left", maintain_order="left").partition_by("part")
    marks = pl.concat(map_in_threads(partial(_marks, root, origins), by_part, "Comparing logs"), how="diagonal_relaxed")
    found = compare_recordings(marks, recordings)
    found = found.filter(among("one", changed) | among("other", changed))
    return kept, found.join(kept, on=["one", "other"], how="anti")


def _marks(root: Path, origins: Origins, pieces: pl.DataFrame) -> pl.DataFrame:
    """The first row that each of these pieces of one part has in each minute, and all from its `last_minute` on."""
    [span], frames = spans(pieces), []
    for key, rows in origins.rows_of(read_part(root, *span), pieces):
        clock = pl.col("@time").dt.epoch("us")
        minute = pl.col("piece").cast(pl.Int64) * 60 + clock // MARK_US % 60
        rows = rows.filter(pl.col("reason").is_null()) if rows["reason"].count() else rows
        # A row that is later than the one above it, in the same minute, is not the first. That leaves few to group.
        is_last = (pl.col("@time") >= pl.lit(pieces["last_minute"]).gather(pl.col("piece"))).fill_null(False)
        rows = rows.filter(is_last | ~((minute == minute.shift()) & (clock > clock.shift())).fill_null(False))
        rows = rows.filter(is_last | (clock == clock.min().over(minute)))
        marks = normalize_rows(rows, origins.sources[key], origins.timezone, readings_only=True)
        readings = [name for name in ROUNDED if name in marks.columns]
        frames.append(marks.select("time", *readings, recording=pieces["recording"].gather(rows["piece"])))
    return pl.concat(frames, how="diagonal_relaxed")


def _copies(
    recordings: pl.DataFrame, pairs: pl.DataFrame, pieces: pl.DataFrame, origins: Origins
) -> list[tuple[str, str]]:
    """Of those that would have been two recorders, the shorter is called the copy."""
    if not pairs["same"].any():
        return []
    rows = pieces.group_by("recording").agg(pl.sum("rows")).sort("recording")["rows"]
    about = recordings.select(rows, pl.col("group") == pl.col("timeline"), "file", of="group").rows()
    ranked = (sorted((about[one], about[other])) for one, other, _ in pairs.filter("same").iter_rows())
    files = {(copy[2], original[2]) for copy, original in ranked if copy[3] != original[3]}
    return sorted((origins.files[copy].path, origins.files[original].path) for copy, original in files)


def warn_of_copies(copies: list[tuple[str, str]]) -> None:
    for pair in copies[:_MOST_WARNINGS]:
        log.warning("%s has the same times and readings as %s, or as a part of it. They count once.", *pair)
    if len(copies) > _MOST_WARNINGS:
        log.warning("%s more files repeat others. See the table `rejected_rows`.", f"{len(copies) - _MOST_WARNINGS:,}")
