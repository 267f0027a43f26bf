"""Adds the checks' flags to processed runs."""

import polars as pl

LINE_MISMATCH = "line_mismatch"
IMPLAUSIBLE_ENERGY = "implausible_energy"

# The checks' flags of each run that has any, joined by commas.
RUN_FLAGS = pl.Schema({"run_id": pl.String, "check_flags": pl.String})


def with_check_flags(table: str, rows: pl.LazyFrame, flags: pl.DataFrame) -> pl.LazyFrame:
    """`phases`, `runs`, `legs` or `sections` with these `RUN_FLAGS`. All stretches of a flagged run are doubtful."""
    if flags.is_empty():
        return rows
    if table == "phases":
        return rows.with_columns(pl.col("doubtful") | pl.col("run_id").is_in(flags["run_id"].implode()))
    own = pl.col("run_id").replace_strict(flags["run_id"], flags["check_flags"], default="", return_dtype=pl.String)
    return rows.with_columns(flags=(pl.col("flags") + "," + own).str.strip_chars(","))
