"""A GPX track as a sheet of canonical columns. Its rows are its points, counted from 1."""

from collections.abc import Iterator
from functools import partial

import polars as pl

from ..encoding import Decoder
from .archives import Member
from .headers import Header
from .record_rows import CHUNK_CELLS, as_chunk
from .sheet import Sheet
from .xml_stream import XmlStream

NAMES = ("time", "latitude", "longitude", "elevation_m", "speed_ms")
_FIELDS = {"time": 0, "ele": 3, "speed": 4}
_POINTS = ("trkpt", "rtept", "wpt")
CUT = "the file ends in the middle of the track"


def open_gpx(member: Member) -> Sheet:
    return Sheet(member.name, member.place, "GPX", Header.of(NAMES), partial(_chunks, member), is_track=True)


class _Track:
    """Collects the points as the parser finds them."""

    def __init__(self) -> None:
        self.points: list[list[str | None]] = []
        # Route points and waypoints with a time. They are used if the app wrote no track.
        self.marks: list[list[str | None]] = []
        self._point: list[str | None] | None = None

    def start(self, name: str, attributes: dict[str, str]) -> None:
        if name in _POINTS:
            self._point = [None, attributes.get("lat"), attributes.get("lon"), None, None]

    def end(self, name: str, text: str) -> None:
        name, point = name.lower(), self._point
        if point is None:
            return
        # Phones write a speed of -1 when they have none.
        if name in _FIELDS and point[_FIELDS[name]] is None and not (name == "speed" and text.startswith("-")):
            point[_FIELDS[name]] = text or None
        elif name == "fix" and text == "none":
            point[1] = point[2] = None
        elif name in _POINTS:
            self._point = None
            if name == "trkpt" or point[0]:
                (self.points if name == "trkpt" else self.marks).append(point)


def _chunks(member: Member, columns: list[int]) -> Iterator[pl.DataFrame]:
    track, row = _Track(), 1
    stream = XmlStream(member, Decoder(member.place), track)

    def rows_of(points: list[list[str | None]]) -> list[list[str | None]]:
        return [[None, *(point[column] for column in columns)] for point in points]

    for _ in stream.blocks():
        if len(track.points) * len(NAMES) >= CHUNK_CELLS:
            yield as_chunk(rows_of(track.points), columns, row)
            row, track.points = row + len(track.points), []
    is_whole = stream.finish()
    rows = rows_of(track.points or (track.marks if row == 1 else []))
    if rows := rows if is_whole else [*rows, [CUT, *[None] * len(columns)]]:
        yield as_chunk(rows, columns, row)
