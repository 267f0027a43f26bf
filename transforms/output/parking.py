"""Parking: layovers and long standstills leave their run, and the ends of each span are kept to find the gaps."""

import numpy as np
import polars as pl

from ...models.units import KMH, Floats
from ..arrays.spans import Indices, Mask, any_in, bounds_of, changes, covered, each_row, held, starts_of
from ..clean.rows import Rows
from ..energy.meters import MeterTotals
from ..energy.passages import Passages
from ..energy.work import Work
from ..locate.tracks import Tracks
from ..schemas import PARKED, RUN_ENDS
from .columns import frame

# The column of each meter's total, with the name of its reading in `schemas.RUN_ENDS`.
_COUNTERS = {"metered_kwh": "counter_kwh", "metered_fuel_l": "counter_l"}


def long_standstills(standing: Mask, duration_s: Floats, bounds: Indices, parked_after_s: float) -> Mask:
    """The stretches of each standstill that lasts longer than `parked_after_s`."""
    blocks = bounds_of(changes(standing) | starts_of(bounds))
    return standing & each_row(np.add.reduceat(duration_s, blocks[:-1]) > parked_after_s, blocks)


def cut_from_timeline(rows: Rows, journeys: Passages, moves: Mask, bounds: Indices) -> Mask:
    """The spans of each unbroken recording that has a layover between two of them. `bounds` are of the stretches."""
    waits, stays = (journeys.first > bounds[:-1]) | ~moves, (journeys.stop < bounds[1:]) | ~moves
    after_layover = rows.continues & (waits | np.roll(stays, 1))
    recordings = bounds_of(~rows.continues)
    return each_row(any_in(after_layover, recordings), recordings)


def outside_trips(journeys: Passages, is_cut: Mask, is_run: Mask, bounds: Indices) -> Mask:
    """The stretches before the departure and after the arrival of each cut trip, and all of a span that is no run."""
    first, stop = np.where(is_cut, [journeys.first, journeys.stop], [bounds[:-1], bounds[1:]])
    return ~covered(first[is_run], stop[is_run], bounds[-1])


def parked_periods(stretches: pl.DataFrame) -> pl.DataFrame:
    """`schemas.PARKED` from the parked rows of `schemas.PHASES`: one row per standstill.

    Parked stretches have the number of the last stretch before them that is not parked.
    """

    def total(name: str) -> pl.Expr:
        return pl.when(pl.col(name).count() > 0).then(pl.col(name).sum())

    duration, auxiliary = pl.col("duration_s"), pl.col("logged_auxiliary_kwh")
    periods = stretches.group_by("run_id", "stretch", maintain_order=True).agg(
        pl.col("start_time").first(),
        pl.col("end_time").last(),
        (pl.col("temperature_c") * duration).sum() / duration.filter(pl.col("temperature_c").is_not_null()).sum(),
        pl.when(~auxiliary.has_nulls()).then(auxiliary.sum()),
        *map(total, _COUNTERS),
    )
    return periods.fill_nan(None).select(PARKED.names())


def without_parked_meters(runs: pl.DataFrame, parked: pl.DataFrame) -> pl.DataFrame:
    """The runs, with what the meters counted while they were parked taken from their totals."""
    if parked.is_empty():
        return runs
    totals = runs.select("run_id").join(
        parked.group_by("run_id").agg(pl.col(*_COUNTERS).sum()), on="run_id", how="left", maintain_order="left"
    )
    return runs.with_columns(pl.col(name) - totals[name].fill_null(0) for name in _COUNTERS)


def run_ends(
    runs: pl.DataFrame, tracks: Tracks, work: Work, bounds: Indices, meters: dict[str, MeterTotals]
) -> pl.DataFrame:
    """`schemas.RUN_ENDS`: the time, place, speed and meter readings at each span's start and end.

    `bounds` are those of the stretches.
    """
    rows = tracks.rows
    ends = np.array([rows.bounds[:-1], rows.bounds[1:] - 1])

    def of_stretches(values: Floats) -> Floats:
        return np.array([values[0, bounds[:-1]], values[1, bounds[1:] - 1]])

    pairs = {
        "time": rows.time_us[ends],
        **{name: rows.log[name].to_numpy()[rows.source[ends]] for name in ("file", "row")},
        "position_m": np.where(tracks.runs.located, of_stretches(work.position_m), np.nan),
        "speed_kmh": of_stretches(work.speed_ms) / KMH,
        **{name: held(rows.reading(name), rows.bounds)[ends] for name in ("latitude", "longitude") if rows.has(name)},
        **{_COUNTERS[name]: meter.end_readings for name, meter in meters.items()},
    }
    columns = {f"{end}_{name}": pair[k] for name, pair in pairs.items() for k, end in enumerate(("start", "end"))}
    return frame(RUN_ENDS, **runs.to_dict() | columns)
