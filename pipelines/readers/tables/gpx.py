"""A GPX track as a sheet of canonical columns. Its rows are its points, counted from 1."""

import re
from collections.abc import Iterator
from functools import partial
from xml.parsers import expat

import polars as pl

from ....models.errors import DrawbarError
from ..encoding import Decoder
from .archives import Member
from .headers import Header
from .sheet import Sheet, numbered

# A point's speed lies six elements deep at most.
MAX_DEPTH = 32
NAMES = ("time", "latitude", "longitude", "elevation_m", "speed_ms")
_FIELDS = {"time": 0, "ele": 3, "speed": 4}
CUT = "the file ends in the middle of the track"


def open_gpx(member: Member) -> Sheet:
    return Sheet(member.name, member.place, "GPX", Header.of(NAMES), partial(_chunks, member), is_track=True)


class _Track:
    """Gathers points as the parser meets them. Prefixes are dropped, not resolved: apps forget to declare them."""

    def __init__(self, place: str) -> None:
        self.points: list[list[str | None]] = []
        # Route points and waypoints with a time, which stand in where an app wrote no track.
        self.marks: list[list[str | None]] = []
        self._place, self._depth, self._text = place, 0, ""
        self._point: list[str | None] | None = None
        self.parser = expat.ParserCreate("utf-8")
        self.parser.buffer_text = True
        self.parser.StartElementHandler = self._start
        self.parser.EndElementHandler = self._end
        self.parser.CharacterDataHandler = self._characters
        self.parser.EntityDeclHandler = self._refuse_entity

    def _start(self, tag: str, attributes: dict[str, str]) -> None:
        self._depth, self._text = self._depth + 1, ""
        if self._depth > MAX_DEPTH:
            raise DrawbarError(f"{self._place}: is nested more than {MAX_DEPTH} levels deep, the limit. Is it GPX?")
        if tag.endswith(("trkpt", "rtept", "wpt")):
            self._point = [None, attributes.get("lat"), attributes.get("lon"), None, None]

    def _characters(self, text: str) -> None:
        self._text = (self._text + text).lstrip()[:100]

    def _end(self, tag: str) -> None:
        self._depth -= 1
        name, text, point = tag.rpartition(":")[2].lower(), self._text.strip(), self._point
        if point is None:
            return
        # Phones write a speed of -1 when they have none.
        if name in _FIELDS and point[_FIELDS[name]] is None and not (name == "speed" and text.startswith("-")):
            point[_FIELDS[name]] = text or None
        elif name == "fix" and text == "none":
            point[1] = point[2] = None
        elif name in ("trkpt", "rtept", "wpt"):
            self._point = None
            if name == "trkpt" or point[0]:
                (self.points if name == "trkpt" else self.marks).append(point)

    def _refuse_entity(self, *_: object) -> None:
        raise DrawbarError(f"{self._place}: declares XML entities, which GPX has no use for. Export it again.")


def _chunks(member: Member, columns: list[int]) -> Iterator[pl.DataFrame]:
    track, row = _Track(member.place), 1

    def chunk(points: list[list[str | None]]) -> pl.DataFrame:
        cells = {str(column): [point[column] for point in points] for column in columns}
        return numbered(pl.DataFrame(cells, dict.fromkeys(cells, pl.String)), row)

    with member.open() as stream:
        for number, block in enumerate(Decoder(member.place).blocks(stream, lines=False)):
            try:
                # A name such as "A & B" is often written as it is.
                track.parser.Parse(
                    re.sub(rb"&(?!(?:#\w+|amp|lt|gt|quot|apos);)", b"&amp;", block if number else block.lstrip())
                )
            except expat.ExpatError as error:
                raise DrawbarError(f"{member.place}: is not sound XML ({error}). Export it again.") from None
            if track.points:
                yield chunk(track.points)
                row += len(track.points)
                track.points.clear()
    if row == 1 and track.marks:
        yield chunk(track.marks)
        row += len(track.marks)
    try:
        track.parser.Parse(b"", True)
    except expat.ExpatError:
        yield chunk([[None] * len(NAMES)]).with_columns(flaw=pl.lit(CUT))
