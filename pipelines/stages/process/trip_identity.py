"""Following each trip through a new processing: it keeps its `run_key`, and the user is told if its `run_id` moves."""

import logging
from contextlib import suppress
from dataclasses import dataclass
from itertools import count

import polars as pl

from ....models.plurals import counted
from ...lake.index import among
from ...lake.partitions import numbered
from ...lake.parts import DamagedPartError, write_part
from ...lake.run_keys import RECORD, TRIPS, recorded_trips
from ...lake.store import Batch, Lake
from .trip_matching import same_trips

log = logging.getLogger(__name__)

_MOST_LISTED = 10


@dataclass(frozen=True)
class FollowedTrips:
    records: dict[str, str]  # the manifest's records, to be committed with the new results
    moved: list[tuple[str, str]]  # the old and the new id of each trip whose id has changed


def follow_trips(
    lake: Lake, partitions: pl.DataFrame, batches: list[Batch], log_run_ids: pl.Series, copies: pl.DataFrame
) -> FollowedTrips:
    """Compare the lake's runs of these logged ids with those of the new `partitions` and `batches`.

    `copies` are the signatures of the runs that have become copies of others.
    """
    recorded, changed = recorded_trips(lake), among("log_run_id", log_run_ids)
    stored = _trips(lake.index("chapters").filter(changed), lake.batches())
    concerned = changed | pl.col("computed_key").is_null()
    known = pl.concat([recorded.filter(concerned), stored.join(recorded, on="computed_key", how="anti")])
    if recorded.is_empty() and known.is_empty():
        return FollowedTrips(lake.manifest.records, [])
    computed = _trips(partitions.filter(changed), batches).drop("run_key")
    pairs = same_trips(_under_ids_of_originals(known, copies, partitions), computed)
    trips = _with_free_keys(computed.join(pairs, "computed_key", "left"), pl.concat([recorded, known])["run_key"])
    record = pl.concat(
        [
            recorded.filter(~concerned),
            trips.filter(pl.col("run_key") != pl.col("computed_key")).select(TRIPS.names()),
            known.join(pairs, on="run_key", how="anti").with_columns(computed_key=pl.lit(None, pl.String)),
        ]
    ).sort("run_key")
    records = {} if record.equals(recorded) else {RECORD: write_part(lake.root, "records", record)}
    ids = known.drop_nulls("computed_key").join(trips, on="run_key").sort("run_key").select("run_id", "run_id_right")
    return FollowedTrips(lake.manifest.records | records, ids.filter(ids[:, 0] != ids[:, 1]).rows())


def _trips(partitions: pl.DataFrame, batches: list[Batch]) -> pl.DataFrame:
    """The runs of these partitions, as `TRIPS` with their computed keys. A damaged batch is about to be replaced."""
    names, found = set(partitions["batch"].unique()), [TRIPS.to_frame()]
    for batch in (batch for batch in batches if batch.name in names):
        with suppress(DamagedPartError):
            runs = batch.read("runs").select("run_id", "samples", "distance_km", chapter="log_run_id")
            runs = runs.join(partitions.filter(batch=batch.name).select("chapter", "log_run_id"), on="chapter")
            runs = runs.join(batch.read("run_ends"), on="run_id").with_columns(computed_key="run_key")
            found.append(runs.select(TRIPS.names()))
    return pl.concat(found)


def _under_ids_of_originals(known: pl.DataFrame, copies: pl.DataFrame, partitions: pl.DataFrame) -> pl.DataFrame:
    """A trip that has turned out to be a copy goes on as its original."""
    logged = (pl.col("log_run_id", "original_id")).replace(partitions["chapter"], partitions["log_run_id"])
    originals = copies.select(logged, start_time="first").unique(["log_run_id", "start_time"])
    known = known.join(originals, on=["log_run_id", "start_time"], how="left")
    return known.with_columns(log_run_id=pl.coalesce("original_id", "log_run_id"))


def _with_free_keys(trips: pl.DataFrame, used: pl.Series) -> pl.DataFrame:
    """A new trip gets its computed key. If another trip has had that key, a number is added."""
    clashing = trips.filter(pl.col("run_key").is_null(), among("computed_key", used))["computed_key"]
    taken = set(used) if len(clashing) else set()
    free = {key: next(each for n in count(2) if (each := numbered(key, n)) not in taken) for key in clashing}
    return trips.with_columns(pl.col("run_key").fill_null(pl.col("computed_key").replace(free)))


def warn_of_moved_ids(moved: list[tuple[str, str]]) -> None:
    if moved:
        listed = [f"{old} is now {new}" for old, new in moved[:_MOST_LISTED]]
        log.warning(
            "Run ids have moved for %s: %s. To refer to a trip for good, use `run_key` in the table `runs`.",
            counted(len(moved), "trip"),
            ", ".join(listed + ["…"] * (len(moved) > _MOST_LISTED)),
        )
