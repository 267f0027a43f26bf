"""Opening the lake, reading its tables, and committing to it."""

import os
import shutil
import time
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from dataclasses import dataclass, replace
from pathlib import Path
from typing import Any

import polars as pl

from ...transforms import schemas
from ...transforms.checks.flagging import RUN_FLAGS, with_check_flags
from ..project.folder import ProjectFolder
from . import savings_schema
from .index import LOG, SCHEMAS, WITH_ROWS, KnownFile, among
from .locking import is_locked, locked
from .manifest import FORMAT, MANIFEST, BatchParts, Manifest, load_manifest, save_manifest
from .migration import migrated, migrated_for_reading
from .parts import naming_damage, new_name, read_part, scan_parts, write_part
from .raw_parts import Origins, stored_sources

TABLES = schemas.TABLES
CHECK_FLAGS = "check_flags"  # a batch has this part only if the checks flag some of its runs
# The tables of a batch, with their columns. Any other part is read as it was stored.
BATCH_TABLES = TABLES | {CHECK_FLAGS: RUN_FLAGS, savings_schema.TABLE: savings_schema.SCHEMA}
SCRATCH = "scratch"
# A database that an analyst still has open reads the `samples` parts that were current when it was built.
SAMPLES_GRACE_S = 7 * 24 * 3600
# Other parts are needed only by commands that opened the lake shortly before a commit.
GRACE_S = 3600
# Those are also deleted after this many further ingests, so that a busy hour does not fill the disk.
GRACE_REVISIONS = 20


@dataclass(frozen=True)
class Batch:
    """The results of a group of runs that were processed together."""

    root: Path
    name: str
    stored: BatchParts

    def has(self, table: str) -> bool:
        return table in self.stored.parts

    def read(self, table: str, columns: tuple[str, ...] = ()) -> pl.DataFrame:
        """A table as its stage stored it, or some of its `columns`. It is empty if the batch has no such part."""
        schema = pl.Schema({name: BATCH_TABLES[table][name] for name in columns}) if columns else None
        if not self.has(table):
            return (schema or BATCH_TABLES[table]).to_frame()
        return read_part(self.root, self.stored.parts[table], schema=schema or BATCH_TABLES.get(table))

    def checked(self, table: str, run_ids: pl.Series | None = None) -> pl.DataFrame:
        """`phases`, `runs`, `legs` or `sections` with the checks' flags: of all its runs, or of some."""
        rows = scan_parts([self.root / self.stored.parts[table]] if self.has(table) else [], TABLES[table])
        rows = rows if run_ids is None else rows.filter(among("run_id", run_ids))
        flagged = with_check_flags(table, rows, self.read(CHECK_FLAGS))
        with naming_damage(self.root, self.stored.parts.get(table, table)):
            return flagged.collect()

    @property
    def checked_version(self) -> str:
        """Changes whenever the result of `checked` may."""
        return "+".join(self.stored.parts[table] for table in ("phases", CHECK_FLAGS) if self.has(table))

    def key(self, table: str) -> str | None:
        """The key that a later stage stored with its part, to tell whether the part is still valid."""
        return self.stored.keys.get(table)


