"""A line's stations, from their chainage or from their coordinates."""

import logging

import numpy as np

from ....models.errors import DrawbarError
from ....models.track.geodesy import cartesian
from ....models.track.line import Geometry, Station
from ....models.track.polyline import Polyline
from ....models.units import Floats
from ..tables import measures
from . import header_words
from .chainage import SAME_M, Chainage, check_positions
from .columns import Columns
from .named_places import named_places, station_names

# The marked point of a large station may be its entrance, this far from the track.
MAX_OFFSET_M = 300.0
# Places of one name within this distance are the platforms of one station.
PLATFORMS_M = 600.0
_NAMES_SHOWN = 5

log = logging.getLogger(__name__)


def has_coordinates_only(columns: Columns) -> bool:
    return not columns.has(header_words.POSITION) and columns.has(header_words.LATITUDE, {"deg": 1.0})


def stations_by_chainage(columns: Columns, chainage: Chainage) -> tuple[Station, ...]:
    names = station_names(columns)
    position = columns.require(header_words.POSITION, measures.POSITION, "position_km")
    check_positions(columns, position)
    position = chainage.continuous(position, columns.table, bool(np.sign(np.diff(position)).sum() < 0))
    return _merged(columns, dict(enumerate(zip(names, position.tolist(), strict=True))), SAME_M)


def stations_by_coordinates(columns: Columns, geometry: Geometry | None, in_order: bool = False) -> tuple[Station, ...]:
    """Each place is put at the nearest point of the track. Places far from it are left out, with a warning.

    `in_order`: the rows are the calls of a trip along a track that passes some places twice.
    """
    if geometry is None:
        raise DrawbarError(
            f"{columns.table.place}: gives coordinates, but the line has no geometry to place them on. Add a column "
            "position_km, or a geometry; `drawbar learn-line --stations FILE` learns one from satellite logs."
        )
    places = named_places(columns)
    track = Polyline.of(geometry)
    points = cartesian(places.latitude, places.longitude)
    position, offset = track.project(points, near_m=_in_order(track, points) if in_order else None)
    position = np.clip(position, *track.ends_m)
    near = offset <= MAX_OFFSET_M
    if len(near) and not near.any():
        raise DrawbarError(
            f"{columns.table.place}: no station is within {MAX_OFFSET_M:g} m of the track. "
            "Check that latitude and longitude are not swapped."
        )
    if far := [places.names[index] for index in np.flatnonzero(~near)]:
        shown = ", ".join(far[:_NAMES_SHOWN]) + ", …" * (len(far) > _NAMES_SHOWN)
        log.warning("%s: left out, as over %g m from the track: %s.", columns.table.place, MAX_OFFSET_M, shown)
    kept = {index: (places.names[index], float(position[index])) for index in np.flatnonzero(near).tolist()}
    if in_order:
        return tuple(sorted((Station(*each) for each in kept.values()), key=lambda station: station.position_m))
    return _merged(columns, kept, PLATFORMS_M)


def _in_order(track: Polyline, points: Floats) -> Floats:
    """Rough positions that never fall, with the least total distance from the points."""
    nodes = track.resampled()
    totals = [np.zeros(len(nodes.points))]
    for point in points:
        totals.append(np.minimum.accumulate(totals[-1]) + np.linalg.norm(nodes.points - point, axis=1))
    chosen = [len(nodes.points) - 1]
    for total in totals[:0:-1]:
        chosen.append(int(total[: chosen[-1] + 1].argmin()))
    return nodes.position_m[chosen[:0:-1]]


def _merged(columns: Columns, by_row: dict[int, tuple[str, float]], same_m: float) -> tuple[Station, ...]:
    positions: dict[str, list[float]] = {}
    for index, (name, position) in by_row.items():
        positions.setdefault(name, []).append(position)
        if abs(positions[name][0] - position) > same_m:
            raise DrawbarError(f'{columns.table.where(index)}: a second station named "{name}". Rename one of them.')
    stations = (Station(name, float(np.median(places))) for name, places in positions.items())
    return tuple(sorted(stations, key=lambda station: station.position_m))
