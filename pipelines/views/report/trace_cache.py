"""The packed traces of every batch. They are kept between reports, so that one more file does not redraw the rest."""

import json
from pathlib import Path
from typing import Any

import polars as pl

from ...digest import digest
from ...lake import Lake
from ...lake.parts import scan_parts
from ...lake.savings_schema import TABLE
from ...lake.store import Batch
from ...parallel_map import map_in_threads
from . import traces

CACHE = "report.traces.json"

Block = dict[str, Any]


def trace_blocks(lake: Lake, runs: pl.DataFrame, points: int) -> list[Block]:
    """One block for each batch that has some of `runs`. A block names each run by its index in `runs`."""
    path, packing = lake.root.parent / CACHE, digest(Path(traces.__file__).read_text(encoding="utf-8"))
    kept, shown = _load(path), runs.select("run_id", "located", "direction")
    wanted: dict[str, tuple[Batch, pl.DataFrame]] = {}
    for batch, own in _by_batch(lake, shown):
        parts = batch.stored.parts
        wanted[digest([packing, points, parts["samples"], parts.get(TABLE), own.rows()])] = batch, own
    missing = [key for key in wanted if key not in kept]
    packed = map_in_threads(lambda key: traces.pack_batch(*wanted[key], points), missing, "Drawing the report")
    known = kept | dict(zip(missing, packed, strict=True))
    blocks = {key: known[key] for key in wanted}
    if blocks.keys() != kept.keys():
        path.write_text(json.dumps(blocks), encoding="utf-8")
    index = {run_id: number for number, run_id in enumerate(runs["run_id"])}
    return [block | {"runs": [(index[run_id], *rest) for run_id, *rest in block["runs"]]} for block in blocks.values()]


def _by_batch(lake: Lake, runs: pl.DataFrame) -> list[tuple[Batch, pl.DataFrame]]:
    """The batches that have some of `runs`, each with those runs."""
    batches = {Path(batch.stored.parts["runs"]).stem: batch for batch in lake.batches() if batch.has("runs")}
    stored = scan_parts(lake.parts("runs"), pl.Schema({"run_id": pl.String}), path_column="part")
    placed = lake.collect(runs.lazy().join(stored, on="run_id").sort("run_id"))
    parts = placed.partition_by("part", include_key=False, as_dict=True)
    return [(batches[Path(str(part)).stem], own) for (part,), own in parts.items()]


def _load(path: Path) -> dict[str, Block]:
    try:
        return dict(json.loads(path.read_bytes()))
    except (OSError, ValueError, TypeError):  # absent, or cut short by a crash
        return {}
