"""From formats 1 and 2 to this one. Raw rows, results and calibrations stay as they are; the index is made anew.

The results stay readable until the next processing replaces them, and that gives each trip its stored key.
"""

import tempfile
from contextlib import suppress
from dataclasses import replace
from functools import cache
from pathlib import Path
from typing import Any, NamedTuple

import polars as pl

from ...transforms.schemas import RUN_ENDS, RUNS, TIME
from ..parallel_map import map_in_threads
from ..project.settings.meter import AMOUNTS
from .index import (
    ARCHIVED,
    CLOCK,
    FILES,
    LOG,
    METER,
    OK,
    PARTITIONS,
    PIECES,
    TRIPS,
    WEATHER,
    WITH_ROWS,
    KnownFile,
    files_frame,
)
from .manifest import FORMAT, BatchParts, Manifest
from .meter_parts import ENERGIES, as_meter_rows, write_meter_parts
from .parts import DamagedPartError, read_part, write_part
from .raw_parts import Origins, stored_sources
from .savings_schema import SCHEMA as SAVINGS_SCHEMA
from .savings_schema import TABLE as SAVINGS

_ENDS = {f"{end}_{name}": TRIPS[f"{end}_{name}"] for end in ("start", "end") for name in ("time", "file", "row")}
_TEXTS = ("run_id", "run_key", "log_run_id")
# What formats 1 and 2 stored. A column that format 1 lacks is read as null.
_CHAPTERS = {"chapter": pl.String, "log_run_id": pl.String} | {
    name: PARTITIONS[name] for name in ("rows", "batch", "fault")
}
_PIECES = {"file": pl.UInt32, "log_run_id": pl.String, "first": CLOCK, "last": CLOCK}
_RUN_KEYS = (
    dict.fromkeys((*_TEXTS, "computed_key"), pl.String)
    | _ENDS
    | {name: RUNS[name] for name in ("samples", "distance_km")}
)
_FORGOTTEN_RUNS = dict.fromkeys(_TEXTS, pl.String) | {"first": TIME, "last": TIME}
_METER_FILES = {"path": pl.String, "version": pl.String}
_RECORDS = (
    *("run_keys", "forgotten_runs", "checked", "line_digest"),
    *("meter_files", "meter_rows", "meter_readings", "meter_state", "weather_file"),
)
_UNSOLVED = "An earlier release compared it by another method. The next full `drawbar run` compares it again."


def migrated(root: Path, manifest: Manifest, timezone: str) -> dict[str, Any]:
    """Write the new index. Returns the changes of the manifest, which the caller commits in one step."""
    kept = {file.file: file for file in _logs(root, manifest) if file.status in WITH_ROWS}
    origins = Origins(kept, stored_sources(manifest.mappings), timezone)
    pieces = map_in_threads(lambda part: origins.pieces(part, read_part(root, part)), list(manifest.raw), "Upgrading")
    changes = _changes(root, manifest, root)
    changes["index"]["pieces"] = write_part(root, "index", pl.concat([PIECES.to_frame(), *pieces]))
    if versions := _meter_versions(root, manifest):
        rows = read_part(root, manifest.records["meter_rows"]).with_columns(offset_s=None)
        stored = (
            as_meter_rows(rows.slice(each.start, each.length), each.file.file, each.modified) for each in versions
        )
        changes["meter_raw"], meter_pieces = write_meter_parts(root, stored)
        changes["index"]["meter_pieces"] = write_part(root, "index", meter_pieces)
    return changes


def migrated_for_reading(root: Path, manifest: Manifest) -> Manifest:
    """The same for a reader, which writes nothing to the lake. It finds no pieces, since it processes nothing."""
    key = root, manifest.version
    if key not in _for_reading:
        _for_reading[key] = _changes(root, manifest, Path(_scratch().name))
    return replace(manifest, **_for_reading[key] | {"format": manifest.format})


_for_reading: dict[tuple[Path, str], dict[str, Any]] = {}


@cache
def _scratch() -> tempfile.TemporaryDirectory[str]:
    return tempfile.TemporaryDirectory(prefix="drawbar-")


