"""NMEA 0183 sentences from a satellite receiver, as a sheet of canonical columns.

The sentences with the same time make one row, whose number is that of their first line.
"""

import math
import re
from collections.abc import Iterator
from dataclasses import dataclass, field
from datetime import date, timedelta
from functools import partial, reduce
from operator import xor

import polars as pl

from ....models.units import KNOT
from ..encoding import Decoder
from .archives import Member
from .headers import Header
from .records import CHUNK_CELLS, as_chunk
from .sheet import Sheet

NAMES = ("time", "latitude", "longitude", "elevation_m", "speed_ms", "accuracy_m")
DAMAGED = "a sentence that is cut short or fails its checksum"
# Loggers put a prefix or a time before a sentence, and sometimes more after it.
_SENTENCE = re.compile(rb"\$([A-OQ-Z][A-Z](RMC|GGA|GLL|VTG|ZDA|GST),[^$*\n]*)(?:\*([0-9A-Fa-f]{2}))?")
_ANY_SENTENCE = re.compile(rb"(?m)^[^$\n]{0,60}\$[A-Z]{2}[A-Z0-9]{2,5},[^\n]*$")
_CLOCK = re.compile(r"([01]\d|2[0-3])([0-5]\d)([0-6]\d(?:\.\d+)?)")
_FEWEST_FIELDS = {"RMC": 10, "GGA": 11, "GLL": 7, "VTG": 9, "ZDA": 5, "GST": 9}
# The system began in 1980, so a year of two digits below 80 is in this century.
_FIRST_YEAR = 80
_HALF_DAY_S = 43_200


def is_nmea(start: bytes) -> bool:
    """Whether the lines at the start of a file are sentences. A table with a column of sentences is not NMEA."""
    sentences = _ANY_SENTENCE.findall(start.replace(b"\r", b"\n"))
    first = start.lstrip().partition(b"\n")[0]
    has_header = len(re.findall(rb"[,;\t][A-Za-z]{3}", first)) > 1 and b"$" not in first and not first.startswith(b"#")
    return len(sentences) > len(start.split()) / 20 and len(sentences) > 1 and not has_header


def open_nmea(member: Member) -> Sheet:
    return Sheet(member.name, member.place, "NMEA", Header.of(NAMES), partial(_chunks, member), is_track=True)


@dataclass
class _Fix:
    line: int
    # Since midnight. None for a damaged sentence.
    seconds: float | None
    day: date | None = None
    values: dict[str, float] = field(default_factory=dict)
    # The receiver says that it has no fix. It may still repeat its last position.
    void: bool = False


def _chunks(member: Member, columns: list[int]) -> Iterator[pl.DataFrame]:
    rows: list[list[str | None]] = []
    lines: list[int] = []

    def chunk() -> pl.DataFrame:
        return as_chunk(rows, columns, 0).with_columns(row=pl.Series(lines, dtype=pl.UInt32))

    # Only some sentences have the date. A fix without one takes it from the nearest fix that has.
    dated = next((fix for fix in _fixes(member) if fix.day), None)
    for fix in _fixes(member):
        if fix.seconds is not None and dated and dated.day and dated.seconds is not None:
            fix.day = fix.day or dated.day + timedelta(days=round((dated.seconds - fix.seconds) / (2 * _HALF_DAY_S)))
            dated = fix
        cells = _cells(fix)
        rows.append([DAMAGED if fix.seconds is None else None, *(cells[column] for column in columns)])
        # A receiver that was interrupted may write two sentences on one line.
        lines.append(max(fix.line, lines[-1] + 1) if lines else fix.line)
        if len(rows) * len(NAMES) >= CHUNK_CELLS:
            yield chunk()
            rows, lines = [], []
    if rows:
        yield chunk()


def _cells(fix: _Fix) -> list[str | None]:
    if fix.seconds is None:
        return [None] * len(NAMES)
    minutes, seconds = divmod(fix.seconds, 60)
    clock = f"{minutes // 60:02.0f}:{minutes % 60:02.0f}:{seconds:06.3f}Z"
    values = {} if fix.void else fix.values
    return [f"{fix.day}T{clock}" if fix.day else clock, *(str(values[n]) if n in values else None for n in NAMES[1:])]


