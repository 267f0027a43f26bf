"""The folder of a line: which tables are the user's, and writing the learned ones beside them."""

import logging
import shutil
import tempfile
from collections.abc import Collection, Iterator, Mapping
from contextlib import contextmanager
from dataclasses import dataclass, replace
from itertools import count
from pathlib import Path

import numpy as np
import polars as pl

from ....models.errors import DrawbarError
from ....models.track.line import ChainageBreak, Geometry, Line
from ....transforms.line_learning.learn import KnownLine
from ....transforms.line_learning.learned_line import KINDS, UNBOUNDED_M, LearnedLine
from ...csv_output import write_csv
from ...project.line_drafts import LEARNED_FILE, checksum
from ...readers.lines import read_line
from ...readers.lines.assembly import assemble
from ...readers.lines.columns import Columns
from ...readers.lines.feed_lines import FeedLine
from ...readers.lines.stations import has_coordinates_only
from ...readers.lines.table_files import find_geojson, find_tables
from .record import LearningRecord, read_record

BACKUPS = "replaced"  # the subfolder for the user's tables that --force replaces
_POSITIONS = ("from_m", "to_m", "position_m")
_READER_LOG = logging.getLogger(read_line.__module__)


@dataclass(frozen=True)
class LineFolder:
    path: Path
    record: LearningRecord
    unedited: frozenset[str]  # the kinds of the tables that were learned and have not been edited
    branch: FeedLine | None = None  # if the line is a branch of a feed in the folder above

    @classmethod
    def open(cls, path: Path, branch: FeedLine | None = None) -> "LineFolder":
        record = read_record(path)
        files = {kind: path / file_name(kind) for kind in KINDS if kind in record.tables}
        unedited = (
            kind
            for kind, file in files.items()
            if file.is_file() and checksum(file.read_bytes()) == record.tables[kind].get("sha256")
        )
        return cls(path, record, frozenset(unedited), branch)

    def has_file(self, kind: str) -> bool:
        return (self.path / file_name(kind)).is_file()

    def branches(self) -> list[FeedLine]:
        if not any(file.name == "shapes.txt" or file.suffix.lower() == ".zip" for file in self.path.iterdir()):
            return []
        with self._copy(leave_out=()) as copy:
            return assemble(copy)[1] if find_tables(copy, [])[1].shapes else []

    def known(self) -> tuple[KnownLine, frozenset[str]]:
        """The line of the user's tables alone, and the kinds that the user has."""
        with self._copy(leave_out=self.unedited) as copy:
            geojson = find_geojson(copy)
            tables, feed = find_tables(copy, geojson)
            if (stops := self.branch.stations if self.branch else feed.stops) is not None:
                tables.setdefault("stations", stops)
            has_track = self.branch or feed.shapes or any(each.pieces for each in geojson)
            kinds = frozenset(tables) | ({"geometry"} if has_track else set())
            placed = kinds
            if "geometry" not in kinds and "stations" in kinds and has_coordinates_only(Columns(tables["stations"])):
                # They can be placed only when the track has been learned.
                (copy / "stations.csv").write_text("name,position_m\nnone,0\n", encoding="utf-8")
                placed = kinds - {"stations"}
            line = _read_partial(copy, placed, self.branch) if kinds else KnownLine.nothing(self.path.name).line
        earlier = line.geometry or (self._learned_geometry() if "geometry" in self.unedited else None)
        return KnownLine(line, placed, earlier), kinds

    def _learned_geometry(self) -> Geometry | None:
        with self._copy(leave_out=()) as copy:
            for file in copy.iterdir():
                if file.stem not in ("geometry", "breaks"):
                    file.unlink()
            return assemble(copy)[0].geometry

    def as_it_would_be(self, contents: Mapping[str, bytes]) -> Line:
        """Reading the new tables before they are written makes sure that the project stays usable."""
        with self._copy(leave_out=self.unedited) as copy:
            for kind, content in contents.items():
                (copy / file_name(kind)).write_bytes(content)
            record = replace(self.record, tables=self.record.tables | {kind: {} for kind in contents})
            (copy / LEARNED_FILE).write_text(record.text(), encoding="utf-8")
            return assemble(copy, self.branch)[0]

    def new_files(
        self, learned: LearnedLine, contents: Mapping[str, bytes], order: int | None
    ) -> tuple[dict[str, bytes], list[Path]]:
        """The files as `write_together` takes them, and the copies made of the user's tables that they replace.

        Earlier tables that the logs no longer support are deleted.
        """
        tables = {kind: entry for kind, entry in self.record.tables.items() if self.has_file(kind)}
        tables = {kind: entry for kind, entry in tables.items() if kind not in self.unedited}
        tables |= {kind: {**learned.tables[kind].facts, "sha256": checksum(each)} for kind, each in contents.items()}
        resistance = learned.resistances if "gradients" in contents else self.record.resistance
        record = LearningRecord(
            {kind: tables[kind] for kind in KINDS if kind in tables},
            resistance if "gradients" in tables else {},
            learned.named_places if "stations" in contents else self.record.named_places,
            self.record.order if order is None else order,
            None if "geometry" in tables else _start_of(learned.geometry),
        )
        backups = [self._back_up(kind) for kind in contents if self.has_file(kind) and kind not in self.unedited]
        files = {file_name(kind): contents.get(kind, b"") for kind in {*self.unedited, *contents}}
        return files | {LEARNED_FILE: record.text().encode()}, backups

    def _back_up(self, kind: str) -> Path:
        (self.path / BACKUPS).mkdir(exist_ok=True)
        names = (self.path / BACKUPS / f"{kind}-{number}.csv" for number in count(1))
        return Path(shutil.copy2(self.path / file_name(kind), next(name for name in names if not name.exists())))

    @contextmanager
    def _copy(self, leave_out: Collection[str]) -> Iterator[Path]:
        """A temporary copy without some tables. Its warnings are not shown: it is not the line that will be used."""
        skipped, level = set(map(file_name, leave_out)), _READER_LOG.level
        with tempfile.TemporaryDirectory() as parent:
            copy = Path(parent) / self.path.name
            copy.mkdir()
            for file in self.path.iterdir() if self.path.is_dir() else ():
                if file.is_file() and file.name not in skipped and not file.name.startswith((".", "~$")):
                    shutil.copyfile(file, copy / file.name)
            _READER_LOG.setLevel(logging.ERROR)
            try:
                yield copy
            except DrawbarError as error:
                raise DrawbarError(str(error).replace(str(copy), str(self.path))) from None
            finally:
                _READER_LOG.setLevel(level)


