"""The runs and days that the page filters and adds up, with the same names for their amounts; and the runs' details."""

import base64
import zlib
from typing import TYPE_CHECKING, Any

import polars as pl
import polars.selectors as cs

from ...stages.savings.instructions import MAIN_SHARE, MOST_CHANGES
from .content import Row, read

if TYPE_CHECKING:
    from duckdb import DuckDBPyConnection

# The totals cover every run. The table lists only the latest ones, which keeps the page small enough.
MAX_RUNS = 10_000
# The details are packed for this many runs at a time, the latest first, until they fill their part of the page.
DETAIL_RUNS, DETAIL_BYTES = 500, 3_000_000
DECIMALS = 3


def latest_runs(db: "DuckDBPyConnection", drivers: bool) -> pl.DataFrame:
    return read(db, "runs", most=MAX_RUNS, drivers=drivers)


def summable(db: "DuckDBPyConnection", runs: pl.DataFrame) -> Row:
    """`runs`, `days` and `peaks` as objects of columns. A run's `way` is an index into `ways`."""
    db.register("listed", runs.select("run_id").to_arrow())
    amounts, counted = read(db, "amounts"), read(db, "counted")
    ways = runs.select("way", "heading").unique(maintain_order=True).with_row_index("number")
    listed = (
        runs.join(ways, on=["way", "heading"], maintain_order="left")
        .with_columns(way="number")
        .drop("number", "heading", "start_position_m", "end_position_m")
        .join(amounts.drop("day", "train_type"), on="run_id", how="left", maintain_order="left")
        .join(counted.drop("day", "train_type"), left_on="run_id", right_on="run", how="left", maintain_order="left")
    )
    sums = (pl.when(pl.col(name).count() > 0).then(pl.col(name).sum()) for name in amounts.select(cs.float()).columns)
    days = (
        amounts.group_by("day", "train_type")
        .agg(*sums, pl.col("diesel").any(), runs=pl.len())
        .join(counted.filter(pl.col("run").is_null()), ["day", "train_type"], "full", nulls_equal=True, coalesce=True)
        .sort("day", "train_type")
    )
    tables = {"runs": listed, "days": days, "peaks": read(db, "peaks")}
    return {name: _columns(rows) for name, rows in tables.items()} | {"ways": ways.drop("number").to_dicts()}


def _columns(rows: pl.DataFrame) -> dict[str, Any]:
    """A column with no value at all is None, which takes less space."""
    rounded = rows.with_columns(cs.float().round(DECIMALS))
    return {column.name: column.to_list() if column.count() else None for column in rounded}


def detail_blocks(db: "DuckDBPyConnection", runs: pl.DataFrame, places: list[Row]) -> list[str]:
    """Deflated JSON, with the `remarks` and the `changes` of `DETAIL_RUNS` runs each, in the order of `runs`."""
    chosen = {"run_ids": runs["run_id"].to_list(), "places": [place["place"] for place in places]}
    details = read(db, "details", most=MOST_CHANGES, main_share=MAIN_SHARE, **chosen)
    in_order = runs.select("run_id").join(details, on="run_id", how="left", maintain_order="left").drop("run_id")
    blocks: list[str] = []
    for rows in in_order.iter_slices(DETAIL_RUNS):
        block = base64.b64encode(zlib.compress(rows.write_json().encode())).decode()
        if sum(map(len, blocks)) + len(block) > DETAIL_BYTES:
            break
        blocks.append(block)
    return blocks
