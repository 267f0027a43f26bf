"""From log rows to samples, phases, legs, sections and runs."""

from collections.abc import Mapping
from dataclasses import dataclass

import numpy as np
import polars as pl

from ..models.line import Line
from ..models.train import Train
from ..models.units import KMH, Floats
from . import doubts, frames
from .controls import STANDSTILL, allowed_phases
from .duties import Duty, split_duties
from .flags import BITS
from .masses import train_masses
from .meters import Meter, read_meter
from .motion import Motion, estimate_motion
from .nodes import Nodes, place_nodes
from .noise import MOVING_MS
from .options import Options
from .passages import Passages, Places, find_legs, find_sections, stops_within, whole_runs
from .repeats import one_row_a_moment
from .rows import Names, Rows, order_rows
from .sensors import read_sensors
from .spans import Indices, changes, each_row, number_within, starts_of
from .stretches import Travel, cut_stretches, measure_travel
from .tables import Ledger, frame, numbered, phase_names, work_columns
from .terrain import Terrain, read_terrain
from .tracks import Tracks, lay_tracks
from .work import account_work

_DEFAULTS = Options()


@dataclass(frozen=True)
class _Batch:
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


def process(
    log: pl.DataFrame, lines: Mapping[str, Line], trains: Mapping[str, Train], options: Options = _DEFAULTS
) -> frames.Processed:
    """Process a batch of whole runs (`frames.LOG`, in any order) with a project's lines and trains by name.

    A run's result depends only on its own rows, its line and its train's catalogue values.
    """
    if log.is_empty():
        return _no_runs(frames.REJECTED.to_frame())
    names = Names.of(log, "run_id")
    rows = order_rows(log, names)
    if not len(rows):
        return _no_runs(rows.rejections())
    rows, doubled = one_row_a_moment(rows)
    if len(rows):
        rows, duties, duty = split_duties(rows, lines, trains, options.split_gap_s)
        if len(rows):
            sensors = read_sensors(rows, duties, duty)
            tracks = lay_tracks(rows, sensors, duties, duty, options.reversal_m)
            batch = _follow_runs(tracks, duties, names, names.at(doubled), options)
            return frames.Processed(
                _samples(batch, sensors.raw_position), rows.rejections(), *_accounts(batch, options)
            )
    return _no_runs(rows.rejections())


def _no_runs(rejected: pl.DataFrame) -> frames.Processed:
    others = (frames.PHASES, frames.LEGS, frames.SECTIONS, frames.RUNS)
    return frames.Processed(frames.SAMPLES.to_frame(), rejected, *(schema.to_frame() for schema in others))


def _follow_runs(tracks: Tracks, duties: list[Duty], names: Names, doubled: Indices, options: Options) -> _Batch:
    rows, runs = tracks.rows, tracks.runs
    nodes = place_nodes(tracks)
    terrain = read_terrain(tracks, nodes, duties)
    mass, wrong_mass = train_masses(rows, duties, runs.duty)
    mass = mass[nodes.row]
    allowed = allowed_phases(rows, tracks.guide > MOVING_MS)[nodes.row]
    motion = estimate_motion(nodes, runs, terrain, allowed, mass, duties, options.smoother)

    log_run = names.at(rows.source[rows.bounds[:-1]])
    log_run_ids = pl.Series(names.texts, dtype=pl.String).gather(log_run)
    part = pl.Series(np.arange(len(log_run)) - np.searchsorted(log_run, log_run) + 1)
    return _Batch(
        log_run=log_run,
        log_run_ids=log_run_ids,
        run_ids=log_run_ids.zip_with(part == 1, log_run_ids + "#" + part.cast(pl.String)),
        flags=np.isin(log_run, doubled) * BITS["two_recorders"] | wrong_mass * BITS["implausible_mass"],
        duties=duties,
        tracks=tracks,
        nodes=nodes,
        terrain=terrain,
        mass=mass,
        motion=motion,
        travel=measure_travel(nodes, motion, mass),
        energy=read_meter(rows, nodes, motion.phase, "energy_kwh", "power_kw"),
        fuel=read_meter(rows, nodes, motion.phase, "fuel_l"),
    )


