"""Adds the checks' flags to processed runs, and takes them off again."""

import polars as pl

LINE_MISMATCH = "line_mismatch"
IMPLAUSIBLE_ENERGY = "implausible_energy"
CHECK_FLAGS = (LINE_MISMATCH, IMPLAUSIBLE_ENERGY)

# The checks' flags of each run that has any, joined by commas.
RUN_FLAGS = pl.Schema({"run_id": pl.String, "check_flags": pl.String})


def with_flags(passages: pl.DataFrame, flags: pl.DataFrame) -> pl.DataFrame:
    """Runs, legs or sections with these `RUN_FLAGS`, in place of those from an earlier check."""
    others = pl.col("flags").str.split(",").list.eval(pl.element().filter(~pl.element().is_in(["", *CHECK_FLAGS])))
    own = pl.col("run_id").replace_strict(flags["run_id"], flags["check_flags"], default="", return_dtype=pl.String)
    return passages.with_columns(flags=(others.list.join(",") + "," + own).str.strip_chars(","))


def with_doubtful_stretches(phases: pl.DataFrame, flags: pl.DataFrame) -> pl.DataFrame:
    """The stretches, with all those of the flagged runs marked as doubtful."""
    return phases.with_columns(pl.col("doubtful") | pl.col("run_id").is_in(flags["run_id"].implode()))


def flags_of(runs: pl.DataFrame) -> pl.DataFrame:
    """The `RUN_FLAGS` that these runs carry now, with an empty text for none."""
    own = pl.col("flags").str.split(",").list.eval(pl.element().filter(pl.element().is_in(CHECK_FLAGS)))
    return runs.select("run_id", check_flags=own.list.join(","))
