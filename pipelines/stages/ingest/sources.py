"""Which files a project reads and as what kind, and the mappings in the form that the lake stores."""

import os
import re
from collections.abc import Iterator
from contextlib import suppress
from dataclasses import dataclass
from pathlib import PurePosixPath
from typing import Any, Protocol

from ....models.errors import DrawbarError
from ...digest import digest
from ...lake.index import LOG, METER, TIMETABLE, WEATHER, KnownFile
from ...project.folder import LOGS
from ...project.settings.meter import Meter
from ...project.settings.source import Source
from ...readers.logs import is_log, reading_key
from ...readers.logs.reading import EVERY_SHEET
from ...readers.presets import with_preset
from ...readers.project import Project
from ...readers.timetable.feed_files import TIMETABLE_PLACES, feed_paths
from .stamps import Stat, stat_of

# What browsers, FTP clients and copy tools call a file until it is complete.
UNFINISHED = (".part", ".partial", ".filepart", ".crdownload", ".tmp")
WEATHER_FILE = "weather.csv"
_WILDCARD = re.compile(r"(\*\*/|\*\*|\*|\?|\[!?[^\]/]+\])")
_MEANINGS = {"**/": "(?:.*/)?", "**": ".*", "*": "[^/]*", "?": "[^/]"}


@dataclass(frozen=True)
class Mapping:
    """How to read and interpret a file: a source without its file pattern."""

    source: Source
    stored: dict[str, Any]
    key: str
    reading: str
    kind: str = LOG


class FileEntry(Protocol):
    """A file on the disk or in the lake."""

    @property
    def kind(self) -> str: ...
    @property
    def path(self) -> str: ...
    @property
    def sheet(self) -> str | None: ...
    @property
    def sha256(self) -> str | None: ...


def mapping_of(source: Source) -> Mapping:
    stored = source.model_dump(mode="json", exclude_defaults=True, exclude={"files"})
    return Mapping(source, stored, digest(stored), digest(reading_key(source)))


def _normalized_mapping(kind: str, source: Source, timezone: str, settings: object = None) -> Mapping:
    """For files that are stored in UTC and canonical units, and so are read again when any key of `source` changes."""
    stored = mapping_of(source).stored
    return Mapping(
        source, stored, digest([kind, stored, settings]), digest([stored, source.timezone or timezone]), kind
    )


def glob_pattern(glob: str) -> re.Pattern[str]:
    """A shell pattern as a regular expression, so that it can match archived files too. It ignores case.

    A name with brackets in it also matches itself.
    """

    def meaning(token: str) -> str:
        if token in _MEANINGS:
            return _MEANINGS[token]
        if not _WILDCARD.fullmatch(token):
            return re.escape(token)
        negated = token.startswith("[!") and len(token) > len("[!]")
        members = re.escape(token[1 + negated : -1]).replace(r"\-", "-")
        return f"(?:[{'^' * negated}{members}]|{re.escape(token)})"

    try:
        return re.compile("".join(map(meaning, _WILDCARD.split(glob))), re.IGNORECASE | re.DOTALL)
    except re.error:
        return re.compile(re.escape(glob), re.IGNORECASE)


def _may_be_log(name: str) -> bool:
    return is_log(name) and not name.lower().endswith(UNFINISHED)


