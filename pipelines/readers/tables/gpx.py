"""A GPX track as a sheet of canonical columns. Its rows are its points, counted from 1."""

from collections.abc import Iterator
from functools import partial
from xml.etree.ElementTree import Element

import polars as pl

from ..encoding import Decoder
from .archives import Member
from .elements import DAMAGE, FIELDS
from .headers import Header
from .record_rows import CHUNK_CELLS, as_chunk
from .sheet import Sheet
from .xml_stream import local, parts

NAMES = ("time", "latitude", "longitude", "elevation_m", "speed_ms")
_FIELDS = {"time": 0, "ele": 3, "speed": 4}
_POINTS = ("trkpt", "rtept", "wpt")
CUT = "the file ends in the middle of the track"


def open_gpx(member: Member) -> Sheet:
    return Sheet(member.name, member.place, "GPX", Header.of(NAMES), partial(_chunks, member), is_track=True)


def _chunks(member: Member, columns: list[int]) -> Iterator[pl.DataFrame]:
    # Route points and waypoints with a time are `marks`. They are used if the app wrote no track.
    points, marks, cut, row = [], [], [], 1
    for action, _, children in parts(member, Decoder(member.place), whole=_POINTS):
        cut = [[CUT, *[None] * len(columns)]] if action == DAMAGE else []
        for element in (each for child in children for each in child.iter()) if action == FIELDS else ():
            if (name := local(element.tag)) in _POINTS and ((cells := _cells(element))[0] or name == "trkpt"):
                (points if name == "trkpt" else marks).append([None, *(cells[column] for column in columns)])
        if len(points) * len(NAMES) >= CHUNK_CELLS:
            yield as_chunk(points, columns, row)
            row, points = row + len(points), []
    if rows := (points or (marks if row == 1 else [])) + cut:
        yield as_chunk(rows, columns, row)


def _cells(point: Element) -> list[str | None]:
    cells = [None, point.get("lat"), point.get("lon"), None, None]
    for element in point.iter():
        name, text = local(element.tag).lower(), (element.text or "").strip()
        # Phones write a speed of -1 when they have none.
        if name in _FIELDS and cells[_FIELDS[name]] is None and not (name == "speed" and text.startswith("-")):
            cells[_FIELDS[name]] = text or None
        elif name == "fix" and text == "none":
            cells[1] = cells[2] = None
    return cells
