"""Parts: Parquet files that are written once, under a name never used before, and never changed."""

import errno
import os
import time
import uuid
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from pathlib import Path
from typing import BinaryIO

import polars as pl

from ...models.errors import DrawbarError

# Small enough that one run is read without the rest of its part, large enough to compress well.
ROW_GROUP_ROWS = 65_536
# Windows cannot replace a file while a reader or a virus scanner has it open, which lasts only a moment.
_REPLACE_DELAYS_S = (0.01, 0.05, 0.2, 0.5, 1.0)


class DamagedPartError(DrawbarError):
    """A part that the manifest lists cannot be read."""


def new_name() -> str:
    return uuid.uuid4().hex


def write_durably(path: Path, write: Callable[[BinaryIO], object]) -> None:
    """Write under a temporary name, flush to the disk and rename, so that `path` is never half written."""
    temporary = path.with_name(f"{path.name}.{new_name()}.tmp")
    try:
        with temporary.open("wb") as file:
            write(file)
            file.flush()
            os.fsync(file.fileno())
        _replace(temporary, path)
    except (OSError, pl.exceptions.ComputeError) as error:
        raise unwritable(path.parent, error) from None
    finally:
        temporary.unlink(missing_ok=True)


def _replace(source: Path, target: Path) -> None:
    for delay_s in _REPLACE_DELAYS_S:
        try:
            source.replace(target)
        except PermissionError:
            time.sleep(delay_s)
        else:
            return
    source.replace(target)


def unwritable(folder: Path, error: Exception) -> OSError:
    cause = getattr(error, "strerror", None) or str(error).splitlines()[0]
    advice = "The last good warehouse is kept. Free some space, or check the disk and the permissions, and run again"
    return OSError(getattr(error, "errno", None) or errno.EIO, f"cannot be written to ({cause}). {advice}", str(folder))


def sync_folder(folder: Path) -> None:
    """Make the renames in a folder survive a power cut. Windows has no such call, and does not need it."""
    if os.name == "posix":
        handle = os.open(folder, os.O_RDONLY)
        try:
            os.fsync(handle)
        finally:
            os.close(handle)


def write_part(root: Path, folder: str, frame: pl.DataFrame) -> str:
    """Write a part and return its name, which is its path from the lake's root."""
    name = f"{folder}/{new_name()}.parquet"
    searched = folder != "raw"  # raw rows are found by their position, and need no statistics
    (root / folder).mkdir(exist_ok=True)
    write_durably(
        root / name,
        lambda file: frame.write_parquet(file, compression_level=1, statistics=searched, row_group_size=ROW_GROUP_ROWS),
    )
    return name


def scan_parts(paths: list[Path], schema: pl.Schema | None = None, path_column: str | None = None) -> pl.LazyFrame:
    """With a `schema`, the result has its columns, and each row's file in `path_column` if that is given.

    Columns that a part lacks are null.
    """
    if schema is None:
        return pl.scan_parquet(paths, glob=False, hive_partitioning=False)
    if not paths:
        return pl.LazyFrame(schema=schema | ({path_column: pl.String()} if path_column else {}))
    return pl.scan_parquet(
        paths,
        glob=False,
        hive_partitioning=False,
        schema=schema,
        include_file_paths=path_column,
        missing_columns="insert",
        extra_columns="ignore",
        cast_options=pl.ScanCastOptions(missing_struct_fields="insert", extra_struct_fields="ignore"),
    )


@contextmanager
def naming_damage(root: Path, name: str) -> Iterator[None]:
    try:
        yield
    except (OSError, pl.exceptions.PolarsError) as error:
        cause = str(error).splitlines()[0]
        kept = name.split("/")[0] in ("raw", "index", "records")
        advice = "Restore it from a backup" if kept else "`drawbar run --recompute` computes it again"
        raise DamagedPartError(f"{root / name}: this part of the lake cannot be read ({cause}). {advice}.") from None


def read_part(
    root: Path, name: str, start: int = 0, length: int | None = None, schema: pl.Schema | None = None
) -> pl.DataFrame:
    with naming_damage(root, name):
        return scan_parts([root / name], schema).slice(start, length).collect()
