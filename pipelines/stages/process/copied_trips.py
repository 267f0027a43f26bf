"""Trips that were saved again under another file name, and so would count twice.

A run that takes its id from its file's name gets a signature: its times and a sample of its readings. Of the runs with
one signature, the one with the shortest name is used, and the rows of the others are rejected. So are those of a run
that is only a part of another.
"""

import logging
from collections.abc import Iterable

import numpy as np
import polars as pl

from ....transforms.schemas import TIME
from ...lake.index import among
from ...lake.store import Batch
from .run_groups import Tables
from .shared_rows import LABELS, marks_of, sharing_pairs
from .stored_logs import BatchLog

log = logging.getLogger(__name__)

TABLE = "trip_signatures"
SIGNATURES = pl.Schema(
    {
        "log_run_id": pl.String,  # the partition's id
        "group_id": pl.String,
        "path": pl.String,
        "first": TIME,
        "last": TIME,
        "labels": pl.String,  # what must be equal, besides the times to the second
        "readings": pl.List(pl.Float64),  # in units of the tolerances below; NaN where the log has none
        "samples": pl.UInt32,
        "marks": pl.List(pl.Float64),  # see `shared_rows`
        "copy_of": pl.String,  # the path of the original, if this run's rows are rejected
        "original_id": pl.String,  # and the id of the original's partition
    }
)
_IDENTITY = ("log_run_id", "group_id", "first")
_ORIGINAL = ("copy_of", "original_id")

# How far a reading may change when another program saves the file with fewer digits.
_SAMPLE_TOLERANCES = {"raw_position_m": 0.6, "raw_speed_kmh": 0.1, "latitude": 1e-5, "longitude": 1e-5}
_RUN_TOLERANCES = {"mass_t": 0.6, "metered_kwh": 1.0, "metered_fuel_l": 1.0}
_NO_READING = 1e30  # far from any reading, and equal to itself
_SAMPLED_ROWS = 24
# A run with this share of its marks in a longer one is a part of it. Marks may differ where a train nearly stands.
_PART_SHARE = 0.9
_MOST_WARNINGS = 10


def signatures(tables: Tables, batch: BatchLog, paths: dict[int, str]) -> pl.DataFrame:
    """The signatures of a batch's runs that are named by their files. `tables` are as the transforms give them."""
    chosen = tables["runs"].select(among("log_run_id", batch.named_by_file) & (pl.col("distance_km") > 0)).to_series()
    if not chosen.any():
        return SIGNATURES.to_frame()
    counts = tables["runs"]["samples"].to_numpy().astype(np.int64)
    rows = (np.cumsum(counts) - counts)[:, None] + np.linspace(0, counts - 1, _SAMPLED_ROWS, axis=1).astype(np.int64)
    runs, ends = (tables[table].filter(chosen) for table in ("runs", "run_ends"))
    sampled = tables["samples"].select(*_SAMPLE_TOLERANCES)[rows[chosen.to_numpy()].ravel()]
    readings = [
        (frame[name].to_numpy() / tolerance).reshape(len(runs), -1)
        for frame, tolerances in ((sampled, _SAMPLE_TOLERANCES), (runs, _RUN_TOLERANCES))
        for name, tolerance in tolerances.items()
    ]
    labels = pl.struct("samples", *LABELS).struct.json_encode()
    columns = {
        "log_run_id": [batch.groups[group_id].chapter for group_id in runs["log_run_id"]],
        "group_id": runs["log_run_id"],
        "path": [paths[file] for file in ends["start_file"]],
        "first": ends["start_time"],
        "last": ends["end_time"],
        "labels": runs.select(labels).to_series(),
        "readings": np.hstack(readings).tolist(),
        "samples": runs["samples"],
        "marks": marks_of(runs, tables["samples"], batch.rows),
        **{name: [None] * len(runs) for name in _ORIGINAL},
    }
    return pl.DataFrame(columns, schema=SIGNATURES)


def without_copies(rows: pl.DataFrame, copies: pl.DataFrame) -> pl.DataFrame:
    """The log `rows` with those of these copies rejected."""
    for group_id, first, last, original in copies.select("group_id", "first", "last", "copy_of").iter_rows():
        inside = (pl.col("run_id") == group_id) & pl.col("time").is_between(first, last)
        rows = rows.with_columns(pl.col("reason").fill_null(pl.when(inside).then(pl.lit(f"a copy of {original}"))))
    return rows


