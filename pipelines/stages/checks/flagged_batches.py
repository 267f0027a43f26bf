"""Writes the checks' flags into a batch's parts, so that every later stage sees them as ordinary flags."""

from dataclasses import replace

import polars as pl

from ....transforms.checks.flagging import with_doubtful_stretches, with_flags
from ...lake import Batch
from ...lake.index import among
from ...lake.manifest import BatchParts
from ...lake.parts import write_part

# A batch's list of the stretches that are doubtful only because of a check. With it, a flag can be taken off again.
MARKED = "marked_stretches"
_STRETCH = ("run_id", "stretch")
_PASSAGES = ("runs", "legs", "sections")
# The warehouse does not copy these tables run by run, so their parts can stay.
_UNTOUCHED = ("samples", "rejected")


def unchecked_phases(batch: Batch, phases: pl.DataFrame) -> pl.DataFrame:
    """Some of a batch's stretches as processing gave them."""
    if not batch.has(MARKED):
        return phases
    marked = batch.read(MARKED).with_columns(marked=True)
    joined = phases.join(marked, on=_STRETCH, how="left", maintain_order="left")
    return joined.with_columns(pl.col("doubtful") & pl.col("marked").is_null()).drop("marked")


def flagged_parts(batch: Batch, flags: pl.DataFrame, changed: pl.Series) -> BatchParts:
    """The batch's parts with these `RUN_FLAGS`. Later stages' results for the `changed` runs are dropped.

    Tables without flags are copied too: the warehouse replaces all rows of a batch's runs, from new parts only.
    """
    tables = {table: batch.read(table) for table in batch.stored.parts if table not in (*_UNTOUCHED, MARKED)}
    tables |= {table: with_flags(tables[table], flags) for table in _PASSAGES if table in tables}
    tables |= {table: tables[table].filter(~among("run_id", changed)) for table in batch.stored.keys}
    phases = unchecked_phases(batch, tables["phases"])
    tables["phases"] = with_doubtful_stretches(phases, flags)
    if len(marked := phases.filter(~pl.col("doubtful"), among("run_id", flags["run_id"]))):
        tables[MARKED] = marked.select(_STRETCH)
    parts = {table: part for table, part in batch.stored.parts.items() if table in _UNTOUCHED}
    parts |= {table: write_part(batch.root, table, frame) for table, frame in tables.items()}
    return replace(batch.stored, parts=parts, keys=dict.fromkeys(batch.stored.keys, ""))
