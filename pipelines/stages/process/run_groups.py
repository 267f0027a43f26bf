"""Run ids and run keys. The transforms number the runs of each group from 1; this module gives them their final ids."""

from collections import Counter, defaultdict
from datetime import datetime
from typing import NamedTuple

import polars as pl

from ...lake.partitions import numbered, renamed

Tables = dict[str, pl.DataFrame]
Skipped = dict[str, list[datetime]]  # the start times of each group's forgotten runs, whose numbers stay unused


class RunGroup(NamedTuple):
    """The rows that the transforms get under one id: a partition, or the part of it that came from one folder."""

    folder: str
    chapter: str  # the partition's id
    log_run_id: str
    name: str


def run_groups(log: pl.DataFrame, partitions: pl.DataFrame) -> dict[str, RunGroup]:
    """The groups of a batch, by the id that their rows have in `log`."""
    known = {row[0]: RunGroup("", *row) for row in partitions.select(RunGroup._fields[1:]).iter_rows()}
    apart = log.select("run_id", "chapter").filter(pl.col("run_id") != pl.col("chapter")).unique().rows()
    return known | {run_id: known[whole]._replace(folder=run_id.removesuffix(whole)) for run_id, whole in apart}


def count_runs(
    partitions: pl.DataFrame, runs: pl.DataFrame, groups: dict[str, RunGroup], skipped: Skipped
) -> pl.DataFrame:
    """How many numbers each partition's runs use, and after which number they begin, so that none is used twice."""
    counts = defaultdict(int, {groups[group_id].chapter: len(times) for group_id, times in skipped.items()})
    for run_id, group_id in runs.select("run_id", "log_run_id").iter_rows():
        partition = groups[group_id].chapter
        counts[partition] = max(counts[partition], _number(run_id, group_id) + len(skipped.get(group_id, ())))
    used, rows = {}, []
    for partition, name, guess in partitions.sort("since").select("chapter", "name", "earlier").iter_rows():
        earlier = max(guess, used.get(name, 0))
        used[name] = earlier + counts[partition]
        rows.append((partition, earlier, counts[partition]))
    return pl.DataFrame(rows, schema={"chapter": pl.String, "earlier": pl.Int64, "runs": pl.Int64}, orient="row")


def with_final_ids(tables: Tables, groups: dict[str, RunGroup], skipped: Skipped, earlier: dict[str, int]) -> Tables:
    """Number the runs after those of `earlier` partitions and around forgotten runs, and give them their keys."""
    starts = dict(tables["samples"].group_by("run_id").agg(pl.col("time").min()).rows()) if skipped else {}
    names = {}
    for run_id, group_id in tables["runs"].select("run_id", "log_run_id").iter_rows():
        group = groups[group_id]
        unused = sum(first <= starts[run_id] for first in skipped.get(group_id, ()))
        name = numbered(group.folder + group.name, earlier[group.chapter] + _number(run_id, group_id) + unused)
        if name != run_id:
            names[run_id] = name
    keys = _keys(tables["runs"], groups)
    tables = tables | {table: tables[table].with_columns(keys) for table in ("runs", "run_ends")}
    tables = {table: renamed(frame, names) for table, frame in tables.items()}
    if apart := {group_id: group.chapter for group_id, group in groups.items() if group.folder}:
        tables |= {
            table: frame.with_columns(pl.col("log_run_id").replace(apart))
            for table, frame in tables.items()
            if "log_run_id" in frame.columns
        }
    return tables


def _number(run_id: str, group_id: str) -> int:
    return int(run_id.removeprefix(group_id).lstrip("#") or 1)


def _keys(runs: pl.DataFrame, groups: dict[str, RunGroup]) -> pl.Series:
    """Begin each key with the id as logged, because a run's partition and folder depend on other files.

    Only runs of one name that also start at the same time are told apart by their folder.
    """
    named = [(groups[name], key.removeprefix(name)) for name, key in runs.select("log_run_id", "run_key").iter_rows()]
    counts = Counter(group.log_run_id + start for group, start in named)
    keys = [group.folder * (counts[group.log_run_id + start] > 1) + group.log_run_id + start for group, start in named]
    return pl.Series("run_key", keys, dtype=pl.String)
