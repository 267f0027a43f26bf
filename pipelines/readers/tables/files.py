"""Opens a file as sheets, by what it holds and not by the ending of its name."""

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
from .headers import key
from .parquet import open_parquet
from .sheet import Expectation, Sheet
from .workbooks import MAX_UNPACKED_BYTES, open_workbook

_OLD_WORKBOOK, _PARQUET = b"\xd0\xcf\x11\xe0", b"PAR1"
_OTHER_ARCHIVES = (b"7z\xbc\xaf", b"Rar!", b"\xfd7zXZ", b"BZh91AY", b"\x28\xb5\x2f\xfd")
_START_BYTES = 4096


@dataclass(frozen=True)
class Tab:
    """A table that is not loaded yet: a sheet of a workbook, a file in an archive, or a loose file."""

    name: str
    load: Callable[[], Sheet]
    in_workbook: bool = False


def open_tabs(path: Path, expectation: Expectation) -> list[Tab]:
    return [tab for member in members(path) for tab in _tabs(member, expectation)]


def named_tabs(path: Path, tabs: list[Tab], name: str) -> list[Tab]:
    """The sheets of that name. A file with a single table that is no workbook has no names to choose among."""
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
    if start.startswith((ZIP, _OLD_WORKBOOK)):
        return [Tab(name, load, in_workbook=True) for name, load in open_workbook(member, expectation).items()]
    if start.startswith(_PARQUET):
        return [Tab(member.name, partial(open_parquet, member))]
    text = start.replace(b"\0", b"").lstrip(b"\xef\xbb\xbf\xff\xfe \t\r\n")
    if text.startswith(b"<") and re.search(rb"<(\w+:)?gpx\b", text):
        return [Tab(member.name, partial(open_gpx, member))]
    if re.match(rb'(?i)<(\?xml|!doctype|html|table|kml)|\[?\s*\{\s*"', text):
        raise DrawbarError(f"{member.place}: is XML, HTML or JSON, not a table or a GPX track. Export it as CSV.")
    return [Tab(member.name, partial(open_delimited, member, expectation))]
