"""The accounts of a batch of runs whose motion is known: phases, legs, sections and runs."""

from dataclasses import dataclass

import numpy as np
import polars as pl

from ..models.units import KM, Floats
from . import doubts, frames
from .controls import STANDSTILL
from .duties import Duty
from .flags import BITS
from .meters import Meter
from .motion import Motion
from .nodes import Nodes
from .options import Options
from .passages import Passages, Places, find_legs, find_sections, stops_within, whole_runs
from .spans import Indices, changes, each_row, number_within, starts_of
from .stretches import Stretches, Travel, cut_stretches
from .tables import Ledger, frame, numbered, phase_names, work_columns
from .terrain import Terrain
from .tracks import Tracks
from .work import account_work


@dataclass(frozen=True)
class Batch:
    """The runs of a batch once their motion is known."""

    log_run: Indices  # of each run: the number of its id in the log
    log_run_ids: pl.Series
    run_ids: pl.Series
    flags: Indices  # of each run, from its rows
    duties: list[Duty]
    tracks: Tracks
    nodes: Nodes
    terrain: Terrain
    mass: Floats  # at each node
    motion: Motion
    travel: Travel
    energy: Meter | None
    fuel: Meter | None


def settle_accounts(batch: Batch, options: Options) -> tuple[pl.DataFrame, pl.DataFrame, pl.DataFrame, pl.DataFrame]:
    """The frames of phases, legs, sections and runs."""
    runs, nodes, duties = batch.tracks.runs, batch.nodes, batch.duties
    stretches = cut_stretches(nodes, batch.travel, runs, duties)
    first, time_us = stretches.node[0], stretches.times_us(nodes.time_us)
    work = account_work(stretches, nodes, batch.travel, batch.motion.speed_ms, batch.mass, runs, batch.terrain, duties)

    places = Places(runs, duties, options.station_radius_m)
    standing, duration_s = batch.motion.phase[first] == STANDSTILL, (time_us[1] - time_us[0]) / 1e6
    legs = find_legs(stretches, standing, duration_s, work, places, options)
    sections, journeys = find_sections(stretches, legs, work, places), whole_runs(stretches, legs, work, places)
    ledger = Ledger(batch.run_ids, runs.duty, duties, time_us, legs.of_stretches(len(first)), work)

    meters = [meter for meter in (batch.energy, batch.fuel) if meter]
    flags = batch.flags | doubts.run_flags(runs, duties, batch.terrain, stretches.bounds, work, meters)

    def columns(passages: Passages) -> dict[str, object]:
        return ledger.columns(passages, doubts.passage_flags(passages, flags, nodes.marks[first], work))

    return (
        _phases(batch, stretches, ledger, sections, flags),
        frame(frames.LEGS, leg=legs.numbers(), **columns(legs)),
        frame(frames.SECTIONS, section=sections.numbers(), stops=stops_within(sections, legs), **columns(sections)),
        _runs(batch, stretches, ledger, journeys, legs, _all_flags(batch, stretches, ledger, legs, flags, options)),
    )


def _phases(batch: Batch, stretches: Stretches, ledger: Ledger, sections: Passages, flags: Indices) -> pl.DataFrame:
    bounds, first, nodes = stretches.bounds, stretches.node[0], batch.nodes
    phase, (start, end) = batch.motion.phase[first], ledger.time_us
    return frame(
        frames.PHASES,
        run_id=batch.run_ids.gather(stretches.run),
        stretch=np.arange(len(first)) - each_row(bounds[:-1], bounds) + 1,
        phase_number=number_within(changes(phase) | starts_of(bounds), bounds),
        leg=numbered(ledger.leg),
        section=numbered(sections.of_stretches(len(first))),
        phase=phase_names(phase),
        inferred=batch.motion.inferred[first],
        doubtful=doubts.doubtful_stretches(flags, bounds, nodes.marks[first], nodes.outage[first], ledger.work),
        start_time=start,
        end_time=end,
        duration_s=(end - start) / 1e6,
        metered_kwh=stretches.metered(batch.energy),
        metered_fuel_l=stretches.metered(batch.fuel),
        **work_columns(ledger.work),
    )


def _all_flags(
    batch: Batch, stretches: Stretches, ledger: Ledger, legs: Passages, flags: Indices, options: Options
) -> Indices:
    """Each run's own flags, with those of all its stretches."""
    rows, bounds, run = batch.tracks.rows, stretches.bounds, np.arange(len(flags))
    entire = Passages(run, bounds[:-1], bounds[1:], run, run)
    flags = doubts.passage_flags(entire, flags, batch.nodes.marks[stretches.node[0]], ledger.work)
    silence_s = (rows.time_us[rows.bounds[1:-1]] - rows.time_us[rows.bounds[1:-1] - 1]) / 1e6
    silent = (np.diff(batch.log_run) == 0) & (silence_s > options.split_gap_s)
    flags |= doubts.cut_short(silent, bounds, ledger.work) * BITS["long_gap"]
    return flags | ~np.isin(run, legs.run) * BITS["no_movement"]


def _runs(
    batch: Batch, stretches: Stretches, ledger: Ledger, journeys: Passages, legs: Passages, flags: Indices
) -> pl.DataFrame:
    runs, nodes, no_meter = batch.tracks.runs, batch.nodes, np.full(len(flags), np.nan)
    progress = np.add.reduceat(nodes.heading[stretches.node[0]] * ledger.work.distance_m, stretches.bounds[:-1])
    columns = ledger.columns(journeys, flags) | {
        "log_run_id": batch.log_run_ids,
        "train_type": pl.Series([each.train_name for each in batch.duties], dtype=pl.String).gather(runs.duty),
        "line": pl.Series([each.line_name for each in batch.duties], dtype=pl.String).gather(runs.duty),
        "direction": np.where(progress < 0, -1, 1),
        "distance_km": batch.travel.distance_m[nodes.bounds[1:] - 1] / KM,
        "stops": stops_within(journeys, legs),
        "samples": np.diff(batch.tracks.rows.bounds),
        "position_speed_ratio": runs.ratio,
        "metered_kwh": batch.energy.of_runs if batch.energy else no_meter,
        "metered_fuel_l": batch.fuel.of_runs if batch.fuel else no_meter,
    }
    return frame(frames.RUNS, **columns)
