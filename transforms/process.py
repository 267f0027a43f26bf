"""From log rows to samples, phases, legs, sections and runs."""

from collections.abc import Mapping

import numpy as np
import polars as pl

from ..models.line import Line
from ..models.train import Train
from ..models.units import KMH, Floats
from . import frames
from .accounts import Batch, settle_accounts
from .controls import allowed_phases
from .duties import Duty, split_duties
from .flags import BITS
from .masses import train_masses
from .meters import read_meter
from .motion import estimate_motion
from .nodes import place_nodes
from .noise import MOVING_MS
from .options import Options
from .repeats import one_row_a_moment
from .rows import Names, order_rows
from .sensors import read_sensors
from .spans import Indices, each_row
from .stretches import measure_travel
from .tables import frame, phase_names
from .terrain import read_terrain
from .tracks import Tracks, lay_tracks

_DEFAULTS = Options()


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
    if not len(rows):
        return _no_runs(rows.rejections())
    rows, duties, duty = split_duties(rows, lines, trains, options.split_gap_s)
    if not len(rows):
        return _no_runs(rows.rejections())
    sensors = read_sensors(rows, duties, duty)
    tracks = lay_tracks(rows, sensors, duties, duty, options.reversal_m)
    batch = _follow_runs(tracks, duties, names, names.at(doubled), options)
    return frames.Processed(_samples(batch, sensors.raw_position), rows.rejections(), *settle_accounts(batch, options))


def _no_runs(rejected: pl.DataFrame) -> frames.Processed:
    others = (frames.PHASES, frames.LEGS, frames.SECTIONS, frames.RUNS)
    return frames.Processed(frames.SAMPLES.to_frame(), rejected, *(schema.to_frame() for schema in others))


def _follow_runs(tracks: Tracks, duties: list[Duty], names: Names, doubled: Indices, options: Options) -> Batch:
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
    return Batch(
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


def _samples(batch: Batch, raw_position: Floats) -> pl.DataFrame:
    rows = batch.tracks.rows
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
