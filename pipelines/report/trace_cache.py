"""The packed traces of every batch. They are kept between reports, so that one more file does not redraw the rest."""

import json
from pathlib import Path
from typing import Any

import polars as pl

from ..digest import digest
from ..lake import Lake
from ..lake.parts import scan_parts
from ..lake.savings_schema import TABLE
from ..lake.store import Batch
from ..parallel_map import map_in_threads
from . import traces

CACHE = "report.traces.json"
_NO_RUNS = pl.LazyFrame(schema={"run_id": pl.String, "batch": pl.Int64})

Block = dict[str, Any]


def trace_blocks(lake: Lake, runs: pl.DataFrame, points: int) -> list[Block]:
    """One block for each batch that has some of `runs`. A block names each run by its index in `runs`."""
    path, packing = lake.root.parent / CACHE, digest(Path(traces.__file__).read_text(encoding="utf-8"))
    kept, shown = _load(path), runs.select("run_id", "located", "direction")
    wanted: dict[str, tuple[Batch, pl.DataFrame]] = {}
    batches = [batch for batch in lake.batches() if batch.has("runs")]
    batch_of_run = pl.concat([_NO_RUNS, *map(_runs_in, range(len(batches)), batches)])
    placed = lake.collect(shown.lazy().join(batch_of_run, on="run_id").sort("batch", "run_id"))
    for (number,), own in placed.partition_by("batch", include_key=False, as_dict=True).items():
        parts = batches[number].stored.parts
        wanted[digest([packing, points, parts["samples"], parts.get(TABLE), own.rows()])] = batches[number], own
    missing = [key for key in wanted if key not in kept]
    packed = map_in_threads(lambda key: traces.pack_batch(*wanted[key], points), missing, "Drawing the report")
    known = kept | dict(zip(missing, packed, strict=True))
    blocks = {key: known[key] for key in wanted}
    if blocks.keys() != kept.keys():
        path.write_text(json.dumps(blocks), encoding="utf-8")
    index = {run_id: number for number, run_id in enumerate(runs["run_id"])}
    return [block | {"runs": [(index[run_id], *rest) for run_id, *rest in block["runs"]]} for block in blocks.values()]


def _runs_in(number: int, batch: Batch) -> pl.LazyFrame:
    return scan_parts([batch.root / batch.stored.parts["runs"]]).select("run_id", batch=pl.lit(number, pl.Int64))


def _load(path: Path) -> dict[str, Block]:
    try:
        return dict(json.loads(path.read_bytes()))
    except (OSError, ValueError, TypeError):  # absent, or cut short by a crash
        return {}
