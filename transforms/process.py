"""From log rows to samples, phases, legs, sections and runs."""

from collections.abc import Mapping

import numpy as np
import polars as pl

from ..models.track.line import Line
from ..models.track.network import Network
from ..models.units import KMH
from ..models.vehicle.train import Train
from . import schemas
from .arrays.spans import Indices, Mask, each_row
from .clean.controller_state import allowed_phases
from .clean.line_and_train import LineAndTrain
from .clean.masses import train_masses
from .energy.meters import ENERGY, FUEL, read_meter
from .energy.stretches import measure_travel
from .flags import BITS
from .locate.circular_lines import unroll_lines
from .locate.paths import find_paths
from .locate.places import Places
from .locate.sensors import read_sensors
from .locate.tracks import Tracks, follow_tracks
from .options import Options
from .output.build_tables import SmoothedBatch, build_tables
from .output.columns import frame, phase_names
from .smooth.motion import estimate_motion
from .smooth.nodes import place_nodes
from .smooth.track_forces import read_terrain
from .timeline.cut import cut_trips
from .timeline.merge import merged_timelines

_DEFAULTS = Options()


def process(
    log: pl.DataFrame, lines: Mapping[str, Line], trains: Mapping[str, Train], options: Options = _DEFAULTS
) -> schemas.Processed:
    """Process whole timelines (`schemas.LOG` and `schemas.TIMELINE`, in any order) with lines and trains by name.

    A result depends only on the rows of its own timeline, the lines and its train's catalogue values.
    """
    if log.is_empty():
        return _no_runs(schemas.REJECTED.to_frame())
    rows, disagreement = merged_timelines(log)
    network = Network.of(lines)
    rows, pairings, pairing = cut_trips(rows, network, trains, options)
    if not len(rows):
        return _no_runs(rows.rejections())
    paths = find_paths(rows, network, pairings, pairing)
    sensors = read_sensors(rows, paths.pairings, paths.pairing, paths.path_m)
    pairings, pairing = unroll_lines(paths.pairings, paths.pairing, sensors.position, rows.bounds)
    tracks = follow_tracks(rows, sensors, pairings, pairing, options.reversal_m)
    batch = _smooth_runs(tracks, pairings, disagreement.of_spans(rows), options)
    tables, own = build_tables(batch, options), rows.own()
    samples = _samples(batch, tables["run_ends"]["run_id"], sensors.places, np.flatnonzero(own))
    return schemas.Processed(samples, rows.rejections(), **tables, sample_rows=pl.Series(rows.source[own]))


def _no_runs(rejected: pl.DataFrame) -> schemas.Processed:
    empty = {name: schema.to_frame() for name, schema in schemas.TABLES.items()}
    return schemas.Processed(**empty | {"rejected": rejected}, sample_rows=pl.Series(dtype=pl.Int64))


def _smooth_runs(tracks: Tracks, pairings: list[LineAndTrain], two_recorders: Mask, options: Options) -> SmoothedBatch:
    rows, runs = tracks.rows, tracks.runs
    nodes = place_nodes(tracks)
    terrain = read_terrain(tracks, nodes, pairings)
    mass, wrong_mass = train_masses(rows, pairings, runs.pairing)
    mass = mass[nodes.row]
    allowed = allowed_phases(rows, tracks.guide)[nodes.row]
    motion = estimate_motion(nodes, runs, terrain, allowed, mass, pairings, options.smoother)
    most_kw = np.array([each.most_kw for each in pairings])[runs.pairing]
    return SmoothedBatch(
        flags=two_recorders * BITS["two_recorders"] | wrong_mass * BITS["implausible_mass"],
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
            if (meter := read_meter(rows, nodes, motion, columns, most_kw))
        },
    )


def _samples(batch: SmoothedBatch, run_ids: pl.Series, places: Places, own: Indices) -> pl.DataFrame:
    """One for each of the rows `own`."""
    rows, lines, logged = batch.tracks.rows, batch.lines, np.flatnonzero(batch.nodes.logged)[own]
    run, position_m = each_row(np.arange(len(run_ids)), rows.bounds)[own], batch.travel.position_m[logged]
    raw_m = places.raw_position[own]
    step = lines.steps(run, position_m, position_m)
    snapped = lines.on_lines(run, step, raw_m)
    return frame(
        schemas.SAMPLES,
        run_id=run_ids.gather(run),
        time=rows.time_us[own],
        position_m=position_m,
        line=lines.names(run, step),
        line_m=lines.on_lines(run, step, position_m),
        distance_m=batch.travel.distance_m[logged],
        speed_kmh=batch.motion.speed_ms[logged] / KMH,
        phase=phase_names(batch.motion.shown[logged]),
        raw_position_m=np.where(places.fixes[run] & ~np.isnan(snapped), snapped, raw_m),
        raw_speed_kmh=rows.reading("speed_ms", own) / KMH,
        **{name: rows.reading(name, own) for name in schemas.LOGGED_IN_SAMPLES if rows.has(name)},
    )
