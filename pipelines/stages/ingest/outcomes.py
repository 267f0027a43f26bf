"""How the reading of a file of any kind ends: it was read, it failed, or it is still being written."""

import os
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path

import polars as pl

from ....models.errors import DrawbarError, describe_error
from ...lake.index import FAILED, OK, WAITING, KnownFile
from .stamps import stamp_of, stat_of


class UnreadableError(Exception):
    def __init__(self, message: str, lasting: bool = True) -> None:
        super().__init__(message)
        self.lasting = lasting  # the same bytes would fail again


def as_read(file: KnownFile, rows: int) -> KnownFile:
    return file._replace(status=OK, rows_read=rows, message=None if rows else "has no rows.")


def as_failed(project: Path, file: KnownFile, error: UnreadableError) -> KnownFile:
    if _has_changed(project / file.path, file.stamp):
        return file._replace(status=WAITING, sha256=None, message="still being written; the next run reads it.")
    return file._replace(status=FAILED, sha256=file.sha256 if error.lasting else None, message=str(error))


@contextmanager
def reading(project: Path, path: str) -> Iterator[Path]:
    """Yields the file's full path, and raises `UnreadableError` for whatever goes wrong in reading it."""
    try:
        yield project / path
    except DrawbarError as error:
        message = str(error).removeprefix(str(project / path)).lstrip(":, ")
        raise UnreadableError(message.replace(f"{project}{os.sep}", "")) from None
    except OSError as error:
        raise UnreadableError(f"cannot be read ({error.strerror or error}).", lasting=False) from None
    except MemoryError:
        raise
    except (Exception, pl.exceptions.PanicException) as error:
        raise UnreadableError(f"cannot be read ({describe_error(error)}).", lasting=False) from None


def _has_changed(path: Path, stamp: str) -> bool:
    try:
        return stamp_of(stat_of(path)) != stamp
    except FileNotFoundError:
        return True
