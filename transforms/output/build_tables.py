"""The output tables of a batch of runs whose motion is known."""

from dataclasses import dataclass

import numpy as np
import polars as pl

from ...models.phases import STANDSTILL
from ...models.units import KM, KWH, Floats
from .. import schemas
from ..arrays.spans import Indices, Mask, changes, number_within, starts_of
from ..clean.line_and_train import LineAndTrain
from ..clean.masses import resistance
from ..clean.rows import Rows
from ..energy.meters import MeterTotals
from ..energy.passages import Passages, StationFinder, find_legs, find_sections, stops_within, whole_runs
from ..energy.signals import logged_signals, without_false_effort
from ..energy.stretches import Stretches, Travel, cut_stretches
from ..energy.work import Work, work_by_cause
from ..flags import BITS
from ..locate.tracks import Tracks
from ..options import Options
from ..smooth.motion import Motion
from ..smooth.nodes import Nodes
from ..smooth.track_forces import Terrain
from ..smooth.unresolved_work import unresolved_work
from ..timeline.names import name_spans
from . import labels, parking, quality_flags
from .columns import PassageTotals, frame, numbered, phase_names, work_columns
from .counts import meter_counts
from .meter_intervals import meter_intervals
from .path_steps import RunLines


@dataclass(frozen=True)
class SmoothedBatch:
    """The runs of a batch once their motion is known."""

    flags: Indices  # of each run, from its rows
    pairings: list[LineAndTrain]
    tracks: Tracks
    nodes: Nodes
    terrain: Terrain
    mass: Floats  # at each node
    motion: Motion
    travel: Travel
    meters: dict[str, MeterTotals]  # those that are logged, by the name of their column in the output

    @property
    def lines(self) -> RunLines:
        return RunLines(self.pairings, self.tracks.runs.pairing, self.tracks.runs.located)


def build_tables(batch: SmoothedBatch, options: Options) -> dict[str, pl.DataFrame]:
    """The frames of `schemas.Processed` by name, except the samples and the rejected rows."""
    runs, rows, nodes, pairings = batch.tracks.runs, batch.tracks.rows, batch.nodes, batch.pairings
    stretches = cut_stretches(nodes, batch.travel, runs, pairings)
    first, time_us = stretches.node[0], stretches.times_us(nodes.time_us)
    work = work_by_cause(
        stretches, nodes, batch.travel, batch.motion.speed_ms, batch.mass, runs, batch.terrain, pairings
    )

    places = StationFinder(runs, pairings, options.station_radius_m)
    standing, duration_s = batch.motion.phase[first] == STANDSTILL, (time_us[1] - time_us[0]) / 1e6
    legs = find_legs(stretches, standing, duration_s, work, places, options)
    sections, journeys = find_sections(stretches, legs, work, places), whole_runs(stretches, legs, work, places)
    moves = np.isin(np.arange(len(runs.pairing)), legs.run)
    is_cut = parking.cut_from_timeline(rows, journeys, moves, stretches.bounds)
    spans = _named_spans(batch.tracks, time_us[0, journeys.first], moves, is_cut)
    run_ids, is_run = spans["run_id"], spans["is_run"].to_numpy()
    marks = quality_flags.stretch_marks(nodes.marks[first], runs, stretches.run, work)
    totals = PassageTotals(run_ids, runs.pairing, pairings, time_us, legs.of_stretches(len(first)), marks, work)

    meters = list(batch.meters.values())
    flags = batch.flags | quality_flags.run_flags(runs, pairings, batch.terrain, stretches.bounds, work, meters)
    signals, contradicted = _signals(batch, stretches, work)
    flags |= contradicted * BITS["signal_mismatch"]

    def columns(passages: Passages) -> dict[str, object]:
        found = totals.columns(passages, quality_flags.passage_flags(passages, flags, marks, work))
        return found | batch.lines.columns(passages.run, found["start_position_m"], found["end_position_m"])

    is_parked = parking.long_standstills(standing, duration_s, stretches.bounds, options.parked_after_s)
    is_parked |= parking.outside_trips(journeys, is_cut, is_run, stretches.bounds)
    phases = _phases(batch, stretches, totals, sections, flags, is_parked, signals)
    parked = parking.parked_periods(phases.filter(is_parked)) if is_parked.any() else schemas.PARKED.to_frame()
    all_flags = _all_flags(rows, spans, stretches, totals, flags | ~moves * BITS["no_movement"], options)
    whole = _runs(batch, spans, stretches, totals, journeys, legs, all_flags, is_parked)
    stops, of_runs = stops_within(sections, legs), pl.col("run_id").is_in(run_ids.filter(is_run).implode())
    ends = whole.hstack(spans.select("timeline", "name", "logged_id", "is_run", "is_cut", partition="timeline"))
    return {
        "phases": phases.filter(~is_parked),
        "legs": frame(schemas.LEGS, leg=legs.numbers(), **columns(legs)),
        "sections": frame(schemas.SECTIONS, section=sections.numbers(), stops=stops, **columns(sections)),
        "runs": parking.without_parked_meters(whole, parked).filter(is_run),
        "run_paths": batch.lines.run_paths(run_ids, stretches.run, work.position_m, totals.leg > 0),
        "run_attributes": labels.run_attributes(run_ids, rows, batch.tracks.moving).filter(of_runs),
        "run_files": labels.run_files(run_ids, rows).filter(of_runs),
        "parked": parked,
        "counts": meter_counts(batch.meters, run_ids, nodes, stretches, is_parked),
        "run_ends": parking.run_ends(ends, batch.tracks, work, stretches.bounds, batch.meters),
    }


