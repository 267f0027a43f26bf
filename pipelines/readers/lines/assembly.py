"""A line from its tables."""

import logging
from dataclasses import replace
from pathlib import Path
from typing import Any

import numpy as np
from pydantic import BaseModel

from ....models.errors import DrawbarError
from ....models.track.geodesy import distance_m
from ....models.track.line import Geometry, Line, Station, Tunnel
from ....models.units import PERCENT, Floats
from ...project.line_drafts import LEARNED_FILE, checksum
from ..documents import read_toml
from ..tables import measures
from ..tables.archives import stem
from ..tables.numbers import Measure
from . import gtfs, header_words
from .chainage import SAME_M, Chainage, km, read_breaks
from .columns import Columns
from .feed_lines import Chainages, FeedLine, feed_lines
from .geojson_features import Features
from .geojson_track import has_chainage, track_with_chainage, track_without_chainage
from .geometry import from_the_start, read_geometry
from .gradients import read_gradient_sigma, read_gradients
from .intervals import Intervals, as_exceptions, as_gradients, as_limits
from .limits import read_limits
from .stations import has_coordinates_only, stations_by_chainage, stations_by_coordinates
from .table_files import find_geojson, find_tables

# The two ends of a circular track are this near, on a line longer than this.
CLOSED_M, SHORTEST_LAP_M = 60.0, 1000.0
_LAP_TOLERANCE = 0.02  # the share of a lap by which the geometry and the tables may differ
_COLUMNS_SHOWN = 12
# Trams turn on 11 m.
MIN_RADIUS_M = 10
_SHARE = Measure({"percent": PERCENT, "share": 1.0}, most=1)
_AREA = Measure({"m2": 1.0}, least=5, most=500)

log = logging.getLogger(__name__)


def assemble(path: Path, branch: FeedLine | None = None) -> tuple[Line, list[FeedLine]]:
    """The line in a folder, a workbook, an archive or a GeoJSON file, and the branches of a feed in it.

    A `branch` of a feed has its track and its stations from there, and `path` need not exist.
    """
    geojson, record = find_geojson(path), _learned_record(path)
    tables, feed = find_tables(path, geojson)
    unit = Columns(tables["stations"]).unit(header_words.POSITION) if "stations" in tables else None
    # One table may serve as several kinds, and then has one record of the columns that were read.
    every_table = (*tables.values(), *(features.sections for features in geojson))
    columns = {id(table): Columns(table, unit) for table in every_table}
    found = {kind: columns[id(table)] for kind, table in tables.items()}
    tracks = [(features, columns[id(features.sections)]) for features in geojson if features.pieces]
    chainage = Chainage(read_breaks(found["breaks"]) if "breaks" in found else ())

    ends: list[float] = []
    gradients = read_gradients(found["gradients"], chainage).without_blanks(ends) if "gradients" in found else None
    limits = [each.without_blanks(ends) for each in read_limits(found["limits"], chainage)] if "limits" in found else []
    bounding = [gradients, *limits] if gradients else limits
    by_coordinates = "stations" in found and has_coordinates_only(found["stations"])
    stations = stations_by_chainage(found["stations"], chainage) if "stations" in found and not by_coordinates else ()
    ends += _station_ends(path, ends, stations, bounding)
    extent = (min(ends), max(ends)) if len(set(ends)) > 1 else None
    geometry = _geometry(found.get("geometry"), tracks, chainage, extent)
    # One limit for the whole line is the same either way round.
    varied = (
        {kind for kind, table in tables.items() if len(table) > (kind == "limits")} - {"stations"} - set(record.tables)
    )
    known = Chainages(stations, record.start, bool(varied or (stations and "stations" not in record.tables)))
    fed, *branches = (
        [branch] if branch else [FeedLine(stations=feed.stops)] if geometry else feed_lines(path, feed, known)
    )
    if fed.points is not None and not geometry:
        geometry = from_the_start(f"{path}: the shape", fed.points, extent)
    in_order = fed.in_order and "stations" not in found
    if fed.stations is not None and "stations" not in found:
        found["stations"], by_coordinates = Columns(fed.stations), True
    ends += geometry.position_m[[0, -1]].tolist() if geometry and (len(set(ends)) < 2 or not bounding) else []
    if by_coordinates:
        stations = stations_by_coordinates(found["stations"], geometry, in_order)
        ends += _station_ends(path, ends, stations, bounding)
    if len(set(ends)) < 2:
        raise DrawbarError(
            f"{path}: no table says where the line starts and ends. "
            "Add gradients.csv (from_km, to_km, gradient_permille) and limits.csv (from_km, to_km, limit_kmh)."
        )

    name = path.resolve().name if path.is_dir() or branch else stem(path)
    line = Line(name, float(min(ends)), float(max(ends)), stations=stations, breaks=chainage.breaks, geometry=geometry)
    if gradients:
        sigma = read_gradient_sigma(found["gradients"], gradients)
        line = replace(line, gradients=as_gradients(gradients), gradient_sigma=sigma)
    else:
        log.warning("%s: has no table of gradients, so it is taken as level unless a log gives heights.", path)
    if limits:
        increasing, *decreasing = map(as_limits, limits)
        line = replace(line, limits=increasing, decreasing_limits=next(iter(decreasing), None))
    else:
        log.warning("%s: has no table of limits, so only the train's top speed binds.", path)
    line = _with_features(_closed(line), found, chainage)
    for each in columns.values():
        _warn_of_unused(each)
    learned = frozenset(record.tables) & tables.keys()
    # Limits that the user has put in the place of learned ones are legal limits.
    if "limits" in learned and not _is_as_learned(path / "limits.csv", record.tables["limits"]):
        learned -= {"limits"}
    # Learned gradients have a σ, so a table without one is the user's own.
    return replace(line, learned=learned if line.gradient_sigma else learned - {"gradients"}), branches