class Lake:
    """A snapshot of the lake, as one manifest lists it. Only a lake from `writing` can be changed."""

    FORMAT = FORMAT

    def __init__(self, root: Path, manifest: Manifest, writable: bool = False) -> None:
        self.root = root
        self.manifest = manifest
        self._writable = writable
        self._read: dict[str, pl.DataFrame] = {}

    @property
    def format(self) -> int:
        return self.manifest.format

    @property
    def version(self) -> str:
        """Changes when a file's entry, a part or a record does."""
        return self.manifest.version

    @property
    def pending(self) -> bool:
        """Whether rows were added, removed or changed since the results were computed."""
        return self.manifest.pending

    def parts(self, table: str) -> list[Path]:
        return [self.root / batch.parts[table] for batch in self.manifest.batches.values() if table in batch.parts]

    def scan(self, table: str) -> pl.LazyFrame:
        parts, schema = self.parts(table), BATCH_TABLES.get(table)
        return scan_parts(parts, schema) if parts else pl.LazyFrame(schema=schema)

    def collect(self, query: pl.LazyFrame) -> pl.DataFrame:
        """The result of a query on `scan`. Where a damaged part makes it fail, the error names the part."""
        try:
            return query.collect()
        except (OSError, pl.exceptions.PolarsError):
            for batch in self.batches():
                for table in batch.stored.parts:
                    batch.read(table)
            raise

    def runs_of(self, partitions: pl.Series) -> pl.DataFrame:
        """The runs of these partitions. Only their batches are read."""
        names = set(self.index("partitions").filter(among("partition", partitions))["batch"])
        parts = [self.root / b.stored.parts["runs"] for b in self.batches() if b.name in names and b.has("runs")]
        run_ids = self.index("trips").filter(among("partition", partitions))["run_id"]
        return self.collect(scan_parts(parts, TABLES["runs"]).filter(among("run_id", run_ids)))

    def kept_keys(self) -> pl.DataFrame:
        """The `run_id` and `run_key` of each run whose key is not the one that its parts have."""
        kept = self.index("trips").filter(
            pl.col("partition").is_not_null(), pl.col("run_key") != pl.col("computed_key")
        )
        return kept.select("run_id", "run_key").sort("run_id")

    def origins(self, timezone: str, numbers: pl.Series | None = None) -> Origins:
        files = {file.file: file for file in self.log_files(numbers) if file.status in WITH_ROWS}
        return Origins(files, stored_sources(self.manifest.mappings), timezone)

    def batches(self) -> list[Batch]:
        return [Batch(self.root, name, stored) for name, stored in self.manifest.batches.items()]

    def index(self, table: str) -> pl.DataFrame:
        """One of the tables in `index.py`."""
        name = self.manifest.index.get(table)
        if name is None:
            return SCHEMAS[table].to_frame()
        if name not in self._read:
            self._read[name] = read_part(self.root, name, schema=SCHEMAS[table])
        return self._read[name]

    def known_files(self) -> list[KnownFile]:
        """The files of every kind."""
        return [KnownFile(*row) for row in self.index("files").iter_rows()]

    def log_files(self, numbers: pl.Series | None = None) -> list[KnownFile]:
        files = self.index("files") if numbers is None else self.index("files").filter(among("file", numbers))
        return [KnownFile(*row) for row in files.filter(kind=LOG).iter_rows()]

    def files(self) -> pl.DataFrame:
        """Every file that the lake knows, with its status."""
        rejected = self.collect(self.scan("rejected").group_by("file").agg(rows_rejected=pl.len().cast(pl.Int64)))
        return (
            self.index("files")
            .join(rejected, on="file", how="left", maintain_order="left")
            .with_columns(pl.col("rows_rejected").fill_null(0))
            .select(
                *("file", "path", "sheet", "kind", "status", "rows_read", "rows_rejected"),
                *("message", "bytes", "sha256", "read_at"),
            )
        )

    def record(self, name: str, schema: pl.Schema | None = None) -> pl.DataFrame | None:
        """A record, if there is one. With a `schema`, the columns and struct fields that it lacks are null."""
        part = self.manifest.records.get(name)
        return None if part is None else read_part(self.root, part, schema=schema)

    def put_record(self, name: str, frame: pl.DataFrame) -> None:
        """Store a small table, replacing any record of the same name."""
        stored = self.record(name)
        if stored is None or stored.schema != frame.schema or not stored.equals(frame):
            self.commit(records=self.manifest.records | {name: write_part(self.root, "records", frame)})

    def put_part(self, batch: Batch, table: str, frame: pl.DataFrame, key: str) -> None:
        """Store a later stage's result with a batch. Each row is kept until its run is processed again."""
        stored = self.manifest.batches[batch.name]
        part = write_part(self.root, table, frame)
        stored = replace(stored, parts=stored.parts | {table: part}, keys=stored.keys | {table: key})
        self.commit(batches=self.manifest.batches | {batch.name: stored})

    def commit(self, tables: dict[str, pl.DataFrame] | None = None, visible: bool = True, **changes: Any) -> None:
        """Replace index tables and fields of the manifest atomically. If nothing differs, nothing is written.

        A change that is not `visible` in the database keeps the version.
        """
        if not self._writable:
            raise RuntimeError("This lake is open for reading only.")
        old = self.manifest
        changed = {table: frame for table, frame in (tables or {}).items() if not frame.equals(self.index(table))}
        written = {table: write_part(self.root, "index", frame) for table, frame in changed.items()}
        new = replace(old, **{"index": old.index | written} | changes)
        if new == old:
            return
        retired = {name: when for name, when in old.retired.items() if (self.root / name).exists()}
        retired |= dict.fromkeys(old.parts() - new.parts(), time.time())
        new = replace(
            new,
            retired=retired,
            revised=[*old.revised, time.time()][-GRACE_REVISIONS - 1 :] if new.revision > old.revision else old.revised,
            version=new_name() if visible else old.version,
            batches=dict(sorted(new.batches.items())),
        )
        save_manifest(self.root, new)
        self.manifest = new
        self._read = {part: frame for part, frame in self._read.items() if part in new.index.values()}
        self._read |= {written[table]: frame for table, frame in changed.items()}

    def stored_parts(self) -> set[str]:
        """The files that are in the lake's folders, whether or not the manifest lists them."""
        folders = [entry for entry in os.scandir(self.root) if entry.is_dir()]
        return {f"{folder.name}/{entry.name}" for folder in folders for entry in os.scandir(folder)}

    def clear_leftovers(self) -> None:
        """Delete what was written and never committed."""
        manifest = load_manifest(self.root)
        shutil.rmtree(self.root / SCRATCH, ignore_errors=True)
        unlisted = self.stored_parts() - manifest.parts() - manifest.retired.keys()
        leftovers = [self.root / name for name in unlisted if name.endswith((".parquet", ".tmp"))]
        for path in [*leftovers, *self.root.glob("*.tmp")]:
            _delete(path)

    def sweep(self) -> None:
        """Delete the retired parts whose grace period is over. The database must be current, or it may list them."""
        now, revised = time.time(), self.manifest.revised
        cutoff = max(now - GRACE_S, revised[0] if len(revised) > GRACE_REVISIONS else 0)
        for name, when in self.manifest.retired.items():
            if when < (now - SAMPLES_GRACE_S if name.startswith("samples/") else cutoff):
                _delete(self.root / name)


