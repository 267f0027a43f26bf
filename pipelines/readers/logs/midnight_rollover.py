"""Clocks that have no date of their own, and so go back to zero at midnight."""

from dataclasses import dataclass

import polars as pl

from .timestamps import DAY


def direction(clock: pl.Expr) -> pl.Expr:
    """1 where a run's rows go forward in time, -1 where the newest come first. Midnight is a small step."""
    steps = (clock.drop_nulls().diff() + DAY // 2) % DAY - DAY // 2
    return pl.when(steps.sign().sum() < 0).then(-1).otherwise(1)


@dataclass
class Midnights:
    """Adds a day at each place where a run's clock goes back and stays there. Takes a file's chunks in order."""

    # Each run's last rows so far, with its direction and the days added.
    _tail: pl.DataFrame | None = None

    def unwrap(self, times: pl.Series, runs: list[pl.Series], least_fall_us: int) -> pl.Series:
        clock, sign, days = pl.col("clock"), pl.col("sign"), pl.col("days")
        # With a date column, the clock may go back only until the date changes.
        run = pl.struct(*(pl.lit(part).alias(str(at)) for at, part in enumerate(runs)), day=clock // DAY).hash()
        table = times.to_physical().to_frame("clock").with_row_index("place").with_columns(run=run).drop_nulls()
        table = table.with_columns(sign=pl.lit(None, pl.Int32), days=pl.lit(None, pl.Int64))
        table = table if self._tail is None else pl.concat([self._tail, table])
        table = table.with_columns(sign.first().fill_null(direction(clock)).over("run"))

        def back(later: int, earlier: int) -> pl.Expr:
            return (clock.shift(-later) - clock.shift(earlier)) * sign < -least_fall_us

        falls = back(0, 1) & back(1, 1).fill_null(True) & back(0, 2).fill_null(True) & days.is_null()
        added = falls.fill_null(False).cum_sum().cast(pl.Int64) * sign
        table = table.with_columns((added + days.drop_nulls().last().fill_null(-added.min())).over("run").alias("days"))
        self._tail = table.group_by("run").tail(2).select(table.columns).with_columns(place=pl.lit(None, pl.UInt32))
        new = table.drop_nulls("place")
        return times.to_physical().clone().scatter(new["place"], new["clock"] + new["days"] * DAY).cast(times.dtype)