def review_copies(
    batches: Iterable[Batch], partitions: pl.DataFrame, computed: pl.Series
) -> tuple[pl.Series, pl.DataFrame]:
    """The partitions that must be computed again, because a run became a copy or ceased to be one; and their copies.

    `computed` are the partitions that are new or have changed.
    """
    parts = [batch.read(TABLE).with_columns(batch=pl.lit(batch.name)) for batch in batches if batch.has(TABLE)]
    if not parts:
        return pl.Series(dtype=pl.String), SIGNATURES.to_frame()
    current = partitions.select("batch", log_run_id="chapter")
    stored = pl.concat([SIGNATURES.to_frame(), *parts], how="diagonal")
    stored = stored.join(current, on=current.columns, how="semi").drop("batch")
    whole = _find_copies(stored)
    pairs = _overlapping(stored.join(whole, on=_IDENTITY, how="anti"))
    partial = pairs.filter("is_part").unique(_IDENTITY, keep="first").select(whole.columns)
    found = stored.drop(_ORIGINAL).join(pl.concat([whole, partial]), on=_IDENTITY, how="left", maintain_order="left")
    changed = found.filter(found["copy_of"].ne_missing(stored["copy_of"]))
    _warn(
        changed.drop_nulls("copy_of"),
        "%s has the same times and readings as %s, or as a part of it. It is a copy, so it is not counted.",
        "%s more files are copies. See the table `rejected_rows`.",
    )
    _warn(
        pairs.join(partial, on=_IDENTITY, how="anti").filter(
            among("log_run_id", computed) | among("original_id", computed)
        ),
        "%s repeats some rows of %s, and those count twice. If the files are parts of one trip, give them one run id: "
        "the same name in two folders, or a column `run_id`.",
        "%s more pairs of files have rows in common.",
    )
    again = changed["log_run_id"].unique()
    return again, found.drop_nulls("copy_of").filter(among("log_run_id", again))


def _warn(runs: pl.DataFrame, of_each: str, of_the_rest: str) -> None:
    pairs = runs.select("path", "copy_of").unique().sort("path", "copy_of").rows()
    for pair in pairs[:_MOST_WARNINGS]:
        log.warning(of_each, *pair)
    if len(pairs) > _MOST_WARNINGS:
        log.warning(of_the_rest, f"{len(pairs) - _MOST_WARNINGS:,}")


def _overlapping(stored: pl.DataFrame) -> pl.DataFrame:
    """Each run with each longer one whose rows it shares, the longest first, and whether it `is_part` of that one."""
    runs = stored.sort(-pl.col("samples").cast(pl.Int64), pl.col("group_id").str.len_chars(), "group_id", "first")
    pairs = sharing_pairs(runs["marks"])
    longer, shorter = (runs.select(*_IDENTITY, "last", "path")[pairs[which]] for which in ("earlier", "later"))
    inside = (shorter["first"] >= longer["first"]) & (shorter["last"] <= longer["last"])
    return shorter.with_columns(
        copy_of=longer["path"], original_id=longer["log_run_id"], is_part=inside & (pairs["share"] >= _PART_SHARE)
    )


def _find_copies(stored: pl.DataFrame) -> pl.DataFrame:
    """The identity of each whole copy, with its original."""
    alike = (pl.col("first").dt.round("1s"), pl.col("last").dt.round("1s"), "labels")
    suspects = stored.filter(pl.len().over(*alike) > 1).sort(pl.col("group_id").str.len_chars(), "group_id")
    copies = []
    for _, runs in suspects.group_by(*alike):
        readings = np.nan_to_num(np.array(runs["readings"].to_list()), nan=_NO_READING)
        originals: list[int] = []
        for k, identity in enumerate(runs.select(_IDENTITY).iter_rows()):
            same = np.flatnonzero((np.abs(readings[originals] - readings[k]) <= 1).all(axis=1))
            if len(same):
                copies.append((*identity, *runs.select("path", "log_run_id").row(originals[same[0]])))
            else:
                originals.append(k)
    return pl.DataFrame(copies, schema={name: SIGNATURES[name] for name in (*_IDENTITY, *_ORIGINAL)}, orient="row")
