"""Gathering whole partitions into batches that fit in memory."""

from collections.abc import Iterator
from dataclasses import dataclass
from pathlib import Path
from typing import TYPE_CHECKING

import numpy as np
import polars as pl

from ...lake.index import KnownFile
from ...lake.parts import new_name, read_part, unwritable
from ...lake.raw_parts import Origins, spans, stem_of
from ...lake.store import SCRATCH
from ...parallel_map import ParallelMap

if TYPE_CHECKING:
    import pyarrow as pa

# Processing takes about 0.3 GiB for a batch of this size.
BATCH_ROWS = 500_000
# A part whose runs are interleaved is needed by many batches. Rather than be read more often than this,
# it is read once and repartitioned, which keeps the time linear in the size of the file.
MAX_READS = 3
# Rows are sorted if the blocks of one partition are shorter than this on average.
_FEWEST_ROWS_PER_BLOCK = 10
_BYTES_IN_A_VIEW = 12  # Arrow keeps a text of up to this length inside its string view


@dataclass(frozen=True)
class BatchInput:
    """Where the rows of one batch's runs are."""

    root: Path
    rows: int
    pieces: pl.DataFrame  # as `find_timelines` gives them
    origins: Origins
    spans: list[tuple[str, int, int]]  # part, first row, rows
    shares: list[tuple[Path, int]]  # the file of a repartitioned part, and this batch's place in it


@dataclass(frozen=True)
class Repartition:
    root: Path
    part: str
    origins: Origins
    pieces: pl.DataFrame  # with their `batch`


def plan_batches(
    root: Path, pieces: pl.DataFrame, sizes: dict[str, int], origins: Origins, parallel_map: ParallelMap
) -> list[BatchInput]:
    """Batches of the partitions that have these pieces, in the order in which their rows were read."""
    if pieces.is_empty():
        return []
    pieces = pieces.sort("file", "part", "start")
    runs = pieces.group_by("partition", maintain_order=True).agg(pl.col("rows").sum())
    batches = runs.select("partition", batch=pl.Series(list(_number_batches(runs["rows"])), dtype=pl.UInt32))
    pieces = pieces.join(batches, on="partition", maintain_order="left")
    scattered = _scattered_parts(pieces, sizes)
    jobs = [
        Repartition(root, part, origins.only(group["file"].unique()), group)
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
            group,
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
    rows = pl.concat(rows for _, rows in job.origins.rows_of(raw, job.pieces))
    batch = job.pieces["batch"].gather(rows["piece"])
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
    """A batch's rows as `process` takes them, with each partition as a timeline; and the lake's numbers of its files.

    The column `file` is an index into those. They are ranked by name and content, so that the order in which the
    files arrived breaks no tie between rows.
    """
    log = pl.concat(batch.origins.logs(_raw_rows(batch), batch.pieces), how="diagonal_relaxed", rechunk=True)
    log = _in_blocks(log, batch.pieces["partition"].rank("dense").gather(log["piece"]))
    files = sorted(batch.origins.files.values(), key=_rank)
    ranks = {file.file: rank for rank, file in enumerate(files)}
    labels = batch.pieces.select(
        pl.col("file").replace_strict(ranks, return_dtype=pl.UInt32),
        "file_name",
        "file_goes_on",
        run_id="logged_id",
        vehicle=pl.coalesce("vehicle", "owner"),
        timeline="partition",
    )
    return log.with_columns(labels[log["piece"]]).drop("piece"), pl.Series(list(ranks), dtype=pl.UInt32)


def _rank(file: KnownFile) -> tuple[int, str, str, str]:
    """Copies get longer names."""
    return len(stem := stem_of(file.path)), stem, file.sha256 or "", file.sheet or ""


def _in_blocks(log: pl.DataFrame, partition: pl.Series) -> pl.DataFrame:
    """Later steps work on blocks of rows of one partition, so interleaved ones are sorted first."""
    if (partition != partition.shift()).sum() * _FEWEST_ROWS_PER_BLOCK < len(log):
        return log
    return log[np.argsort(partition.to_numpy(), kind="stable")]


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
