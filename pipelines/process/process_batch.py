"""Turning one batch of raw rows into parts. This is the work that a cluster's workers take."""

from collections import Counter, defaultdict
from dataclasses import dataclass
from datetime import datetime
from typing import TYPE_CHECKING, NamedTuple

import polars as pl

from ...models.errors import describe_error
from ...transforms.schemas import REJECTED, TABLES, TIME
from ..lake.index import among
from ..lake.manifest import BatchParts
from ..lake.partitions import numbered, renamed
from ..lake.parts import new_name, write_part
from ..lake.raw_parts import Origins, stem_of
from .batches import BatchInput, gather
from .dependencies import dependencies_of

if TYPE_CHECKING:
    from ...models.line import Line
    from ...models.train import Train
    from ...transforms.options import Options

# `folder` is what precedes the logged id in the id of a namesake's run, and is empty for any other.
FORGOTTEN_RUNS = pl.Schema(
    {"run_id": pl.String, "log_run_id": pl.String, "folder": pl.String, "first": TIME, "last": TIME}
)
FORGOTTEN_REASON = "forgotten on purpose"
FAULT_REASON = "its run could not be processed"
_FILE_COLUMNS = (("rejected", "file"), ("run_files", "file"), ("run_ends", "start_file"), ("run_ends", "end_file"))

Tables = dict[str, pl.DataFrame]
Gaps = dict[str, list[datetime]]  # when each strand's forgotten runs began


@dataclass(frozen=True)
class BatchJob:
    gathering: BatchInput
    lines: dict[str, "Line"]
    trains: dict[str, "Train"]
    options: "Options"
    forgotten: pl.DataFrame


@dataclass(frozen=True)
class BatchResult:
    name: str
    parts: BatchParts
    partitions: pl.DataFrame  # chapter, earlier, runs, batch, fault, needs


class RunGroup(NamedTuple):
    """The rows that the transforms get under one id: a chapter, or one folder's share of it."""

    folder: str
    chapter: str
    log_run_id: str
    name: str


def process_batch(job: BatchJob) -> BatchResult:
    log = gather(job.gathering)
    strands = _strands(log, job.gathering.partitions)
    log, gaps = _without_forgotten(log, strands, job.forgotten)
    numbers = _in_stable_order(job.gathering.origins)
    ranks = pl.col("file").replace_strict({number: rank for rank, number in enumerate(numbers)}, return_dtype=pl.UInt32)
    faults: dict[str, str] = {}
    tables = _process(log.drop("chapter").with_columns(ranks), job, faults)
    for table, column in _FILE_COLUMNS:
        tables[table] = tables[table].with_columns(numbers.gather(tables[table][column]).alias(column))
    tables["runs"] = _with_logged_keys(tables["runs"], strands)
    partitions = _counted(job.gathering.partitions, tables["runs"], strands, gaps)
    tables = _numbered(tables, strands, gaps, dict(partitions.select("chapter", "earlier").rows()))
    name = new_name()
    parts = {table: write_part(job.gathering.root, table, frame) for table, frame in tables.items() if len(frame)}
    faults = {strands[run_id].chapter: fault for run_id, fault in faults.items()}
    fault = pl.Series([faults.get(chapter) for chapter in partitions["chapter"]], dtype=pl.String)
    partitions = partitions.with_columns(batch=pl.lit(name), fault=fault)
    needs = dependencies_of(log, list(job.lines), list(job.trains))
    return BatchResult(
        name, BatchParts(len(tables["samples"]), parts), partitions.join(needs, on="chapter", how="left")
    )


def _strands(log: pl.DataFrame, partitions: pl.DataFrame) -> dict[str, RunGroup]:
    known = {row[0]: RunGroup("", *row) for row in partitions.select(RunGroup._fields[1:]).iter_rows()}
    apart = log.select("run_id", "chapter").filter(pl.col("run_id") != pl.col("chapter")).unique().rows()
    return known | {run_id: known[chapter]._replace(folder=run_id.removesuffix(chapter)) for run_id, chapter in apart}


def _in_stable_order(origins: Origins) -> pl.Series:
    """The files' numbers by name and content. Ties between rows are then broken alike, whichever file came first."""
    files = sorted(origins.files.values(), key=lambda file: (stem_of(file.path), file.sha256, file.sheet or ""))
    return pl.Series("file", [file.file for file in files], dtype=pl.UInt32)