def _start_of(track: Geometry | None) -> tuple[float, float] | None:
    return track and (round(float(track.latitude[0]), 5), round(float(track.longitude[0]), 5))


def file_name(kind: str) -> str:
    return f"{kind}.csv"


def _read_partial(folder: Path, kinds: frozenset[str], branch: FeedLine | None) -> Line:
    """A line needs a table that says where it starts and ends, which one with only curves or a station lacks."""
    if not kinds & {"gradients", "limits", "geometry"}:
        bounds = f"from_m,to_m,limit_kmh\n{-UNBOUNDED_M:.0f},{UNBOUNDED_M:.0f},1\n"
        (folder / "limits.csv").write_text(bounds, encoding="utf-8")
    line = assemble(folder, branch)[0]
    if line.geometry and not line.gradients and not line.lap_m:
        first, last = line.geometry.position_m[[0, -1]].tolist()
        line = replace(line, start_m=min(line.start_m, first), end_m=max(line.end_m, last))
    return replace(line, stations=line.stations if "stations" in kinds else ())


def as_csv(rows: pl.DataFrame, breaks: tuple[ChainageBreak, ...]) -> bytes:
    """A table's file. Its positions are in chainage, as those of the user's tables are."""
    back, ahead = np.array([(each.back_m, each.ahead_m) for each in breaks]).reshape(-1, 2).T
    shifts = np.append(0, np.cumsum(back - ahead))
    for name in set(_POSITIONS) & set(rows.columns):
        position = rows[name].to_numpy()
        passed = np.searchsorted(back + shifts[:-1], position, side="left" if name == "to_m" else "right")
        rows = rows.with_columns(pl.Series(name, (position - shifts[passed]).round(3) + 0.0))
    with tempfile.TemporaryDirectory() as folder:
        write_csv(rows, Path(folder) / "table.csv")
        return (Path(folder) / "table.csv").read_bytes()