def _delete(path: Path) -> None:
    """Windows cannot delete a file that a reader has open. A later run deletes it."""
    with suppress(PermissionError):
        path.unlink(missing_ok=True)


def lake_folder(project: ProjectFolder) -> Path:
    return project.warehouse_dir.resolve() / "lake"


def open_lake(project: ProjectFolder) -> Lake:
    """A snapshot of the lake, for reading. It needs no lock, and later commits do not show in it."""
    root = lake_folder(project)
    manifest = load_manifest(root)
    return Lake(root, manifest if manifest.format == FORMAT else migrated_for_reading(root, manifest))


def is_busy(project: ProjectFolder) -> bool:
    """Whether some process is writing now."""
    return is_locked(project.warehouse_dir)


@contextmanager
def writing(project: ProjectFolder, wait: bool = True) -> Iterator[Lake]:
    """The lake, locked for the one process that may change it."""
    root = lake_folder(project)
    load_manifest(root)  # refuses a newer format before the lock file is touched
    root.mkdir(parents=True, exist_ok=True)
    with locked(project.warehouse_dir, wait):
        if not (root / MANIFEST).exists():
            save_manifest(root, load_manifest(root))
        lake = Lake(root, load_manifest(root), writable=True)
        lake.clear_leftovers()
        try:
            if lake.format < FORMAT:
                lake.commit(**migrated(root, lake.manifest, project.settings.timezone))
            yield lake
        except Exception:
            lake.clear_leftovers()  # on a full disk, this frees the space again
            raise