def _warn_of_unused(columns: Columns) -> None:
    if (unused := columns.unused()) and not gtfs.is_feed_table(columns.table):
        shown = ", ".join(f'"{header[:40]}"' for header in unused[:_COLUMNS_SHOWN]) + ", …" * (
            len(unused) > _COLUMNS_SHOWN
        )
        log.warning("%s: these columns are not used: %s.", columns.table.place, shown)


class _LearnedFile(BaseModel):
    tables: dict[str, dict[str, Any]] = {}
    start: tuple[float, float] | None = None


def _learned_record(path: Path) -> _LearnedFile:
    """What `drawbar learn-line` recorded of the tables that it wrote."""
    record = path / LEARNED_FILE
    return read_toml(record, _LearnedFile) if record.is_file() else _LearnedFile()


def _is_as_learned(file: Path, entry: dict[str, Any]) -> bool:
    return file.is_file() and checksum(file.read_bytes()) == entry.get("sha256")


def _closed(line: Line) -> Line:
    """A line is circular if its track ends where it starts, or if its only break leads from its end to its start."""
    length_m = line.end_m - line.start_m
    if len(line.breaks) == 1:
        jump = line.breaks[0]
        if max(abs(jump.back_m - line.end_m), abs(jump.ahead_m - line.start_m)) <= SAME_M:
            return replace(line, lap_m=length_m, breaks=())
    if (track := line.geometry) and not line.breaks and length_m > SHORTEST_LAP_M:
        points = np.column_stack((track.longitude, track.latitude))
        covers_line = np.abs(track.position_m[[0, -1]] - (line.start_m, line.end_m)).max() <= _LAP_TOLERANCE * length_m
        if covers_line and distance_m(points[0], points[-1]) <= CLOSED_M:
            return replace(line, lap_m=length_m)
    return line


def _station_ends(path: Path, ends: list[float], stations: tuple[Station, ...], tables: list[Intervals]) -> list[float]:
    """Stations bound the line if the tables do not. Otherwise a station beyond the tables gets a warning."""
    if all(np.isinf(table.high).any() for table in tables):
        return [station.position_m for station in stations]
    for station in stations:
        if ends and not min(ends) - SAME_M <= station.position_m <= max(ends) + SAME_M:
            log.warning(
                '%s: the station "%s" at %s lies outside the tables, which cover %s to %s. Check the units.',
                *(path, station.name, km(station.position_m), km(min(ends)), km(max(ends))),
            )
    return []


