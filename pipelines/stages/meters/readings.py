"""Bringing the stored amounts per interval up to date. Only the months that are new or stale are computed."""

from collections.abc import Collection, Mapping
from pathlib import Path

import polars as pl

from ...lake import Lake
from ...lake.compaction import MAX_SMALL_PARTS
from ...lake.index import METER_MONTHS, among
from ...lake.meter_parts import read_meter_rows
from ...lake.parts import write_part
from ...parallel_map import map_in_threads
from ...project.settings.meter import Meter
from .findings import refused_counters
from .intervals import intervals_of
from .months import is_counter, pieces_by_month
from .records import readings_of

# One more reading rewrites the part that has its month, in the lake and in the database. This bounds that work.
READINGS_PART_ROWS = 200_000


def update_readings(lake: Lake, pieces: pl.DataFrame, meters: Mapping[str, Meter], everything: bool) -> None:
    """`pieces` are those in use, and `meters` are by their `files`."""

    def refused() -> set[tuple[str, str]]:
        found = refused_counters(lake.index("meter_findings"))
        return {(name, quantity) for name, quantity in found if name in meters and is_counter(meters[name])}

    # Whether values are those of a counter shows only in all months together, so they may be computed twice.
    assumed = refused()
    _update(lake, pieces, meters, assumed, everything)
    if refused() != assumed:
        _update(lake, pieces, meters, refused(), everything=False)


def _update(
    lake: Lake,
    pieces: pl.DataFrame,
    meters: Mapping[str, Meter],
    refused: Collection[tuple[str, str]],
    everything: bool,
) -> None:
    needed, sizes = pieces_by_month(pieces, refused), lake.manifest.meter_readings
    lost = [part for part in sizes if not (lake.root / part).exists()]
    kept = lake.index("meter_months").filter(among("contents", needed["contents"].unique()))
    kept = kept.clear() if everything else kept.filter(~among("part", lost).fill_null(False))
    pending = needed.filter(~among("contents", kept["contents"]))
    pending = pending.with_columns(rows=pl.col("stop") - pl.col("start")).sort("month", "key", "quantity")
    computed = map_in_threads(
        lambda batch: _compute(lake.root, batch, meters), _in_batches(pending, "contents"), "Processing meter readings"
    )
    months = pl.concat([_tidied(lake, kept), *(months for months, _ in computed)]).sort("contents")
    findings = lake.index("meter_findings").filter(among("contents", kept["contents"]))
    findings = pl.concat([findings, *(found for _, found in computed)]).sort("contents", "meter", "kind")
    lake.commit({"meter_months": months, "meter_findings": findings}, meter_readings=_sizes(months))


def _sizes(months: pl.DataFrame) -> dict[str, int]:
    return dict(months.drop_nulls("part").group_by("part").agg(pl.col("rows").sum()).rows())


def _in_batches(frame: pl.DataFrame, unit: str) -> list[pl.DataFrame]:
    """Groups of about a part's `rows`, in their order. Those with the same `unit` stay together."""
    rows = pl.col("rows").cast(pl.Int64)
    numbered = frame.with_columns(batch=(rows.cum_sum() - rows) // READINGS_PART_ROWS)
    return numbered.with_columns(pl.col("batch").min().over(unit)).partition_by("batch", include_key=False)


def _compute(root: Path, pieces: pl.DataFrame, meters: Mapping[str, Meter]) -> tuple[pl.DataFrame, pl.DataFrame]:
    readings, findings = intervals_of(read_meter_rows(root, pieces), pieces, meters)
    stored = readings.group_by("contents").agg(
        pl.col("vehicle", "start_time").min(), pl.col("end_time").max(), rows=pl.len()
    )
    if len(readings):
        stored = stored.with_columns(part=pl.lit(write_part(root, "meter_readings", readings)))
    months = pieces.select("contents", "quantity").unique().join(stored, on="contents", how="left")
    months = pl.concat([METER_MONTHS.to_frame(), months], how="diagonal_relaxed")
    return months.cast(METER_MONTHS), findings


def _tidied(lake: Lake, kept: pl.DataFrame) -> pl.DataFrame:
    """Copy the valid months out of the parts that have stale ones, and merge small parts once there are many."""
    live = _sizes(kept)
    thinned = {part for part, rows in live.items() if rows < lake.manifest.meter_readings[part]}
    small = {part for part, rows in live.items() if rows < READINGS_PART_ROWS // 4}
    moving = kept.filter(among("part", thinned | (small if len(small) >= MAX_SMALL_PARTS else set())))
    for group in _in_batches(moving.sort(pl.col("start_time").min().over("part"), "part"), "part"):
        part = write_part(lake.root, "meter_readings", pl.concat(readings_of(lake, group)))
        kept = kept.update(group.select("contents", part=pl.lit(part)), on="contents")
    return kept
