"""Matches each run to its trip. Only new runs are timed; the choice among their candidates is made for all runs."""

import logging
from collections.abc import Iterable
from datetime import date, datetime, time
from functools import cache

import polars as pl

from ....models.plurals import counted
from ....transforms.timetable.calls import calls_of
from ....transforms.timetable.succession import Outline, Succession
from ....transforms.timetable.tables import CANDIDATES, DAYS, NO_TRIP, NO_ZONE
from ...digest import digest
from ...lake import Batch, Lake
from ...lake.index import among
from ...lake.parts import scan_parts
from ...lake.store import TABLES
from ...lake.timetable_schema import CALLS_TABLE, CANDIDATES_TABLE
from ...parallel_map import map_in_threads
from ...project.zone_rules import zone_info
from ...readers.project import Project
from .editions import edition_parts, stored_editions

log = logging.getLogger(__name__)

# Raise this in a release that matches or times runs differently: every run is then matched again.
METHOD_VERSION = "1"
_STORED = pl.Schema(CANDIDATES | {"basis": pl.String})


def update_calls(project: Project, lake: Lake) -> list[str]:
    """Bring the calls up to date, and say how many runs have a trip."""
    if not (edition_parts(lake) or lake.parts(CALLS_TABLE)):
        return []
    from ....transforms.timetable.assignment import COLUMNS, assign

    editions = stored_editions(lake)
    _update_candidates(project, lake, editions)
    candidates = lake.collect(scan_parts(lake.parts(CANDIDATES_TABLE), _STORED).select(*COLUMNS, "reason"))
    is_known = ~among("run_id", _without_zone(project, lake, editions.outlines.values()))
    candidates = candidates.with_columns(
        pl.when(is_known).then("candidate"), pl.when(is_known).then("reason").otherwise(pl.lit(NO_ZONE))
    )
    chosen = assign(candidates.drop_nulls("candidate").drop("reason"))
    for batch in (each for each in lake.batches() if each.has(CANDIDATES_TABLE)):
        own = chosen.filter(among("run_id", lake.collect(_scan(batch, CANDIDATES_TABLE).select("run_id"))["run_id"]))
        if (key := digest([batch.stored.parts[CANDIDATES_TABLE], own.rows()])) != batch.key(CALLS_TABLE):
            rows = batch.read(CANDIDATES_TABLE).join(own, on=["run_id", "candidate"], how="semi")
            lake.put_part(batch, CALLS_TABLE, calls_of(rows, editions.load, batch.read("legs")), key)
    if not editions.outlines or candidates.is_empty():
        return []
    return [_describe(chosen, candidates)]


def _scan(batch: Batch, table: str) -> pl.LazyFrame:
    return scan_parts([batch.root / batch.stored.parts[table]] if batch.has(table) else [], TABLES.get(table, _STORED))


def _update_candidates(project: Project, lake: Lake, editions: Succession) -> None:
    """A run is timed again only when an edition of its own days has changed."""
    from ....transforms.timetable.matching import Matcher
    from ....transforms.timetable.motions import SAMPLE_COLUMNS

    common = digest([METHOD_VERSION, lake.manifest.basis])

    @cache
    def basis_of(first: date, last: date) -> str:
        return digest([common, [(day, k, editions.outlines[k].version) for day, k in editions.near(first, last)]])

    stale: list[tuple[Batch, pl.DataFrame, str]] = []
    for batch in (each for each in lake.batches() if each.has("runs")):
        days = pl.col("start_time").dt.date().alias(DAYS[0]), pl.col("end_time").dt.date().alias(DAYS[1])
        own = lake.collect(_scan(batch, "run_ends").filter("is_run").select("run_id", *days))
        own = own.with_columns(
            pl.Series("basis", [basis_of(*each) for each in own.select(DAYS).iter_rows()], pl.String)
        )
        if (key := digest(sorted(set(own["basis"])))) != batch.key(CANDIDATES_TABLE):
            stale.append((batch, own, key))
    matcher = Matcher(editions, project.lines() if stale else {}, project.settings.processing.station_radius_m)

    def candidates(job: tuple[Batch, pl.DataFrame, str]) -> pl.DataFrame:
        batch, own, _ = job
        kept = lake.collect(_scan(batch, CANDIDATES_TABLE)).join(own, on=["run_id", "basis"], how="semi")
        runs = _runs(batch).join(kept, on="run_id", how="anti").join(own, on="run_id", maintain_order="left")
        samples = _scan(batch, "samples").select(SAMPLE_COLUMNS)
        samples = samples.filter(among("run_id", runs["run_id"])) if len(kept) else samples
        new = matcher.candidates(runs, batch.read("legs"), lake.collect(samples))
        return pl.concat([kept, new.join(own["run_id", "basis"], on="run_id", maintain_order="left")])

    found = map_in_threads(candidates, stale, "Matching runs to the timetable")
    for (batch, _, key), rows in zip(stale, found, strict=True):
        lake.put_part(batch, CANDIDATES_TABLE, rows, key)


def _runs(batch: Batch) -> pl.DataFrame:
    is_placed = ~pl.col("flags").str.contains_any(["not_located", "level_line"])
    path = pl.when(is_placed).then(pl.coalesce("path", "line"))
    runs = batch.read("runs").select("run_id", "log_run_id", "vehicle", pl.col("direction").fill_null(1), path=path)
    kept = batch.read("run_attributes").filter(name="trip_id").select("run_id", kept_id="value").unique("run_id")
    runs = runs.join(batch.read("run_ends")["run_id", "logged_id"], on="run_id", how="left")
    return runs.join(kept, on="run_id", how="left").sort("run_id")


def _without_zone(project: Project, lake: Lake, editions: Iterable[Outline]) -> pl.Series:
    """The runs whose times may be in UTC or in the timetable's zone.

    Where trains leave at the same minute of each hour, a log in the wrong zone fits the wrong trips perfectly.
    """
    own, trips = project.settings.timezone, lake.index("trips")
    noons = ((each.zone, datetime.combine(day, time(12))) for each in editions for day in each.period)
    zone = next((zone for zone, noon in noons if zone.utcoffset(noon) != zone_info(own).utcoffset(noon)), None)
    if zone is None or project.settings.has_timezone:
        return trips["run_id"].clear()
    origins = lake.origins(own, lake.index("pieces").filter(pl.col("offset_s").is_null()).drop_nulls("hour")["file"])
    files = {number: file.path for number, file in origins.files.items() if not origins.source_of(file).timezone}
    if files:
        log.warning(
            "%s has times with no offset, and the timetable is in %s, so its runs get no trip. Set timezone = "
            '"%s" in drawbar.toml. If the logs are in UTC, also set timezone = "UTC" under [[source]].',
            *(min(files.values()), zone, zone),
        )
    return trips.filter(among("start_file", files))["run_id"]


def _describe(chosen: pl.DataFrame, candidates: pl.DataFrame) -> str:
    runs = candidates.unique("run_id")
    reasons = runs.join(chosen, on="run_id", how="anti")["reason"].fill_null(NO_TRIP).value_counts().sort("reason")
    others = "; ".join(f"{count:,} {reason}" for reason, count in reasons.iter_rows())
    return f"In the timetable: {len(chosen):,} of {counted(len(runs), 'run')}." + f" Others: {others}." * bool(others)