def _fixes(member: Member) -> Iterator[_Fix]:
    fix: _Fix | None = None
    # Sentences without a time belong to the fix before them, unless a damaged one came between.
    damaged: list[_Fix] = []
    for line, kind, fields in _sentences(member):
        try:
            seconds, day, values, void = _read_sentence(kind, fields)
        except (ValueError, IndexError, OverflowError):
            damaged.append(_Fix(line, None))
            if len(damaged) * len(NAMES) < CHUNK_CELLS:
                continue
            seconds, day, values, void = math.nan, None, {}, False
        if seconds is not None and (fix is None or seconds != fix.seconds):
            yield from [fix, *damaged] if fix else damaged
            fix, damaged = None if math.isnan(seconds) else _Fix(line, seconds), []
        if fix and (seconds is not None or (kind == "VTG" and not damaged)):
            fix.day, fix.values, fix.void = fix.day or day, values | fix.values, fix.void or void
    yield from [fix, *damaged] if fix else damaged


def _sentences(member: Member) -> Iterator[tuple[int, str, list[str]]]:
    """The line, the kind and the fields of each sentence of a kind that is used. A damaged one has no fields."""
    number, has_checksums = 0, False
    with member.open() as stream:
        for block in Decoder(member.place, "latin-1").blocks(stream, 2**20):
            for line in block.removesuffix(b"\n").split(b"\n"):
                number += 1
                for body, kind, checksum in _SENTENCE.findall(line):
                    has_checksums |= bool(checksum)
                    is_whole = int(checksum, 16) == reduce(xor, body) if checksum else not has_checksums
                    yield number, kind.decode(), body.decode().split(",") if is_whole else []


def _read_sentence(kind: str, fields: list[str]) -> tuple[float | None, date | None, dict[str, float], bool]:
    """The time of day in seconds, the date, the values, and whether the fix is void. Raises if it is damaged."""
    if len(fields) < _FEWEST_FIELDS[kind]:
        raise ValueError("too few fields")
    if kind == "VTG":
        return None, None, _number("speed_ms", fields[5], KNOT), False
    seconds = _seconds(fields[5 if kind == "GLL" else 1])
    if kind == "RMC":
        day = _date(fields[9][:2], fields[9][2:4], fields[9][4:]) if fields[2] == "A" else None
        return seconds, day, _position(*fields[3:7]) | _number("speed_ms", fields[7], KNOT), fields[2] != "A"
    if kind == "GGA":
        return seconds, None, _position(*fields[2:6]) | _number("elevation_m", fields[9]), fields[6] in ("0", "")
    if kind == "GLL":
        return seconds, None, _position(*fields[1:5]), fields[6] != "A"
    if kind == "ZDA":
        return seconds, _date(*fields[2:5]), {}, False
    errors = [float(cell) for cell in fields[6:8] if cell]
    return seconds, None, {"accuracy_m": math.hypot(*errors)} if len(errors) == 2 else {}, False


def _seconds(text: str) -> float | None:
    if not text:
        return None
    if not (found := _CLOCK.fullmatch(text)):
        raise ValueError("not a time")
    return int(found[1]) * 3600 + int(found[2]) * 60 + float(found[3])


def _date(day: str, month: str, year: str) -> date | None:
    if not day:
        return None
    full_year = int(year) + (0 if len(year) > 2 else 1900 if int(year) >= _FIRST_YEAR else 2000)
    if not 1900 + _FIRST_YEAR <= full_year < 2100:
        raise ValueError("not a year")
    return date(full_year, int(month), int(day))


def _number(name: str, text: str, size: float = 1.0) -> dict[str, float]:
    return {name: float(text) * size} if text else {}


def _position(latitude: str, north: str, longitude: str, east: str) -> dict[str, float]:
    if not (latitude and longitude):
        return {}
    return {"latitude": _degrees(latitude, ("N", "S"), north), "longitude": _degrees(longitude, ("E", "W"), east)}


def _degrees(text: str, sides: tuple[str, str], side: str) -> float:
    """From degrees and minutes: 4807.038 is 48° 7.038′."""
    degrees, minutes = divmod(float(text), 100)
    return (degrees + minutes / 60) * (1, -1)[sides.index(side)]