def _geometry(
    table: Columns | None,
    tracks: list[tuple[Features, Columns]],
    chainage: Chainage,
    extent: tuple[float, float] | None,
) -> Geometry | None:
    """From a table of points; else from a GeoJSON of the track alone; else from the longest GeoJSON with chainage."""
    if table:
        return read_geometry(table, chainage, extent)
    placed = [track_with_chainage(*track, chainage) for track in tracks if has_chainage(track[1])]
    plain = [features for features, sections in tracks if not has_chainage(sections)]
    if len(plain) > 1:
        raise DrawbarError(f"{plain[0].path} and {plain[1].path} both hold the track's coordinates. Keep one.")
    if plain:
        return track_without_chainage(plain[0], extent)
    return max(placed, key=lambda geometry: np.ptp(geometry.position_m), default=None)


def _with_features(line: Line, found: dict[str, Columns], chainage: Chainage) -> Line:
    extent = line.start_m, line.end_m
    if "curves" in found:
        line = replace(line, curvature=as_exceptions(_curves(found["curves"], chainage), 0.0, extent))
    if "derating" in found:
        line = replace(line, derating=as_exceptions(_derating(found["derating"], chainage), 1.0, extent))
    if "tunnels" in found:
        areas = found["tunnels"].read(("crosssection", "section", "area", "断面积"), _AREA)
        areas = np.zeros(len(found["tunnels"].table)) if areas is None else areas
        found["tunnels"].refuse(areas < 0, "a cross section cannot be negative. Correct it.")
        spans = _spans(found["tunnels"], chainage, np.nan_to_num(areas))
        line = replace(line, tunnels=tuple(Tunnel(low, high, area or None) for low, high, area in spans))
    for kind in sorted(found.keys() & {"neutral", "wires"}):
        spans = _spans(found[kind], chainage, np.zeros(len(found[kind].table)))
        line = replace(line, **{f"{kind}_m": tuple((low, high) for low, high, _ in spans)})
    return line


def _curves(columns: Columns, chainage: Chainage) -> Intervals:
    """A radius of 0, or none, is straight track; its sign, left or right, does not count."""
    radius = np.abs(np.nan_to_num(columns.require((*header_words.RADIUS, "r"), measures.RADIUS, "radius_m")))
    columns.refuse((radius > 0) & (radius < MIN_RADIUS_M), f"a radius under {MIN_RADIUS_M} m. Check it and its unit.")
    return Intervals.read(columns, chainage, np.divide(1, radius, out=np.zeros_like(radius), where=radius > 0))


def _derating(columns: Columns, chainage: Chainage) -> Intervals:
    factor = columns.read(("factor", "derating"), _SHARE, unit_of_bare="share")
    if factor is None:
        raise columns.lacks("factor")
    columns.refuse((factor <= 0) | (factor > 1), "the factor is the share of power left: above 0 and at most 1.")
    return Intervals.read(columns, chainage, columns.filled(factor, "factor")).without_blanks([])


def _spans(columns: Columns, chainage: Chainage, values: Floats) -> list[tuple[float, float, float]]:
    """Intervals that do not overlap."""
    intervals, spans, reach = Intervals.read(columns, chainage, values, start_only=False), [], -np.inf
    for low, high, value, row in zip(intervals.low, intervals.high, intervals.values, intervals.rows, strict=True):
        if np.isinf(high):
            raise DrawbarError(f"{columns.table.place}, row {row}: a position is missing. Fill it in.")
        if low < reach - SAME_M:
            intervals.warnings.add(row, "overlaps another row, and is cut back to its end.")
        if high > reach:
            spans.append((float(max(low, reach)), float(high), float(value)))
            reach = high
    intervals.warnings.log_all()
    return spans
