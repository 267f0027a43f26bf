"""What is wrong with meter readings. It is counted for each month, and judged and worded for all months together."""

from collections.abc import Sequence

import polars as pl

from ....models.plurals import counted
from ...lake.index import METER_FINDINGS
from ...project.settings.meter import Meter

STEP, RESET, DROPOUT, INCOMPLETE, OVERLAP = "step", "reset", "dropout", "incomplete", "overlap"
FALLING_SHARE = 0.25  # of a counter's steps; if more fall, the values are probably amounts

_NOT_A_COUNTER = (
    "{path}: the values often fall, so they are not counter readings, and are not used. If they are amounts, give "
    'interval_s and stamped_at, or since_previous = true, under [[meter]] "{meter}".'
)
_WARNINGS = {
    RESET: "{path}: a counter falls at {time:%Y-%m-%d %H:%M} UTC, as after a reset. {such_intervals} left out.",
    DROPOUT: "{path}: a counter jumps at {time:%Y-%m-%d %H:%M} UTC, and then goes on as before. {readings} left out.",
    INCOMPLETE: "{path}: {intervals} left out for an empty cell of consumed or regenerated energy, first at "
    "{time:%Y-%m-%d %H:%M} UTC. Write 0 where there was none.",
    OVERLAP: "{path}: {intervals} left out for overlapping an earlier one, first at {time:%Y-%m-%d %H:%M} UTC. "
    "Check interval_s under [[meter]].",
}


def found(kind: str, intervals: pl.DataFrame) -> pl.DataFrame:
    """Rows of the index `meter_findings` that count these intervals, which are in order of time."""
    counts = intervals.filter("own").group_by("contents", "meter", "quantity")
    counts = counts.agg(pl.col("path", "time").first(), count=pl.len()).with_columns(kind=pl.lit(kind))
    return counts.select(METER_FINDINGS.names()).cast(METER_FINDINGS)


def refused_counters(findings: pl.DataFrame) -> set[tuple[str, str]]:
    """Each meter and quantity whose values fall too often to be those of a counter."""
    resets, dropouts, steps = (pl.col("count").filter(pl.col("kind") == kind).sum() for kind in (RESET, DROPOUT, STEP))
    is_refused = resets + dropouts > (FALLING_SHARE * (steps + dropouts)).clip(1)
    judged = findings.group_by("meter", "quantity").agg(refused=is_refused)
    return set(judged.filter("refused").select("meter", "quantity").rows())


def warnings_of(findings: pl.DataFrame, meters: Sequence[Meter], in_use: pl.Series) -> list[str]:
    """`in_use` has the `files` of the meters that have readings."""
    empty = {meter.files for meter in meters} - set(in_use.unique())
    warnings = [f'[[meter]] files = "{files}" has no readings yet.' for files in sorted(empty)]
    refused = refused_counters(findings)
    totals = findings.filter(pl.col("kind") != STEP).sort("time", "path").group_by("meter", "quantity", "kind")
    totals = totals.agg(pl.col("path", "time").first(), pl.col("count").sum()).sort("meter", "quantity", "kind")
    for each in totals.iter_rows(named=True):
        is_refused = each["kind"] in (RESET, DROPOUT) and (each["meter"], each["quantity"]) in refused
        counts = {"intervals": counted(each["count"], "interval"), "readings": counted(each["count"], "reading")}
        counts["such_intervals"] = counted(each["count"], "such interval")
        warnings.append((_NOT_A_COUNTER if is_refused else _WARNINGS[each["kind"]]).format(**each, **counts))
    return list(dict.fromkeys(warnings))
