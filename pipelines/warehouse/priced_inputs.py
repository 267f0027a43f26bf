"""The priced stretches and parked periods, as inputs of the SQL."""

from collections.abc import Iterator
from functools import partial
from pathlib import PurePosixPath
from typing import TYPE_CHECKING

import polars as pl

from ..lake import Batch, Lake
from ..lake.manifest import BatchParts
from ..stages.price.stage import Pricing
from .relation import Computed

if TYPE_CHECKING:
    from duckdb import DuckDBPyConnection

# DuckDB gets about this many stretches at once. They take 80 MiB, and fill two of its row groups.
FRAME_ROWS = 250_000


def priced_inputs(pricing: Pricing, lake: Lake) -> dict[str, Computed]:
    key = pricing.key
    return {
        "given_stretches": Computed(partial(_stretches, pricing, lake), key),
        "given_parked": Computed(lambda db: [pricing.parked(db.table("parked_periods").pl())], key),
    }


def _stretches(pricing: Pricing, lake: Lake, db: "DuckDBPyConnection") -> Iterator[pl.DataFrame]:
    """The stretches of the parts that the database lacks, each with the name of its `part`."""
    batches = {PurePosixPath(each.stored.parts["phases"]).name: each for each in lake.batches() if each.has("phases")}
    new = {part: batches[part] for (part,) in db.table("new_parts").fetchall()}
    frames: list[pl.DataFrame] = []
    for part, batch in (new or {"": Batch(lake.root, "", BatchParts(0, {}))}).items():
        if sum(map(len, frames)) >= FRAME_ROWS:
            yield pl.concat(frames)
            frames = []
        frames.append(pricing.stretches(batch).with_columns(part=pl.lit(part)))
    yield pl.concat(frames)
