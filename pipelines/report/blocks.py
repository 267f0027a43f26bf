"""The packed traces of every batch. They are kept between reports, so that one more file does not redraw the rest."""

import json
from pathlib import Path
from typing import Any

import polars as pl

from ..lake import Lake
from ..lake.sources import digest
from ..lake.spread import over_threads
from ..lake.store import Batch
from ..savings.entries import TABLE
from . import traces

CACHE = "report.traces.json"

Block = dict[str, Any]


def trace_blocks(lake: Lake, runs: pl.DataFrame, points: int) -> list[Block]:
    """A block for each batch that holds some of `runs`, which names each run by its place among them."""
    path, packing = lake.root.parent / CACHE, digest(Path(traces.__file__).read_text(encoding="utf-8"))
    kept, shown = _load(path), runs.select("run_id", "located", "direction")
    wanted: dict[str, tuple[Batch, pl.DataFrame]] = {}
    for batch in lake.batches():
        if len(own := shown.join(batch.read("runs"), on="run_id", how="semi").sort("run_id")):
            parts = batch.stored.parts
            wanted[digest([packing, points, parts["samples"], parts.get(TABLE), own.rows()])] = batch, own
    missing = [key for key in wanted if key not in kept]
    packed = over_threads(lambda key: traces.pack_batch(*wanted[key], points), missing, "Drawing the report")
    known = kept | dict(zip(missing, packed, strict=True))
    blocks = {key: known[key] for key in wanted}
    if blocks.keys() != kept.keys():
        path.write_text(json.dumps(blocks), encoding="utf-8")
    index = {run_id: number for number, run_id in enumerate(runs["run_id"])}
    return [block | {"runs": [(index[run_id], *rest) for run_id, *rest in block["runs"]]} for block in blocks.values()]


def _load(path: Path) -> dict[str, Block]:
    try:
        return dict(json.loads(path.read_bytes()))
    except (OSError, ValueError, TypeError):  # absent, or cut short by a crash
        return {}
