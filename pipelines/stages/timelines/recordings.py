"""The lake's pieces as recordings: with their hour in UTC, and with what their files are called."""

from pathlib import PurePosixPath

import polars as pl

from ....transforms.timeline.recorders import UNSET_US, with_recordings
from ...lake.raw_parts import HOUR_US, Origins, stem_of
from ...project.folder import LOGS
from ...project.zone_rules import possible_instants

# A recording ends where it has no row for this many whole hours.
GAP_HOURS = 3


def in_recordings(pieces: pl.DataFrame, origins: Origins) -> pl.DataFrame:
    """The pieces with the columns of `with_recordings`. `begins` is the start of a piece's hour, in µs of UTC."""
    files = pl.DataFrame(
        [
            (number, stem_of(file.path), _folder(file.path), file.revision, origins.zone_of(file))
            for number, file in origins.files.items()
        ],
        {"file": pl.UInt32, "stem": pl.String, "folder": pl.String, "revision": pl.Int64, "zone": pl.String},
        orient="row",
    )
    pieces = pieces.join(files, on="file")
    clock = pieces["hour"] * HOUR_US
    begins = clock - pieces["offset_s"].cast(pl.Int64) * 10**6
    for zone in files["zone"].unique():
        # The hour that spring skips has no instant.
        instants = possible_instants(clock, zone)[0].fill_null(possible_instants(clock - HOUR_US, zone)[0] + HOUR_US)
        begins = begins.fill_null(instants.set(pieces["zone"] != zone, None))
    pieces = pieces.with_columns(
        begins=begins,
        stem=pl.coalesce("table", "stem"),
        origin=pl.concat_str("file", "table", separator="/", ignore_nulls=True),
    )
    # Rows with no time, or with a clock that was not yet set, go with the first other rows of their recorder.
    latest, time = pl.col("begins").max().over("origin"), pl.col("begins")
    pieces = pieces.with_columns(
        dated=(latest >= UNSET_US).fill_null(False),
        begins=pl.when((time >= UNSET_US) | (latest < 2 * UNSET_US)).then(time),
    )
    first = pl.coalesce(time.min().over("origin", "vehicle", "logged_id"), time.min().over("origin"), 0)
    pieces = pieces.with_columns(
        timed=time.is_not_null(), begins=time.fill_null(first) if pieces["begins"].has_nulls() else time
    )
    return with_recordings(pieces, (GAP_HOURS + 0.5) * HOUR_US)


def _folder(path: str) -> str:
    return f"{PurePosixPath(path).parent}/".removeprefix(f"{LOGS}/")
