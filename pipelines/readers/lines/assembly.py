"""A line from its tables."""

import logging
from dataclasses import replace
from pathlib import Path

import numpy as np

from ....models.errors import DrawbarError
from ....models.line import Geometry, Line, Station, Tunnel
from ....models.units import KMH, PERCENT, Floats
from .. import vocabulary
from ..tables import measures
from ..tables.archives import stem
from ..tables.numbers import Measure
from .chainage import SAME_M, Posts, check_posts, km, read_breaks
from .columns import FROM_HEIGHT, TO_HEIGHT, Columns
from .geometry import read_geojson, read_geometry
from .intervals import Intervals, RepairWarnings, as_exceptions, as_gradients, as_limits
from .table_files import find_tables

# The steepest rack railway climbs 48%; main lines keep under 4% and most tramways under 8%.
MAX_GRADIENT = 0.5
STEEP_GRADIENT = 0.08
MAX_LIMIT_MS = 700 * KMH
# Trams turn on 11 m.
MIN_RADIUS_M = 10
_SHARE = Measure({"percent": PERCENT, "share": 1.0}, most=1)
_AREA = Measure({"m2": 1.0}, least=5, most=500)

log = logging.getLogger(__name__)


def assemble(path: Path) -> Line:
    """The line in a folder, a workbook, an archive, or a GeoJSON file alone."""
    tables = {} if path.suffix.lower() == ".geojson" else find_tables(path)
    post_unit = Columns(tables["stations"]).unit(vocabulary.POSITION) if "stations" in tables else None
    found = {kind: Columns(table, post_unit) for kind, table in tables.items()}
    posts = Posts(read_breaks(found["breaks"]) if "breaks" in found else ())
    ends: list[float] = []
    gradients = _gradients(found["gradients"], posts).without_blanks(ends) if "gradients" in found else None
    limits = _limits(found["limits"], posts).without_blanks(ends) if "limits" in found else None
    stations = _stations(found["stations"], posts) if "stations" in found else ()
    ends += _reach(path, ends, stations, [table for table in (gradients, limits) if table])
    geometry = _geometry(path, found, posts, (min(ends), max(ends)) if len(set(ends)) > 1 else None)
    ends += geometry.position_m[[0, -1]].tolist() if geometry and len(set(ends)) < 2 else []
    if len(set(ends)) < 2:
        raise DrawbarError(
            f"{path}: no table says where the line starts and ends. "
            "Add gradients.csv (from_km, to_km, gradient_permille) and limits.csv (from_km, to_km, limit_kmh)."
        )
    extent = float(min(ends)), float(max(ends))
    line = Line(
        path.resolve().name if path.is_dir() else stem(path),
        *extent,
        stations=stations,
        breaks=posts.breaks,
        geometry=geometry,
    )
    if gradients is None:
        log.warning("%s: has no table of gradients, so it is taken as level unless a log gives heights.", path)
    if limits is None:
        log.warning("%s: has no table of limits, so only the train's top speed binds.", path)
    return _with_features(
        replace(
            line, gradients=gradients and as_gradients(gradients), limits=as_limits(limits) if limits else line.limits
        ),
        found,
        posts,
    )


def _with_features(line: Line, found: dict[str, Columns], posts: Posts) -> Line:
    extent = line.start_m, line.end_m
    if "curves" in found:
        line = replace(line, curvature=as_exceptions(_curves(found["curves"], posts), 0.0, extent))
    if "derating" in found:
        line = replace(line, derating=as_exceptions(_derating(found["derating"], posts), 1.0, extent))
    if "tunnels" in found:
        areas = found["tunnels"].read(("crosssection", "section", "area", "断面积"), _AREA)
        areas = np.zeros(len(found["tunnels"].table)) if areas is None else areas
        found["tunnels"].refuse(areas < 0, "a cross section cannot be negative. Mend it.")
        spans = _spans(found["tunnels"], posts, np.nan_to_num(areas))
        line = replace(line, tunnels=tuple(Tunnel(low, high, area or None) for low, high, area in spans))
    if "neutral" in found:
        spans = _spans(found["neutral"], posts, np.zeros(len(found["neutral"].table)))
        line = replace(line, neutral_m=tuple((low, high) for low, high, _ in spans))
    return line


def _reach(path: Path, ends: list[float], stations: tuple[Station, ...], tables: list[Intervals]) -> list[float]:
    """Stations bound the line where the tables do not; a station beyond tables that do is told of."""
    places = [station.position_m for station in stations]
    if all(np.isinf(table.high).any() for table in tables):
        return places
    for station in stations:
        if ends and not min(ends) - SAME_M <= station.position_m <= max(ends) + SAME_M:
            log.warning(
                '%s: the station "%s" at %s lies outside the tables, which cover %s to %s. Check the units.',
                *(path, station.name, km(station.position_m), km(min(ends)), km(max(ends))),
            )
    return []


def _geometry(
    path: Path, found: dict[str, Columns], posts: Posts, extent: tuple[float, float] | None
) -> Geometry | None:
    files = sorted(path.iterdir()) if path.is_dir() else [path]
    files = [file for file in files if file.suffix.lower() == ".geojson" or file.name.lower() == "geometry.json"]
    files = [file for file in files if not file.name.startswith(".")]
    if "geometry" in found:
        return read_geometry(found["geometry"], posts, extent)
    if len(files) > 1:
        raise DrawbarError(f"{files[0]} and {files[1]} both hold the track's coordinates. Keep one.")
    return read_geojson(files[0], extent) if files else None


def _filled(columns: Columns, values: Floats, name: str) -> Floats:
    """Only the last row may lack its value, to mark where a table of starts ends."""
    missing = np.isnan(values)
    if len(missing) and columns.ends()[1] is None:
        missing[-1] = False
    columns.refuse(missing, f"the {name} is missing. Fill it in, or delete the row.")
    return values


