"""From log rows to samples, phases, legs, sections and runs."""

from collections.abc import Mapping

import numpy as np
import polars as pl

from ..models.track.line import Line
from ..models.units import KMH, Floats
from ..models.vehicle.train import Train
from . import schemas
from .arrays.spans import Indices, each_row
from .clean.controller_state import allowed_phases
from .clean.line_and_train import LineAndTrain, split_by_line_and_train
from .clean.masses import train_masses
from .clean.power import with_power
from .clean.rows import Names, order_rows
from .energy.meters import ENERGY, FUEL, read_meter
from .energy.stretches import measure_travel
from .flags import BITS
from .locate.circular_lines import unroll_lines
from .locate.reversals import Tracks, split_at_reversals
from .locate.sensors import read_sensors
from .options import Options
from .output.build_tables import SmoothedBatch, build_tables
from .output.columns import frame, phase_names
from .smooth.motion import estimate_motion
from .smooth.nodes import place_nodes
from .smooth.track_forces import read_terrain
from .timeline.merge import deduplicate_timestamps

_DEFAULTS = Options()


def process(
    log: pl.DataFrame, lines: Mapping[str, Line], trains: Mapping[str, Train], options: Options = _DEFAULTS
) -> schemas.Processed:
    """Process a batch of whole runs (`schemas.LOG`, in any order) with a project's lines and trains by name.

    A run's result depends only on its own rows, its line and its train's catalogue values.
    """
    if log.is_empty():
        return _no_runs(schemas.REJECTED.to_frame())
    names = Names.of(log, "run_id")
    rows = order_rows(with_power(log), names)
    if not len(rows):
        return _no_runs(rows.rejections())
    rows, two_recorders = deduplicate_timestamps(rows)
    if not len(rows):
        return _no_runs(rows.rejections())
    rows, pairings, pairing = split_by_line_and_train(rows, lines, trains, options.split_gap_s)
    if not len(rows):
        return _no_runs(rows.rejections())
    sensors = read_sensors(rows, pairings, pairing)
    pairings, pairing = unroll_lines(pairings, pairing, sensors.position, rows.bounds)
    tracks = split_at_reversals(rows, sensors, pairings, pairing, options.reversal_m)
    batch = _smooth_runs(tracks, pairings, names, names.at(two_recorders), options)
    return schemas.Processed(
        _samples(batch, sensors.places.raw_position), rows.rejections(), **build_tables(batch, options)
    )


def _no_runs(rejected: pl.DataFrame) -> schemas.Processed:
    empty = {name: schema.to_frame() for name, schema in schemas.TABLES.items()}
    return schemas.Processed(**empty | {"rejected": rejected})


def _smooth_runs(
    tracks: Tracks, pairings: list[LineAndTrain], names: Names, two_recorders: Indices, options: Options
) -> SmoothedBatch:
    rows, runs = tracks.rows, tracks.runs
    nodes = place_nodes(tracks)
    terrain = read_terrain(tracks, nodes, pairings)
    mass, wrong_mass = train_masses(rows, pairings, runs.pairing)
    mass = mass[nodes.row]
    allowed = allowed_phases(rows, tracks.guide)[nodes.row]
    motion = estimate_motion(nodes, runs, terrain, allowed, mass, pairings, options.smoother)

    log_run = names.at(rows.source[rows.bounds[:-1]])
    log_run_ids = pl.Series(names.texts, dtype=pl.String).gather(log_run)
    part = pl.Series(np.arange(len(log_run)) - np.searchsorted(log_run, log_run) + 1)
    return SmoothedBatch(
        log_run=log_run,
        log_run_ids=log_run_ids,
        run_ids=log_run_ids.zip_with(part == 1, log_run_ids + "#" + part.cast(pl.String)),
        flags=np.isin(log_run, two_recorders) * BITS["two_recorders"] | wrong_mass * BITS["implausible_mass"],
        pairings=pairings,
        tracks=tracks,
        nodes=nodes,
        terrain=terrain,
        mass=mass,
        motion=motion,
        travel=measure_travel(nodes, motion, mass, options.stretch_s),
        meters={
            name: meter
            for name, columns in (("metered_kwh", ENERGY), ("metered_fuel_l", FUEL))
            if (meter := read_meter(rows, nodes, motion.phase, columns))
        },
    )


def _samples(batch: SmoothedBatch, raw_position: Floats) -> pl.DataFrame:
    rows = batch.tracks.rows
    logged = batch.nodes.logged
    return frame(
        schemas.SAMPLES,
        run_id=batch.run_ids.gather(each_row(np.arange(len(batch.run_ids), dtype=np.uint32), rows.bounds)),
        time=rows.time_us,
        position_m=batch.travel.position_m[logged],
        distance_m=batch.travel.distance_m[logged],
        speed_kmh=batch.motion.speed_ms[logged] / KMH,
        phase=phase_names(batch.motion.shown[logged]),
        raw_position_m=raw_position,
        raw_speed_kmh=rows.reading("speed_ms") / KMH,
        **{name: rows.reading(name) for name in schemas.LOGGED_IN_SAMPLES if rows.has(name)},
    )
