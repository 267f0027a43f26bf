"""The power from the supply, for logs that give a voltage and a current."""

import polars as pl

from ...models.units import KW


def with_power(log: pl.DataFrame) -> pl.DataFrame:
    """The log with `power_kw` computed from voltage, current and power factor, in the runs that log no power."""
    if not {"voltage_v", "current_a"} <= set(log.columns):
        return log
    power = pl.col("voltage_v").abs() * pl.col("current_a") / KW
    if "power_factor" in log.columns:
        power *= pl.col("power_factor").fill_null(1.0)
    if "power_kw" in log.columns:
        power = pl.when(pl.col("power_kw").count().over("run_id") > 0).then("power_kw").otherwise(power)
    return log.with_columns(power_kw=power)