class Sources:
    """A project's weather file, timetables, meters and sources. The first of them that matches a path decides."""

    def __init__(self, project: Project) -> None:
        self.root = project.root
        self._folders = {LOGS}
        self._matchers: list[tuple[re.Pattern[str], Mapping]] = []
        self.meters, timezone = project.settings.meter, project.settings.timezone
        self._weather = _normalized_mapping(WEATHER, Source(), timezone)
        self._timetable = _normalized_mapping(TIMETABLE, Source(), "")
        self._meters = [
            (
                self._watch(meter.files),
                meter,
                _normalized_mapping(METER, meter.as_source(), timezone, meter.model_dump()),
            )
            for meter in self.meters
        ]
        for source in project.settings.source or (Source(),):
            self._matchers.append((self._watch(source.files), mapping_of(with_preset(source, self.root))))
        self.mappings = {mapping.key: mapping for _, mapping in self._matchers}

    def _watch(self, files: str) -> re.Pattern[str]:
        """The pattern of these files. Their folder is searched from now on."""
        glob = PurePosixPath(files.replace("\\", "/")).as_posix()
        glob = f"{glob}/**" if (self.root / glob).is_dir() else glob
        self._folders.add(PurePosixPath(_WILDCARD.split(glob)[0] + "_").parent.as_posix())
        return glob_pattern(glob)

    def meter_of(self, path: str) -> Meter | None:
        """The first `[[meter]]` that matches a path, which need not exist any more."""
        return next((meter for pattern, meter, _ in self._meters if pattern.fullmatch(path)), None)

    def owner(self, file: FileEntry) -> tuple[str, str | None]:
        """The same bytes are the same rows only for files of one kind, to which the settings give the same vehicle."""
        meter = self.meter_of(file.path) if file.kind == METER else None
        return file.kind, meter.vehicle if meter else None

    def identity(self, file: FileEntry) -> tuple:
        """The same for a file and its copies."""
        return self.owner(file), file.sha256, file.sheet

    def wanted_for(self, file: KnownFile) -> Mapping | None:
        """The mapping that the settings give a known file now."""
        mapping = self.of(file.path).get(file.sheet)
        return mapping if mapping and mapping.kind == file.kind else None

    def of(self, path: str) -> dict[str | None, Mapping]:
        """A file's mappings, by sheet: the first source that matches, and any later ones that name other sheets."""
        if path.lower() == WEATHER_FILE:
            return {None: self._weather}
        if path.split("/")[0] in TIMETABLE_PLACES:
            return {None: self._timetable}
        for pattern, _, mapping in self._meters:
            if pattern.fullmatch(path):
                return {None: mapping}
        found: dict[str | None, Mapping] = {}
        for pattern, mapping in self._matchers:
            sheet = mapping.source.sheet
            if pattern.fullmatch(path) and (not found or not {sheet, *found} & {None, EVERY_SHEET}):
                found.setdefault(sheet, mapping)
        return found

    def walk(self) -> dict[str, Stat]:
        """The files that may have to be read: those under logs/, and those that have a mapping."""
        # What Drawbar writes, and the project's own tables, are never logs.
        seen = {os.path.realpath(self.root / name) for name in ("warehouse", "lines", "trains", *TIMETABLE_PLACES)}
        found: dict[str, Stat] = {}
        for folder in sorted(self._folders, key=lambda folder: (folder != LOGS, folder)):
            if (self.root / folder).is_dir():
                found.update(self._walk(folder, seen))
        if (self.root / WEATHER_FILE).is_file():
            found[WEATHER_FILE] = (self.root / WEATHER_FILE).stat()
        found |= {path.relative_to(self.root).as_posix(): stat_of(path) for path in feed_paths(self.root)}
        return {path: stat for path, stat in found.items() if path.startswith(f"{LOGS}/") or self.of(path)}

    def _walk(self, top: str, seen: set[str]) -> Iterator[tuple[str, os.stat_result]]:
        folders = [top]
        while folders:
            folder = folders.pop()
            real = os.path.realpath(self.root / folder)
            if real in seen:
                continue
            seen.add(real)
            for entry in self._entries(folder):
                path = entry.name if folder == "." else f"{folder.rstrip('/')}/{entry.name}"
                try:
                    if entry.is_dir():
                        if not entry.name.startswith((".", "__MACOSX", "lost+found")):
                            folders.append(path)
                    elif entry.is_file() and _may_be_log(entry.name):
                        yield path, entry.stat()
                except FileNotFoundError:
                    continue  # moved away during the scan
                except OSError:
                    # A link that loops, for example. It is listed, so that it is reported as a file that failed.
                    if _may_be_log(entry.name):
                        with suppress(OSError):
                            yield path, entry.stat(follow_symlinks=False)

    def _entries(self, folder: str) -> list[os.DirEntry[str]]:
        try:
            return sorted(os.scandir(self.root / folder), key=lambda entry: entry.name, reverse=True)
        except FileNotFoundError:
            return []
        except OSError as error:
            raise DrawbarError(
                f"{self.root / folder}: cannot be listed ({error.strerror}). Check its permissions."
            ) from None
