"""A change to the lake's files, with its effect on the raw parts and their index."""

from collections.abc import Callable

import polars as pl

from ...lake.compaction import compact
from ...lake.index import LOG, METER, WITH_ROWS, KnownFile, among, files_frame
from ...lake.meter_parts import repack_meter_part
from ...lake.parts import read_part, write_part
from ...lake.raw_parts import Origins, repack, stem_of, stored_sources
from ...lake.store import Lake
from ...parallel_map import map_in_threads
from ...readers.project import Project
from .sources import mapping_of

# A raw part is rewritten when less than this share of its rows is still in use.
MIN_LIVE_SHARE = 0.5

Stored = tuple[dict[str, int], pl.DataFrame]  # the rows in each raw part, and their pieces


class Transaction:
    """The lake's files, raw parts and pieces while they are being changed."""

    def __init__(self, project: Project, lake: Lake) -> None:
        self.lake = lake
        self.before = {file.file: file for file in lake.known_files()}
        self.files = dict(self.before)
        self.raw = dict(lake.manifest.raw)
        self.pieces = lake.index("pieces")
        self.meter_raw = dict(lake.manifest.meter_raw)
        self.meter_pieces = lake.index("meter_pieces")
        self._records = dict(lake.manifest.records)
        self.sources = stored_sources(lake.manifest.mappings)
        self.timezone = project.settings.timezone
        self._dropped = pl.DataFrame(schema={"file": pl.UInt32, "row": pl.UInt32})

    def drop_rows(self, number: int, rows: pl.Series) -> None:
        """Take some rows out of a file. If its bytes come back, they are read again."""
        file = self.files[number]
        self.files[number] = file._replace(rows_read=file.rows_read - len(rows), reading=None)
        self._dropped = pl.concat(
            [self._dropped, rows.to_frame("row").select(file=pl.lit(number, pl.UInt32), row="row")]
        )

    def record(self, name: str) -> pl.DataFrame:
        return read_part(self.lake.root, self._records[name])

    def put_record(self, name: str, frame: pl.DataFrame) -> None:
        """A record named KIND goes with the last file of that kind, and one named KIND/FILE/… with that file."""
        stored = self.lake.record(name)
        if stored is None or not stored.equals(frame):
            self._records[name] = write_part(self.lake.root, "records", frame)

    def origins(self) -> Origins:
        return Origins(_with_rows(self.files, LOG), self.sources, self.timezone)

    def commit(self, min_live_share: float = MIN_LIVE_SHARE, next_file: int | None = None) -> None:
        """Commit, with a new revision for the logs whose rows are new or have another meaning."""
        origins = self.origins()
        root, was = self.lake.root, _with_rows(self.before, LOG)
        altered = [n for n in was.keys() & origins.files.keys() if _meaning_changed(was[n], origins.files[n])]
        touched = [*altered, *(was.keys() ^ origins.files.keys())]
        if touched or len(self.raw) != len(self.lake.manifest.raw):
            self.pieces = self.pieces.filter(among("file", origins.files))
            self._find_pieces_again(origins.only(altered))
            self.raw, self.pieces = self._without_dead_rows(
                (self.raw, self.pieces), min_live_share, lambda part: repack(root, part, origins, self._dropped)
            )
        meters = _with_rows(self.files, METER)
        if (
            meters.keys() != _with_rows(self.before, METER).keys()
            or self.meter_raw != self.lake.manifest.meter_raw
            or len(self._dropped)
        ):
            self.meter_raw, self.meter_pieces = self._without_dead_rows(
                (self.meter_raw, self.meter_pieces.filter(among("file", meters))),
                min_live_share,
                lambda part: repack_meter_part(root, part, meters, self._dropped),
            )
        emptied = _kinds_with_rows(self.before) - _kinds_with_rows(self.files)
        emptied |= {name for name in self._records if _has_lost_its_file(name, self.files)}
        revision = self.lake.manifest.revision + bool(touched)
        self.files |= {n: self.files[n]._replace(revision=revision) for n in touched if n in origins.files}
        used = {file.mapping for file in origins.files.values()}
        self.lake.commit(
            {"pieces": self.pieces, "meter_pieces": self.meter_pieces}
            | ({} if self.files == self.before else {"files": files_frame(self.files.values())}),
            revision=revision,
            pending=self.lake.pending or bool(touched),
            visible=_differ_beyond_stamps(self.before, self.files),
            raw=self.raw,
            meter_raw=self.meter_raw,
            records={name: part for name, part in self._records.items() if name not in emptied},
            mappings={key: mapping_of(source).stored for key, source in self.sources.items() if key in used},
            next_file=next_file or self.lake.manifest.next_file,
        )

    def _find_pieces_again(self, origins: Origins) -> None:
        stale = among("file", origins.files)
        parts = self.pieces.filter(stale)["part"].unique().sort().to_list()
        found = map_in_threads(
            lambda part: origins.pieces(part, read_part(self.lake.root, part)), parts, "Finding runs"
        )
        self.pieces = pl.concat([self.pieces.filter(~stale), *found])

    def _without_dead_rows(self, stored: Stored, min_live_share: float, rewrite: Callable[[str], Stored]) -> Stored:
        raw, pieces = stored
        live = dict(pieces.group_by("part").agg(pl.col("rows").sum()).rows())
        sparse = [part for part, rows in raw.items() if 0 < live.get(part, 0) < min_live_share * rows]
        sparse = sorted({*sparse, *pieces.filter(among("file", self._dropped["file"].unique()))["part"]})
        repacked = map_in_threads(rewrite, sparse, "Compacting the lake")
        raw = {part: rows for part, rows in raw.items() if part in live and part not in sparse}
        raw |= {part: rows for parts, _ in repacked for part, rows in parts.items()}
        pieces = pl.concat([pieces.filter(~among("part", sparse)), *(found for _, found in repacked)])
        return compact(self.lake.root, raw, pieces)


def _with_rows(files: dict[int, KnownFile], kind: str) -> dict[int, KnownFile]:
    return {number: file for number, file in files.items() if file.status in WITH_ROWS and file.kind == kind}


def _kinds_with_rows(files: dict[int, KnownFile]) -> set[str]:
    return {file.kind for file in files.values() if file.status in WITH_ROWS}


def _has_lost_its_file(record: str, files: dict[int, KnownFile]) -> bool:
    if "/" not in record:
        return False
    file = files.get(int(record.split("/")[1]))
    return file is None or file.status not in WITH_ROWS


def _meaning_changed(old: KnownFile, new: KnownFile) -> bool:
    renamed = old.path != new.path and stem_of(old.path) != stem_of(new.path)
    return renamed or (old.mapping, old.rows_read) != (new.mapping, new.rows_read)


def _differ_beyond_stamps(old: dict[int, KnownFile], new: dict[int, KnownFile]) -> bool:
    return old.keys() != new.keys() or any(
        file != new[number] and file._replace(stamp=new[number].stamp) != new[number] for number, file in old.items()
    )