def _without_forgotten(
    log: pl.DataFrame, strands: dict[str, RunGroup], forgotten: pl.DataFrame
) -> tuple[pl.DataFrame, Gaps]:
    """The log with the forgotten runs' rows rejected."""
    gaps: Gaps = defaultdict(list)
    by_id = {key: spans.select("first", "last").rows() for key, spans in forgotten.group_by("folder", "log_run_id")}
    for run_id, strand in strands.items():
        for first, last in by_id.get((strand.folder, strand.log_run_id), ()):
            inside = (pl.col("run_id") == run_id) & pl.col("time").is_between(first, last)
            if log.select(inside.any()).item():
                log = log.with_columns(reason=pl.when(inside).then(pl.lit(FORGOTTEN_REASON)).otherwise("reason"))
                gaps[run_id].append(first)
    return log, gaps


def _with_logged_keys(runs: pl.DataFrame, groups: dict[str, RunGroup]) -> pl.DataFrame:
    """Begin each run's key with its id as logged, because its partition and folder depend on other files.

    Only runs of one name that also start at the same time are told apart by their folder.
    """
    named = [(groups[name], key.removeprefix(name)) for name, key in runs.select("log_run_id", "run_key").iter_rows()]
    counts = Counter(group.log_run_id + start for group, start in named)
    keys = [group.folder * (counts[group.log_run_id + start] > 1) + group.log_run_id + start for group, start in named]
    return runs.with_columns(run_key=pl.Series(keys, dtype=pl.String))


def _number(run_id: str, strand_id: str) -> int:
    return int(run_id.removeprefix(strand_id).lstrip("#") or 1)


def _counted(partitions: pl.DataFrame, runs: pl.DataFrame, strands: dict[str, RunGroup], gaps: Gaps) -> pl.DataFrame:
    """How many numbers each chapter's runs use, and after which they begin, so that none in the batch is used twice."""
    counts = defaultdict(int, {strands[strand_id].chapter: len(times) for strand_id, times in gaps.items()})
    for run_id, strand_id in runs.select("run_id", "log_run_id").iter_rows():
        chapter = strands[strand_id].chapter
        counts[chapter] = max(counts[chapter], _number(run_id, strand_id) + len(gaps.get(strand_id, ())))
    used, rows = {}, []
    for chapter, name, guess in partitions.sort("since").select("chapter", "name", "earlier").iter_rows():
        earlier = max(guess, used.get(name, 0))
        used[name] = earlier + counts[chapter]
        rows.append((chapter, earlier, counts[chapter]))
    return pl.DataFrame(rows, schema={"chapter": pl.String, "earlier": pl.Int64, "runs": pl.Int64}, orient="row")


def _numbered(tables: Tables, strands: dict[str, RunGroup], gaps: Gaps, earlier: dict[str, int]) -> Tables:
    """Number the runs on from earlier chapters and around forgotten runs."""
    starts = dict(tables["samples"].group_by("run_id").agg(pl.col("time").min()).rows()) if gaps else {}
    names = {}
    for run_id, strand_id in tables["runs"].select("run_id", "log_run_id").iter_rows():
        strand = strands[strand_id]
        skipped = sum(first <= starts[run_id] for first in gaps.get(strand_id, ()))
        name = numbered(strand.folder + strand.name, earlier[strand.chapter] + _number(run_id, strand_id) + skipped)
        if name != run_id:
            names[run_id] = name
    tables = {table: renamed(frame, names) for table, frame in tables.items()}
    if apart := {run_id: strand.chapter for run_id, strand in strands.items() if strand.folder}:
        tables |= {
            table: tables[table].with_columns(pl.col("log_run_id").replace(apart)) for table in ("runs", "rejected")
        }
    return tables


def _process(log: pl.DataFrame, job: BatchJob, faults: dict[str, str]) -> Tables:
    """The batch's tables. A run that the transforms fail on is found by halving, and must not hold up the rest."""
    from ...transforms.process import process

    try:
        processed = process(log, job.lines, job.trains, job.options)
        return {table: getattr(processed, table) for table in TABLES}
    except (MemoryError, OSError, ImportError):
        raise
    except (Exception, pl.exceptions.PanicException) as error:
        fault = describe_error(error)
    ids = log["run_id"].unique(maintain_order=True)
    if len(ids) > 1:
        first = among("run_id", ids[: len(ids) // 2])
        halves = [_process(log.filter(half), job, faults) for half in (first, ~first)]
        return {table: pl.concat(half[table] for half in halves) for table in TABLES}
    faults[ids[0]] = fault
    rejected = log.select("file", "row", log_run_id="run_id", reason=pl.col("reason").fill_null(FAULT_REASON))
    return {table: schema.to_frame() for table, schema in TABLES.items()} | {"rejected": rejected.cast(REJECTED)}