def _gradients(columns: Columns, posts: Posts) -> Intervals:
    slopes = columns.gradients()
    if slopes is None:
        stretches = _from_heights(columns, posts)
    else:
        stretches = Intervals.read(columns, posts, _filled(columns, slopes, "gradient"))
    steepness = np.nan_to_num(np.abs(stretches.values))
    if steepness.max(initial=0) > STEEP_GRADIENT:
        row, steepest = stretches.rows[steepness.argmax()], f"a gradient of {steepness.max() / PERCENT:.4g}%"
        if steepness.max() > MAX_GRADIENT:
            raise DrawbarError(f"{columns.table.place}, row {row}: {steepest} is no railway's. Check it and its unit.")
        stretches.mends.add(row, f"{steepest} is steeper than most railways have. Check it and its unit.")
    return stretches


def _from_heights(columns: Columns, posts: Posts) -> Intervals:
    first, second = (columns.read(names, measures.HEIGHT) for names in (FROM_HEIGHT, TO_HEIGHT))
    if first is not None and second is not None:
        start, end = columns.ends()
        rises = _filled(columns, second - first, "elevation") * (1 if end is None else np.sign(end - start))
        stretches = Intervals.read(columns, posts, rises, start_only=False)
        return replace(stretches, values=stretches.values / (stretches.high - stretches.low))
    heights = columns.read(vocabulary.ELEVATION, measures.HEIGHT)
    if heights is None:
        raise columns.lacks("gradient_permille, gradient_percent, gradient_1_in or elevation_m")
    position, end = columns.ends()
    if end is not None:
        raise columns.lacks("gradient_permille, or from_elevation_m and to_elevation_m")
    check_posts(columns, position)
    columns.refuse(np.isnan(heights), "the elevation is missing. Fill it in, or delete the row.")
    position = posts.true(position, columns.table, bool(np.sign(np.diff(position)).sum() < 0))
    order, mends = np.argsort(position, kind="stable"), RepairWarnings(columns.table.place)
    rows = np.array(columns.table.rows, dtype=np.int64)
    apart = np.diff(position[order], prepend=-np.inf) > SAME_M
    for row in rows[order[~apart]]:
        mends.add(row, "repeats a position, and is left out.")
    kept = order[apart]
    position, heights, rows = position[kept], heights[kept], rows[kept]
    with np.errstate(over="ignore"):
        slopes = np.diff(heights) / np.diff(position)
    return Intervals(position[:-1], position[1:], slopes, rows[1:], np.zeros(len(slopes), dtype=bool), mends)


def _limits(columns: Columns, posts: Posts) -> Intervals:
    limits = _filled(columns, columns.require(vocabulary.LIMIT, measures.SPEED, "limit_kmh"), "limit")
    fault = f"a limit must be above 0 and at most {MAX_LIMIT_MS / KMH:.0f} km/h. Check it and its unit."
    columns.refuse((limits <= 0) | (limits > MAX_LIMIT_MS), fault)
    return Intervals.read(columns, posts, limits, binding=True)


def _curves(columns: Columns, posts: Posts) -> Intervals:
    """A radius of 0, or none, is straight track; its sign, left or right, does not count."""
    radius = np.abs(np.nan_to_num(columns.require((*vocabulary.RADIUS, "r"), measures.RADIUS, "radius_m")))
    columns.refuse((radius > 0) & (radius < MIN_RADIUS_M), f"a radius under {MIN_RADIUS_M} m. Check it and its unit.")
    return Intervals.read(columns, posts, np.divide(1, radius, out=np.zeros_like(radius), where=radius > 0))


def _derating(columns: Columns, posts: Posts) -> Intervals:
    factor = columns.read(("factor", "derating"), _SHARE, unit_of_bare="share")
    if factor is None:
        raise columns.lacks("factor")
    columns.refuse((factor <= 0) | (factor > 1), "the factor is the share of power left: above 0 and at most 1.")
    return Intervals.read(columns, posts, _filled(columns, factor, "factor")).without_blanks([])


def _spans(columns: Columns, posts: Posts, values: Floats) -> list[tuple[float, float, float]]:
    """Stretches that do not overlap."""
    stretches, spans, reach = Intervals.read(columns, posts, values, start_only=False), [], -np.inf
    for low, high, value, row in zip(stretches.low, stretches.high, stretches.values, stretches.rows, strict=True):
        if np.isinf(high):
            raise DrawbarError(f"{columns.table.place}, row {row}: a position is missing. Fill it in.")
        if low < reach - SAME_M:
            stretches.mends.add(row, "overlaps another row, and is cut back to its end.")
        if high > reach:
            spans.append((float(max(low, reach)), float(high), float(value)))
            reach = high
    stretches.mends.tell()
    return spans


def _stations(columns: Columns, posts: Posts) -> tuple[Station, ...]:
    header = columns.table.find(*vocabulary.STATION)
    if header is None:
        raise columns.lacks("name")
    names, position = (
        columns.table.texts(header),
        columns.require(vocabulary.POSITION, measures.POSITION, "position_km"),
    )
    check_posts(columns, position)
    columns.refuse(np.array([name is None for name in names]), "the station's name is missing. Fill it in.")
    position = posts.true(position, columns.table, bool(np.sign(np.diff(position)).sum() < 0))
    places: dict[str, float] = {}
    for index, (name, place) in enumerate(zip(map(str, names), position.tolist(), strict=True)):
        if abs(places.setdefault(name, place) - place) > SAME_M:
            raise DrawbarError(f'{columns.table.where(index)}: a second station named "{name}". Rename one of them.')
    return tuple(Station(name, place) for name, place in sorted(places.items(), key=lambda item: item[1]))
