"""From the log rows of one line to its tables."""

from collections.abc import Callable, Collection, Mapping
from dataclasses import dataclass, field, replace

import numpy as np
import polars as pl

from ...models.track.line import Geometry, Line
from ...models.track.piecewise import Piecewise
from ...models.track.polyline import Polyline
from ...models.units import Floats
from ...models.vehicle.train import Train
from ..options import Options
from . import alignment, tables
from .branches import lap_of
from .curves import as_curvature, find_curves
from .learned_line import KINDS, UNBOUNDED_M, LearnedLine
from .located_runs import has_chainage, on_track_rows
from .station_names import StationList
from .survey import Survey, survey_line
from .track import LearnedTrack

NO_FIXES = "It needs runs with latitude and longitude over at least 500 m."
NO_POSITIONS = "It needs runs with a position on the line: chainage, or latitude and longitude."
NOT_ALIGNED = (
    "The logs have no chainage, and their track could not be matched with the line's tables. "
    "Add stations.csv with three stations where the trains stop, or a geometry with positions."
)


@dataclass(frozen=True)
class KnownLine:
    """What exists of a line. `line` has only the user's tables, which are `kinds`."""

    line: Line
    kinds: frozenset[str] = frozenset()
    # Its track so far. One that is learned again keeps this chainage.
    earlier_geometry: Geometry | None = None

    @classmethod
    def nothing(cls, name: str) -> "KnownLine":
        return cls(Line(name, -UNBOUNDED_M, UNBOUNDED_M))


@dataclass(frozen=True)
class LearningJob:
    known: KnownLine
    wanted: Collection[str]  # of KINDS
    trains: Mapping[str, Train]
    options: Options
    places: StationList | None = None  # names for the stations
    report: Callable[[str], None] = lambda step: None
    track: LearnedTrack | None = None  # as the fixes show it, if its geometry is wanted
    junctions: Floats = field(default_factory=lambda: np.empty((0, 3)))  # Earth-centred points
    prefix: str = ""  # for the stations that get no name, so that those of two lines differ

    @property
    def kept_geometry(self) -> Geometry | None:
        return None if "geometry" in self.wanted else self.known.line.geometry

    @property
    def kept(self) -> frozenset[str]:
        return self.known.kinds - set(self.wanted)


def learn_line(log: pl.DataFrame, job: LearningJob) -> LearnedLine:
    """Learn the wanted tables from the `schemas.LOG` rows of the runs on one line."""
    log = log.drop("line", strict=False)
    learned, known = LearnedLine(), job.known
    line = known.line
    if not (job.kept & {"gradients", "geometry"} or line.lap_m):
        line = replace(line, start_m=-UNBOUNDED_M, end_m=UNBOUNDED_M)
    if "geometry" in job.wanted:
        line = _with_track(log, line, job, learned)
    learned.geometry = line.geometry
    if "curves" in job.wanted and line.geometry:
        curves = find_curves(Polyline.of(line.geometry))
        learned.tables["curves"] = tables.curves_table(curves)
        line = replace(line, curvature=as_curvature(curves))
    elif "curves" in job.wanted:
        learned.missing["curves"] = "It needs a geometry of the track."
    if {"gradients", "stations", "limits"} & set(job.wanted):
        learned.survey = _survey(log, line, job, job.wanted)
    if learned.survey:
        tables.add_surveyed_tables(learned, learned.survey, line, known.line, job.wanted, job.places, job.prefix)
    for kind in set(job.wanted) - learned.tables.keys() - learned.missing.keys():
        learned.missing[kind] = NOT_ALIGNED if learned.missing.get("geometry") == NOT_ALIGNED else NO_POSITIONS
    learned.tables = {kind: learned.tables[kind] for kind in KINDS if kind in learned.tables}
    return learned


def _survey(log: pl.DataFrame, line: Line, job: LearningJob, wanted: Collection[str]) -> Survey | None:
    rows = on_track_rows(log, line.geometry) if line.geometry else log.filter(has_chainage(log))
    junctions_m = Polyline.of(line.geometry).project(job.junctions)[0] if line.geometry else np.empty(0)
    return survey_line(rows, line, junctions_m[~np.isnan(junctions_m)], job.trains, job.options, wanted, job.report)


def _with_track(log: pl.DataFrame, line: Line, job: LearningJob, learned: LearnedLine) -> Line:
    """The line with the track that the fixes show, on the chainage of the kept tables or of the other logs."""
    by_fixes, by_chainage = log.filter(~has_chainage(log)), log.filter(has_chainage(log))
    if not (track := job.track):
        learned.missing["geometry"] = "The logs have chainage, which is kept." if len(by_chainage) else NO_FIXES
        return line
    path = _aligned(track, by_fixes, by_chainage, line, job)
    if path is None:
        learned.missing["geometry"] = NOT_ALIGNED
        return line
    path = Polyline(path.points, path.position_m.round(1))
    learned.tables["geometry"] = tables.geometry_table(replace(track, path=path))
    learned.runs, learned.length_m = track.runs, path.length_m
    return _on_track(line, path, bounded=not len(by_chainage) and "gradients" not in job.kept)


def _on_track(line: Line, path: Polyline, bounded: bool) -> Line:
    line = replace(line, geometry=path.as_geometry())
    if not bounded:
        return line
    start_m, end_m = path.position_m[[0, -1]].tolist()
    return replace(line, start_m=start_m, end_m=end_m, lap_m=lap_of(path))


def _aligned(
    track: LearnedTrack, by_fixes: pl.DataFrame, by_chainage: pl.DataFrame, line: Line, job: LearningJob
) -> Polyline | None:
    known, path = job.known, track.path
    if known.earlier_geometry and (found := alignment.by_geometry(path, known.earlier_geometry)):
        return found.applied(path)
    if not (line.stations or known.kinds - {"stations"} or len(by_chainage)):
        return path
    their_stations = np.array([station.position_m for station in line.stations])
    if len(their_stations) < 2 and (other := _survey(by_chainage, line, job, ())):
        their_stations = other.stations["position_m"].to_numpy()
    own_line = _on_track(KnownLine.nothing(line.name).line, path, bounded=True)
    own = _survey(by_fixes, own_line, job, known.kinds)
    if own is None:
        return None
    found = alignment.by_stations(own.stations["position_m"].to_numpy(), their_stations)
    if not found and line.gradients and own.gradients and own.gradients.supported:
        found = alignment.by_profile(own.gradients.profile, line.gradients, changes_sign=True)
    if not found and own.limits:
        speeds = Piecewise.steps(own.speeds.edges_m, own.limits.limits_kmh.max(axis=0))
        found = alignment.by_profile(speeds, line.limits, changes_sign=False)
    return found.applied(path) if found else None
