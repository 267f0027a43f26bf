"""The accounts of a batch of runs whose motion is known: phases, legs, sections and runs."""

from dataclasses import dataclass

import numpy as np
import polars as pl

from ...models.phases import STANDSTILL
from ...models.units import KM, Floats
from .. import schemas
from ..arrays.spans import Indices, changes, each_row, number_within, starts_of
from ..clean.line_and_train import LineAndTrain
from ..energy.meters import Meter
from ..energy.passages import Passages, StationFinder, find_legs, find_sections, stops_within, whole_runs
from ..energy.stretches import Stretches, Travel, cut_stretches
from ..energy.work import work_by_cause
from ..flags import BITS
from ..locate.reversals import Tracks
from ..options import Options
from ..quality import quality_flags
from ..smooth.motion import Motion
from ..smooth.nodes import Nodes
from ..smooth.track_forces import Terrain
from .columns import PassageTotals, frame, numbered, phase_names, work_columns


@dataclass(frozen=True)
class SmoothedBatch:
    """The runs of a batch once their motion is known."""

    log_run: Indices  # of each run: the number of its id in the log
    log_run_ids: pl.Series
    run_ids: pl.Series
    flags: Indices  # of each run, from its rows
    pairings: list[LineAndTrain]
    tracks: Tracks
    nodes: Nodes
    terrain: Terrain
    mass: Floats  # at each node
    motion: Motion
    travel: Travel
    energy: Meter | None
    fuel: Meter | None


def build_tables(
    batch: SmoothedBatch, options: Options
) -> tuple[pl.DataFrame, pl.DataFrame, pl.DataFrame, pl.DataFrame]:
    """The frames of phases, legs, sections and runs."""
    runs, nodes, pairings = batch.tracks.runs, batch.nodes, batch.pairings
    stretches = cut_stretches(nodes, batch.travel, runs, pairings)
    first, time_us = stretches.node[0], stretches.times_us(nodes.time_us)
    work = work_by_cause(
        stretches, nodes, batch.travel, batch.motion.speed_ms, batch.mass, runs, batch.terrain, pairings
    )

    places = StationFinder(runs, pairings, options.station_radius_m)
    standing, duration_s = batch.motion.phase[first] == STANDSTILL, (time_us[1] - time_us[0]) / 1e6
    legs = find_legs(stretches, standing, duration_s, work, places, options)
    sections, journeys = find_sections(stretches, legs, work, places), whole_runs(stretches, legs, work, places)
    ledger = PassageTotals(batch.run_ids, runs.pairing, pairings, time_us, legs.of_stretches(len(first)), work)

    meters = [meter for meter in (batch.energy, batch.fuel) if meter]
    flags = batch.flags | quality_flags.run_flags(runs, pairings, batch.terrain, stretches.bounds, work, meters)

    def columns(passages: Passages) -> dict[str, object]:
        return ledger.columns(passages, quality_flags.passage_flags(passages, flags, nodes.marks[first], work))

    return (
        _phases(batch, stretches, ledger, sections, flags),
        frame(schemas.LEGS, leg=legs.numbers(), **columns(legs)),
        frame(schemas.SECTIONS, section=sections.numbers(), stops=stops_within(sections, legs), **columns(sections)),
        _runs(batch, stretches, ledger, journeys, legs, _all_flags(batch, stretches, ledger, legs, flags, options)),
    )


def _phases(
    batch: SmoothedBatch, stretches: Stretches, ledger: PassageTotals, sections: Passages, flags: Indices
) -> pl.DataFrame:
    bounds, first, nodes = stretches.bounds, stretches.node[0], batch.nodes
    phase, (start, end) = batch.motion.phase[first], ledger.time_us
    return frame(
        schemas.PHASES,
        run_id=batch.run_ids.gather(stretches.run),
        stretch=np.arange(len(first)) - each_row(bounds[:-1], bounds) + 1,
        phase_number=number_within(changes(phase) | starts_of(bounds), bounds),
        leg=numbered(ledger.leg),
        section=numbered(sections.of_stretches(len(first))),
        phase=phase_names(phase),
        inferred=batch.motion.inferred[first],
        doubtful=quality_flags.doubtful_stretches(flags, bounds, nodes.marks[first], nodes.outage[first], ledger.work),
        start_time=start,
        end_time=end,
        duration_s=(end - start) / 1e6,
        metered_kwh=stretches.metered(batch.energy),
        metered_fuel_l=stretches.metered(batch.fuel),
        **work_columns(ledger.work),
    )


def _all_flags(
    batch: SmoothedBatch, stretches: Stretches, ledger: PassageTotals, legs: Passages, flags: Indices, options: Options
) -> Indices:
    """Each run's own flags, with those of all its stretches."""
    rows, bounds, run = batch.tracks.rows, stretches.bounds, np.arange(len(flags))
    entire = Passages(run, bounds[:-1], bounds[1:], run, run)
    flags = quality_flags.passage_flags(entire, flags, batch.nodes.marks[stretches.node[0]], ledger.work)
    silence_s = (rows.time_us[rows.bounds[1:-1]] - rows.time_us[rows.bounds[1:-1] - 1]) / 1e6
    silent = (np.diff(batch.log_run) == 0) & (silence_s > options.split_gap_s)
    flags |= quality_flags.cut_short(silent, bounds, ledger.work) * BITS["long_gap"]
    return flags | ~np.isin(run, legs.run) * BITS["no_movement"]


def _runs(
    batch: SmoothedBatch,
    stretches: Stretches,
    ledger: PassageTotals,
    journeys: Passages,
    legs: Passages,
    flags: Indices,
) -> pl.DataFrame:
    runs, nodes, no_meter = batch.tracks.runs, batch.nodes, np.full(len(flags), np.nan)
    progress = np.add.reduceat(nodes.heading[stretches.node[0]] * ledger.work.distance_m, stretches.bounds[:-1])
    columns = ledger.columns(journeys, flags) | {
        "log_run_id": batch.log_run_ids,
        "train_type": pl.Series([each.train_name for each in batch.pairings], dtype=pl.String).gather(runs.pairing),
        "line": pl.Series([each.line_name for each in batch.pairings], dtype=pl.String).gather(runs.pairing),
        "direction": np.where(progress < 0, -1, 1),
        "distance_km": batch.travel.distance_m[nodes.bounds[1:] - 1] / KM,
        "stops": stops_within(journeys, legs),
        "samples": np.diff(batch.tracks.rows.bounds),
        "position_speed_ratio": runs.ratio,
        "metered_kwh": batch.energy.of_runs if batch.energy else no_meter,
        "metered_fuel_l": batch.fuel.of_runs if batch.fuel else no_meter,
    }
    return frame(schemas.RUNS, **columns)