def _changes(root: Path, manifest: Manifest, folder: Path) -> dict[str, Any]:
    chapters = _stored(root, manifest.index.get("chapters"), _CHAPTERS)
    partitions = pl.concat([PARTITIONS.to_frame(), chapters.rename({"chapter": "partition"})], how="diagonal")
    tables = {"partitions": partitions.select(PARTITIONS.names()), "trips": _trips(root, manifest, chapters)}
    others = [each.file for each in _meter_versions(root, manifest)]
    others += _weather(root, manifest, manifest.next_file + len(others))
    tables["files"] = files_frame([*_logs(root, manifest), *others])
    # No month names this part, so the next processing replaces it.
    readings = manifest.records.get("meter_readings")
    written = {table: write_part(folder, "index", frame) for table, frame in tables.items()}
    if folder != root:
        written = {table: str(folder / part) for table, part in written.items()}
    return {
        "format": FORMAT,
        "batches": {name: _upgraded(root, batch, folder) for name, batch in manifest.batches.items()},
        "next_file": manifest.next_file + len(others),
        "meter_readings": {readings: 0} if readings else {},
        "index": {table: part for table, part in manifest.index.items() if table != "chapters"} | written,
        "records": {name: part for name, part in manifest.records.items() if name not in _RECORDS},
    }


def _upgraded(root: Path, batch: BatchParts, folder: Path) -> BatchParts:
    """A damaged part stays as it is, until it is computed again."""
    parts = dict(batch.parts)
    for table, schema, upgrade in (
        (SAVINGS, SAVINGS_SCHEMA, _current_savings),
        ("run_ends", RUN_ENDS, _with_timelines),
    ):
        with suppress(DamagedPartError):
            rows = _stored(root, parts.get(table), schema)
            if len(rows) and not (upgraded := upgrade(rows)).equals(rows):
                part = write_part(folder, table, upgraded)
                parts[table] = part if folder == root else str(folder / part)
    return replace(batch, parts=parts)


def _current_savings(rows: pl.DataFrame) -> pl.DataFrame:
    """Savings of format 1 have no attainable part, so their legs count as not compared until they are solved again."""
    if rows.filter(pl.col("reason").is_null(), pl.col("excess_share").is_null()).is_empty():
        return rows
    legs = rows.select("run_id", "leg", "calibration_id", "energy_kwh", "fuel_l", pl.col("reason").fill_null(_UNSOLVED))
    return pl.concat([SAVINGS_SCHEMA.to_frame(), legs], how="diagonal")


def _with_timelines(ends: pl.DataFrame) -> pl.DataFrame:
    """Each id was a timeline. The computed key is that id, then "@" and a time."""
    logged_id = pl.col("run_key").str.replace("@[^@]*$", "")
    return ends.with_columns(logged_id=logged_id, timeline="id " + logged_id, is_run=True, is_cut=False)


def _stored(root: Path, part: str | None, schema: Any) -> pl.DataFrame:
    return read_part(root, part, schema=pl.Schema(schema)) if part else pl.DataFrame(schema=schema)


def _logs(root: Path, manifest: Manifest) -> list[KnownFile]:
    return [KnownFile(*row)._replace(kind=LOG) for row in _stored(root, manifest.index.get("files"), FILES).iter_rows()]


class _MeterVersion(NamedTuple):
    file: KnownFile
    start: int  # in the record `meter_rows`
    length: int
    modified: int


def _meter_versions(root: Path, manifest: Manifest) -> list[_MeterVersion]:
    """Each block of one path in `meter_rows` becomes a version of that file. A later block overrides an earlier one.

    Their hashes are not known, so a file that is still there is read again, as a new version of its last block.
    """
    rows = _stored(root, manifest.records.get("meter_rows"), {"path": pl.String} | dict.fromkeys(AMOUNTS, pl.Float64))
    readings = pl.any_horizontal(pl.col(ENERGIES).is_not_null()).cast(pl.Int64) + pl.col("fuel").is_not_null()
    blocks = rows.group_by(block=pl.col("path").rle_id()).agg(pl.first("path"), pl.len(), readings=readings.sum())
    blocks = blocks.sort("block").with_columns(is_last=pl.col("path").is_last_distinct())
    present = dict(_stored(root, manifest.records.get("meter_files"), _METER_FILES).rows())
    versions, start, modified = [], 0, 0
    for block, path, length, count, is_last in blocks.iter_rows():
        is_present = is_last and path in present
        size, changed_ns = map(int, present[path].split(":")[:2]) if is_present else (0, 0)
        modified = max(modified + 1, changed_ns)
        file = KnownFile(manifest.next_file + block, path, None, OK if is_present else ARCHIVED, size, "", kind=METER)
        versions.append(_MeterVersion(file._replace(rows_read=count), start, length, modified))
        start += length
    return versions