def _samples(batch: _Batch, raw_position: Floats) -> pl.DataFrame:
    rows: Rows = batch.tracks.rows
    logged = batch.nodes.logged
    return frame(
        frames.SAMPLES,
        run_id=batch.run_ids.gather(each_row(np.arange(len(batch.run_ids), dtype=np.uint32), rows.bounds)),
        time=rows.time_us,
        position_m=batch.travel.position_m[logged],
        distance_m=batch.travel.distance_m[logged],
        speed_kmh=batch.motion.speed_ms[logged] / KMH,
        phase=phase_names(batch.motion.shown[logged]),
        raw_position_m=raw_position,
        raw_speed_kmh=rows.reading("speed_ms") / KMH,
    )


def _accounts(batch: _Batch, options: Options) -> tuple[pl.DataFrame, pl.DataFrame, pl.DataFrame, pl.DataFrame]:
    """The frames of phases, legs, sections and runs."""
    rows, runs, nodes, duties = batch.tracks.rows, batch.tracks.runs, batch.nodes, batch.duties
    stretches = cut_stretches(nodes, batch.travel, runs, duties)
    bounds, first = stretches.bounds, stretches.node[0]
    work = account_work(stretches, nodes, batch.travel, batch.motion.speed_ms, batch.mass, runs, batch.terrain, duties)
    phase, marks, time_us = batch.motion.phase[first], nodes.marks[first], stretches.times_us(nodes.time_us)
    duration = (time_us[1] - time_us[0]) / 1e6

    places = Places(runs, duties, options.station_radius_m)
    legs = find_legs(stretches, phase == STANDSTILL, duration, work, places, options)
    sections, journeys = find_sections(stretches, legs, work, places), whole_runs(stretches, legs, work, places)
    leg = legs.of_stretches(len(first))
    ledger = Ledger(batch.run_ids, runs.duty, duties, time_us, leg > 0, work)

    meters = [meter for meter in (batch.energy, batch.fuel) if meter]
    flags = batch.flags | doubts.run_flags(runs, duties, batch.terrain, bounds, work, meters)
    phases = frame(
        frames.PHASES,
        run_id=batch.run_ids.gather(stretches.run),
        stretch=np.arange(len(first)) - each_row(bounds[:-1], bounds) + 1,
        phase_number=number_within(changes(phase) | starts_of(bounds), bounds),
        leg=numbered(leg),
        section=numbered(sections.of_stretches(len(first))),
        phase=phase_names(phase),
        inferred=batch.motion.inferred[first],
        doubtful=doubts.doubtful_stretches(flags, bounds, marks, nodes.outage[first], work),
        start_time=time_us[0],
        end_time=time_us[1],
        duration_s=duration,
        metered_kwh=stretches.metered(batch.energy),
        metered_fuel_l=stretches.metered(batch.fuel),
        **work_columns(work),
    )

    def columns(passages: Passages) -> dict[str, object]:
        return ledger.columns(passages, doubts.passage_flags(passages, flags, marks, work))

    silence_s = (rows.time_us[rows.bounds[1:-1]] - rows.time_us[rows.bounds[1:-1] - 1]) / 1e6
    entire = Passages(journeys.run, bounds[:-1], bounds[1:], journeys.origin, journeys.destination)
    of_runs = doubts.passage_flags(entire, flags, marks, work) | ~np.isin(entire.run, legs.run) * BITS["no_movement"]
    of_runs |= (
        doubts.cut_short(np.diff(batch.log_run) == 0, silence_s, options.split_gap_s, bounds, work) * BITS["long_gap"]
    )
    no_meter = np.full(len(of_runs), np.nan)
    run_columns = ledger.columns(journeys, of_runs) | {
        "log_run_id": batch.log_run_ids,
        "train_type": pl.Series([each.train_name for each in duties], dtype=pl.String).gather(runs.duty),
        "line": pl.Series([each.line_name for each in duties], dtype=pl.String).gather(runs.duty),
        "direction": np.where(np.add.reduceat(nodes.heading[first] * work.distance_m, bounds[:-1]) < 0, -1, 1),
        "distance_km": batch.travel.distance_m[nodes.bounds[1:] - 1] / 1000,
        "stops": stops_within(journeys, legs),
        "samples": np.diff(rows.bounds),
        "position_speed_ratio": runs.ratio,
        "metered_kwh": batch.energy.of_runs if batch.energy else no_meter,
        "metered_fuel_l": batch.fuel.of_runs if batch.fuel else no_meter,
    }
    return (
        phases,
        frame(frames.LEGS, leg=legs.numbers(), **columns(legs)),
        frame(frames.SECTIONS, section=sections.numbers(), stops=stops_within(sections, legs), **columns(sections)),
        frame(frames.RUNS, **run_columns),
    )
