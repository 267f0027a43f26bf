"""Opens a file as sheets. Its content decides how, not the ending of its name."""

import io
import re
import zipfile
from collections.abc import Callable
from dataclasses import dataclass
from functools import partial
from pathlib import Path

from ....models.errors import DrawbarError
from .archives import GZIP, ZIP, Member, is_workbook, members
from .delimited import open_delimited
from .gpx import open_gpx
from .gtfs_realtime import is_empty_snapshot, is_gtfs_realtime, open_gtfs_realtime
from .headers import key
from .json_file import is_json, open_json
from .nmea import is_nmea, open_nmea
from .parquet import open_parquet
from .sheet import Expectation, Sheet
from .workbook_size import MAX_UNPACKED_BYTES, OLD_WORKBOOK
from .workbooks import open_workbook
from .xml_file import open_xml

_PARQUET = b"PAR1"
_OTHER_ARCHIVES = (b"7z\xbc\xaf", b"Rar!", b"\xfd7zXZ", b"BZh91AY", b"\x28\xb5\x2f\xfd")
_START_BYTES = 4096
# XML whose rows are not records, by its root element, and what to do with it.
_OTHER_XML = {
    rb"(?i)<(!doctype html|html|table)\b.*<(tr|body|head)\b|<!doctype html": "an HTML page. Save its table as CSV",
    rb"<kml\b": "KML. Export the track as GPX or CSV",
    rb"<(\w+:)?Workbook\b.*office:spreadsheet": "an Excel 2003 XML workbook. Save it as xlsx or CSV",
}


@dataclass(frozen=True)
class Tab:
    """A table that is not loaded yet: a sheet of a workbook, a file in an archive, or a loose file."""

    name: str
    load: Callable[[], Sheet]
    in_workbook: bool = False


def open_tabs(path: Path, expectation: Expectation) -> list[Tab]:
    return [tab for member in members(path) for tab in _tabs(member, expectation)]


def named_tabs(path: Path, tabs: list[Tab], name: str) -> list[Tab]:
    """The sheets of that name. The name is ignored for a file with one table, unless that file is a workbook."""
    found = [tab for tab in tabs if tab.name == name] or [tab for tab in tabs if key(tab.name) == key(name)]
    if not found and (len(tabs) != 1 or tabs[0].in_workbook):
        raise DrawbarError(f'{path}: has no sheet "{name}". It has: {", ".join(tab.name for tab in tabs)}.')
    return found or tabs


def _tabs(member: Member, expectation: Expectation) -> list[Tab]:
    with member.open() as stream:
        start = stream.read(_START_BYTES)
        nested = member.packed and start.startswith((GZIP, ZIP))
        if nested and start.startswith(ZIP):
            nested = not is_workbook(zipfile.ZipFile(io.BytesIO(start + stream.read(MAX_UNPACKED_BYTES))))
    if nested:
        raise DrawbarError(f"{member.place}: is an archive inside an archive, and the limit is one. Unpack it.")
    if start.startswith(_OTHER_ARCHIVES):
        raise DrawbarError(f"{member.place}: is packed, but not with gzip or zip. Unpack it.")
    if start.startswith((ZIP, OLD_WORKBOOK)):
        return [Tab(name, load, in_workbook=True) for name, load in open_workbook(member, expectation).items()]
    return [Tab(member.name, _loader(member, expectation, start))]


def _loader(member: Member, expectation: Expectation, start: bytes) -> Callable[[], Sheet]:
    if start.startswith(_PARQUET):
        return partial(open_parquet, member)
    if is_gtfs_realtime(start):
        return partial(open_gtfs_realtime, member)
    text = start.replace(b"\0", b"").lstrip(b"\xef\xbb\xbf\xff\xfe \t\r\n")
    if text.startswith(b"<") and re.search(rb"<(\w+:)?gpx\b", text):
        return partial(open_gpx, member)
    # Some CSV exports have headers such as <DATE>,<TIME>.
    if re.match(rb"<(\?xml|!|[^<>]*>( *|\s*\n\s*)<|[^<>]*=)", text):
        for pattern, remedy in _OTHER_XML.items():
            if re.search(pattern, text, re.DOTALL):
                raise DrawbarError(f"{member.place}: is {remedy}.")
        return partial(open_xml, member, expectation)
    if is_empty_snapshot(text):
        return partial(open_gtfs_realtime, member, is_empty=True)
    if is_json(text):
        return partial(open_json, member, expectation)
    if is_nmea(text):
        return partial(open_nmea, member)
    return partial(open_delimited, member, expectation)
