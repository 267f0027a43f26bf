"""Gathering whole runs into batches that fit in memory."""

from collections.abc import Iterator
from dataclasses import dataclass
from pathlib import Path
from typing import TYPE_CHECKING

import numpy as np
import polars as pl

from ...lake.partitions import bounds_of, rows_in
from ...lake.parts import new_name, read_part, unwritable
from ...lake.raw_parts import Origins, label, spans, stem_of
from ...lake.store import SCRATCH
from ...parallel_map import ParallelMap
from .name_collisions import has_name_collisions, separate_by_folder

if TYPE_CHECKING:
    import pyarrow as pa

# Processing takes about 0.3 GiB for a batch of this size.
BATCH_ROWS = 500_000
# A part whose runs are interleaved is needed by many batches. Rather than be read more often than this,
# it is read once and repartitioned, which keeps the time linear in the size of the file.
MAX_READS = 3
# Rows are sorted by run if the blocks of one run id are shorter than this on average.
_FEWEST_ROWS_PER_BLOCK = 10
_BYTES_IN_A_VIEW = 12  # Arrow keeps a text of up to this length inside its string view


@dataclass(frozen=True)
class BatchInput:
    """Where the rows of one batch's runs are."""

    root: Path
    rows: int
    partitions: pl.DataFrame  # as `bounds_of` has them, with `earlier`
    origins: Origins
    spans: list[tuple[str, int, int]]  # part, first row, rows
    shares: list[tuple[Path, int]]  # the file of a repartitioned part, and this batch's place in it


@dataclass(frozen=True)
class Repartition:
    root: Path
    part: str
    origins: Origins
    partitions: pl.DataFrame  # as `bounds_of` has them, with `batch`


def plan_batches(
    root: Path, pieces: pl.DataFrame, sizes: dict[str, int], origins: Origins, parallel_map: ParallelMap
) -> list[BatchInput]:
    """Batches of the partitions that have these pieces, in the order in which their rows were read."""
    if pieces.is_empty():
        return []
    runs = pieces.group_by("chapter", maintain_order=True).agg(pl.col("rows").sum())
    batches = runs.select("chapter", batch=pl.Series(list(_number_batches(runs["rows"])), dtype=pl.UInt32))
    pieces = pieces.join(batches, on="chapter", maintain_order="left")
    scattered = _scattered_parts(pieces, sizes)
    jobs = [
        Repartition(root, part, origins.only(group["file"].unique()), bounds_of(group, "batch"))
        for (part,), group in pieces.filter(pl.col("part").is_in(scattered)).group_by("part", maintain_order=True)
    ]
    shares: dict[int, list[tuple[Path, int]]] = {}
    for path, order in parallel_map(repartition, jobs, "Sorting interleaved runs"):
        for place, batch in enumerate(order):
            shares.setdefault(batch, []).append((path, place))
    return [
        BatchInput(
            root,
            int(group["rows"].sum()),
            bounds_of(group, "earlier"),
            origins.only(group["file"].unique()),
            spans(group.filter(~pl.col("part").is_in(scattered))),
            shares.get(batch, []),
        )
        for (batch,), group in pieces.group_by("batch", maintain_order=True)
    ]


def _number_batches(sizes: pl.Series) -> Iterator[int]:
    batch, rows = 0, 0
    for size in sizes:
        if rows and rows + size > BATCH_ROWS:
            batch, rows = batch + 1, 0
        rows += size
        yield batch


def _scattered_parts(pieces: pl.DataFrame, sizes: dict[str, int]) -> list[str]:
    reads = pieces.group_by("part", "batch").agg(rows=pl.col("stop").max() - pl.col("start").min())
    totals = reads.group_by("part").agg(pl.col("rows").cast(pl.Int64).sum())
    return sorted(part for part, rows in totals.iter_rows() if rows > MAX_READS * sizes[part])


def repartition(job: Repartition) -> tuple[Path, list[int]]:
    """Copy a part to an Arrow file with one record batch for each batch. Returns the file and the batches' order."""
    import pyarrow as pa

    raw = read_part(job.root, job.part)
    labelled = pl.concat(
        label(raw, names, job.origins.sources[key]) for key, names in job.origins.by_mapping(raw).items()
    )
    rows = rows_in(labelled, job.partitions)
    batch = job.partitions["batch"].gather(rows["chapter"].cast(pl.Enum(job.partitions["chapter"])).to_physical())
    order = np.argsort(batch.shrink_dtype().to_numpy(), kind="stable")
    counts = batch.gather(order).rle().struct.unnest()
    table = pa.table({column.name: _for_slicing(column) for column in rows.select(raw.columns).rechunk()[order]})
    path = job.root / SCRATCH / f"{new_name()}.arrow"
    try:
        path.parent.mkdir(exist_ok=True)
        options = pa.ipc.IpcWriteOptions(compression="lz4", use_threads=False)
        with pa.ipc.new_file(str(path), table.schema, options=options) as writer:
            whole, start = table.combine_chunks().to_batches()[0], 0
            for length in counts["len"]:
                writer.write_batch(whole.slice(start, length))
                start += length
    except OSError as error:
        raise unwritable(path.parent, error) from None
    return path, counts["value"].to_list()


def _for_slicing(column: pl.Series) -> "pa.Array":
    """Arrow's string views cost nothing to make, but each slice of them carries all the longer texts along."""
    has_long = column.dtype == pl.String and (column.str.len_bytes() > _BYTES_IN_A_VIEW).any()
    return column.to_arrow(compat_level=pl.CompatLevel.oldest() if has_long else pl.CompatLevel.newest())


def gather(batch: BatchInput) -> tuple[pl.DataFrame, pl.Series]:
    """A batch's rows as `schemas.LOG` with the column `chapter`, and the run ids that come from a file's name."""
    origins = batch.origins
    stems = [stem_of(file.path) for file in origins.files.values()]
    by_name = batch.partitions["log_run_id"].str.contains_any(stems).any()
    logs = origins.logs(_raw_rows(batch), batch.partitions, by_name)
    log = _run_by_run(pl.concat(logs, how="diagonal_relaxed", rechunk=True), batch.partitions["chapter"])
    log = log.with_columns(chapter="run_id")
    if not by_name:
        return log, log["run_id"].clear()
    if has_name_collisions(origins):
        log = separate_by_folder(log, origins)
    return log.drop("named_by_file"), log["run_id"].filter(log["named_by_file"]).unique()


def _run_by_run(log: pl.DataFrame, run_ids: pl.Series) -> pl.DataFrame:
    """Later steps work on blocks of rows with one id, so interleaved runs are sorted first."""
    ids = log["run_id"]
    if ids.ne_missing(ids.shift()).sum() * _FEWEST_ROWS_PER_BLOCK < len(log):
        return log
    return log.rechunk()[np.argsort(ids.cast(pl.Enum(run_ids.sort())).to_physical().to_numpy(), kind="stable")]


def _raw_rows(batch: BatchInput) -> Iterator[pl.DataFrame]:
    yield from (read_part(batch.root, *span) for span in batch.spans)
    if batch.shares:
        import pyarrow as pa

        by_schema: dict[pa.Schema, list[pa.RecordBatch]] = {}
        for path, place in batch.shares:
            with pa.OSFile(str(path)) as file:
                share = pa.ipc.open_file(file, options=pa.ipc.IpcReadOptions(use_threads=False)).get_batch(place)
            by_schema.setdefault(share.schema, []).append(share)
        yield from (pl.DataFrame(pa.Table.from_batches(shares).combine_chunks()) for shares in by_schema.values())