def _weather(root: Path, manifest: Manifest, number: int) -> list[KnownFile]:
    versions = _stored(root, manifest.records.get("weather_file"), {"version": pl.String})["version"]
    sizes = [int(version.split(":")[0]) for version in versions if version]
    return [KnownFile(number, "weather.csv", None, OK, size, "", kind=WEATHER) for size in sizes]


def _trips(root: Path, manifest: Manifest, chapters: pl.DataFrame) -> pl.DataFrame:
    """The stored runs with their keys, the trips that have left the lake, and the forgotten ones."""
    recorded = _stored(root, manifest.records.get("run_keys"), _RUN_KEYS)
    runs = pl.concat([_runs(root, {}), *(_runs(root, batch.parts) for batch in manifest.batches.values())])
    runs = runs.join(chapters.select("log_run_id", partition="chapter"), on="partition")
    runs = runs.join(recorded.select("computed_key", "run_key"), on="computed_key", how="left")
    runs = runs.with_columns(pl.col("run_key").fill_null(pl.col("computed_key")))

    forgotten = _stored(root, manifest.records.get("forgotten_runs"), _FORGOTTEN_RUNS)
    forgotten = forgotten.rename({"first": "start_time", "last": "end_time"}).with_columns(forgotten=True)
    gone = recorded.filter(pl.col("computed_key").is_null())
    forgotten = forgotten.join(gone.select("run_key", pl.col("^.*_(file|row)$")), on="run_key", how="left")
    trips = pl.concat([runs, forgotten, gone.join(forgotten, on="run_key", how="anti")], how="diagonal_relaxed")

    trips = trips.with_columns(
        pl.col("forgotten").fill_null(False),
        pl.col("departure_time").fill_null(pl.col("start_time")),
        pl.col("arrival_time").fill_null(pl.col("end_time")),
        pl.col("start_time").fill_null(pl.col("departure_time")),
        name="log_run_id",
        logged_id="log_run_id",
        timeline="id " + pl.col("log_run_id"),
        is_run=True,
    )
    # Format 1 had no keys, so its runs get theirs when they are processed.
    key = pl.col("log_run_id") + pl.col("start_time").dt.strftime("@%Y-%m-%dT%H:%M:%S%.fZ")
    trips = trips.with_columns(run_key=pl.coalesce("run_key", pl.when("forgotten").then(key))).drop_nulls("run_key")
    return _with_files(trips, _stored(root, manifest.index.get("pieces"), _PIECES)).select(TRIPS.names()).cast(TRIPS)


def _runs(root: Path, parts: dict[str, str]) -> pl.DataFrame:
    """A batch's runs. Those of a damaged batch get new keys when they are computed again."""
    try:
        runs, ends = (
            _stored(root, parts.get(name), schema) for name, schema in (("runs", RUNS), ("run_ends", RUN_ENDS))
        )
    except DamagedPartError:
        return _runs(root, {})
    about = "run_id", "vehicle", "samples", "distance_km", "departure_time", "arrival_time"
    runs = runs.select(*about, partition="log_run_id", computed_key="run_key")
    return runs.join(ends.select("run_id", *_ENDS), on="run_id", how="left")


def _with_files(trips: pl.DataFrame, pieces: pl.DataFrame) -> pl.DataFrame:
    """A trip whose first file is not known gets the one that has its id nearest in time. That leads to its timeline."""
    clock = pl.col("start_time").dt.replace_time_zone(None)
    away = pl.max_horizontal(pl.col("first") - clock, clock - pl.col("last"))
    near = trips.filter(pl.col("start_file").is_null()).join(pieces.drop_nulls("first"), on="log_run_id")
    near = near.sort(away).unique("run_key", keep="first").select("run_key", start_file="file")
    return trips.update(near, on="run_key")
