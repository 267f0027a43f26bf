"""NMEA 0183 sentences from a satellite receiver, as a sheet of canonical columns.

The sentences with the same time make one row, whose number is that of their first line.
"""

import math
import re
from collections.abc import Iterator
from dataclasses import dataclass, field
from datetime import date, datetime, time, timedelta
from typing import Any

from ....models.units import KNOT
from ..encoding import Decoder
from .archives import Member
from .sheet import CHUNK_CELLS, Row, Sheet, track_sheet

NAMES = ("time", "latitude", "longitude", "elevation_m", "speed_ms", "accuracy_m")
DAMAGED = "a sentence that is cut short or fails its checksum"
VOID = "a void fix"
# The kinds that are read, and the field that a whole sentence of each has at least.
_LAST_FIELD = {"RMC": "date", "GGA": "altUnit", "GNS": "sep", "GLL": "status", "VTG": "sogkUnit", "ZDA": "year"}
_LAST_FIELD |= {"GST": "stdAlt"}
# Loggers put a prefix or a time before a sentence, and sometimes more after it.
_SENTENCE = re.compile(rf"(\$[A-OQ-Z][A-Z](?:{'|'.join(_LAST_FIELD)}),[^$*\n]*)(\*[0-9A-Fa-f]{{2}})?".encode())
_ANY_SENTENCE = re.compile(rb"(?m)^[^$\n]{0,60}\$[A-Z]{2}[A-Z0-9]{2,5},[^\n]*$")
# The first year of satellite navigation, and one that no receiver has seen.
_YEARS = range(1980, 2100)


def is_nmea(start: bytes) -> bool:
    """Whether the lines at the start of a file are sentences. A table with a column of sentences is not NMEA."""
    sentences = _ANY_SENTENCE.findall(start.replace(b"\r", b"\n"))
    first = start.lstrip().partition(b"\n")[0]
    has_header = len(re.findall(rb"[,;\t][A-Za-z]{3}", first)) > 1 and b"$" not in first and not first.startswith(b"#")
    return len(sentences) > len(start.split()) / 20 and len(sentences) > 1 and not has_header


def open_nmea(member: Member) -> Sheet:
    return track_sheet(member, "NMEA", NAMES, _rows)


@dataclass
class _Fix:
    """What one sentence says, or all those of one time."""

    line: int
    clock: time | None = None
    day: date | None = None
    values: dict[str, float] = field(default_factory=dict)
    # A receiver that says it has no fix may still repeat its last position.
    flaw: str | None = None


def _rows(member: Member) -> Iterator[Row]:
    # Only some sentences have the date. A fix without one takes it from the nearest fix that has.
    last = next((datetime.combine(fix.day, fix.clock) for fix in _fixes(member) if fix.day and fix.clock), None)
    line = 0
    for fix in _fixes(member):
        if fix.clock and last:
            moment = datetime.combine(fix.day or last.date(), fix.clock)
            last = moment if fix.day else moment + timedelta(days=round((last - moment) / timedelta(days=1)))
        cells = [fix.clock and f"{(last or fix.clock).isoformat(timespec='milliseconds')}Z"]
        cells += [str(fix.values[name]) if name in fix.values else None for name in NAMES[1:]]
        # A receiver that was interrupted may write two sentences on one line.
        yield (line := max(fix.line, line + 1)), fix.flaw, *cells


def _fixes(member: Member) -> Iterator[_Fix]:
    fix: _Fix | None = None
    damaged: list[_Fix] = []
    for sentence in _sentences(member):
        if sentence.flaw == DAMAGED:
            damaged.append(sentence)
            if len(damaged) * len(NAMES) >= CHUNK_CELLS:
                yield from [fix, *damaged] if fix else damaged
                fix, damaged = None, []
        elif sentence.clock and (fix is None or sentence.clock != fix.clock):
            yield from [fix, *damaged] if fix else damaged
            fix, damaged = sentence, []
        # A sentence without a time belongs to the fix before it, unless a damaged one came between.
        elif fix and (sentence.clock or not damaged):
            fix.day, fix.flaw = fix.day or sentence.day, fix.flaw or sentence.flaw
            fix.values = sentence.values | fix.values
    yield from [fix, *damaged] if fix else damaged


def _sentences(member: Member) -> Iterator[_Fix]:
    from pynmeagps import VALCKSUM, VALNONE, NMEAMessageError, NMEAParseError, NMEAReader, NMEATypeError

    number, has_checksums = 0, False
    with member.open() as stream:
        # Sentences are ASCII, and a receiver may write binary messages between them. UTF-16 loses its zeros.
        for block in Decoder(member.place, "latin-1").blocks(stream, 2**20):
            for line in block.removesuffix(b"\n").split(b"\n"):
                number += 1
                for body, checksum in _SENTENCE.findall(line):
                    has_checksums |= bool(checksum)
                    try:
                        check = VALCKSUM if has_checksums else VALNONE
                        message = NMEAReader.parse(body + (checksum or b"*"), validate=check)
                        yield _read(number, message) if message else _Fix(number, flaw=DAMAGED)
                    except (NMEAMessageError, NMEAParseError, NMEATypeError, ValueError, TypeError, OverflowError):
                        yield _Fix(number, flaw=DAMAGED)


def _read(line: int, message: Any) -> _Fix:
    """pynmeagps gives "" for a field that is empty or unreadable, and leaves out those after a sentence's end."""
    kind, fields = message.msgID, vars(message)
    if _LAST_FIELD[kind] not in fields:
        return _Fix(line, flaw=DAMAGED)
    # GNS has one letter for each satellite system.
    no_mode = set(fields.get("posMode") or "") == {"N"}
    is_void = no_mode or fields.get("status", "A") != "A" or fields.get("quality") in (0, "")
    if kind == "VTG":
        return _Fix(line, values={} if is_void or message.sogn == "" else {"speed_ms": message.sogn * KNOT})
    if not message.time:
        return _Fix(line, flaw=DAMAGED if message.payload[4 if kind == "GLL" else 0] else None)
    if is_void:
        return _Fix(line, message.time, flaw=VOID)
    day = date(message.year, message.month, message.day) if fields.get("day") else fields.get("date") or None
    numbers = {name: value for name, value in fields.items() if isinstance(value, float)}
    has_fix = "lat" in numbers and "lon" in numbers
    if (day and day.year not in _YEARS) or (has_fix and (message.NS not in ("N", "S") or message.EW not in ("E", "W"))):
        return _Fix(line, flaw=DAMAGED)
    values = {"latitude": numbers["lat"], "longitude": numbers["lon"]} if has_fix else {}
    values |= {"elevation_m": numbers["alt"]} if "alt" in numbers else {}
    values |= {"speed_ms": numbers["spd"] * KNOT} if "spd" in numbers else {}
    if "stdLat" in numbers and "stdLong" in numbers:
        values["accuracy_m"] = math.hypot(numbers["stdLat"], numbers["stdLong"])
    return _Fix(line, message.time, day, values)
