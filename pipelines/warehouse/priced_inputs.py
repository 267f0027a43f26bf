"""The priced stretches and parked periods, as inputs of the SQL."""

from collections.abc import Iterator
from functools import partial
from pathlib import PurePosixPath
from typing import TYPE_CHECKING

import polars as pl

from ..lake import Batch, Lake
from ..lake.manifest import BatchParts
from ..parallel_map import one_ahead
from ..stages.price.stage import Pricing
from .relation import Computed

if TYPE_CHECKING:
    from duckdb import DuckDBPyConnection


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
    no_batch = Batch(lake.root, "", BatchParts(0, {}))  # its empty frame gives the columns
    new = new or {"": no_batch}
    yield from one_ahead(lambda part: pricing.stretches(new[part]).with_columns(part=pl.lit(part)), list(new))
