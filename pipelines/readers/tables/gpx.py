"""A GPX track as a sheet of canonical columns. Its rows are its points, counted from 1."""

from collections.abc import Iterator
from xml.etree.ElementTree import Element

from ..encoding import Decoder
from .archives import Member
from .elements import DAMAGE, FIELDS
from .sheet import Row, Sheet, track_sheet
from .xml_stream import local, parts

NAMES = ("time", "latitude", "longitude", "elevation_m", "speed_ms")
_FIELDS = {"time": 0, "ele": 3, "speed": 4}
_POINTS = ("trkpt", "rtept", "wpt")
CUT = "the file ends in the middle of the track"


def open_gpx(member: Member) -> Sheet:
    return track_sheet(member, "GPX", NAMES, _rows)


def _rows(member: Member) -> Iterator[Row]:
    # Route points and waypoints with a time are `marks`. They are used if the app wrote no track.
    marks, count, is_cut = [], 0, False
    for action, _, children in parts(member, Decoder(member.place), whole=_POINTS):
        is_cut = action == DAMAGE
        for element in (each for child in children for each in child.iter()) if action == FIELDS else ():
            if (name := local(element.tag)) == "trkpt":
                yield (count := count + 1), None, *_cells(element)
            elif name in _POINTS and (cells := _cells(element))[0]:
                marks.append((len(marks) + 1, None, *cells))
    yield from () if count else marks
    if is_cut:
        yield (count or len(marks)) + 1, CUT, *[None] * len(NAMES)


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
