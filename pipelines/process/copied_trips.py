"""Trips that were saved again under another file name, and so would count twice.

A run that takes its id from its file's name gets a signature: its times and a sample of its readings. Of the runs with
one signature, the one with the shortest name is used, and the rows of the others are rejected.
"""

import logging
from collections.abc import Iterable

import numpy as np
import polars as pl

from ...transforms.schemas import TIME
from ..lake.index import among
from ..lake.store import Batch
from .run_groups import RunGroup, Tables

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
        "copy_of": pl.String,  # the path of the original, if this run's rows are rejected
    }
)
_IDENTITY = ("log_run_id", "group_id", "first")

# How far a reading may change when another program saves the file with fewer digits.
_SAMPLE_TOLERANCES = {"raw_position_m": 0.6, "raw_speed_kmh": 0.1, "latitude": 1e-5, "longitude": 1e-5}
_RUN_TOLERANCES = {"mass_t": 0.6, "metered_kwh": 1.0, "metered_fuel_l": 1.0}
_NO_READING = 1e30  # far from any reading, and equal to itself
_SAMPLED_ROWS = 24
_MOST_WARNINGS = 10


def signatures(
    tables: Tables, group_ids: pl.Series, groups: dict[str, RunGroup], paths: dict[int, str]
) -> pl.DataFrame:
    """The signatures of the runs in these groups. `tables` are as the transforms give them."""
    chosen = tables["runs"].select(among("log_run_id", group_ids) & (pl.col("distance_km") > 0)).to_series()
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
    labels = pl.struct("samples", "train_type", "line", "vehicle", "driver").struct.json_encode()
    columns = {
        "log_run_id": [groups[group_id].chapter for group_id in runs["log_run_id"]],
        "group_id": runs["log_run_id"],
        "path": [paths[file] for file in ends["start_file"]],
        "first": ends["start_time"],
        "last": ends["end_time"],
        "labels": runs.select(labels).to_series(),
        "readings": np.hstack(readings).tolist(),
        "copy_of": [None] * len(runs),
    }
    return pl.DataFrame(columns, schema=SIGNATURES)


def without_copies(rows: pl.DataFrame, copies: pl.DataFrame) -> pl.DataFrame:
    """The log `rows` with those of these copies rejected."""
    for group_id, first, last, original in copies.select("group_id", "first", "last", "copy_of").iter_rows():
        inside = (pl.col("run_id") == group_id) & pl.col("time").is_between(first, last)
        rows = rows.with_columns(pl.col("reason").fill_null(pl.when(inside).then(pl.lit(f"a copy of {original}"))))
    return rows


def review_copies(batches: Iterable[Batch], partitions: pl.DataFrame) -> tuple[pl.Series, pl.DataFrame]:
    """The partitions that must be computed again, because a run became a copy or ceased to be one; and their copies."""
    parts = [batch.read(TABLE).with_columns(batch=pl.lit(batch.name)) for batch in batches if batch.has(TABLE)]
    if not parts:
        return pl.Series(dtype=pl.String), SIGNATURES.to_frame()
    current = partitions.select("batch", log_run_id="chapter")
    stored = pl.concat(parts).join(current, on=current.columns, how="semi").drop("batch")
    found = stored.drop("copy_of").join(_find_copies(stored), on=_IDENTITY, how="left", maintain_order="left")
    changed = found.filter(found["copy_of"].ne_missing(stored["copy_of"]))
    new = changed.drop_nulls("copy_of").select("path", "copy_of").unique().sort("path").rows()
    for path, original in new[:_MOST_WARNINGS]:
        log.warning("%s has the same times and readings as %s. It is a copy, so it is not counted.", path, original)
    if len(new) > _MOST_WARNINGS:
        log.warning("%s more files are copies. See the table `rejected_rows`.", f"{len(new) - _MOST_WARNINGS:,}")
    again = changed["log_run_id"].unique()
    return again, found.drop_nulls("copy_of").filter(among("log_run_id", again))


def _find_copies(stored: pl.DataFrame) -> pl.DataFrame:
    """The identity of each copy, with the path of its original."""
    alike = (pl.col("first").dt.round("1s"), pl.col("last").dt.round("1s"), "labels")
    suspects = stored.filter(pl.len().over(*alike) > 1).sort(pl.col("group_id").str.len_chars(), "group_id")
    copies = []
    for _, runs in suspects.group_by(*alike):
        readings = np.nan_to_num(np.array(runs["readings"].to_list()), nan=_NO_READING)
        originals: list[int] = []
        for k, identity in enumerate(runs.select(_IDENTITY).iter_rows()):
            same = np.flatnonzero((np.abs(readings[originals] - readings[k]) <= 1).all(axis=1))
            if len(same):
                copies.append((*identity, runs["path"][originals[same[0]]]))
            else:
                originals.append(k)
    return pl.DataFrame(copies, schema={name: SIGNATURES[name] for name in (*_IDENTITY, "copy_of")}, orient="row")