def _named_spans(tracks: Tracks, departure_us: Indices, moves: Mask, is_cut: Mask) -> pl.DataFrame:
    """A span in which the train never moves is parking, unless a logged id or a file of its own calls it a run."""
    spans = labels.span_labels(tracks.rows, tracks.moving).with_columns(
        departure_time=pl.Series(departure_us).cast(schemas.TIME), is_cut=is_cut, moves=moves
    )
    is_a_file = pl.col("vehicle").is_null() & (pl.len().over("timeline") == 1)
    is_named = (pl.col("logged_id").is_not_null() | is_a_file) & ~pl.col("is_cut") & ~pl.col("file_goes_on")
    return name_spans(spans.with_columns(is_run=pl.col("moves") | is_named))


def _signals(batch: SmoothedBatch, stretches: Stretches, work: Work) -> tuple[dict[str, Floats], Mask]:
    """The columns of the stretches that come from logged signals, and the runs whose motion has overruled a signal."""
    signals = logged_signals(batch.tracks.rows, batch.nodes, stretches, batch.travel.distance_m, batch.motion)
    if "logged_traction_kwh" not in signals:
        return signals, batch.motion.contradicted
    pairing, mean_ms = batch.tracks.runs.pairing[stretches.run], work.speed_integral / np.maximum(work.distance_m, 1e-9)
    resistance_j = resistance(mean_ms, work.mass_kg, pairing, batch.pairings) * work.mass_kg * work.distance_m
    return signals, batch.motion.contradicted | without_false_effort(signals, work, resistance_j, stretches.run)


def _phases(
    batch: SmoothedBatch,
    stretches: Stretches,
    totals: PassageTotals,
    sections: Passages,
    flags: Indices,
    parked: Mask,
    signals: dict[str, Floats],
) -> pl.DataFrame:
    """All stretches. The parked ones are not counted in the numbers of the others."""
    bounds, first, nodes = stretches.bounds, stretches.node[0], batch.nodes
    phase, (start, end) = batch.motion.phase[first], totals.time_us
    return frame(
        schemas.PHASES,
        run_id=totals.run_ids.gather(stretches.run),
        stretch=number_within(~parked, bounds),
        phase_number=number_within(changes(phase) | starts_of(bounds), bounds),
        leg=numbered(totals.leg),
        section=numbered(sections.of_stretches(len(first))),
        phase=phase_names(phase),
        inferred=batch.motion.inferred[first],
        doubtful=quality_flags.doubtful_stretches(flags, bounds, totals.marks, nodes.outage[first], totals.work),
        start_time=start,
        end_time=end,
        duration_s=(end - start) / 1e6,
        # Only the sum over a parked period is kept, so there its share among the stretches does not matter.
        **{name: stretches.metered(meter, rough=parked) for name, meter in batch.meters.items()},
        **meter_intervals(batch.meters, stretches, nodes.time_us, parked),
        **work_columns(totals.work),
        **batch.lines.columns(stretches.run, *totals.work.position_m),
        **signals,
    )


def _all_flags(
    rows: Rows, spans: pl.DataFrame, stretches: Stretches, totals: PassageTotals, flags: Indices, options: Options
) -> Indices:
    """Each run's own flags, with those of all its stretches."""
    bounds, run = stretches.bounds, np.arange(len(flags))
    entire = Passages(run, bounds[:-1], bounds[1:], run, run)
    flags = quality_flags.passage_flags(entire, flags, totals.marks, totals.work)
    gap_s = (rows.time_us[rows.bounds[1:-1]] - rows.time_us[rows.bounds[1:-1] - 1]) / 1e6
    recorder = spans.select(pl.struct("timeline", "logged_id").rle_id()).to_series().to_numpy()
    split_by_gap = (recorder[1:] == recorder[:-1]) & (gap_s > options.split_gap_s)
    return flags | quality_flags.cut_short(split_by_gap, bounds, totals.work) * BITS["long_gap"]


def _runs(
    batch: SmoothedBatch,
    spans: pl.DataFrame,
    stretches: Stretches,
    totals: PassageTotals,
    journeys: Passages,
    legs: Passages,
    flags: Indices,
    parked: Mask,
) -> pl.DataFrame:
    runs, rows, nodes, distance_m = batch.tracks.runs, batch.tracks.rows, batch.nodes, totals.work.distance_m
    progress = np.add.reduceat(nodes.heading[stretches.node[0]] * distance_m, stretches.bounds[:-1])
    parked_m = np.add.reduceat(distance_m * parked, stretches.bounds[:-1])
    unresolved_j = unresolved_work(nodes, runs, batch.motion, batch.terrain.slope_ms2, batch.mass, batch.pairings)
    columns = totals.columns(journeys, flags) | {
        "log_run_id": spans["name"],
        "train_type": pl.Series([each.train_name for each in batch.pairings], dtype=pl.String).gather(runs.pairing),
        "line": pl.Series([each.line_name for each in batch.pairings], dtype=pl.String).gather(runs.pairing),
        "path": pl.Series([each.path or each.line_name for each in batch.pairings], dtype=pl.String).gather(
            runs.pairing
        ),
        "direction": np.where(progress < 0, -1, 1),
        "distance_km": (batch.travel.distance_m[nodes.bounds[1:] - 1] - parked_m) / KM,
        "stops": stops_within(journeys, legs),
        "samples": np.diff(rows.bounds) - rows.continues,
        "position_speed_ratio": runs.ratio,
        "unresolved_kwh": unresolved_j / KWH,
        **{name: meter.of_runs for name, meter in batch.meters.items()},
        **{name: spans[name] for name in ("run_key", "driver", "vehicle")},
    }
    return frame(schemas.RUNS, **columns)
